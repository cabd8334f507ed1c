"""Reading rows of a source, in the same way whether the master or a worker does it."""

from collections.abc import Callable, Iterator

from csec.coding.images import Images, SecondPass, Secrets
from csec.coding.survey import Findings, FirstPass
from csec.common.arrays import Array, Block
from csec.facts import Outline
from csec.sources import Source, SourceChangedError


class SourceRows:
    """A range of a source's rows. `on_block` is given each block, and may raise to stop."""

    def __init__(
        self, source: Source, rows: range, on_block: Callable[[Block], None] = lambda block: None
    ) -> None:
        self._source, self._rows, self._on_block = source, rows, on_block
        self._digest = 0

    def first_pass(self, outline: Outline) -> Findings:
        first = FirstPass(outline, self._rows.start, self._source.locate)
        for block in self._blocks():
            first.add(block)
        return first.findings(self._digest)

    def second_pass(self, how: Secrets, column_factors: Array) -> Images:
        second = SecondPass(how, column_factors, self._rows.start)
        for block in self._blocks():
            second.add(block)
        return second.images(self._digest)

    def verified(self, digest: int, origin: str) -> Iterator[Block]:
        """Yield the blocks, and then raise if they were not those that gave this digest.

        A source notices a file whose size or time has changed. This notices the rest.
        """
        yield from self._blocks()
        if (self._digest - digest) % 2**64:
            raise source_changed(origin, self._rows)

    def _blocks(self) -> Iterator[Block]:
        self._digest, row = 0, self._rows.start
        for block in self._source.blocks(self._rows):
            self._on_block(block)
            self._digest += self._source.digest(row, block)
            row += block.shape[0]
            yield block


def source_changed(origin: str, rows: range) -> SourceChangedError:
    return SourceChangedError(
        f"{origin} has changed since it was attached, within rows {rows.start} to {rows.stop - 1}: "
        "put it back as it was, or delete the matrix and attach it again"
    )
