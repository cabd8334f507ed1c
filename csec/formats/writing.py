"""Results as JSON, and as .npy, .npz, .csv and .json files."""

import csv
import io
import itertools
import json
import math
import os
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from csec import results
from csec.common.arrays import Array
from csec.common.fields import reported
from csec.errors import InputError
from csec.formats.input_file import PathLike

_Regression = results.LinearRegressionResult | results.LogisticRegressionResult
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def to_json(value: Any) -> Any:
    """Make a value fit for strict JSON: arrays become lists, complex [re, im], non-finite null."""
    if isinstance(value, np.ndarray | np.generic):
        is_plain = value.dtype.kind in "biu" or (
            value.dtype.kind == "f" and np.isfinite(value).all()
        )
        return value.tolist() if is_plain else to_json(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, complex):
        return [to_json(value.real), to_json(value.imag)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def check_output(path: PathLike) -> None:
    """Refuse a place that `write_result` could not write to, before a job is run for it."""
    path = Path(path)
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"cannot write {path}: end its name in .npy, .npz, .csv or .json")
    check_writable(path)


def check_writable(path: Path) -> None:
    """Refuse a path at which no file could be made."""
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a directory")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no directory {path.parent}")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        probe = _beside(path)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def write_result(path: PathLike, result: results.JobResult) -> None:
    """Write a result in the format of the path's suffix. A failure leaves any old file whole."""
    check_output(path)
    write = _WRITERS[Path(path).suffix.lower()]
    partial = _beside(Path(path))
    try:
        with partial.open("xb") as file:
            write(file, result)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(Path(path).resolve())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        partial.unlink(missing_ok=True)


def _beside(path: Path) -> Path:
    return path.resolve().with_name(f".csec-{secrets.token_hex(6)}.partial")


def _write_npy(file: IO[bytes], result: results.JobResult) -> None:
    main = ("eigenvector", "eigenvectors", "right_vectors", "coefficients", "solution", "values")
    np.save(file, next(getattr(result, name) for name in main if hasattr(result, name)))


def _write_npz(file: IO[bytes], result: results.JobResult) -> None:
    np.savez(file, **reported(result))


def _write_json(file: IO[bytes], result: results.JobResult) -> None:
    content = reported(result)
    if isinstance(result, results.PageRankResult):
        del content["nodes"], content["values"]
        content["scores"] = result.scores
    file.write(json.dumps(to_json(content), allow_nan=False).encode() + b"\n")


def _write_csv(file: IO[bytes], result: results.JobResult) -> None:
    columns = dict(_real_columns(_table(result)))
    cells = itertools.chain(columns, *columns.values())
    names = (cell for cell in cells if isinstance(cell, str))
    # Excel needs a byte-order mark to see UTF-8, and other programs are better off without.
    encoding = "utf-8" if all(name.isascii() for name in names) else "utf-8-sig"
    text = io.TextIOWrapper(file, encoding, newline="")
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    text.detach()


def _table(result: results.JobResult) -> dict[str, Array | Sequence[str]]:
    """Lay a result out as named columns."""
    match result:
        case results.PowerIterationResult():
            return {"eigenvector": result.eigenvector}
        case results.SolveResult():
            return _numbered("solution", result.solution)
        case results.EigsResult():
            vectors = {"vector": result.eigenvectors}
            return _with_values("eigenvalue", result.eigenvalues, vectors)
        case results.SVDResult():
            vectors = {"left": result.left_vectors, "right": result.right_vectors}
            table = _with_values("singular_value", result.singular_values, vectors)
            if result.row_labels or result.column_labels:
                rows = result.row_labels or [""] * len(result.left_vectors)
                columns = result.column_labels or [""] * len(result.right_vectors)
                table["label"] = ("", *rows, *columns)
            return table
        case results.PageRankResult():
            return {"node": result.nodes, "score": result.values}
    assert isinstance(result, _Regression)
    return {"column": ("(intercept)", *result.columns), **fit_columns(result)}


def fit_columns(fit: _Regression) -> dict[str, Array]:
    """Name each response's or class's coefficients and standard errors, the intercept first."""
    suffixes = [""]
    if fit.coefficients.ndim == 2:
        numbers = range(1, len(fit.coefficients) + 1)
        suffixes = [f"_{name}" for name in getattr(fit, "classes", numbers)]
    blocks = {"coefficient": np.vstack([fit.intercepts, np.atleast_2d(fit.coefficients).T])}
    if isinstance(fit, results.LinearRegressionResult) and fit.standard_errors is not None:
        first = np.atleast_1d(np.asarray(fit.intercept_error))
        blocks["standard_error"] = np.vstack([first, np.atleast_2d(fit.standard_errors).T])
    return {
        title + suffix: block[:, i]
        for i, suffix in enumerate(suffixes)
        for title, block in blocks.items()
    }


def _numbered(name: str, values: Array) -> dict[str, Array | Sequence[str]]:
    if values.ndim == 1:
        return {name: values}
    return {f"{name}_{i + 1}": column for i, column in enumerate(values.T)}


def _with_values(
    name: str, values: Array, vectors: Mapping[str, Array]
) -> dict[str, Array | Sequence[str]]:
    """Put each vector in a column, below its value, with a first column that names the rows."""
    parts = [f"{side}_{i + 1}" for side, block in vectors.items() for i in range(len(block))]
    return {
        "entry": (name, *parts),
        **_numbered("component", np.vstack([values, *vectors.values()])),
    }


def _real_columns(table: Mapping[str, Array | Sequence[str]]) -> Iterator[tuple[str, list[Any]]]:
    for name, cells in table.items():
        if not isinstance(cells, np.ndarray):
            yield name, [_inert(cell) for cell in cells]
        elif cells.dtype.kind == "c":
            yield f"{name}_re", cells.real.tolist()
            yield f"{name}_im", cells.imag.tolist()
        else:
            yield name, cells.tolist()


def _inert(name: str) -> str:
    """Mark as text a name that a spreadsheet would run as a formula."""
    is_integer = name.removeprefix("-").isdecimal()
    is_formula = name.startswith(_FORMULA_STARTS) or name.lstrip().startswith(_FORMULA_STARTS)
    return f"'{name}" if is_formula and not is_integer else name


_WRITERS: dict[str, Callable[[IO[bytes], results.JobResult], None]] = {
    ".npy": _write_npy,
    ".npz": _write_npz,
    ".csv": _write_csv,
    ".json": _write_json,
}
