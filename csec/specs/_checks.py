"""Checks of a spec's values. Each returns the value in its plain form, or says what is wrong."""

import difflib
import math
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from csec.common.arrays import Array
from csec.errors import InputError


def array(name: str, value: ArrayLike) -> Array:
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries: fill them in, or leave those rows out")
    try:
        return np.asarray(value.toarray() if isinstance(value, sparse.sparray) else value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array: {error}") from None


def vector(name: str, value: ArrayLike, rows: int, *, several: bool = False) -> Array:
    """Return a float64 or complex128 copy, which later changes to the caller's array miss.

    With `several`, the value may have a column for each of several vectors.
    """
    given = array(name, value)
    if given.shape == (rows, 1):
        given = given[:, 0]
    if given.shape[:1] != (rows,) or not given.size or given.ndim > (2 if several else 1):
        each = "one entry, or one row," if several and given.ndim > 1 else "one entry"
        raise InputError(
            f"{name} has shape {given.shape}: give {each} for each of the matrix's {rows} rows"
        )
    try:
        numbers = given.astype(np.complex128 if given.dtype.kind == "c" else np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    finite(name, numbers)
    return numbers


def finite(name: str, values: Array) -> None:
    is_finite = np.isfinite(values)
    if not is_finite.all():
        at = np.unravel_index(is_finite.argmin(), values.shape)
        place = ", ".join(map(str, at))
        raise InputError(f"{name}[{place}] is {values[at]}: every entry must be finite")


def weights(name: str, value: ArrayLike, rows: int, ids: Sequence[str] = ()) -> Array:
    """Check numbers that are at least 0, and not all 0. `ids` name the entries in a message."""
    given = vector(name, value, rows)
    if given.dtype.kind == "c":
        raise InputError(f"{name} must be real numbers, not complex ones")
    if (given < 0).any():
        at = int((given < 0).argmax())
        place = repr(ids[at]) if ids else at
        raise InputError(f"{name}[{place}] is {given[at]:g}: a weight cannot be negative")
    if not given.any():
        raise InputError(f"every entry of {name} is zero: give at least one positive weight")
    return given


def number(name: str, value: object, below: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < below:
        bound = "finite" if below == math.inf else f"below {below}"
        raise InputError(f"{name} must be a number, at least 0 and {bound}, not {value!r}")
    return float(value)


def signed_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a real, finite number, not {value!r}")
    return float(value)


def whole(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def count(k: int | None, shape: tuple[int, int]) -> int:
    if k is None:
        return min(6, *shape)
    return whole(f"for a {shape[0]} × {shape[1]} matrix, k", k, 1, min(shape))


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: object, *choices: str) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def column_named(role: str, name: str, labels: Sequence[str] | None) -> int:
    """Return the position of the one column that has this label."""
    if not labels:
        raise InputError(
            f"{role} is the name {name!r}, but the matrix's columns have no names: "
            "give a position from 0, or upload the matrix with labels"
        )
    found = [position for position, label in enumerate(labels) if label == name]
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are named {name!r}: give {role} as a position")
    if not found:
        shown = difflib.get_close_matches(name, labels[:10_000]) or labels[:5]
        raise InputError(
            f"no column is named {name!r}: give {role} as a position from 0, "
            f"or as a name such as {', '.join(map(repr, shown))}"
        )
    return found[0]
