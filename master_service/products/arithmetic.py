"""The arithmetic of a product: what workers are sent, and what becomes of their answers.

Everything here happens in the scaled matrix's space, until `result`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from csec.coding.checking import Projection
from csec.coding.decode import Decoder
from csec.coding.encode import coded_length, stripes
from csec.coding.scaling import reciprocals, scale_columns, scale_rows
from csec.common.arrays import Array
from master_service.cluster.orders import Operation
from master_service.products.operands import Operand, check_operand
from master_service.storage.matrix import StoredMatrix

Exact = tuple[Array, Array]
"""Sums worked out from the stored matrix, and the same sums of absolute values."""


class Product(ABC):
    operation: ClassVar[Operation]

    def __init__(
        self, matrix: StoredMatrix, operand: Operand, projection: Projection, coded_rows: int
    ) -> None:
        self.matrix = matrix
        self.operand = operand.values
        self.threshold = matrix.coding.threshold
        self.rows = coded_length(coded_rows, self.threshold)
        """In one shard."""
        self._given = operand
        self._projection = projection
        self._amplification = 1.0

    @abstractmethod
    def answer_shape(self, rows: range) -> tuple[int, int]: ...

    def decode(self, rows: range, decoder: Decoder, answers: Sequence[Array]) -> None:
        """Take the answers of the decoder's workers for these rows of a shard."""
        self._amplification = max(self._amplification, decoder.amplification)
        self._decode(rows, decoder, answers)

    @abstractmethod
    def compute_here(self, rows: range) -> None:
        """In place of `decode`, read the stored matrix. This blocks."""

    def discrepancy(self) -> float:
        """Check the finished product: above 1, it is further off than rounding explains."""
        return self._projection.discrepancy(self.operand, self._scaled(), self._amplification)

    @abstractmethod
    def recompute(self) -> None:
        """Replace the whole product with one from the stored matrix. This blocks."""

    @abstractmethod
    def right_answer(
        self, rows: range, coefficients: Array, decoder: Decoder, position: int
    ) -> Exact:
        """Return what a worker should have answered. This blocks, and follows `recompute`."""

    @abstractmethod
    def result(self) -> Array:
        """Return the product that was asked for. Call it once, last."""

    @abstractmethod
    def _decode(self, rows: range, decoder: Decoder, answers: Sequence[Array]) -> None: ...

    @abstractmethod
    def _scaled(self) -> Array: ...

    def _uncoded(self, rows: range, length: int) -> range:
        """Return the rows that were combined into these rows of a shard."""
        return range(rows.start * self.threshold, min(rows.stop * self.threshold, length))


class _DecodedProduct(Product):
    """Each worker is sent the whole operand, and L answers give a stripe's results."""

    def __init__(
        self, matrix: StoredMatrix, operand: Operand, projection: Projection, scales: Array
    ) -> None:
        super().__init__(matrix, operand, projection, len(scales))
        self._scales = scales
        shape = (self.rows, self.threshold, self.operand.shape[1])
        self._stripes = np.empty(shape, self.operand.dtype)
        self._magnitudes = np.empty(0)

    def answer_shape(self, rows: range) -> tuple[int, int]:
        return len(rows), self.operand.shape[1]

    def compute_here(self, rows: range) -> None:
        uncoded = self._uncoded(rows, len(self._scales))
        self._scaled()[uncoded.start : uncoded.stop] = self._exactly(uncoded)[0]

    def recompute(self) -> None:
        exact = self._exactly(range(len(self._scales)))
        self._stripes[:], self._magnitudes = (stripes(part, self.threshold) for part in exact)

    def right_answer(
        self, rows: range, coefficients: Array, decoder: Decoder, position: int
    ) -> Exact:
        own = slice(rows.start, rows.stop)
        return coefficients @ self._stripes[own], abs(coefficients) @ self._magnitudes[own]

    def result(self) -> Array:
        return self._given.restore(self._scaled(), self._scales)

    def _decode(self, rows: range, decoder: Decoder, answers: Sequence[Array]) -> None:
        decoder.decode(answers, self._stripes[rows.start : rows.stop])

    def _scaled(self) -> Array:
        return self._stripes.reshape(-1, self.operand.shape[1])[: len(self._scales)]

    @abstractmethod
    def _exactly(self, rows: range) -> Exact: ...


