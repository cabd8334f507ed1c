"""The arithmetic of a product: what workers are sent, and what becomes of their answers.

Everything here happens in the scaled matrix's space, until `restore`. Rows are stripes, numbered
through all the bands.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

import numpy as np

from csec.coding.checking import SINGLE_DEPTH, Projection
from csec.coding.decode import Decoder
from csec.coding.encode import coded_length, stripes
from csec.coding.scaling import reciprocals, scale_columns, scale_rows
from csec.common.arrays import Array, Block, pattern_of, size_of, widened
from master_service import metrics
from master_service.cluster.link import Link
from master_service.cluster.orders import Operation
from master_service.products.chunks import AnsweredChunk, ComputedChunk, DoneChunk
from master_service.products.operands import Operand
from master_service.scheduling.workload import BandWork, Traffic
from master_service.storage.stored_matrix import CodedMatrix

# A transposed product leaves the copy alone if that would round this many times more.
_MOST_LOST_ON_COPY = 2.0**10

Exact = tuple[Array, Array]
"""Sums worked out from the source, and the same sums of absolute values."""
Redone = tuple[ComputedChunk, list[Exact]]
"""A chunk's part of the product, and what each of its workers should have answered."""


class RecodedError(Exception):
    """The coding that a product was using is gone, and its matrix has another."""


