"""csec-master, which logs the thread of each call that works through a large array or syncs."""

import logging
import os
import sys
import threading

import numpy as np

from master_service import __main__

LARGE_BYTES = 9 << 20
# The profiler sees no operator or ufunc, so a function of these that is given an array counts.
ARITHMETIC = ("csec.coding.", "csec.facts.", "master_service.products.operands", "numpy.", "scipy.")
# These look at an array's shape and nothing else.
CHEAP = {"check_operand", "ndim", "reshape", "shape", "size", "view", "result_type"}

seen = set()


def is_large(value):
    return isinstance(value, np.ndarray) and value.nbytes > LARGE_BYTES


def profile(frame, event, builtin):
    if event == "call" and frame.f_globals.get("__name__", "").startswith(ARITHMETIC):
        name, heavy = frame.f_code.co_name, any(map(is_large, frame.f_locals.values()))
    elif event == "c_call":
        name = builtin.__name__
        heavy = builtin is os.fsync or is_large(getattr(builtin, "__self__", None))
    else:
        return
    if heavy and name not in CHEAP:
        thread = "the loop" if threading.current_thread() is threading.main_thread() else "a thread"
        if (name, thread) not in seen:
            seen.add((name, thread))
            logging.warning("%s ran on %s", name, thread)


class StartOnceListening(logging.Handler):
    """Importing is slow under a profiler, and a master that is starting may block."""

    def emit(self, record):
        if "listening on" in record.getMessage():
            sys.setprofile(profile)


if __name__ == "__main__":
    threading.setprofile(profile)
    logging.getLogger("master_service").addHandler(StartOnceListening())
    __main__.main()
