"""`csec plan`: the assignment that a policy makes for given speeds.

One band is planned in exact fractions. Several are balanced numerically, as the master does it.
"""

import itertools
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import click
from rich import box
from rich.console import Console
from rich.table import Table

from csec import limits
from csec.assignment import Plan, banded_loads, make_plan, optimal_loads
from csec.assignment.placement import BandHolders, Room, place
from csec.common.text import counted
from csec.errors import InputError, LimitError
from csec.schedule import POLICIES

# Far beyond any unit of speed, and narrow enough that every time is a finite float.
_SLOWEST, _FASTEST = 1e-15, 1e15
_MOST_SHARDS = 20_000  # planned within seconds
_SLIVER = 0.001  # of a band: balancing leaves such row sets, and the table omits them


@dataclass(frozen=True)
class _BandedPlan:
    """Equal bands, each with its holders and a plan that counts them by position."""

    speeds: Sequence[Fraction]
    holders: Sequence[Sequence[int]]
    plans: Sequence[Plan]

    @property
    def loads(self) -> list[Fraction]:
        """Each worker's work in all its bands, where 1 is 1/L of the matrix."""
        loads = [Fraction(0)] * len(self.speeds)
        for holders, plan in zip(self.holders, self.plans, strict=True):
            for worker, load in zip(holders, plan.loads, strict=True):
                loads[worker] += self.tidy(load / len(self.plans))
        return loads

    @property
    def time(self) -> Fraction:
        return max(load / speed for load, speed in zip(self.loads, self.speeds, strict=True))

    def tidy(self, value: Fraction) -> Fraction:
        """Round what was found numerically, so that denominators do not pile up."""
        return value if len(self.plans) == 1 else Fraction(float(value))

    def write(self, value: Fraction) -> str:
        """Write a number as a decimal and, if it is exact, as a fraction."""
        if len(self.plans) > 1:
            return f"{float(value):.4g}"
        return str(value) if value.denominator == 1 else f"{value} ({float(value):.4g})"


