"""The real page over a made-up snapshot, for clusters that are too large or too odd to start."""

import json
import random
import threading
import time
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from csec.info import MatrixInfo, WorkerInfo
from master_service.api import dashboard
from master_service.api.dashboard.steps import describe_steps
from master_service.products.trace import Mark, Span, Trace

_CHUNK_ROWS = 100


def trace(step, speeds, frozen=()):
    """Make a step of about a second, in which the `frozen` workers stop and others take over."""
    rng = random.Random(step)
    made = Trace(step, "genome", "adaptive", 10 * _CHUNK_ROWS, time.time() - 60 + step, 1.0)
    chunks, ends, left = 0, {}, []
    for name, speed in speeds.items():
        ends[name] = rng.uniform(0.01, 0.03)
        for piece in range(speed):
            first, chunks = chunks % 10 * _CHUNK_ROWS, chunks + 1
            rows, start = range(first, first + _CHUNK_ROWS), ends[name]
            if name in frozen and piece:
                made.spans.append(Span(name, start, 1.0, rows, False, False))
                left.append(rows)
            else:
                ends[name] += rng.uniform(0.9, 1) / speed
                made.spans.append(Span(name, start, ends[name], rows, False, True))
    made.marks = [Mark(name, 0.9, "cut off") for name in frozen]
    for rows in left:
        name = rng.choice([name for name in speeds if name not in frozen])
        start, ends[name] = ends[name], ends[name] + 1 / speeds[name]
        made.spans.append(Span(name, start, ends[name], rows, True, True))
    made.seconds = max(ends.values())
    return made


def snapshot(workers, steps=10):
    """The second worker is cut off in the last step but one."""
    rng = random.Random(workers)
    speeds = {f"node-{n}": rng.randint(3, 7) for n in range(1, workers + 1)}
    traces = [trace(n, speeds, ["node-2"] * (n == steps - 1)) for n in range(1, steps + 1)]
    states = dict.fromkeys(speeds, "ready") | {"node-2": "straggling"}
    shown = [
        WorkerInfo(name, states[name], speed * 1e9, 1, 2**30, 2**33, 4, 0)
        for name, speed in speeds.items()
    ]
    stored = matrix((workers + 1) // 2, workers, [workers])
    return {
        "time": time.time(),
        "workers": {
            "count": workers,
            "states": {"ready": workers - 1, "straggling": 1},
            "speed": sum(worker.speed for worker in shown),
            "room": {"held": workers * 2**30, "coming": 0, "free": workers * 7 * 2**30},
            "shown": [vars(worker) for worker in shown],
        },
        "matrices": {"count": 1, "spare": workers // 2, "shown": [stored]},
        "arrivals": {"count": 0, "shown": []},
        "jobs": {"count": 1, "states": {"running": 1}, "shown": [job([0.8**i for i in range(60)])]},
        "recent": describe_steps(traces),
        "eventful": describe_steps([made for made in traces if made.marks]),
    }


def matrix(threshold, wanted, working):
    """`working` counts each band's holders."""
    shape, fewest = (10**6, 40_000, "float32", False), min(working)
    info = MatrixInfo("1", "genome", *shape, threshold, "copy", 0, fewest, 0, "", len(working))
    flags = dict.fromkeys(("damaged", "source_failing", "recoding"), False)
    drawn = {"kind": "uploaded", "matrix_bytes": 2**37, "wanted": wanted, "working": working}
    return vars(info) | flags | drawn


def job(residuals):
    return {
        "id": "0a1b2c",
        "kind": "svd",
        "matrix": "genome",
        "state": "running",
        "reason": "",
        "iteration": len(residuals),
        "residual": residuals[-1] if residuals else None,
        "seconds": 61.0,
        "curve": list(enumerate(residuals)),
    }


@contextmanager
def serving(data):
    """Yield the address of a page that shows `data`, as it is at each request."""

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            if self.path != "/snapshot.json":
                self.path = "/static/index.html" if self.path == "/" else self.path
                return super().do_GET()
            self.send_response(200)
            self.end_headers()
            return self.wfile.write(json.dumps(data).encode())

        def log_message(self, *arguments):
            pass

    handler = partial(Handler, directory=Path(dashboard.__file__).parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()
