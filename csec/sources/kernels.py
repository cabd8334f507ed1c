"""Kernel matrices, computed from their points. The formulas are those of scikit-learn."""

import json
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from csec import limits
from csec.common.arrays import Array, Block, as_numbers
from csec.common.text import format_size
from csec.errors import InputError, LimitError
from csec.sources.distances import Distances, in_units
from csec.sources.recipe import Recipe
from csec.sources.row_spans import BLOCK_BYTES, check_rows, in_blocks, spans

_VALUES_AT_ONCE = 2**14  # so that the several passes over them stay in the processor's cache
_LARGEST_EXPONENT = 700.0
"""exp(−x) is a normal float64 up to here. Further out it is slow, and the kernel is taken as 0."""


def _rbf(squares: Array) -> tuple[Array, Array | float]:
    return 0.5 * squares, 1.0


def _matern12(squares: Array) -> tuple[Array, Array | float]:
    return np.sqrt(squares), 1.0


def _matern32(squares: Array) -> tuple[Array, Array | float]:
    x = np.sqrt(3 * squares)
    return x, 1 + x


def _matern52(squares: Array) -> tuple[Array, Array | float]:
    x = np.sqrt(5 * squares)
    return x, 1 + x + 5 / 3 * squares


_FORMULAS: dict[str, Callable[[Array], tuple[Array, Array | float]]] = {
    "rbf": _rbf,
    "matern12": _matern12,
    "matern32": _matern32,
    "matern52": _matern52,
}
"""Each kernel is p · exp(−x). These give x and p from the squared distances."""

KERNEL_KINDS = tuple(_FORMULAS)


def kernel_recipe(
    points: Any,
    kind: str = "rbf",
    *,
    length_scale: Any = 1.0,
    against: Any = None,
    dtype: Any = None,
) -> Recipe:
    """Describe the matrix k(points, against), or k(points, points).

    `dtype` is float32 or float64, and by default that of the points. Distances are always computed
    in float64.
    """
    if not isinstance(kind, str) or kind not in _FORMULAS:
        raise InputError(f"there is no kernel {kind!r}: choose one of {', '.join(KERNEL_KINDS)}")
    given = {"points": _checked_points(points, "points")}
    rows, coordinates = given["points"].shape
    columns, origin = rows, f"{kind} kernel on {rows:,} point{'s' * (rows > 1)}"
    if against is not None:
        given["against"] = _checked_points(against, "against")
        columns, other_coordinates = given["against"].shape
        origin += f" against {columns:,}"
        if other_coordinates != coordinates:
            raise InputError(
                f"points has {coordinates} columns and against has {other_coordinates}: "
                "both need a row for each point, with the same coordinates"
            )
    number = np.result_type(*given.values()) if dtype is None else _checked_type(dtype)
    if (size := rows * columns * number.itemsize) > limits.MATRIX_BYTES:
        raise LimitError(
            f"a {rows} × {columns} kernel takes {format_size(size)}, "
            f"and the limit is {format_size(limits.MATRIX_BYTES)}"
        )
    scale = _checked_scale(length_scale, coordinates)
    arrays = {name: np.array(values, np.float64, order="C") for name, values in given.items()}
    if not all(np.isfinite(in_units(values, scale)).all() for values in arrays.values()):
        raise InputError("the points overflow when divided by length_scale: give a larger one")
    settings = {"kind": "kernel", "origin": origin, "formula": kind, "dtype": number.name}
    return Recipe(json.dumps(settings), {**arrays, "length_scale": scale})


def _checked_points(values: Any, what: str) -> Array:
    if hasattr(values, "tocsr"):
        raise InputError(f"{what} is sparse: convert it with toarray")
    points = as_numbers(values, what)
    if points.dtype.kind == "c":
        raise InputError(f"{what} is complex: give the real and imaginary parts as columns")
    if points.ndim not in (1, 2) or points.size == 0:
        raise InputError(
            f"{what} has shape {points.shape}: give a row for each point, and at least one"
        )
    points = points.reshape(len(points), -1)
    if not np.isfinite(points).all():
        row, column = np.argwhere(~np.isfinite(points))[0]
        raise InputError(
            f"{what} has {points[row, column]} in row {row + 1}, column {column + 1}: "
            "drop that point, or fill it in"
        )
    return points


def _checked_scale(length_scale: Any, coordinates: int) -> Array:
    scale = as_numbers(length_scale, "length_scale")
    if scale.shape not in ((), (1,), (coordinates,)):
        raise InputError(
            f"length_scale has shape {scale.shape}: give one number, or one for each of the "
            f"{coordinates} columns"
        )
    wrong = scale[~(np.isreal(scale) & np.isfinite(scale) & (scale.real > 0))]
    if wrong.size:
        raise InputError(f"length_scale must be positive and finite, not {wrong[0]}")
    return np.full(coordinates, scale.real, np.float64)


def _checked_type(dtype: Any) -> np.dtype[Any]:
    try:
        name = np.dtype(dtype).name
    except (TypeError, ValueError, SyntaxError):
        name = repr(dtype)
    if name not in ("float32", "float64"):
        raise InputError(f"a kernel's dtype is float32 or float64, not {name}")
    return np.dtype(np.float32 if name == "float32" else np.float64)


class KernelSource:
    """The rows of a kernel matrix, computed as they are asked for."""

    entries = None

    def __init__(self, settings: dict[str, Any], arrays: dict[str, Array]) -> None:
        self._points, self._length_scale = arrays["points"], arrays["length_scale"]
        self._against = arrays.get("against", self._points)
        self._formula = _FORMULAS[settings["formula"]]
        self.shape = len(self._points), len(self._against)
        self.dtype: np.dtype[Any] = np.dtype(settings["dtype"])

    def blocks(self, rows: range) -> Iterator[Block]:
        check_rows(rows, self.shape[0])
        # A matrix product needs some dozens of rows to be quick.
        size = BLOCK_BYTES * (8 if self._distances.by_products else 1)
        for start, stop in spans(rows, size // (8 * self.shape[1])):
            yield from in_blocks(self._values(self._distances.squared(start, stop)))

    def row_starts(self) -> Array:
        raise InputError("a kernel matrix is dense, and has no row starts")

    def digest(self, first_row: int, block: Block) -> int:
        """Return 0, since the last bits of exp differ between processors and libraries."""
        return 0

    def locate(self, row: int) -> str:
        return f"the row of point {row + 1}"

    @cached_property
    def _distances(self) -> Distances:
        return Distances(self._points, self._against, self._length_scale)

    def _values(self, squares: Array) -> Array:
        """Turn squared distances into the kernel's values, in place."""
        # Subnormal numbers would slow every product with the matrix, so they become 0 too.
        smallest = np.finfo(self.dtype).tiny
        flat = squares.reshape(-1)
        for start in range(0, len(flat), _VALUES_AT_ONCE):
            some = flat[start : start + _VALUES_AT_ONCE]
            with np.errstate(over="ignore", invalid="ignore"):
                exponent, factor = self._formula(some)
                far = exponent > min(_LARGEST_EXPONENT, -np.log(smallest))
                if any_far := far.any():
                    np.minimum(exponent, _LARGEST_EXPONENT, out=exponent)
                np.exp(np.negative(exponent, out=exponent), out=some)
                some *= factor
            if any_far:
                some[far] = 0
        return flat.reshape(squares.shape).astype(self.dtype, copy=False)