class Product(ABC):
    operation: ClassVar[Operation]
    _SUMS_ALONG: ClassVar[str] = "rows"

    def __init__(
        self, coded: CodedMatrix, operand: Operand, projection: Projection, scales: Array | None
    ) -> None:
        """`scales` are what the rows of the result were divided by, if anything."""
        assert coded.matrix.survey
        self.coded, self.threshold = coded, coded.threshold
        self.operand = operand.values
        self.projection = projection
        self._given, self._scales, self._survey = operand, scales, coded.matrix.survey
        by_copy = self.operation == "multiply_copy"
        sizes = [band.dimensions.coded_bytes(self.threshold, by_copy) for band in coded.bands]
        self.shard_bytes = sum(sizes)
        """Of all the bands together."""
        self.bands = tuple(
            BandWork(self._stripes_of(band), size / self.shard_bytes)
            for band, size in enumerate(sizes)
        )

    def answer_shape(self, rows: range) -> tuple[int, int]:
        return len(rows), self.operand.shape[1]

    @abstractmethod
    def traffic(self, held: float) -> Traffic:
        """Return the bytes that it moves, if a worker holds this fraction of the bands."""

    def depth(self, link: Link | None) -> int:
        """Return the most terms that a worker, or the master, adds in the matrix's precision."""
        if np.finfo(self.operand.dtype).bits == 64 or (link and not link.revision):
            return len(self.operand)
        if link is None or self.coded.matrix.dimensions.sparse:
            return 1
        return min(len(self.operand), SINGLE_DEPTH[self._SUMS_ALONG])

    def discrepancy(self, chunks: Iterable[DoneChunk], result: Array) -> float:
        """Check a decoded product: above 1, it is further off than rounding explains."""
        answered = [chunk for chunk in chunks if isinstance(chunk, AnsweredChunk)]
        links = {answer.link for chunk in answered for answer in chunk.answers}
        depth = max(map(self.depth, [None, *links]))
        amplification = max([1, *(chunk.decoder.amplification for chunk in answered)])
        return self.projection.discrepancy(self.operand, result, depth, amplification)

    def restore(self, result: Array) -> Array:
        """Turn a decoded product, which this may overwrite, into the one that was asked for."""
        return self._given.restore(result, self._scales)

    @abstractmethod
    def decode(self, chunks: Iterable[DoneChunk]) -> Array:
        """Return the product that these chunks make."""

    # The rest read files, and so block.

    @abstractmethod
    def compute(self, band: int, rows: range) -> ComputedChunk:
        """Work out some stripes from the source."""

    @abstractmethod
    def redo(self, band: int, chunks: Sequence[AnsweredChunk]) -> Iterator[Redone]:
        """Work out these chunks of a band, given in order, in one reading of it."""

    def band_gaps(self, by_band: Sequence[Sequence[DoneChunk]], result: Array) -> Iterator[Array]:
        """Yield how far each band's part of the product is from its own projection."""
        secret, image = self.projection.secret, self.projection.image
        for band, chunks in zip(self.coded.bands, by_band, strict=True):
            rows = slice(band.rows.start, band.rows.stop)
            yield secret @ self.decode(chunks) - image[:, rows] @ self.operand[rows]

    def _stripes_of(self, band: int) -> range:
        rows = self.coded.bands[band].rows
        return range(rows.start // self.threshold, coded_length(rows.stop, self.threshold))

    def _bytes_of(self, rows: int) -> int:
        """Return the size of so many rows of an operand or a result."""
        return rows * self.operand[:1].nbytes

    def _matrix_rows(self, rows: range) -> range:
        """Return the rows of the matrix that these stripes are made of."""
        last = self.coded.matrix.dimensions.rows
        return range(rows.start * self.threshold, min(rows.stop * self.threshold, last))

    def _read(self, rows: range) -> Iterator[tuple[slice, Block]]:
        start = rows.start
        for block in self.coded.matrix.source.blocks(rows):
            metrics.SOURCE_BYTES.inc(size_of(block))
            yield slice(start, start + block.shape[0]), block
            start += block.shape[0]

    def _scaled(self, place: slice, block: Block) -> Block:
        return scale_rows(block, reciprocals(self._survey.row_scales[place]))


class DecodedProduct(Product):
    """Workers are sent the operand itself, and L answers give a stripe's results."""

    @abstractmethod
    def operand_rows(self, band: int, rows: range) -> range:
        """Return the rows of the operand that these stripes touch."""

    @abstractmethod
    def _exactly(self, band: int, rows: range) -> Exact:
        """Return the results of these stripes, as [stripes, L, k]."""

    def compute(self, band: int, rows: range) -> ComputedChunk:
        return ComputedChunk(band, rows, self._exactly(band, rows)[0])

    def redo(self, band: int, chunks: Sequence[AnsweredChunk]) -> Iterator[Redone]:
        whole = self.bands[band].rows
        values, magnitudes = self._exactly(band, whole)
        for _, rows, _, answers in chunks:
            own = slice(rows.start - whole.start, rows.stop - whole.start)
            weights = (answer.holding.coefficients for answer in answers)
            right = [(each @ values[own], abs(each) @ magnitudes[own]) for each in weights]
            yield ComputedChunk(band, rows, values[own]), right

    def _decode_into(self, chunk: DoneChunk, out: Array) -> None:
        if isinstance(chunk, ComputedChunk):
            out[:] = chunk.values
        else:
            chunk.decoder.decode([answer.values for answer in chunk.answers], out)


class Forward(DecodedProduct):
    """X w, on the row-coded shards. Each band gives its own rows of the result."""

    operation = "multiply"

    def traffic(self, held: float) -> Traffic:
        # What some rows in the middle touch tells a banded matrix from one with entries anywhere.
        count = self.bands[-1].rows.stop
        sample = range(count // 2, count // 2 + -(-count // 16))
        part = len(sample) / count
        touched = len(self.operand_rows(0, sample)) / len(self.operand)
        common = max(0.0, (touched - part) / (1 - part)) if part < 1 else 1.0
        size = self.operand.nbytes
        return Traffic(common * size, (1 - common) * size, 0, self._bytes_of(count))

    def operand_rows(self, band: int, rows: range) -> range:
        return self._survey.columns_touched(self._matrix_rows(rows))

    def decode(self, chunks: Iterable[DoneChunk]) -> Array:
        width = self.operand.shape[1]
        result = np.empty((self.bands[-1].rows.stop, self.threshold, width), self.operand.dtype)
        for chunk in chunks:
            self._decode_into(chunk, result[chunk.rows.start : chunk.rows.stop])
        return result.reshape(-1, width)[: self.coded.matrix.dimensions.rows]

    def band_gaps(self, by_band: Sequence[Sequence[DoneChunk]], result: Array) -> Iterator[Array]:
        if (checks := self.coded.checks) is None:
            raise RecodedError
        images = checks.band_images()
        for band, (columns, image) in zip(self.coded.bands, images, strict=True):
            rows = slice(band.rows.start, band.rows.stop)
            yield self.projection.secret[0, rows] @ result[rows] - image @ self.operand[columns]

    def _exactly(self, band: int, rows: range) -> Exact:
        values, magnitudes = [], []
        operand, sizes = widened(self.operand), abs(self.operand)
        for place, block in self._read(self._matrix_rows(rows)):
            scaled = self._scaled(place, block)
            values.append(scaled @ operand)
            magnitudes.append(abs(scaled) @ sizes)
        return self._in_stripes(np.concatenate(values), np.concatenate(magnitudes))

    def _in_stripes(self, values: Array, magnitudes: Array) -> Exact:
        return stripes(values, self.threshold), stripes(magnitudes, self.threshold)


class TransposedByCopy(DecodedProduct):
    """Xᵀ z, on the column-coded copies. Each band gives a whole result, and those add up."""

    operation = "multiply_copy"

    def traffic(self, held: float) -> Traffic:
        return Traffic(held * self.operand.nbytes, 0, 0, self._bytes_of(self.bands[-1].rows.stop))

    def operand_rows(self, band: int, rows: range) -> range:
        return self.coded.bands[band].rows

    def decode(self, chunks: Iterable[DoneChunk]) -> Array:
        width = self.operand.shape[1]
        shape = (len(self.bands[0].rows), self.threshold, width)
        result = np.zeros(shape, np.result_type(self.operand, np.float64))
        for chunk in chunks:
            own = result[self._within_band(chunk.band, chunk.rows)]
            self._decode_into(chunk, part := np.empty_like(own))
            own += part
        return result.reshape(-1, width)[: self.coded.matrix.dimensions.columns]

    def _stripes_of(self, band: int) -> range:
        count = coded_length(self.coded.matrix.dimensions.columns, self.threshold)
        return range(band * count, (band + 1) * count)

    def _within_band(self, band: int, rows: range) -> slice:
        first = self.bands[band].rows.start
        return slice(rows.start - first, rows.stop - first)

    def _exactly(self, band: int, rows: range) -> Exact:
        assert self._scales is not None
        factors = reciprocals(self._scales)
        values, magnitudes = _zeros(len(factors), self.operand.shape[1], self.operand)
        for place, block in self._read(self.coded.bands[band].rows):
            scaled = scale_columns(block, factors).T
            values += scaled @ widened(self.operand[place])
            magnitudes += abs(scaled) @ abs(self.operand[place])
        own = self._within_band(band, rows)
        return stripes(values, self.threshold)[own], stripes(magnitudes, self.threshold)[own]


class TransposedShared(Product):
    """Xᵀ z, on the row-coded shards: z is decoded instead of the answers, which then add up."""

    operation: ClassVar[Operation] = "sum_rows"
    _SUMS_ALONG = "columns"

    def answer_shape(self, rows: range) -> tuple[int, int]:
        return self.coded.matrix.dimensions.columns, self.operand.shape[1]

    def traffic(self, held: float) -> Traffic:
        answer = self._bytes_of(self.coded.matrix.dimensions.columns)
        return Traffic(0, self._bytes_of(self.bands[-1].rows.stop), answer, 0)

    def weights(self, rows: range, decoder: Decoder, position: int) -> Array:
        """Return what the worker at this position of a group multiplies these rows by."""
        own = self._matrix_rows(rows)
        operand = self.operand[own.start : own.stop]
        if self.threshold == 1:
            return operand
        return decoder.weights(stripes(operand, self.threshold), position)

    def decode(self, chunks: Iterable[DoneChunk]) -> Array:
        total = np.zeros(self.answer_shape(range(0)), np.result_type(self.operand, np.float64))
        for chunk in chunks:
            for part in [chunk] if isinstance(chunk, ComputedChunk) else chunk.answers:
                total += part.values
        return total

    def compute(self, band: int, rows: range) -> ComputedChunk:
        return self._exactly(band, rows, [])[0]

    def redo(self, band: int, chunks: Sequence[AnsweredChunk]) -> Iterator[Redone]:
        for _, rows, decoder, answers in chunks:
            workers = [
                (self.weights(rows, decoder, position), answer.holding.coefficients)
                for position, answer in enumerate(answers)
            ]
            yield self._exactly(band, rows, workers)

    def _exactly(self, band: int, rows: range, workers: list[tuple[Array, Array]]) -> Redone:
        """Given each worker's weights and coefficients, find its answer in the same reading."""
        own, width = self._matrix_rows(rows), self.operand.shape[1]
        columns = self.coded.matrix.dimensions.columns
        values, magnitudes = _zeros(columns, width * (1 + len(workers)), self.operand)
        for place, block in self._read(own):
            stripe, row = np.divmod(np.arange(place.start, place.stop) - own.start, self.threshold)
            spread = [weights[stripe] * mix[row, None] for weights, mix in workers]
            operand = np.hstack([widened(self.operand[place]), *spread])
            scaled = self._scaled(place, block).T
            values += scaled @ operand
            magnitudes += abs(scaled) @ abs(operand)
        (exact, _), *right = zip(
            *(np.hsplit(sums, 1 + len(workers)) for sums in (values, magnitudes)), strict=True
        )
        return ComputedChunk(band, rows, exact), right


class TransposedPattern(TransposedShared):
    """Pᵀ z, where P has 1 for every entry of a sparse X. Shards that mix no rows show P."""

    operation = "sum_pattern"

    def _scaled(self, place: slice, block: Block) -> Block:
        return pattern_of(block)


def product_of(
    coded: CodedMatrix, given: Array, transpose: bool, pattern: Projection | None = None
) -> Product:
    """Set up X · given or Xᵀ · given or, with what checks it, the same with X's pattern."""
    survey, checks, dtype = coded.matrix.survey, coded.checks, coded.matrix.dimensions.dtype
    assert survey
    if checks is None:
        raise RecodedError
    if pattern:
        return TransposedPattern(coded, Operand.of(given, dtype), pattern, None)
    if not transpose:
        return Forward(coded, Operand.of(given, dtype), checks.forward, survey.row_scales)
    projection = checks.transposed
    if coded.coding.transpose == "copy":
        if coded.threshold == 1 or not _drowns_on_copy(given, survey.row_scales):
            operand = Operand.of(given, dtype)
            return TransposedByCopy(coded, operand, projection, survey.column_scales)
        projection = checks.secrets.without_copy(survey, projection, coded.threshold)
    return TransposedShared(coded, Operand.of(given, dtype, survey.row_scales), projection, None)


def _drowns_on_copy(given: Array, row_scales: Array) -> bool:
    """Say whether z is so much larger on small rows than on large ones that a copy would not do.

    A copy mixes columns, so it rounds relative to the largest entry of X times the largest of z,
    even if those never meet. The row-coded shards round relative to the largest term of Xᵀz.
    """
    sizes = abs(given.reshape(len(given), -1))
    with np.errstate(all="ignore"):  # an operand that is not finite is refused afterwards
        terms = (sizes * (row_scales / row_scales.max())[:, None]).max(axis=0)
        return bool((sizes.max(axis=0) > _MOST_LOST_ON_COPY * terms).any())


def _zeros(length: int, width: int, operand: Array) -> Exact:
    return np.zeros((length, width), np.result_type(operand, np.float64)), np.zeros((length, width))
