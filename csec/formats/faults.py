"""The one way to report a bad file: a reader raises a `FileFault`, and `blaming` names the file."""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from csec import limits
from csec.errors import InputError, LimitError

_FREE_DIMENSION = 10**8
"""Rows or columns that a sparse matrix may declare however few its entries are."""


class FileFault(InputError):
    """What is wrong with a file and the way out, after the place if there is one."""

    def __init__(self, problem: str, *, line: int | None = None) -> None:
        super().__init__(problem if line is None else f"line {line}: {problem}")


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put the name of the file before whatever goes wrong with it, all on one line."""
    try:
        yield
    except InputError as error:
        kind = LimitError if isinstance(error, LimitError) else InputError
        raise kind(" ".join(f"{name}: {error}".splitlines())) from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
    except MemoryError:
        raise LimitError(f"{name}: there is not enough memory to read it") from None


@contextmanager
def decoding(format_name: str) -> Iterator[None]:
    """Guard calls to a library's decoder, which may raise anything at all on damaged bytes."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise  # the disk's fault, not the content's
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise FileFault(
            f"this {format_name} file is damaged or cut short ({cause[:120].strip()}): "
            "save or download it again"
        ) from None


def require(library: str, format_name: str, extra: str) -> Any:
    """Import a library that comes with an extra."""
    try:
        return import_module(library)
    except ImportError:
        raise FileFault(
            f"reading {format_name} needs {library}: pip install 'csec[{extra}]'"
        ) from None


def run_decoder(script: Path, format_name: str, *arguments: object) -> Any:
    """Run a decoder that damaged bytes can crash in a process of its own, and return its JSON."""
    # -P keeps the modules beside the script from hiding the standard library's.
    command = [sys.executable, "-P", str(script), *map(str, arguments)]
    decoder = subprocess.run(command, capture_output=True, text=True, errors="replace")
    with decoding(format_name):
        if decoder.returncode:
            raise ValueError(decoder.stderr.strip().rpartition("\n")[2] or "the decoder crashed")
        return json.loads(decoder.stdout)


def miscounted(format_name: str, declared: int, found: int, things: str) -> FileFault:
    state = "is cut short" if found < declared else "contradicts itself"
    return FileFault(
        f"this {format_name} file {state}: it declares {declared} {things} and has {found}: "
        "save or download it again"
    )


def check_size(shape: Sequence[int], entries: int | None = None) -> None:
    """Refuse a declared shape before anything is allocated for it. Dense has no `entries`."""
    size = " × ".join(map(str, shape))
    if min(shape) < 1:
        raise FileFault(f"the matrix is empty: its size is {size}")
    if max(shape) > limits.DIMENSION:
        raise LimitError(f"the size {size} is past the limit of {limits.DIMENSION} a side")
    if entries is None and 4 * shape[0] * shape[1] > limits.MATRIX_BYTES:
        raise LimitError(f"a dense {size} matrix is past the limit of 16 TiB")
    # Empty rows cost memory too, so a file of a few bytes could otherwise claim gigabytes.
    if entries is not None and max(shape) > max(_FREE_DIMENSION, 100 * entries):
        raise LimitError(
            f"the size {size} is implausible for {entries} entries: "
            "correct it, or renumber the rows and columns that are in use"
        )


def shown(value: object) -> str:
    """Quote a value from a file, briefly and with its control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Sequence[object]) -> str:
    """Quote the first few of some values."""
    return ", ".join(map(shown, values[:12])) + (", ..." if len(values) > 12 else "")
