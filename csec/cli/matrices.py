"""`csec matrices`: list, recode or delete stored matrices."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import click

from csec.cli.flags import coding_flags, json_flag, transpose_flag
from csec.cli.master_options import connect, master_flags
from csec.cli.terminal import note, print_json, print_table
from csec.common.text import format_size
from csec.errors import NotFoundError
from csec.info import MatrixInfo


@click.group("matrices", invoke_without_command=True)
@json_flag
@master_flags()
@click.pass_context
def command(context: click.Context, as_json: bool) -> None:
    """List the stored matrices. The margin is how many workers each can lose, whichever."""
    if context.invoked_subcommand:
        context.default_map = {context.invoked_subcommand: {"as_json": as_json}}
        return
    matrices = []
    with connect() as client:
        for matrix in client.matrices():
            with suppress(NotFoundError):  # deleted since it was listed
                matrices.append(matrix.info())
    if as_json:
        print_json({"matrices": [matrix_fields(info) for info in matrices]})
    elif matrices:
        print_matrices(matrices)
    else:
        note("no matrix is stored: `csec upload`, `attach` or `kernel` makes one")


@command.command()
@click.argument("name")
@master_flags()
def delete(name: str) -> None:
    """Free a matrix on the master and on every worker."""
    with connect() as client:
        client.delete(name)
    note(f"deleted {name!r}")


@command.command()
@click.argument("name")
@coding_flags
@transpose_flag
@json_flag
@master_flags()
def recode(name: str, as_json: bool, **coding: Any) -> None:
    """Change a matrix's coding, while its products and jobs go on."""
    with connect() as client:
        matrix = client.matrix(name)
        matrix.recode(**coding)
        print_matrix(matrix.info(), as_json)


def print_matrix(info: MatrixInfo, as_json: bool) -> None:
    if as_json:
        print_json(matrix_fields(info))
    else:
        print_matrices([info])


def matrix_fields(info: MatrixInfo) -> dict[str, Any]:
    return asdict(info) | {"margin": info.margin}


def print_matrices(matrices: Sequence[MatrixInfo]) -> None:
    header = (
        "name",
        "shape",
        "type",
        "size",
        "bands",
        "threshold",
        "transpose",
        "shards",
        "margin",
        "source",
    )
    print_table(header, map(_row, matrices))
    note(*(f"{info.name!r}: {info.problem}" for info in matrices if info.problem))


def _row(info: MatrixInfo) -> tuple[object, ...]:
    wanted = "" if info.spare is None else f" of {info.threshold + info.spare}"
    coming = f" (+{info.shards_pending}, {info.placed:.0%} placed)"
    return (
        info.name,
        f"{info.rows} × {info.columns}",
        f"sparse {info.dtype}" if info.sparse else info.dtype,
        format_size(info.matrix_bytes),
        info.bands,
        info.threshold,
        info.transpose,
        f"{info.shards_ready}{wanted}" + (coming if info.shards_pending else ""),
        info.margin,
        info.source or "uploaded",
    )
