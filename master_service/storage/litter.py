"""Directories that the catalog does not name: which are litter, and what becomes of the rest.

A directory holds a marker from its creation until the catalog has it, and again once it is to be
deleted. Only a marker proves that nobody wants it. Without one, the catalog may simply be older
than the directory, so that is set aside whole.
"""

import logging
import re
import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from csec.host import files

log = logging.getLogger(__name__)

SET_ASIDE = "set-aside"
_MARKER = "unwanted"
# A job's or a matrix's. Anything else in a data directory is the user's own.
_ID = re.compile(r"[0-9a-f]{12}|[0-9a-f]{32}")


def create(directory: Path) -> None:
    """Make a directory that is litter until `keep` is called."""
    directory.mkdir()
    (directory / _MARKER).touch(files.PRIVATE)


def keep(directory: Path) -> None:
    """Call this once the catalog names the directory, and before anyone is told so."""
    with suppress(FileNotFoundError):
        (directory / _MARKER).unlink()
        files.sync_directory(directory)


def condemn(directory: Path) -> None:
    """Call this before the catalog forgets a directory. It must not fail, even on a full disk."""
    with suppress(OSError):
        (directory / _MARKER).touch(files.PRIVATE)


def remove(directory: Path) -> None:
    """The marker goes last, so that a removal which is cut short is finished at the next start."""
    with suppress(OSError):
        for path in directory.iterdir():
            if path.name != _MARKER:
                with suppress(OSError):
                    path.unlink()
    shutil.rmtree(directory, ignore_errors=True)


def set_aside(directory: Path) -> Path:
    """Return where things that belong in this directory are set aside."""
    return directory.parent / SET_ASIDE / directory.name


def sweep(directory: Path, named: Collection[str]) -> None:
    """Create a directory of the catalog's things, or bring it into line with the catalog."""
    aside = set_aside(directory)
    with files.writing(str(directory)):
        directory.mkdir(exist_ok=True)
        for path in sorted(aside.glob("*")):
            if path.name in named and not (directory / path.name).exists():
                path.rename(directory / path.name)
                log.info("%s is in the catalog again, and has been put back", path.name)
        for path in sorted(directory.iterdir()):
            if not (_ID.fullmatch(path.name) and path.is_dir()):
                continue
            if path.name in named:
                keep(path)
            elif (path / _MARKER).exists() or not any(path.iterdir()):
                remove(path)
            elif not (aside / path.name).exists():
                aside.mkdir(mode=0o700, parents=True, exist_ok=True)
                path.rename(aside / path.name)
    if count := sum(1 for _ in aside.glob("*")):
        log.warning(
            "%s holds %d that the catalog does not name, as happens when an older catalog is "
            "restored. They come back with a newer one. `csec-master --recover` takes matrices "
            "into this one. Delete any that are not wanted",
            *(aside, count),
        )
