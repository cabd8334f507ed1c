"""csec-master or csec-worker with no garbage collector, and on SIGUSR1 a count of what it holds."""

import gc
import logging
import runpy
import signal
import sys
import tracemalloc

import numpy as np


def report(*_):
    arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
    traces = tracemalloc.take_snapshot().filter_traces([arrays]).traces
    logging.warning("arrays hold %d bytes", sum(trace.size for trace in traces))


if __name__ == "__main__":
    program = "worker_service" if "--master" in sys.argv else "master_service"
    __import__("worker_service.program" if "--master" in sys.argv else "master_service.serving")
    gc.disable()
    tracemalloc.start()
    signal.signal(signal.SIGUSR1, report)
    runpy.run_module(program, run_name="__main__")