@click.command("plan")
@click.option(
    "--speeds", required=True, metavar="S1,S2,...", help="Each worker's shards a unit of time."
)
@click.option("--threshold", required=True, type=int, metavar="L", help="Answers needed a row.")
@click.option(
    "--bands",
    type=click.IntRange(1, limits.BANDS),
    metavar="B",
    help="Equal bands of rows.  [default: 1; with --spare, two shards a worker]",
)
@click.option(
    "--spare",
    type=click.IntRange(0),
    metavar="N",
    help="Each band's holders beyond L.  [default: all the rest; with --bands, L]",
)
@click.option("--stragglers", default=0, metavar="S", show_default=True, help="Spare answers.")
@click.option("--policy", type=click.Choice(POLICIES), default="heterogeneous", show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(
    speeds: str,
    threshold: int,
    bands: int | None,
    spare: int | None,
    stragglers: int,
    policy: str,
    as_json: bool,
) -> None:
    """Show who would compute which rows, and how long that takes.

    \b
    Example: csec plan --speeds 1,1,2,2,3 --threshold 3 --stragglers 1
    """
    exact = parse_speeds(speeds)
    holders = _place(len(exact), threshold, bands, spare)
    plan = _plan(policy, exact, holders, threshold, stragglers)
    margin = len(holders[0]) - threshold
    planned = len(plan.plans[0].groups[0].workers) - threshold
    if planned < stragglers:
        fixed = policy in ("adaptive", "uncoded")
        reason = f"{policy} takes no other" if fixed else "no more workers hold the rows"
        click.echo(f"note: planned for S = {planned}, as {reason}", err=True)
    if as_json:
        settings = {"policy": policy, "threshold": threshold, "stragglers": planned}
        click.echo(json.dumps(settings | {"margin": margin} | _fields(plan)))
        return

    console = Console(highlight=False)
    console.print(f"{policy}: {counted(len(exact), 'worker')}, L = {threshold}, S = {planned}")
    time = f"time: {plan.write(plan.time)}"
    if len(holders) > 1 or len(holders[0]) < len(exact):
        console.print(f"{counted(len(holders), 'band')} on {len(holders[0])} workers each")
        best, _ = optimal_loads(exact, threshold + planned)
        time += f", which is {float(plan.time / best):.3g} of Theorem 1's for one band on all"
    console.print(time)
    console.print(f"margin: any {counted(margin, 'worker')} can go" if margin else "margin: none")
    console.print(_loads_table(plan))
    console.print(_groups_table(plan))
    if policy == "adaptive":
        console.print("These are the loads that a step starts from. Idle workers then take over.")


def bands_and_spare(
    workers: int, threshold: int, bands: int | None, spare: int | None
) -> tuple[int, int | None]:
    """Fill in what was left out. A spare of None means that every worker holds the one band."""
    rest = workers - threshold
    if spare is None:
        return (1, None) if bands is None or bands == 1 else (bands, min(threshold, rest))
    return bands or (1 if spare == rest else math.ceil(2 * workers / (threshold + spare))), spare


def _place(workers: int, threshold: int, bands: int | None, spare: int | None) -> list[list[int]]:
    """Return each band's holders, placed as the master would on workers of equal memory."""
    if not 1 <= threshold <= workers:
        raise InputError(f"the threshold must be from 1 to the {workers} workers, not {threshold}")
    bands, spare = bands_and_spare(workers, threshold, bands, spare)
    each = workers if spare is None else threshold + spare
    if each > workers:
        raise InputError(
            f"a threshold of {threshold} and {spare} spare need {each} speeds, not {workers}"
        )
    if bands * each > _MOST_SHARDS:
        raise LimitError(f"at most {_MOST_SHARDS:,} shards can be planned, not {bands * each:,}")
    rooms = dict.fromkeys(range(workers), Room(bands, bands))
    holders: list[list[int]] = [[] for _ in range(bands)]
    for band, worker in place(rooms, [BandHolders(shard_bytes=1)] * bands, each).add:
        holders[band].append(worker)
    return holders


def _plan(
    policy: str, speeds: list[Fraction], holders: list[list[int]], threshold: int, stragglers: int
) -> _BandedPlan:
    in_band: Sequence[Sequence[float | Fraction]] = [[speeds[n] for n in band] for band in holders]
    # A worker's speed is divided among its bands, so within each it counts as fast as its load.
    if len(holders) > 1 and policy in ("heterogeneous", "adaptive"):
        extra = max(0, stragglers) if policy == "heterogeneous" else 0
        copies, shares = min(threshold + extra, len(holders[0])), [1 / len(holders)] * len(holders)
        _, in_band = banded_loads([float(speed) for speed in speeds], holders, shares, copies)
    plans = [make_plan(policy, band, threshold, stragglers) for band in in_band]
    return _BandedPlan(speeds, holders, plans)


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


def _fields(plan: _BandedPlan) -> dict[str, object]:
    groups = [
        {"fraction": float(fraction), "workers": [n + 1 for n in workers]}
        | ({"band": band} if len(plan.plans) > 1 else {})
        for band, fraction, workers in _groups(plan)
    ]
    return {
        "time": float(plan.time),
        "loads": [float(load) for load in plan.loads],
        "holders": [[n + 1 for n in holders] for holders in plan.holders],
        "groups": groups,
    }


def _groups(plan: _BandedPlan) -> Iterator[tuple[int, Fraction, list[int]]]:
    """Yield each row set's band, counted from 1, its fraction of that band, and its workers."""
    for band, (holders, own) in enumerate(zip(plan.holders, plan.plans, strict=True), start=1):
        for group in own.groups:
            yield band, group.fraction, [holders[n] for n in group.workers]


def _loads_table(plan: _BandedPlan) -> Table:
    banded = len(plan.plans) > 1
    held: list[list[int]] = [[] for _ in plan.speeds]
    for band, holders in enumerate(plan.holders):
        for worker in holders:
            held[worker].append(band)
    table = Table("worker", "speed", "load", "done at", *["bands"] * banded, box=box.SIMPLE_HEAD)
    for worker, (speed, load) in enumerate(zip(plan.speeds, plan.loads, strict=True)):
        figures = f"{float(speed):g}", plan.write(load), plan.write(load / speed)
        table.add_row(str(worker + 1), *figures, *[_runs(held[worker])] * banded)
    return table


def _groups_table(plan: _BandedPlan) -> Table:
    banded = len(plan.plans) > 1
    headings = ("band", "fraction of it") if banded else ("row set", "fraction of rows")
    table = Table(*headings, "workers", box=box.SIMPLE_HEAD, show_edge=False)
    for number, (band, fraction, workers) in enumerate(_groups(plan), start=1):
        if not (banded and fraction < _SLIVER):
            table.add_row(str(band if banded else number), plan.write(fraction), _runs(workers))
    return table


def _runs(positions: Sequence[int]) -> str:
    """Write ascending positions counted from 1, with long runs as 3-9."""
    words = []
    for _, pairs in itertools.groupby(enumerate(positions), lambda pair: pair[1] - pair[0]):
        run = [str(position + 1) for _, position in pairs]
        words += run if len(run) <= 5 else [f"{run[0]}-{run[-1]}"]
    return ", ".join(words)
