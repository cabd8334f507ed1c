"""`csec matrices`: list or delete stored matrices."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import click

from csec.cli.flags import json_flag
from csec.cli.master import connect, master_flags
from csec.cli.terminal import note, print_json, print_table
from csec.common.text import format_size
from csec.errors import NotFoundError
from csec.info import MatrixInfo


@click.group("matrices", invoke_without_command=True)
@json_flag
@master_flags()
@click.pass_context
def command(context: click.Context, as_json: bool) -> None:
    """List the stored matrices. The margin is how many more workers each can lose."""
    if context.invoked_subcommand:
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
        note("no matrix is stored: `csec upload` stores one")


@command.command()
@click.argument("name")
@master_flags()
def delete(name: str) -> None:
    """Free a matrix on the master and on every worker."""
    with connect() as client:
        client.delete(name)
    note(f"deleted {name!r}")


def matrix_fields(info: MatrixInfo) -> dict[str, Any]:
    return asdict(info) | {"margin": info.margin}


def print_matrices(matrices: Sequence[MatrixInfo]) -> None:
    header = ("name", "shape", "type", "size", "threshold", "transpose", "shards", "margin")
    print_table(header, map(_row, matrices))
    note(*(f"{info.name!r}: {info.problem}" for info in matrices if info.problem))


def _row(info: MatrixInfo) -> tuple[object, ...]:
    return (
        info.name,
        f"{info.rows} × {info.columns}",
        f"sparse {info.dtype}" if info.sparse else info.dtype,
        format_size(info.stored_bytes),
        info.threshold,
        info.transpose,
        f"{info.shards_ready}" + (f" (+{info.shards_pending})" if info.shards_pending else ""),
        info.margin,
    )
