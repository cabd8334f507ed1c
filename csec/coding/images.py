"""The second pass over a matrix: the images of the secrets that check its products.

It needs the sizes of the whole matrix's columns, which the first pass finds. It is made again for
each coding, since every band keeps an image of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from csec.coding.checking import Projection, secret_count, secrets
from csec.coding.encode import stripes
from csec.coding.scaling import reciprocals, row_scales, scale_columns, scale_rows
from csec.coding.survey import Survey, pack_digest
from csec.common.arrays import Array, Block, is_dense, pattern_of, widened

_ROW_SIDE, _COLUMN_SIDE = 0, 1


@dataclass(frozen=True)
class Secrets:
    """What the secrets of one coding follow from."""

    seed: int
    dtype: np.dtype[Any]
    by_copy: bool
    """Whether Xᵀz is computed on a copy whose columns are scaled, and not on S."""
    with_pattern: bool
    """Whether the transposed product with the matrix's pattern of ones is to be checked too."""

    def for_rows(self, rows: range) -> Array:
        return secrets(self.seed, _ROW_SIDE, secret_count(self.dtype), rows)

    def for_columns(self, columns: int) -> Array:
        return secrets(self.seed, _COLUMN_SIDE, secret_count(self.dtype), range(columns))

    def column_factors(self, survey: Survey) -> Array:
        """Return what brings each column near 1, so that small ones count in the check.

        A copy is stored so. For S the secret is scaled instead, up to a bound past which a worker's
        arithmetic would underflow.
        """
        if self.by_copy:
            return reciprocals(survey.column_scales, np.float64)
        least = np.sqrt(np.finfo(self.dtype).tiny)
        return np.asarray(1 / np.maximum(np.sqrt(survey.column_squares), least))

    def forward(self, survey: Survey, image: Array) -> Projection:
        secret = self.for_rows(range(len(survey.row_scales)))
        return Projection(secret, image, survey.column_squares)

    def transposed(
        self, survey: Survey, image: Array, squares: Array, threshold: int
    ) -> Projection:
        secret = self.for_columns(len(survey.column_squares))
        if self.by_copy:
            return Projection(secret, image, squares)
        return self._on_rows(survey, Projection(secret, image, squares), threshold)

    def without_copy(self, survey: Survey, by_copy: Projection, threshold: int) -> Projection:
        """Turn what checks Xᵀz on the copy into what checks it on S."""
        factors = reciprocals(survey.row_scales, np.float64)
        image, squares = by_copy.image * factors, by_copy.squares * factors * factors
        return self._on_rows(survey, Projection(by_copy.secret, image, squares), threshold)

    def _on_rows(self, survey: Survey, found: Projection, threshold: int) -> Projection:
        # Decoding mixes each entry of z into its whole stripe.
        squares = found.squares
        mixed = stripes(squares, threshold).sum(axis=1).repeat(threshold)[: len(squares)]
        return Projection(found.secret * self.column_factors(survey), found.image, mixed)


@dataclass(frozen=True)
class Images:
    """What the second pass finds for consecutive rows. All but the first have an entry a row."""

    forward: Array
    transposed: Array
    row_squares: Array
    pattern: Array
    """Empty unless it was asked for, as is the next."""
    row_counts: Array
    digest: Array

    def arrays(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        return cls(**{field.name: arrays[field.name] for field in fields(cls)})


class SecondPass:
    """Takes consecutive blocks."""

    def __init__(self, how: Secrets, column_factors: Array, first_row: int) -> None:
        self._how, self._factors, self._row = how, column_factors, first_row
        secret = how.for_columns(len(column_factors))
        self._column_secret = np.ascontiguousarray(secret.T)
        self._forward = np.zeros(secret.shape, np.result_type(how.dtype, np.float64))
        self._transposed: list[Array] = []
        self._squares: list[Array] = []
        self._pattern = [np.empty((0, len(secret)))]
        self._counts = [np.empty(0)]

    def add(self, block: Block) -> None:
        rows = range(self._row, self._row + block.shape[0])
        self._row = rows.stop
        wide = widened(block)
        scaled = scale_rows(wide, reciprocals(row_scales(block), np.float64))
        row_secret = self._how.for_rows(rows)
        if is_dense(block):
            self._forward += row_secret @ scaled
        else:  # in time proportional to the entries, however many columns there are
            for image, secret in zip(self._forward, row_secret, strict=True):
                np.add.at(image, scaled.indices, scaled.data * secret.repeat(np.diff(block.indptr)))

        balanced = scale_columns(wide if self._how.by_copy else scaled, self._factors)
        self._transposed.append(balanced @ self._column_secret)
        self._squares.append(_row_squares(balanced))
        if self._how.with_pattern:
            pattern = pattern_of(wide)
            self._pattern.append(pattern @ self._column_secret)
            self._counts.append(_row_squares(pattern))

    def images(self, digest: int) -> Images:
        return Images(
            self._forward,
            np.concatenate(self._transposed).T,
            np.concatenate(self._squares),
            np.concatenate(self._pattern).T,
            np.concatenate(self._counts),
            pack_digest(digest),
        )


def _row_squares(block: Block) -> Array:
    if not is_dense(block):
        return np.asarray(abs(block).power(2).sum(axis=1))
    real = abs(block) if block.dtype.kind == "c" else block
    return np.asarray(np.einsum("ij,ij->i", real, real))
