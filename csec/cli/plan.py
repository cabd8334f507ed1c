"""`csec plan`: the assignment that a policy makes for given speeds, in exact fractions."""

import itertools
import json
import math
from collections.abc import Sequence
from fractions import Fraction

import click
from rich import box
from rich.console import Console
from rich.table import Table

from csec import limits
from csec.assignment import Plan, make_plan
from csec.common.text import counted
from csec.errors import InputError, LimitError
from csec.schedule import POLICIES

# Far beyond any unit of speed, and narrow enough that every time is a finite float.
_SLOWEST, _FASTEST = 1e-15, 1e15


@click.command("plan")
@click.option(
    "--speeds", required=True, metavar="S1,S2,...", help="Each worker's shards a unit of time."
)
@click.option("--threshold", required=True, type=int, metavar="L", help="Answers needed a row.")
@click.option("--stragglers", default=0, metavar="S", show_default=True, help="Spare answers.")
@click.option("--policy", type=click.Choice(POLICIES), default="heterogeneous", show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(speeds: str, threshold: int, stragglers: int, policy: str, as_json: bool) -> None:
    """Show who would compute which rows, and how long that takes.

    \b
    Example: csec plan --speeds 1,1,2,2,3 --threshold 3 --stragglers 1
    """
    exact = parse_speeds(speeds)
    plan = make_plan(policy, exact, threshold, stragglers)
    spare = len(plan.groups[0].workers) - threshold
    if spare < stragglers:
        fixed = policy in ("adaptive", "uncoded")
        reason = f"{policy} takes no other" if fixed else "there are no more workers"
        click.echo(f"note: planned for S = {spare}, as {reason}", err=True)
    if as_json:
        settings = {"policy": policy, "threshold": threshold, "stragglers": spare}
        click.echo(json.dumps(settings | _fields(plan)))
        return

    console = Console(highlight=False)
    console.print(f"{policy}: {counted(len(exact), 'worker')}, L = {threshold}, S = {spare}")
    console.print(f"time: {_both(plan.time)}")
    console.print(_loads_table(plan, exact))
    console.print(_groups_table(plan))
    if policy == "adaptive":
        console.print("These are the loads that a step starts from. Idle workers then take over.")


def parse_speeds(text: str) -> list[Fraction]:
    """Read speeds such as 1,0.85,1.2 exactly as written."""
    words = text.split(",")
    if len(words) > limits.WORKERS:
        raise LimitError(f"--speeds may list {limits.WORKERS} workers, not {len(words)}")
    return [_parse_speed(word) for word in words]


def _parse_speed(word: str) -> Fraction:
    try:
        speed = float(word)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise InputError(f"--speeds takes positive numbers between commas, and {word!r} is not one")
    if not _SLOWEST <= speed <= _FASTEST:
        raise InputError(f"a speed must be from {_SLOWEST:g} to {_FASTEST:g}, not {word}")
    return Fraction(word)


def _fields(plan: Plan) -> dict[str, object]:
    return {
        "time": float(plan.time),
        "loads": [float(load) for load in plan.loads],
        "groups": [
            {"fraction": float(group.fraction), "workers": [n + 1 for n in group.workers]}
            for group in plan.groups
        ],
    }


def _loads_table(plan: Plan, speeds: Sequence[Fraction]) -> Table:
    table = Table("worker", "speed", "load", "done at", box=box.SIMPLE_HEAD)
    for worker, (speed, load) in enumerate(zip(speeds, plan.loads, strict=True), start=1):
        table.add_row(str(worker), f"{float(speed):g}", _both(load), _both(load / speed))
    return table


def _groups_table(plan: Plan) -> Table:
    table = Table("row set", "fraction of rows", "workers", box=box.SIMPLE_HEAD, show_edge=False)
    for number, group in enumerate(plan.groups, start=1):
        table.add_row(str(number), _both(group.fraction), _runs(group.workers))
    return table


def _both(value: Fraction) -> str:
    """Write a fraction exactly and, unless it is whole, as a decimal."""
    return str(value) if value.denominator == 1 else f"{value} ({float(value):.4g})"


def _runs(positions: Sequence[int]) -> str:
    """Write ascending positions as workers counted from 1, with long runs as 3-9."""
    words = []
    for _, pairs in itertools.groupby(enumerate(positions), lambda pair: pair[1] - pair[0]):
        run = [str(position + 1) for _, position in pairs]
        words += run if len(run) <= 5 else [f"{run[0]}-{run[-1]}"]
    return ", ".join(words)
