"""The mean and spread of each column, and the length of each row, without overflow."""

from dataclasses import dataclass

import numpy as np

from csec.common.arrays import Array, Block, is_dense

# A sum of squares outside this range may have overflowed, or lost digits to underflow.
_SAFE_SQUARES = (1e-280, 1e280)
_LARGEST = float(np.finfo(np.float64).max)


@dataclass(frozen=True)
class Moments:
    """The mean of each column over some rows, and its root mean square distance from that mean."""

    rows: int
    mean: Array
    spread: Array
    places: Array | None = None
    """If set, only these columns are described, and the others hold nothing but zeros."""

    @classmethod
    def of(cls, block: Block, *, only_used: bool = False) -> "Moments":
        """Measure a block in double precision. `only_used` skips a sparse one's empty columns."""
        if not is_dense(block):
            return cls._of_sparse(block, only_used)
        mean, variance = _mean_and_variance(block)
        spread = np.sqrt(variance)
        if (unsafe := _unsafe(variance)).any():
            columns = block[:, unsafe]
            scale = _scales(_magnitudes(columns).max(axis=0))
            small_mean, variance = _mean_and_variance(columns / scale)
            mean[unsafe], spread[unsafe] = small_mean * scale, _scaled_root(variance, scale)
        return cls(len(block), mean, spread)

    @classmethod
    def _of_sparse(cls, block: Block, only_used: bool) -> "Moments":
        (rows, width), places, index = block.shape, None, block.indices.astype(np.intp)
        if only_used:
            places, index = np.unique(index, return_inverse=True)
            width = len(places)
        scale = _grouped_scales(block.data, index, width)
        values = block.data / scale[index]
        zeros = rows - np.bincount(index, minlength=width)
        mean = _totals(values, index, width) / rows
        values -= mean[index]
        excess = (_totals(values, index, width) - zeros * mean) / rows
        squares = _totals(abs(values) ** 2, index, width) + zeros * abs(mean) ** 2
        variance = np.maximum(squares / rows - abs(excess) ** 2, 0)
        return cls(rows, (mean + excess) * scale, _scaled_root(variance, scale), places)

    def __add__(self, other: "Moments") -> "Moments":
        """Merge two sets of rows, without the cancellation of Σ x² − n μ²."""
        first, second, places = self, other, None
        if self.places is not None and other.places is not None:
            places = np.union1d(self.places, other.places)
            first, second = self._over(places), other._over(places)
        rows = first.rows + second.rows
        share = second.rows / rows
        half_gap = second.mean / 2 - first.mean / 2  # The whole gap could overflow.
        between = abs(half_gap * (2 * np.sqrt(share * (1 - share))))
        between = np.minimum(between, _LARGEST)
        scale = np.maximum(np.maximum(first.spread, second.spread), between)
        scale[scale == 0] = 1
        variance = (between / scale) ** 2
        variance += (1 - share) * (first.spread / scale) ** 2 + share * (second.spread / scale) ** 2
        mean = first.mean + share * half_gap + share * half_gap
        return Moments(rows, mean, _scaled_root(variance, scale), places)

    def of_all(self, columns: int) -> "Moments":
        """Return the same with an entry for every column."""
        return self if self.places is None else self._over(np.arange(columns))

    def _over(self, places: Array) -> "Moments":
        assert self.places is not None
        own = np.searchsorted(places, self.places)
        mean, spread = np.zeros(len(places), self.mean.dtype), np.zeros(len(places))
        mean[own], spread[own] = self.mean, self.spread
        return Moments(self.rows, mean, spread)


def row_lengths(block: Block) -> Array:
    """Return the Euclidean length of each row of a block in double precision."""
    if not is_dense(block):
        rows = block.shape[0]
        index = np.repeat(np.arange(rows), np.diff(block.indptr))
        scale = _grouped_scales(block.data, index, rows)
        return _scaled_root(_totals(abs(block.data / scale[index]) ** 2, index, rows), scale)
    squares = np.vecdot(block, block).real
    lengths: Array = np.sqrt(squares)
    if (unsafe := _unsafe(squares)).any():
        scale = _scales(_magnitudes(block[unsafe]).max(axis=1))
        small = block[unsafe] / scale[:, None]
        lengths[unsafe] = _scaled_root(np.vecdot(small, small).real, scale)
    return lengths


def _mean_and_variance(block: Array) -> tuple[Array, Array]:
    """Use the corrected two-pass method, in which a constant has no spread."""
    shares = np.full(len(block), 1 / len(block))
    mean = shares @ block
    deviations = block - mean
    excess = np.ones(len(block)) @ deviations / len(block)
    squares = np.einsum("ij,ij->j", deviations.conj(), deviations).real
    return mean + excess, np.maximum(squares / len(block) - abs(excess) ** 2, 0)


def _unsafe(squares: Array) -> Array:
    return ~((_SAFE_SQUARES[0] < squares) & (squares < _SAFE_SQUARES[1]))


def _magnitudes(values: Array) -> Array:
    if values.dtype.kind == "c":  # The modulus of a finite number can overflow.
        return np.asarray(np.maximum(abs(values.real), abs(values.imag)))
    return np.abs(values)


def _scales(peaks: Array) -> Array:
    """Return a power of two near each peak, since dividing by one is exact."""
    return np.asarray(np.ldexp(1.0, np.maximum(np.frexp(peaks)[1] - 1, -1000)))


def _grouped_scales(values: Array, index: Array, groups: int) -> Array:
    peaks = np.zeros(groups)
    np.maximum.at(peaks, index, _magnitudes(values))
    return _scales(peaks)


def _totals(values: Array, index: Array, groups: int) -> Array:
    totals = np.zeros(groups, values.dtype)
    np.add.at(totals, index, values)
    return totals


def _scaled_root(squares: Array, scale: Array) -> Array:
    return np.asarray(np.minimum(np.sqrt(squares) * scale, _LARGEST))
