"""`csec run`: a subcommand for each kind of job."""

from dataclasses import fields
from typing import Any

import click
from click.core import ParameterSource

from csec import limits
from csec.cli.flags import (
    Decorator,
    coding_flags,
    layout_flags,
    output_flags,
    table_flags,
    together,
)
from csec.cli.following import follow
from csec.cli.launching import Launch
from csec.cli.master_options import master_flags, named_master
from csec.cli.output import Output
from csec.cli.patience import Patience, patience_flags
from csec.cli.problems import Problem
from csec.cli.terminal import note, print_json
from csec.schedule import POLICIES

_LOCAL_WORKERS = 4


def _methods(*choices: str) -> Decorator:
    kind = click.Choice(choices)
    return click.option("--method", type=kind, default=choices[0], show_default=True)


_count = click.option("-k", type=int, metavar="K", help="How many.  [default: 6, or all if fewer]")

_start = click.option("--start", metavar="FILE", help="Holds a first guess at the answer.")

_fitting = together(
    click.option(
        "--target",
        "targets",
        multiple=True,
        metavar="COLUMN",
        help="The response: a name, or a position from 1.  [default: the last, or LIBSVM's label]",
    ),
    click.option("--weights", metavar="COLUMN", help="Holds the weight of each row."),
    table_flags,
    click.option("--intercept/--no-intercept", default=True, help="Whether to fit a constant."),
    click.option("--ridge", default=0.0, metavar="R", help="The penalty on squared coefficients."),
)

# Each kind's summary and its own options. Those that `Problem` does not name go to the spec.
_KINDS: dict[str, tuple[str, Decorator]] = {
    "power": (
        "Find the eigenvalue of largest magnitude, by power iteration.",
        together(_start, table_flags),
    ),
    "regression": (
        "Fit a linear model by least squares, to one --target or several.",
        together(
            _fitting,
            click.option("--standard-errors", is_flag=True, help="Give those of the coefficients."),
            _methods("lsqr", "gradient"),
            click.option(
                "--step-size", type=float, metavar="ETA", help="For gradient.  [default: found]"
            ),
        ),
    ),
    "logistic": ("Fit a logistic model of two or more classes.", _fitting),
    "solve": (
        "Solve (A + shift I) x = b.",
        together(
            click.option(
                "--rhs", required=True, metavar="FILE", help="Holds b, or a column for each b."
            ),
            click.option("--shift", default=0.0, metavar="S", help="Added to the diagonal of A."),
            _start,
            _methods("auto", "cg", "minres", "gmres"),
            table_flags,
        ),
    ),
    "eigs": (
        "Find the k eigenpairs at one end of the spectrum.",
        together(
            _count,
            click.option(
                "--which",
                type=click.Choice(["LM", "LA", "SA", "LR", "SR"]),
                default="LM",
                show_default=True,
                help="Largest magnitude, or largest (LA, LR) or smallest (SA, SR) real part.",
            ),
            table_flags,
        ),
    ),
    "svd": (
        "Find the k largest singular values and their vectors.",
        together(
            _count,
            click.option("--center", is_flag=True, help="Take away column means, for PCA."),
            table_flags,
        ),
    ),
    "pagerank": (
        "Rank the nodes of a graph.",
        together(
            click.option(
                "--damping",
                default=0.85,
                metavar="D",
                show_default=True,
                help="The chance of following an edge.",
            ),
            click.option("--weighted", is_flag=True, help="Follow edges by their weights."),
            click.option(
                "--from",
                "origins",
                multiple=True,
                metavar="NODE",
                help="Jump only to this node; repeats.  [default: to all]",
            ),
        ),
    ),
}

_common_flags = together(
    layout_flags,
    click.option("--tol", type=float, metavar="T", help="The relative residual to reach."),
    click.option("--max-iterations", type=int, metavar="K", help="Stop after this many."),
    output_flags,
    click.option(
        "--workers",
        type=click.IntRange(1, limits.WORKERS),
        metavar="N",
        help=f"Use a local cluster of this size.  [default: {_LOCAL_WORKERS}]",
    ),
    coding_flags,
    click.option(
        "--policy",
        type=click.Choice(POLICIES),
        default="adaptive",
        show_default=True,
        help="How rows are divided among workers.",
    ),
    click.option(
        "--stragglers",
        type=click.IntRange(0, limits.WORKERS),
        default=0,
        metavar="S",
        help="Spare answers a row, for heterogeneous and cyclic.",
    ),
    click.option("--detach", is_flag=True, help="Print the job's id, and leave it running."),
    patience_flags,
    master_flags(otherwise="a local cluster"),
)


@click.group("run")
def command() -> None:
    """Run a job on a file or a stored matrix.

    With no --master, a local cluster is started, and removed afterwards.

    \b
    Example: csec run regression wine.csv --target quality
    """


def _run(
    source: str,
    workers: int | None,
    policy: str,
    stragglers: int,
    detach: bool,
    as_json: bool,
    out: str | None,
    plot: str | None,
    wait: float | None,
    min_workers: int | None,
    **settings: Any,
) -> int:
    kind = click.get_current_context().command.name
    assert kind
    coding = {name: settings.pop(name) for name in ("threshold", "bands", "spare")}
    reading = {f.name: settings.pop(f.name) for f in fields(Problem) if f.name in settings}
    problem = Problem(kind, settings, **reading)
    patience = Patience(wait, min_workers)
    launch = Launch(source, _local_workers(workers), coding, policy, stragglers, patience)
    output = Output(as_json, out, plot)
    if stragglers and policy not in ("heterogeneous", "cyclic"):
        note(f"--stragglers has no effect on the {policy} policy: see --policy")
    if detach:
        _detach(launch, problem, output)
        return 0
    with launch.running(problem) as job:
        follow(job)
        result, status = job.result(), job.status()
    return output.deliver(result, status)


def _local_workers(asked: int | None) -> int | None:
    """Return the size of the local cluster, if there is to be one. --workers beats CSEC_MASTER."""
    if asked is None:
        return None if named_master() else _LOCAL_WORKERS
    if click.get_current_context().get_parameter_source("master") is ParameterSource.COMMANDLINE:
        raise click.UsageError("--workers starts a local cluster: give it or --master, not both")
    return asked


def _detach(launch: Launch, problem: Problem, output: Output) -> None:
    if launch.workers is not None:
        raise click.UsageError("--detach needs --master, as a local cluster ends with this command")
    if output.out or output.plot:
        raise click.UsageError("with --detach, give --out and --plot to `csec jobs show` later")
    job_id, matrix = launch.detached(problem)
    note(f"`csec jobs watch {job_id}` follows the job and prints its result")
    if launch.is_file:
        note(f"the matrix stays stored as {matrix!r}, until `csec matrices delete` frees it")
    if output.as_json:
        print_json({"id": job_id, "matrix": matrix})
    else:
        click.echo(job_id)


def _add_kind(kind: str, summary: str, own_flags: Decorator) -> None:
    def run_kind(**options: Any) -> int:  # click hangs a command's options on its function
        return _run(**options)

    source = click.argument("source", metavar="FILE_OR_MATRIX_NAME")
    command.command(kind, help=summary)(together(source, own_flags, _common_flags)(run_kind))


for _kind, _description in _KINDS.items():
    _add_kind(_kind, *_description)
