"""Each kind of result, for a person to read."""

import click
import numpy as np

from csec import results
from csec.cli.terminal import format_residual, print_table
from csec.common.arrays import Array
from csec.common.text import counted
from csec.formats.writing import fit_columns

_VECTOR_ENTRIES = 6
_TOP_NODES = 10
_TOP_LABELS = 3
_MOST_COEFFICIENTS = 100
_MOST_SIDE_BY_SIDE = 10


def print_result(result: results.JobResult) -> None:
    match result:
        case results.PowerIterationResult():
            vector = _abridged(result.eigenvector)
            print_table(None, [("eigenvalue", _number(result.eigenvalue)), ("eigenvector", vector)])
        case results.LinearRegressionResult() | results.LogisticRegressionResult():
            _print_fit(result)
        case results.SolveResult():
            _print_solutions(result.solution)
        case results.EigsResult():
            print_table(("", " eigenvalue"), enumerate(map(_signed, result.eigenvalues), start=1))
        case results.SVDResult():
            _print_components(result)
        case results.PageRankResult():
            _print_top_nodes(result)
    verdict = "converged in" if result.converged else "not converged after"
    warning = f", sensitive: condition {result.condition:.0e}" if result.sensitive else ""
    click.secho(
        f"\n{verdict} {counted(result.iterations, 'iteration')}, "
        f"residual {format_residual(result.residual)}{warning}",
        fg="green" if result.converged and not result.sensitive else "yellow",
    )


def _print_fit(fit: results.LinearRegressionResult | results.LogisticRegressionResult) -> None:
    names = ("(intercept)", *fit.columns[:_MOST_COEFFICIENTS])
    table = fit_columns(fit)
    titles = list(table)[:_MOST_SIDE_BY_SIDE]
    cells = (map(_signed, table[title][: len(names)]) for title in titles)
    print_table(("column", *(f" {title}" for title in titles)), zip(names, *cells, strict=True))
    _print_remainder(len(fit.columns) - _MOST_COEFFICIENTS, "column")
    _print_remainder(len(table) - len(titles), "list")
    if isinstance(fit, results.LogisticRegressionResult):
        if len(fit.classes) == 2:
            click.echo()
            print_table(None, [("log-odds of", fit.classes[1], "against", fit.classes[0])])
    elif fit.r_squared is not None:
        click.echo(f"\nR²  {_abridged(np.atleast_1d(fit.r_squared))}")


def _print_solutions(solution: Array) -> None:
    if solution.ndim == 1:
        print_table(None, [("solution", _abridged(solution))])
        return
    shown = enumerate(solution.T[:_MOST_SIDE_BY_SIDE], start=1)
    print_table(None, [(f"solution {number}", _abridged(x)) for number, x in shown])
    _print_remainder(solution.shape[1] - _MOST_SIDE_BY_SIDE, "solution")


def _print_components(svd: results.SVDResult) -> None:
    table = {
        "": [str(i + 1) for i in range(len(svd.singular_values))],
        " singular value": [_signed(value) for value in svd.singular_values],
    }
    if svd.explained_variance_ratio is not None:
        table["variance"] = [f"{ratio:.2%}" for ratio in svd.explained_variance_ratio]
    for title, labels, vectors in (
        ("heaviest columns", svd.column_labels, svd.right_vectors),
        ("heaviest rows", svd.row_labels, svd.left_vectors),
    ):
        if labels:
            heaviest = np.argsort(-abs(vectors), axis=0, kind="stable")[:_TOP_LABELS]
            table[title] = [", ".join(labels[i] for i in places) for places in heaviest.T]
    print_table(list(table), zip(*table.values(), strict=True))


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
