"""Options that several subcommands share."""

from collections.abc import Callable
from typing import Any, TypeAlias

import click

Decorator: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*options: Decorator) -> Decorator:
    """Make one decorator of several options, which keep their order in the help."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


json_flag: Decorator = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object."
)

name_flag: Decorator = click.option(
    "--name", required=True, metavar="NAME", help="What to call the matrix."
)

coding_flags = together(
    click.option(
        "--threshold",
        type=click.IntRange(min=1),
        metavar="L",
        help="Any L holders of a band can rebuild its rows.  [default: chosen]",
    ),
    click.option(
        "--bands",
        type=click.IntRange(min=1),
        metavar="B",
        help="Cut the rows into B bands.  [default: 1 with --threshold alone, or else chosen]",
    ),
    click.option(
        "--spare",
        type=click.IntRange(min=0),
        metavar="S",
        help="Give each band L + S holders.  [default: chosen]",
    ),
)

transpose_flag: Decorator = click.option(
    "--transpose",
    type=click.Choice(["auto", "copy", "shared"]),
    default="auto",
    show_default=True,
    help="Whether transposed products get a column-coded copy of their own.",
)

layout_flags = together(
    click.option(
        "--triplets/--no-triplets",
        default=None,
        help="Whether each line is a row's id, a column's id and a value.  [default: as it says]",
    ),
    click.option(
        "--directed/--undirected",
        default=None,
        help="Read a graph's edges one way, or both.  [default: as it says, or else directed]",
    ),
)

table_flags = together(
    click.option("--ignore", multiple=True, metavar="COLUMN", help="Leave out a column; repeats."),
    click.option("--drop-missing", is_flag=True, help="Leave out rows that have a missing cell."),
)

output_flags = together(
    json_flag,
    click.option("--out", metavar="FILE", help="Write the result as .npy, .npz, .csv or .json."),
    click.option("--plot", metavar="FILE", help="Draw convergence as .png, .svg or .pdf."),
)
