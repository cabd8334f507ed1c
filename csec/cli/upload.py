"""`csec upload`: store a file's matrix on a master."""

from typing import Any

import click

from csec import formats
from csec.cli.flags import (
    coding_flags,
    json_flag,
    layout_flags,
    name_flag,
    table_flags,
    transpose_flag,
)
from csec.cli.master_options import master_flags
from csec.cli.matrices import print_matrix
from csec.cli.patience import Patience, patience_flags
from csec.common.text import check_name


@click.command("upload")
@click.argument("file")
@name_flag
@coding_flags
@transpose_flag
@table_flags
@layout_flags
@click.option("--graph", is_flag=True, help="Read a graph, and keep the ids of its nodes.")
@click.option("--weighted", is_flag=True, help="Read a graph, with the weights of its edges.")
@json_flag
@patience_flags
@master_flags()
def command(
    file: str,
    name: str,
    ignore: tuple[str, ...],
    drop_missing: bool,
    triplets: bool | None,
    directed: bool | None,
    graph: bool,
    weighted: bool,
    as_json: bool,
    wait: float | None,
    min_workers: int | None,
    **coding: Any,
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
    patience = Patience(wait, min_workers)
    with patience.connect() as client:
        matrix = patience.store(client, lambda: client.upload(data, name=name, **coding))
        print_matrix(matrix.info(), as_json)
