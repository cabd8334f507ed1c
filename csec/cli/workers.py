"""`csec workers`: list, cordon or uncordon workers."""

from dataclasses import asdict

import click

from csec.cli.flags import json_flag
from csec.cli.master_options import connect, master_flags
from csec.cli.terminal import note, print_json, print_table
from csec.common.text import format_size
from csec.info import WorkerInfo


@click.group("workers", invoke_without_command=True)
@json_flag
@master_flags()
@click.pass_context
def command(context: click.Context, as_json: bool) -> None:
    """List the connected workers."""
    if context.invoked_subcommand:
        return
    with connect() as client:
        workers = client.workers()
    if as_json:
        print_json({"workers": [asdict(worker) for worker in workers]})
    elif workers:
        header = ("name", "state", "speed", "threads", "shards", "memory", "computed")
        print_table(header, map(_row, workers))
    else:
        note("no worker is connected: `csec-worker` starts one")


@command.command()
@click.argument("name")
@master_flags()
def cordon(name: str) -> None:
    """Give a worker no more work. It keeps its shards."""
    with connect() as client:
        client.cordon(name)
    note(f"cordoned {name!r}")


@command.command()
@click.argument("name")
@master_flags()
def uncordon(name: str) -> None:
    """Give work again to a worker that is cordoned or faulty."""
    with connect() as client:
        client.uncordon(name)
    note(f"uncordoned {name!r}")


def _row(worker: WorkerInfo) -> tuple[object, ...]:
    return (
        worker.name,
        worker.state,
        f"{worker.speed / 1e6:,.0f} MB/s",
        worker.threads,
        worker.shards,
        f"{format_size(worker.shard_bytes)} of {format_size(worker.memory_bytes)}",
        format_size(worker.computed_bytes),
    )