class Forward(_DecodedProduct):
    """X w, on the row-coded shards."""

    operation = "multiply"

    def _exactly(self, rows: range) -> Exact:
        values, magnitudes = [], []
        for place, block in self.matrix.content.reader.blocks(rows):
            scaled = scale_rows(block, reciprocals(self._scales[place]))
            values.append(scaled @ _widened(self.operand))
            magnitudes.append(abs(scaled) @ abs(self.operand))
        return np.concatenate(values), np.concatenate(magnitudes)


class TransposedByCopy(_DecodedProduct):
    """Xᵀ z, on the column-coded copy."""

    operation = "multiply_copy"

    def _exactly(self, rows: range) -> Exact:
        factors = reciprocals(self._scales)
        values, magnitudes = _zeros(len(rows), self.operand)
        for place, block in self.matrix.content.reader.blocks():
            scaled = scale_columns(block, factors)[:, rows.start : rows.stop].T
            values += scaled @ _widened(self.operand[place])
            magnitudes += abs(scaled) @ abs(self.operand[place])
        return values, magnitudes


class TransposedShared(Product):
    """Xᵀ z, on the row-coded shards: z is decoded instead of the answers, which then add up."""

    operation = "sum_rows"

    def __init__(self, matrix: StoredMatrix, operand: Operand) -> None:
        super().__init__(matrix, operand, matrix.content.transposed, matrix.dimensions.rows)
        self._stripes = stripes(self.operand, self.threshold)
        self._sum = _zeros(matrix.dimensions.columns, self.operand)[0]

    def answer_shape(self, rows: range) -> tuple[int, int]:
        return self.matrix.dimensions.columns, self.operand.shape[1]

    def weights(self, rows: range, decoder: Decoder, position: int) -> Array:
        """Return what the worker at this position of a group multiplies these rows by."""
        operand = self._stripes[rows.start : rows.stop]
        return operand[:, 0] if self.threshold == 1 else decoder.weights(operand, position)

    def compute_here(self, rows: range) -> None:
        uncoded = self._uncoded(rows, len(self.operand))
        self._sum += self._exactly(uncoded, self.operand[uncoded.start : uncoded.stop])[0]

    def recompute(self) -> None:
        self._sum[:] = 0
        self.compute_here(range(self.rows))

    def right_answer(
        self, rows: range, coefficients: Array, decoder: Decoder, position: int
    ) -> Exact:
        spread = self.weights(rows, decoder, position)[:, None, :] * coefficients[:, None]
        uncoded = self._uncoded(rows, len(self.operand))
        return self._exactly(uncoded, spread.reshape(-1, self.operand.shape[1]))

    def result(self) -> Array:
        return self._given.restore(self._sum, None)

    def _decode(self, rows: range, decoder: Decoder, answers: Sequence[Array]) -> None:
        for answer in answers:
            self._sum += answer

    def _scaled(self) -> Array:
        return self._sum

    def _exactly(self, rows: range, weights: Array) -> Exact:
        content = self.matrix.content
        values, magnitudes = _zeros(self.matrix.dimensions.columns, self.operand)
        for place, block in content.reader.blocks(rows):
            scaled = scale_rows(block, reciprocals(content.row_scales[place])).T
            part = weights[place.start - rows.start : place.stop - rows.start]
            values += scaled @ _widened(part)
            magnitudes += abs(scaled) @ abs(part)
        return values, magnitudes


def product_of(matrix: StoredMatrix, given: Array, transpose: bool) -> Product:
    """Set up X · given, or Xᵀ · given."""
    check_operand(given, matrix.dimensions, transpose)
    content, dtype = matrix.content, matrix.dimensions.dtype
    if not transpose:
        return Forward(matrix, Operand.of(given, dtype), content.forward, content.row_scales)
    if content.column_scales is None:
        return TransposedShared(matrix, Operand.of(given, dtype, content.row_scales))
    operand = Operand.of(given, dtype)
    return TransposedByCopy(matrix, operand, content.transposed, content.column_scales)


def _widened(values: Array) -> Array:
    return values.astype(np.result_type(values.dtype, np.float64), copy=False)


def _zeros(length: int, operand: Array) -> Exact:
    shape = (length, operand.shape[1])
    return np.zeros(shape, np.result_type(operand.dtype, np.float64)), np.zeros(shape)
