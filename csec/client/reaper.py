"""A script that outlives a `LocalCluster`'s owner just long enough to clean up.

It leads the process group of the cluster's processes. When the owner closes its standard input or
dies, it kills the group and removes the cluster's directory. It uses only the standard library.
"""

import fcntl
import os
import select
import shutil
import signal
import sys
import time
from contextlib import suppress


def main(owner: int, directory: str) -> None:
    # A group with a stopped member is sent SIGHUP when its owner dies.
    for number in (signal.SIGHUP, signal.SIGINT):
        signal.signal(number, signal.SIG_IGN)
    # systemd's cleaner of old temporary files leaves a directory alone while it is locked.
    with suppress(OSError):
        fcntl.flock(os.open(directory, os.O_RDONLY), fcntl.LOCK_SH | fcntl.LOCK_NB)
    # A forked child of the owner would hold the pipe open, so watch for a new parent as well.
    while os.getppid() == owner and not select.select([sys.stdin], [], [], 0.2)[0]:
        pass
    group = os.getpgrp()
    if os.fork():
        os.wait()
        return
    os.setsid()  # out of the group, to survive it
    os.killpg(group, signal.SIGKILL)
    for _ in range(50):  # a dying process may still write a file
        shutil.rmtree(directory, ignore_errors=True)
        if not os.path.exists(directory):  # noqa: PTH110
            break
        time.sleep(0.1)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
