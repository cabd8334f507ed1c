"""A matrix's pattern of ones, as a matrix of its own, for shards from which it cannot be read."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager

from csec.common.arrays import Array, Block, pattern_of
from csec.errors import InputError, LimitError
from csec.sources import Source
from master_service.intake.arrivals import Arrival, Intake
from master_service.storage.choosing import Wishes
from master_service.storage.stored_matrix import StoredMatrix


class _PatternRows:
    """A source with 1 in the place of every entry of another that is not zero."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.shape, self.dtype, self.entries = source.shape, source.dtype, source.entries

    def blocks(self, rows: range) -> Iterator[Block]:
        return map(pattern_of, self._source.blocks(rows))

    def row_starts(self) -> Array:
        return self._source.row_starts()

    def digest(self, first_row: int, block: Block) -> int:
        return self._source.digest(first_row, block)

    def locate(self, row: int) -> str:
        return self._source.locate(row)


@asynccontextmanager
async def derived_pattern(intake: Intake, parent: StoredMatrix) -> AsyncIterator[StoredMatrix]:
    """Have the workers hold a matrix's pattern, with no column-coded copy, for a while."""
    assert parent.survey
    matrix = intake.library.new_matrix(parent.name, parent.dimensions)
    matrix.source, matrix.users = _PatternRows(parent.source), 1
    profile = parent.survey.entry_profile
    arrival = Arrival(f"the links of {parent.name}")
    async with intake.arriving(matrix, arrival, {}):
        try:
            wishes = Wishes(transpose="shared")
            matrix.coded = await intake.choose_coding(matrix, wishes, profile, matrix.id)
        except InputError as error:
            raise LimitError(
                f"leaving out the weights of {parent.name!r} takes a second matrix, but {error}. "
                "Or rank by the weights, or upload the graph with ones in their place"
            ) from None
        await intake.cluster.surveyor.survey(matrix, arrival.begin("surveying"))
        await intake.cluster.surveyor.project(matrix.coded, arrival.begin("preparing checks"))
        intake.arrivals.pop(arrival)
        yield matrix
