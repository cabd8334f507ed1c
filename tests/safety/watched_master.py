"""csec-master, which logs what a power cut would lose whenever its catalog takes something in."""

import logging
import os
import sys
from pathlib import Path

from master_service import __main__
from master_service.storage.catalog import Catalog

DATA = Path(sys.argv[sys.argv.index("--data-dir") + 1])

# POSIX promises a file's bytes once it is synced, and its name once its directory is.
synced = {}


def state(file):
    """Return a file's inode, and what syncing it keeps: its size, or a directory's entries."""
    status = os.stat(file)  # noqa: PTH116 (it may be a descriptor)
    if not os.path.isdir(file):  # noqa: PTH112
        return status.st_ino, (status.st_size, status.st_mtime_ns)
    return status.st_ino, {entry.name: entry.inode() for entry in os.scandir(file)}


def fsync(descriptor, really=os.fsync):
    inode, kept = state(descriptor)
    really(descriptor)
    synced[inode] = kept


def lasts(path):
    inode, now = state(path)
    if synced.get(path.parent.stat().st_ino, {}).get(path.name) != inode:
        return False
    return path.is_dir() or not path.stat().st_size or synced.get(inode) == now


def watch(method, kind, id_of):
    change = getattr(Catalog, method)

    def watched(catalog, first, *rest):
        directory = DATA / kind / id_of(first)
        lost = [path.name for path in (directory, *directory.iterdir()) if not lasts(path)]
        logging.warning("before %s, a power cut would lose %s", method, lost)
        change(catalog, first, *rest)

    setattr(Catalog, method, watched)


if __name__ == "__main__":
    os.fsync = fsync
    watch("add_matrix", "matrices", lambda record: record.id)
    watch("set_coding", "matrices", lambda matrix_id: matrix_id)
    watch("add_job", "jobs", lambda record: record.status.id)
    watch("end_job", "jobs", lambda status: status.id)
    __main__.main()
