"""`csec upload`: store a file's matrix on a master."""

from typing import Literal

import click

from csec import formats
from csec.cli.flags import json_flag, layout_flags, table_flags, threshold_flag
from csec.cli.master import connect, master_flags
from csec.cli.matrices import matrix_fields, print_matrices
from csec.cli.terminal import print_json
from csec.common.text import check_name


@click.command("upload")
@click.argument("file")
@click.option("--name", required=True, metavar="NAME", help="What to call the matrix.")
@threshold_flag
@click.option(
    "--transpose",
    type=click.Choice(["auto", "copy", "shared"]),
    default="auto",
    show_default=True,
    help="Whether transposed products get a column-coded copy of their own.",
)
@table_flags
@layout_flags
@click.option("--graph", is_flag=True, help="Read a graph, and keep the ids of its nodes.")
@click.option("--weighted", is_flag=True, help="Read a graph, with the weights of its edges.")
@json_flag
@master_flags()
def command(
    file: str,
    name: str,
    threshold: int | None,
    transpose: Literal["auto", "copy", "shared"],
    ignore: tuple[str, ...],
    drop_missing: bool,
    triplets: bool | None,
    directed: bool | None,
    graph: bool,
    weighted: bool,
    as_json: bool,
) -> None:
    """Store a file's matrix on a master, coded across its workers.

    \b
    Example: csec upload kernel.npy --name kernel --threshold 3
    """
    check_name(name, "matrix")
    if not (graph or weighted):
        data = formats.read_matrix(
            file, ignore=ignore, drop_missing=drop_missing, triplets=triplets, directed=directed
        )
    elif ignore or drop_missing:
        raise click.UsageError("--ignore and --drop-missing are for tables, not for graphs")
    else:
        data = formats.read_graph(file, weighted=weighted, directed=directed, triplets=triplets)
    with connect() as client:
        info = client.upload(data, name=name, threshold=threshold, transpose=transpose).info()
    if as_json:
        print_json(matrix_fields(info))
    else:
        print_matrices([info])
