"""Results on standard output and notes on standard error. Text is never taken as markup."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click
from rich.cells import cell_len
from rich.console import Console

from csec.common.text import printable
from csec.formats import to_json


def note(*sentences: str) -> None:
    for sentence in sentences:
        click.echo(f"csec: {printable(sentence)}", err=True)


def progress_console() -> Console:
    return Console(stderr=True, markup=False, emoji=False, highlight=False)


def print_json(fields: Mapping[str, Any]) -> None:
    click.echo(json.dumps(to_json(fields), allow_nan=False))


def print_table(header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> None:
    """Align columns with spaces. A row is never wrapped or cut, so that `grep` and `awk` work."""
    lines = [[printable(str(cell)) for cell in row] for row in (header, *rows) if row]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (c + " " * (width - cell_len(c)) for c, width in zip(line, widths, strict=True))
        click.secho("  ".join(cells).rstrip(), bold=bool(header) and line is lines[0])


def format_residual(residual: float) -> str:
    return f"{residual:.1e}" if residual >= 0 else "-"  # NaN until the solver has an estimate
