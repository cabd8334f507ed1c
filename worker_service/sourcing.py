"""What a worker does with a source that it can read by itself."""

from collections.abc import Callable, Mapping

import numpy as np

from csec.coding.encode import coded_length, encode_columns, encode_rows
from csec.coding.images import Secrets
from csec.coding.passes import SourceRows
from csec.coding.reblocking import Reblocker
from csec.coding.scaling import reciprocals, row_scales
from csec.common.arrays import Array, Block
from csec.facts import Outline
from csec.sources import Places, Recipe, open_source
from csec.transport.named import RECIPE_PREFIX
from csec.transport.tensors import dtype_of
from csec.v1 import worker_pb2 as pb
from worker_service.joining import Joiner


class SourceWork:
    """One task on a range of a source's rows."""

    def __init__(
        self,
        task: pb.SourceTask,
        arrays: Mapping[str, Array],
        places: Places,
        on_block: Callable[[Block], None],
    ) -> None:
        self._task, self._arrays = task, arrays
        own = {k.removeprefix(RECIPE_PREFIX): v for k, v in arrays.items() if RECIPE_PREFIX in k}
        self._recipe = Recipe(task.settings, own)
        self._source = open_source(self._recipe, places)
        self._rows = SourceRows(self._source, range(task.first_row, task.end_row), on_block)

    def code(self, order: pb.Place) -> tuple[Block, Block | None]:
        """Return the row-coded shard and any column-coded copy, from one reading."""
        coefficients = np.array(self._task.shard.coefficients)
        rows = joiner_for(order, copy=False)[0]
        copy = joiner_for(order, copy=True)[0] if order.with_copy else None
        blocks = self._rows.verified(self._task.shard.digest, self._recipe.origin)
        for block in Reblocker(order.threshold).reblock(blocks):
            rows.add(encode_rows(block, reciprocals(row_scales(block)), coefficients))
            if copy:
                copy.add(encode_columns(block, self._arrays["column_factors"], coefficients))
        return rows.whole(), copy.whole() if copy else None

    def make_pass(self) -> dict[str, Array]:
        source = self._source
        if self._task.HasField("first_pass"):
            return self._rows.first_pass(
                Outline(*source.shape, source.dtype, source.entries)
            ).arrays()
        asked = self._task.second_pass
        how = Secrets(asked.seed, source.dtype, asked.by_copy, asked.with_pattern)
        return self._rows.second_pass(how, self._arrays["column_factors"]).arrays()


def joiner_for(order: pb.Place, copy: bool) -> tuple[Joiner, int]:
    """Return what builds one of a shard's two copies, and the columns of the blocks it takes."""
    rows, columns = order.rows, order.columns
    if copy:
        columns = coded_length(columns, order.threshold)
    else:
        rows = coded_length(rows, order.threshold)
    joiner = Joiner((rows, columns), dtype_of(order.dtype), sparse=order.sparse, transpose=copy)
    return joiner, columns
