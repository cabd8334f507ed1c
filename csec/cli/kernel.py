"""`csec kernel`: make a kernel matrix, which the workers compute from its points."""

from typing import Any

import click
import numpy as np

from csec import formats
from csec.cli.flags import coding_flags, json_flag, name_flag, table_flags
from csec.cli.master_options import master_flags
from csec.cli.matrices import print_matrix
from csec.cli.patience import Patience, patience_flags
from csec.cli.terminal import note
from csec.common.arrays import Array, is_dense
from csec.sources import KERNEL_KINDS


def _numbers(text: str) -> list[float]:
    return [click.FLOAT(word) for word in text.split(",")]


@click.command("kernel")
@click.argument("points")
@name_flag
@click.option("--kind", type=click.Choice(KERNEL_KINDS), default="rbf", show_default=True)
@click.option(
    "--length-scale",
    type=_numbers,
    default="1",
    show_default=True,
    metavar="X",
    help="One number, or one for each column, between commas.",
)
@click.option("--against", metavar="FILE", help="The points of the columns.  [default: POINTS]")
@click.option("--dtype", type=click.Choice(["float32", "float64"]), help="[default: the points']")
@coding_flags
@table_flags
@json_flag
@patience_flags
@master_flags()
def command(
    points: str,
    length_scale: list[float],
    against: str | None,
    ignore: tuple[str, ...],
    drop_missing: bool,
    as_json: bool,
    wait: float | None,
    min_workers: int | None,
    **settings: Any,
) -> None:
    """Store a file's points, a row for each, and have the workers compute their kernel matrix.

    \b
    Example: csec kernel points.csv --name K --kind matern32 --length-scale 0.5
    """

    def read(path: str) -> Array:
        data = formats.read_matrix(path, ignore=ignore, drop_missing=drop_missing, triplets=False)
        note(*data.notes)
        rows = data.values[0 : data.values.shape[0]]
        return np.asarray(rows if is_dense(rows) else rows.toarray())

    own, others = read(points), None if against is None else read(against)
    scale = length_scale[0] if len(length_scale) == 1 else length_scale
    patience = Patience(wait, min_workers)
    with patience.connect() as client:
        matrix = patience.store(
            client, lambda: client.kernel(own, length_scale=scale, against=others, **settings)
        )
        print_matrix(matrix.info(), as_json)
