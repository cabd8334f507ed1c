"""A real S3 server on loopback, which can be stopped, frozen and started again."""

import json
import os
import signal
import subprocess
import time
from contextlib import contextmanager
from itertools import count

from pyarrow import fs

BUCKET = "matrices"
_START_SECONDS = 90
# SeaweedFS talks to itself through sockets with fixed names in /tmp, which two runs would share.
# So its folder is mounted there. The program is opened first, in case that hides it.
_WITH_ITS_OWN_TMP = [
    *("unshare", "--mount", "sh", "-ec"),
    'exec 3<"$0"; mount --bind . /tmp; cd /tmp; TMPDIR=/tmp exec /proc/self/fd/3 "$@"',
]


class S3Server:
    def __init__(self, folder):
        self._folder, self._process, self._numbers = folder, None, count()
        self._prefix = BUCKET
        key, secret = os.environ["AWS_ACCESS_KEY_ID"], os.environ["AWS_SECRET_ACCESS_KEY"]
        identity = {
            "name": "tester",
            "credentials": [{"accessKey": key, "secretKey": secret}],
            "actions": ["Admin", "Read", "Write", "List"],
        }
        (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
        self._client = fs.S3FileSystem(
            access_key=key,
            secret_key=secret,
            region=os.environ["AWS_REGION"],
            endpoint_override=os.environ["AWS_ENDPOINT_URL"],
            request_timeout=30,
            allow_bucket_creation=True,
            allow_delayed_open=True,  # so that a small object takes one request
        )

    @property
    def url(self):
        return f"s3://{self._prefix}"

    def use_new_folder(self):
        self._prefix = f"{BUCKET}/test-{next(self._numbers)}"

    def put(self, name, content):
        with self._client.open_output_stream(f"{self._prefix}/{name}", compression=None) as stream:
            stream.write(content)

    def put_folder(self, folder):
        """Copy all that is in a local folder."""
        for path in folder.rglob("*"):
            if path.is_file():
                self.put(path.relative_to(folder), path.read_bytes())

    def delete(self, name):
        self._client.delete_file(f"{self._prefix}/{name}")

    def start(self):
        """Start the server unless it runs, and wait until it stores and returns an object."""
        if self._process is not None:
            return
        flags = "-dir=. -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false"
        flags += " -master.volumeSizeLimitMB=64 -s3 -s3.config=s3.json"
        with (self._folder / "log").open("ab") as log:
            self._process = subprocess.Popen(
                [*_WITH_ITS_OWN_TMP, os.environ["WEED"], "server", *flags.split()],
                cwd=self._folder,
                stdout=log,
                stderr=log,
            )
        deadline = time.monotonic() + _START_SECONDS
        while not self._serves():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError(f"no S3 server:\n{(self._folder / 'log').read_text()[-3000:]}")
            time.sleep(0.1)

    def stop(self):
        """Kill the server. What it stored is there when it starts again."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    @contextmanager
    def frozen(self):
        """Keep connections open, and answer nothing."""
        self._process.send_signal(signal.SIGSTOP)
        os.waitpid(self._process.pid, os.WUNTRACED)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def _serves(self):
        probe = bytes(100_000)  # too large to be kept with the metadata, which is ready sooner
        try:
            self._client.create_dir(BUCKET)
            with self._client.open_output_stream(f"{BUCKET}/probe") as stream:
                stream.write(probe)
            with self._client.open_input_file(f"{BUCKET}/probe") as file:
                return file.read() == probe
        except OSError:
            return False
