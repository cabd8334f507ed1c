"""Choosing a matrix's bands, threshold and spare holders, from its size and the workers' room."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from csec import limits
from csec.assignment.placement import shards_that_fit
from csec.coding.encode import coded_length
from csec.coding.entries import EntryProfile
from csec.common.text import counted, format_size
from csec.errors import InputError, LimitError
from master_service.storage.records import Coding, Dimensions, Transpose

# On more workers than this, one band would need a threshold over twelve. Replacing a shard reads
# that many times its size, and decoding gets worse conditioned.
_MOST_FOR_ONE_BAND = 24
_HIGHEST_BANDED_THRESHOLD = 12
# How many shards a worker holds, on average. Two let work flow between bands. More, and so smaller,
# are tried when those do not pack into the workers' memory.
_SHARDS_A_WORKER = (2, 3, 4, 6, 8, 12, 16)
# A shared transposed product makes each worker return a whole result for each piece. With fewer
# entries than this in a column of a shard, moving those results outweighs the arithmetic.
_FEW_ENTRIES_A_COLUMN = 256


class TooFewWorkersError(InputError):
    """csec/cli/patience.py knows this refusal by its words."""


class NoRoomError(LimitError):
    """csec/cli/patience.py knows this refusal by its words."""


@dataclass(frozen=True)
class Wishes:
    """What the user asked for. None leaves the choice to the master."""

    threshold: int | None = None
    bands: int | None = None
    spare: int | None = None
    transpose: Transpose | None = None

    def __post_init__(self) -> None:
        for name, value, limit in (
            ("threshold", self.threshold, limits.THRESHOLD),
            ("number of bands", self.bands, limits.BANDS),
        ):
            if value is not None and value < 1:
                raise InputError(f"the {name} must be at least 1, not {value}")
            if value is not None and value > limit:
                raise LimitError(f"a {name} of {value} is past the limit of {limit}")

    def granted_by(self, coding: Coding) -> bool:
        """Say whether a coding is what was asked for. With nothing asked, none is."""
        everyone = self.bands is None and self.spare is None
        return (
            self != Wishes()
            and self.threshold in (None, coding.threshold)
            and self.bands in (None, coding.bands)
            and self.spare in (None, coding.spare)
            and self.transpose in (None, coding.transpose)
            and not (self.threshold and everyone and coding.spare is not None)
        )

    @property
    def workers(self) -> int | None:
        """The fewest workers that could grant them, if they say."""
        if self.threshold is None and self.spare is None:
            return None
        return (self.threshold or 1) + (self.spare or 0)


class _Option(NamedTuple):
    coding: Coding
    margin: int
    workers: int
    """How many hold some of the matrix."""


@dataclass(frozen=True)
class Chooser:
    dimensions: Dimensions
    profile: EntryProfile | None
    """Of a sparse matrix. Without one, its entries are taken to be spread evenly."""
    room: Sequence[int]
    """The free memory of each worker that can be given work."""
    coded_by_workers: bool = False
    """If so, each holder of a band reads or computes L times its shard, so L should be low."""

    def choose(self, wishes: Wishes) -> Coding:
        """Fill in what was left open, or raise, saying what would fit."""
        if not self.room:
            raise TooFewWorkersError(
                "no worker is ready to hold the matrix: start csec-worker first"
            )
        if (wishes.workers or 1) > len(self.room):
            asked = f"a threshold of {wishes.threshold or 1}"
            asked += f" with {wishes.spare} spare" if wishes.spare else ""
            raise TooFewWorkersError(
                f"{asked} is above the {counted(len(self.room), 'worker')} connected and able to "
                "work: lower it, or start more workers"
            )
        if (coding := self._best(wishes)) is None:
            raise NoRoomError(self._refusal(wishes))
        size = self.dimensions
        if not size.sparse and coding.threshold * size.nbytes > limits.TENSOR_BYTES * size.rows:
            raise LimitError(
                f"{counted(coding.threshold, 'row')} of this matrix, which are coded together, are "
                f"past the limit of {format_size(limits.TENSOR_BYTES)}: store its transpose"
            )
        if wishes.transpose is None and coding.bands == 1 and self._copy_pays(coding.threshold):
            return replace(coding, transpose="copy")
        return coding

    def is_gain(self, new: Coding, old: Coding, old_margin: int) -> bool:
        """Say whether a coding chosen for this room is worth replacing another with.

        The old one takes room meanwhile, which may have left only a worse one to choose.
        """
        if (new.threshold, new.bands, new.spare) == (old.threshold, old.bands, old.spare):
            return False
        margin = new.spare
        if margin is None:
            size = self._largest_shard(new)
            margin = sum(size <= free for free in self.room) - new.threshold
        return margin > old_margin or margin >= self._aim()[1]

    def _best(self, wishes: Wishes) -> Coding | None:
        """Take the widest margin, up to the one aimed at, and then the preferred form."""
        whole = (
            self._one_band(wishes) if wishes.spare is None and wishes.bands in (None, 1) else None
        )
        if wishes.spare is None and (wishes.bands == 1 or (wishes.threshold and not wishes.bands)):
            return whole and whole.coding
        count = len(self.room)
        prefer_bands = count > _MOST_FOR_ONE_BAND or self.coded_by_workers
        if whole and not prefer_bands and whole.workers == count and whole.margin >= count // 2:
            return whole.coding
        banded = self._banded(wishes)
        if not (whole and banded):
            return option.coding if (option := whole or banded) else None
        if (banded.coding.bands, banded.coding.threshold) == (1, whole.coding.threshold):
            return whole.coding  # the same, but that it spreads to workers that join later

        def merit(option: _Option) -> tuple[int, bool]:
            margin = option.margin if option.coding.threshold <= _MOST_FOR_ONE_BAND else 0
            return min(margin, self._aim()[1]), option.workers >= 0.75 * count

        return max((banded, whole) if prefer_bands else (whole, banded), key=merit).coding

    def _aim(self) -> tuple[int, int]:
        """Return the threshold and the spare holders that bands have, given room enough."""
        count = len(self.room)
        if self.dimensions.sparse:  # coding would fill it in, and save nothing
            return 1, min(count - 1, 2 if count <= _MOST_FOR_ONE_BAND else 3)
        most = 2 if self.coded_by_workers else 8
        return min(most, -(-count // 2)), min(most, count // 2)

    def _one_band(self, wishes: Wishes) -> _Option | None:
        """Return the paper's scheme, with the threshold nearest half that has the best margin."""
        count, room = len(self.room), np.sort(self.room)
        wanted = 1 if self.dimensions.sparse else min(-(-count // 2), limits.THRESHOLD)
        options = []
        for threshold in _either(wishes.threshold, range(1, min(count, limits.THRESHOLD) + 1)):
            size = self.dimensions.shard_bytes(threshold, wishes.transpose or "shared")
            if (holders := count - int(room.searchsorted(size))) >= threshold:
                margin = holders - threshold
                options.append(
                    (min(margin, count - wanted), -abs(threshold - wanted), threshold, holders)
                )
        if not options:
            return None
        *_, threshold, holders = max(options)
        return _Option(self._coding(wishes, threshold, 1, None), holders - threshold, holders)

    def _banded(self, wishes: Wishes) -> _Option | None:
        for threshold, spare, bands in self._banded_forms(wishes):
            coding = self._coding(wishes, threshold, bands, spare)
            size = self._largest_shard(coding)
            if shards_that_fit(self.room, size, coding.bands) >= coding.bands * (threshold + spare):
                return _Option(coding, spare, sum(size <= free for free in self.room))
        return None

    def _banded_forms(self, wishes: Wishes) -> Iterator[tuple[int, int, int]]:
        """Yield thresholds, spares and numbers of bands, the most desirable first."""
        count, (aim, most_spare) = len(self.room), self._aim()
        higher = range(aim, 1 if self.dimensions.sparse else _HIGHEST_BANDED_THRESHOLD + 1)
        for spare in _either(wishes.spare, range(most_spare, -1, -1)):
            for threshold in _either(wishes.threshold, [*higher, *range(aim, 0, -1)]):
                if (holders := threshold + spare) <= count:
                    counts = [math.ceil(each * count / holders) for each in _SHARDS_A_WORKER]
                    for bands in _either(wishes.bands, [1] if holders == count else counts):
                        yield threshold, spare, min(bands, limits.BANDS)

    def _coding(self, wishes: Wishes, threshold: int, bands: int, spare: int | None) -> Coding:
        """Cut the rows by bytes, between stripes. A small matrix may get fewer bands than asked."""
        size = self.dimensions
        profile = self.profile if size.sparse else None
        if profile is None:
            cuts = np.arange(bands + 1) * coded_length(size.rows, threshold) // bands * threshold
        else:
            cuts = -(-profile.cuts(bands) // threshold) * threshold
        cuts = np.unique(cuts.clip(max=size.rows))
        entries = None
        if profile is not None:
            entries = tuple(profile.most_between(cuts).tolist())
        elif size.entries is not None:
            entries = tuple(-(-rows * size.entries // size.rows) for rows in np.diff(cuts).tolist())
        transpose = wishes.transpose or "shared"
        return Coding(threshold, transpose, tuple(cuts.tolist()), entries, spare)

    def _largest_shard(self, coding: Coding) -> int:
        shapes = zip(
            np.diff(coding.cuts).tolist(), coding.entries or [None] * coding.bands, strict=True
        )
        bands = (replace(self.dimensions, rows=rows, entries=most) for rows, most in set(shapes))
        return max(band.shard_bytes(coding.threshold, coding.transpose) for band in bands)

    def _copy_pays(self, threshold: int) -> bool:
        size = self.dimensions
        entries = size.rows * size.columns if size.entries is None else size.entries
        # A copy sends every worker the whole of z, which costs as much when the matrix is tall.
        return (
            size.shard_bytes(threshold, "copy") <= min(self.room) / 2
            and size.rows <= 2 * size.columns
            and entries < _FEW_ENTRIES_A_COLUMN * threshold * size.columns
        )

    def _refusal(self, wishes: Wishes) -> str:
        size, count = self.dimensions, len(self.room)
        problem = (
            f"a matrix of {format_size(size.nbytes)} does not fit the free memory of the "
            f"{counted(count, 'worker')}, {format_size(sum(self.room))} in all"
        )
        if wishes != Wishes():
            problem += ", coded as asked"
        if wishes.bands is None and wishes.spare is None:
            whole = self._one_band(Wishes(transpose=wishes.transpose))
            if whole:
                return f"{problem}: threshold {whole.coding.threshold} would fit"
        if other := self._best(Wishes()):
            form = f"threshold {other.threshold}"
            if other.spare is not None:
                form += f" with {counted(other.bands, 'band')} and {other.spare} spare"
            return f"{problem}: {form} would fit, and is chosen if nothing is asked"
        # With no spare it takes its own size. A tenth more allows for shards that do not pack.
        more = math.ceil((1.1 * size.nbytes - sum(self.room)) / max(1, *self.room))
        way = (
            f"{counted(max(1, more), 'more worker')} like the roomiest would fit it, with no spare"
        )
        row = size.nbytes / size.rows
        way = way if row <= max(self.room) else "not even one row fits a worker"
        return f"{problem}: {way}. Or give the workers more --memory, or delete other matrices"


def _either(given: int | None, otherwise: Sequence[int]) -> Sequence[int]:
    return otherwise if given is None else [given]
