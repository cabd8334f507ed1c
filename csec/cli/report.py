"""Each kind of result, for a person to read."""

import click
import numpy as np

from csec import results
from csec.cli.terminal import format_residual, print_table
from csec.common.arrays import Array
from csec.common.text import counted

_VECTOR_ENTRIES = 6
_TOP_NODES = 10
_MOST_COEFFICIENTS = 100


def print_result(result: results.JobResult) -> None:
    match result:
        case results.PowerIterationResult():
            vector = _abridged(result.eigenvector)
            print_table(None, [("eigenvalue", _number(result.eigenvalue)), ("eigenvector", vector)])
        case results.LinearRegressionResult() | results.LogisticRegressionResult():
            _print_fit(result)
        case results.SolveResult():
            print_table(None, [("solution", _abridged(result.solution))])
        case results.EigsResult():
            _print_ranked("eigenvalue", result.eigenvalues)
        case results.SVDResult():
            _print_ranked("singular value", result.singular_values)
        case results.PageRankResult():
            _print_top_nodes(result)
    verdict = "converged in" if result.converged else "not converged after"
    click.secho(
        f"\n{verdict} {counted(result.iterations, 'iteration')}, "
        f"residual {format_residual(result.residual)}",
        fg="green" if result.converged else "yellow",
    )


def _print_fit(fit: results.LinearRegressionResult | results.LogisticRegressionResult) -> None:
    names = ("(intercept)", *fit.columns[:_MOST_COEFFICIENTS])
    values = np.append(fit.intercept, fit.coefficients[:_MOST_COEFFICIENTS])
    print_table(("column", " coefficient"), zip(names, map(_signed, values), strict=True))
    _print_remainder(len(fit.columns) - _MOST_COEFFICIENTS, "column")


def _print_ranked(title: str, values: Array) -> None:
    print_table(("", f" {title}"), enumerate(map(_signed, values), start=1))


def _print_top_nodes(ranking: results.PageRankResult) -> None:
    top = np.argsort(-ranking.values, kind="stable")[:_TOP_NODES]
    rows = ((rank, ranking.nodes[i], _number(ranking.values[i])) for rank, i in enumerate(top, 1))
    print_table(("rank", "node", "score"), rows)
    _print_remainder(len(ranking.nodes) - _TOP_NODES, "node")


def _print_remainder(count: int, noun: str) -> None:
    if count > 0:
        click.echo(f"... and {counted(count, f'more {noun}')}: --json and --out give all")


def _abridged(vector: Array) -> str:
    shown = "  ".join(f"{entry:.6g}" for entry in vector[:_VECTOR_ENTRIES])
    if len(vector) <= _VECTOR_ENTRIES:
        return shown
    return f"{shown}  ... (--json and --out give all {len(vector)})"


def _number(value: complex) -> str:
    return f"{value:.9g}"


def _signed(value: complex) -> str:
    """Leave room for a sign, so that the digits of a column line up."""
    return f"{value: .9g}"
