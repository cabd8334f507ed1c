"""`csec jobs`: list, show, watch, cancel or delete the jobs of a master."""

from contextlib import suppress
from datetime import datetime
from typing import Any

import click

from csec.cli.flags import json_flag, output_flags
from csec.cli.following import follow
from csec.cli.master_options import connect, master_flags
from csec.cli.output import Output
from csec.cli.terminal import format_residual, note, print_json, print_table
from csec.errors import Error, NotFoundError
from csec.info import JobStatus

_HEADER = ("id", "kind", "matrix", "state", "iteration", "residual", "time", "submitted", "reason")


@click.group("jobs", invoke_without_command=True)
@json_flag
@master_flags()
@click.pass_context
def command(context: click.Context, as_json: bool) -> None:
    """List the jobs that the master keeps, oldest first."""
    if context.invoked_subcommand:
        context.default_map = {context.invoked_subcommand: {"as_json": as_json}}
        return
    statuses = []
    with connect() as client:
        for job in client.jobs():
            with suppress(NotFoundError):  # forgotten since it was listed
                statuses.append(job.status())
    if as_json:
        print_json({"jobs": [_fields(status) for status in statuses]})
    elif statuses:
        print_table(_HEADER, map(_row, statuses))
    else:
        note("there are no jobs: `csec run` starts one")


@command.command()
@click.argument("job_id", metavar="ID")
@output_flags
@master_flags()
def show(job_id: str, as_json: bool, out: str | None, plot: str | None) -> int:
    """Show where a job stands and, once it is done, its result."""
    output = Output(as_json, out, plot)
    with connect() as client:
        job = client.job(job_id)
        status = job.status()
        result = job.result() if status.state == "done" else None
    if not as_json:
        print_table(None, (pair for pair in zip(_HEADER, _row(status), strict=True) if pair[1]))
    if result is not None:
        if not as_json:
            click.echo()
        return output.deliver(result, status, _fields(status))
    if as_json:
        print_json(_fields(status))
    output.draw(status)
    if out or status.ended:
        raise Error(f"job {status.id} has no result: its state is {status.state}")
    return 0


@command.command()
@click.argument("job_id", metavar="ID")
@output_flags
@master_flags()
def watch(job_id: str, as_json: bool, out: str | None, plot: str | None) -> int:
    """Follow a job to its result. Ctrl-C leaves it running."""
    output = Output(as_json, out, plot)
    with connect() as client:
        job = client.job(job_id)
        follow(job)
        result, status = job.result(), job.status()
    return output.deliver(result, status, _fields(status))


@command.command()
@click.argument("job_id", metavar="ID")
@master_flags()
def cancel(job_id: str) -> None:
    """Stop a job."""
    with connect() as client:
        status = client.job(job_id).cancel()
    ending = "is cancelled" if status.state == "cancelled" else f"had ended: {status.state}"
    note(f"job {status.id} {ending}")


@command.command()
@click.argument("job_id", metavar="ID")
@master_flags()
def delete(job_id: str) -> None:
    """Forget a job that has ended, and free its result."""
    with connect() as client:
        client.delete_job(job_id)
    note(f"deleted job {job_id}")


def _fields(status: JobStatus) -> dict[str, Any]:
    names = ("id", "kind", "matrix", "state", "reason", "iteration", "residual", "submitted_at")
    return {name: getattr(status, name) for name in names} | {"seconds": status.progress.seconds}


def _row(status: JobStatus) -> tuple[str, ...]:
    return (
        status.id,
        status.kind,
        status.matrix,
        status.state,
        str(status.iteration),
        format_residual(status.residual),
        f"{status.progress.seconds:.1f} s",
        f"{datetime.fromtimestamp(status.submitted_at):%Y-%m-%d %H:%M:%S}",
        status.reason,
    )
