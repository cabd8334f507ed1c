"""Saying how a matrix stands, and what its products are waiting for."""

from collections import Counter
from typing import Literal, NamedTuple, TypeAlias

from csec import limits
from csec.common.text import counted, format_size
from csec.info import MatrixInfo
from master_service.cluster.holdings import Holdings
from master_service.cluster.roster import Roster
from master_service.storage.stored_matrix import CodedMatrix, StoredMatrix

SourceKind: TypeAlias = Literal["uploaded", "attached", "kernel"]
BandState: TypeAlias = Literal["full", "thin", "short"]


class BandStanding(NamedTuple):
    """A band's holders that can be given work, beside those that it needs and is meant to have."""

    working: int
    needed: int
    wanted: int

    @property
    def state(self) -> BandState:
        if self.working < self.needed:
            return "short"
        return "thin" if self.working < self.wanted else "full"


def source_kind(matrix: StoredMatrix) -> SourceKind:
    if matrix.recipe is None:
        return "uploaded"
    return "kernel" if "points" in matrix.recipe.arrays else "attached"


class Reporter:
    def __init__(self, roster: Roster, holdings: Holdings) -> None:
        self._roster, self._holdings = roster, holdings

    def info(self, matrix: StoredMatrix) -> MatrixInfo:
        size, coded = matrix.dimensions, matrix.coded
        return MatrixInfo(
            id=matrix.id,
            name=matrix.name,
            rows=size.rows,
            columns=size.columns,
            dtype=size.dtype.name,
            sparse=size.sparse,
            threshold=coded.threshold,
            transpose=coded.coding.transpose,
            stored_bytes=matrix.stored_bytes,
            shards_ready=self._holdings.margin(coded) + coded.threshold,
            shards_pending=self.pending(coded),
            problem=self.problem(coded),
            bands=len(coded.bands),
            spare=coded.coding.spare,
            matrix_bytes=size.nbytes,
            source=matrix.origin,
            placed=self.placed(coded),
        )

    def bands(self, coded: CodedMatrix) -> list[BandStanding]:
        """Without a number of spares, a band is meant for every available worker that has room."""
        holdings = self._holdings
        wanted = coded.coding.holders or sum(k.available for k in holdings.holders(coded.bands[0]))
        wanted = max(wanted, coded.threshold)
        return [BandStanding(holdings.working(b), coded.threshold, wanted) for b in coded.bands]

    def pending(self, coded: CodedMatrix) -> int:
        """Return how many shards are on their way to workers that are making progress."""
        held = self._holdings.of_coding(coded)
        return sum(not h.ready and link.responsive and not link.stalled for link, h in held)

    def placed(self, coded: CodedMatrix) -> float:
        """Return how much of the shards that responsive workers are to hold has reached them."""
        held = [h for link, h in self._holdings.of_coding(coded) if link.responsive]
        return sum(1 if h.ready else h.fetched for h in held) / len(held) if held else 0.0

    def shortage(self, coded: CodedMatrix, working: int) -> str:
        """Say what a product is waiting for, when some band has only `working` workers."""
        states = Counter(link.state for link in self._roster if link.state != "ready")
        notes = [f"{count} {state}" for state, count in sorted(states.items())]
        notes += [f"{fetching} fetching a shard"] if (fetching := self.pending(coded)) else []
        notes += [problem] if (problem := self.problem(coded)) else []
        what = "a band of " * (len(coded.bands) > 1) + f"the matrix {coded.matrix.name!r}"
        return (
            f"{what} needs {counted(coded.threshold, 'worker')} and has {working}: waiting for "
            f"{coded.threshold - working} more" + (f" ({'; '.join(notes)})" if notes else "")
        )

    def problem(self, coded: CodedMatrix) -> str:
        """Say why some shards are not being placed, if so."""
        if problem := coded.matrix.damage or coded.matrix.source_problem:
            return problem
        for link in self._roster:
            for band in coded.bands if link.failures or link.stalled else ():
                if failure := link.failures.get(band.id):
                    return f"worker {link.name} could not fetch its shard: {failure.error}"
                if link.stalled and (holding := link.holdings.get(band.id)) and not holding.ready:
                    return f"worker {link.name} has stalled in taking its shards"
        wanted = coded.coding.holders
        return self._left_out(coded) if wanted is None else self._short_bands(coded, wanted)

    def _left_out(self, coded: CodedMatrix) -> str:
        (band,) = coded.bands
        rooms = [link.free_bytes for link in self._roster if band.id not in link.holdings]
        if not (rooms := [free for free in rooms if free < band.shard_bytes]):
            return ""
        thresholds = range(coded.threshold, limits.THRESHOLD + 1)
        size, transpose = band.dimensions, coded.coding.transpose
        least = next((t for t in thresholds if size.shard_bytes(t, transpose) <= min(rooms)), None)
        return (
            f"a shard of {format_size(band.shard_bytes)} does not fit the memory of "
            f"{counted(len(rooms), 'worker')}: "
            + (f"threshold {least} would fit, or " if least else "")
            + "`csec matrices recode` can cut it into bands"
        )

    def _short_bands(self, coded: CodedMatrix, wanted: int) -> str:
        """A vacancy that some worker has room for is no problem: it is about to be filled."""
        roomy = {k for k in self._roster if k.takes_shards and k.free_bytes >= coded.shard_bytes}
        short = sum(
            sum(link.available for link in held) < wanted and roomy <= held.keys()
            for held in map(self._holdings.holders, coded.bands)
        )
        if not short:
            return ""
        return (
            f"{short} of its {counted(len(coded.bands), 'band')} lack some of their {wanted} "
            f"holders, and wait for workers with room for {format_size(coded.shard_bytes)}"
        )
