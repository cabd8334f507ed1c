"""`csec simulate`: compare cluster sizes, codings and policies without running any.

The simulator belongs to the master, so it runs as a process. Trials go in and outcomes come out
as JSON, with the fields of `Trial` and `TrialOutcome` in
master_service/scheduling/simulator/study.py.
"""

import importlib.util
import itertools
import json
import math
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

import click
from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Column, Table

from csec import limits
from csec.cli.plan import bands_and_spare, parse_speeds
from csec.common.text import counted, format_size, parse_size
from csec.errors import Error, InputError
from csec.schedule import POLICIES

Record: TypeAlias = dict[str, Any]
F = TypeVar("F", bound=Callable[..., Any])

_MOST_WORKERS = 1000
_BANDED_THRESHOLD = 8  # the master's own aim, for a dense matrix in bands
# The power iteration's columns of the paper's Table I, small and large machines in turn.
_PAPER_SPEEDS = (
    "0.85,1.28,0.84,1.20,0.76,0.92,0.88,1.27,0.59,1.20,"
    "0.64,0.91,0.59,1.34,0.88,0.85,0.90,1.29,0.70,0.90"
)


class _Shape(NamedTuple):
    """A cluster's size, and how the matrix is coded on it."""

    workers: int
    threshold: int
    bands: int
    spare: int | None
    """None: every worker holds the one band."""

    @property
    def holders(self) -> int:
        return self.workers if self.spare is None else self.threshold + self.spare


def _several(each: Callable[[str], object]) -> Callable[[str], list[object]]:
    """Make an option's type that reads values between commas, and drops repeats."""
    return lambda text: list(dict.fromkeys(each(word.strip()) for word in text.split(",")))


def _counts(name: str, least: int, text: str, **settings: Any) -> Callable[[F], F]:
    in_range = click.IntRange(least, _MOST_WORKERS)
    kind = _several(lambda word: in_range(click.INT(word)))
    return click.option(name, type=kind, metavar="N,...", help=text, **settings)


def _amount(name: str, default: float, bounds: tuple[float, float], text: str) -> Callable[[F], F]:
    kind = click.FloatRange(*bounds)
    return click.option(name, type=kind, default=default, show_default=True, metavar="X", help=text)


def _size(name: str, field: str, text: str) -> Callable[[F], F]:
    def read(value: str) -> int:
        if (size := parse_size(value)) > limits.TENSOR_BYTES:
            raise InputError(f"{value} is past the limit of {format_size(limits.TENSOR_BYTES)}")
        return size

    return click.option(name, field, type=read, metavar="SIZE", help=f"{text}  [default: 0]")


@click.command("simulate")
@click.option(
    "--speeds",
    default=_PAPER_SPEEDS,
    metavar="S1,S2,...",
    help="Relative speeds, repeated as far as needed.  [default: the paper's twenty]",
)
@_counts("--workers", 1, "Cluster sizes, up to 1,000.  [default: one for each speed]")
@_counts("--threshold", 1, "Thresholds L.  [default: half the workers; with bands, at most 8]")
@_counts("--bands", 1, "Numbers of bands.  [default: 1; with --spare, two shards a worker]")
@_counts("--spare", 0, "Each band's holders beyond L.  [default: all the rest; with --bands, L]")
@click.option(
    "--policy",
    type=_several(click.Choice(POLICIES)),
    default=",".join(POLICIES),
    metavar="P,...",
    help=f"Any of {', '.join(POLICIES)}.  [default: all]",
)
@_counts("--stragglers", 0, "S for heterogeneous and cyclic.", default="0,2", show_default=True)
@_amount("--product-time", 10, (1e-6, 1e4), "Seconds a product takes one worker of speed 1.")
@_amount("--preemptions", 0, (0, 3600), "Times an hour that each worker is taken away.")
@_amount("--freezes", 0, (0, 3600), "Times an hour that each stops without a word.")
@_amount("--slowdowns", 0, (0, 3600), "Times an hour that each falls to a fifth of its speed.")
@_amount("--downtime", 10, (0, 86400), "Seconds that each of those lasts.")
@_amount("--fetch-time", 5, (0, 86400), "Seconds to place a band's shard on another worker.")
@_amount("--noise", 0.03, (0, 1), "Relative spread of the time for one piece of work.")
@_amount("--drift", 0.03, (0, 1), "Relative spread of a worker's speed over tens of steps.")
@_amount("--delay", 2.5e-4, (0, 10), "Seconds from master to worker, one way.")
@click.option(
    "--link-rate",
    type=click.FloatRange(1e-3, 1e7),
    metavar="MB_PER_S",
    help="Of the master's link and each worker's. 125 is a gigabit.  [default: unlimited]",
)
@_size("--operand-size", "operand_bytes", "What a product sends to each worker, such as 8MB.")
@_size("--result-size", "result_bytes", "The size of its result.")
@click.option(
    "--steps",
    type=click.IntRange(1),
    metavar="N",
    help="Products in each trial.  [default: 100, and fewer past 20 workers]",
)
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same figures.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE.png",
    help="Also draw the times.",
)
def command(
    speeds: str,
    workers: list[int] | None,
    threshold: list[int] | None,
    bands: list[int] | None,
    spare: list[int] | None,
    policy: list[str],
    stragglers: list[int],
    steps: int | None,
    as_json: bool,
    plot: Path | None,
    **conditions: float | None,
) -> None:
    """Simulate products, to choose a cluster size, coding and policy.

    Every combination of the listed values is tried, under the same faults.

    \b
    Example: csec simulate --workers 20,40 --threshold 10 --preemptions 30
    """
    if plot:
        _check_plot(plot)
    model: Record = {
        "speeds": [float(speed) for speed in parse_speeds(speeds)],
        **_given(conditions),
    }
    trials = [
        shape._asdict()
        | {"policy": name, "stragglers": tolerated}
        | {"steps": steps or min(100, max(5, 2000 // shape.workers))}
        for shape in _shapes(workers or [len(model["speeds"])], threshold, bands, spare)
        for name, tolerated in _schedules(policy, stragglers, shape.holders - shape.threshold)
    ]
    results = _simulate(model, trials)

    if as_json:
        click.echo(json.dumps({"simulated": True, **model, "results": results}))
    else:
        _print_tables(model, results)
    if plot:
        _draw(model, results, plot)


def _given(conditions: dict[str, float | None]) -> dict[str, float]:
    """Return the conditions that have a value, in the simulator's units."""
    given = {name: value for name, value in conditions.items() if value is not None}
    for name, value in given.items():
        if isinstance(value, float) and math.isnan(value):
            raise InputError(f"--{name.replace('_', '-')} must be a number, not nan")
    if ("link_rate" in given) != ("operand_bytes" in given or "result_bytes" in given):
        raise InputError(
            "--link-rate and the sizes matter only together: give it with --operand-size or "
            "--result-size"
        )
    if "link_rate" in given:
        given["link_rate"] *= 1e6
    return given


def _shapes(
    counts: list[int],
    thresholds: list[int] | None,
    bands: list[int] | None,
    spares: list[int] | None,
) -> list[_Shape]:
    """Return every combination that has workers enough, with what was left out filled in."""
    banded = spares is not None or max(bands or [1]) > 1
    unsaid: list[int | None] = [None]
    shapes = [
        _Shape(workers, threshold, *bands_and_spare(workers, threshold, count, spare))
        for workers, threshold in _clusters(counts, thresholds, banded)
        for count, spare in itertools.product(bands or unsaid, spares or unsaid)
        if threshold + (spare or 0) <= workers
    ]
    if unmet := set(spares or []) - {shape.spare for shape in shapes}:
        raise InputError(
            f"the threshold and {min(unmet)} spare are more than the "
            f"{counted(max(counts), 'worker')}: lower --threshold or --spare, or raise --workers"
        )
    return shapes


def _clusters(
    counts: list[int], thresholds: list[int] | None, banded: bool
) -> list[tuple[int, int]]:
    """Pair each cluster size with each threshold that it can meet."""
    if max(counts) > _MOST_WORKERS:
        raise InputError(f"at most {_MOST_WORKERS} workers can be simulated, not {max(counts)}")
    if thresholds is None:
        most = _BANDED_THRESHOLD if banded else _MOST_WORKERS
        return [(count, min(most, math.ceil(count / 2))) for count in counts]
    if min(thresholds) > min(counts) or max(thresholds) > max(counts):
        pick = max if max(thresholds) > max(counts) else min
        raise InputError(
            f"a threshold of {pick(thresholds)} is more than the "
            f"{counted(pick(counts), 'worker')}: lower --threshold or raise --workers"
        )
    return [(count, size) for count in counts for size in thresholds if size <= count]


def _schedules(policies: list[str], wanted: list[int], most: int) -> Iterator[tuple[str, int]]:
    for policy in policies:
        takes_stragglers = policy in ("heterogeneous", "cyclic")
        for stragglers in sorted({min(s, most) for s in wanted}) if takes_stragglers else [0]:
            yield policy, stragglers


def _simulate(model: Record, trials: Sequence[Record]) -> list[Record]:
    """Return each trial together with its outcome."""
    program = [sys.executable, "-P", "-m", "master_service.scheduling.simulator"]
    console, pipe = Console(stderr=True), subprocess.PIPE
    with subprocess.Popen(program, stdin=pipe, stdout=pipe, text=True) as process:
        assert process.stdin
        assert process.stdout
        try:
            json.dump([model | trial for trial in trials], process.stdin)
            process.stdin.close()
            lines = track(
                process.stdout,
                "simulating",
                total=len(trials),
                console=console,
                transient=True,
                disable=not console.is_terminal,
            )
            outcomes = [json.loads(line) for line in lines]
        except BaseException:
            process.kill()
            raise
    if len(outcomes) < len(trials):
        raise Error(f"the simulator stopped early, with exit status {process.returncode}")
    return [trial | outcome for trial, outcome in zip(trials, outcomes, strict=True)]


# Tables


def _print_tables(model: Record, results: list[Record]) -> None:
    console = Console(highlight=False)
    console.print(_headline(model))
    for shape, group in itertools.groupby(results, _shape_of):
        rows = list(group)
        coding = f"threshold {shape.threshold}"
        if shape.spare is not None:
            coding += f", {counted(shape.bands, 'band')}, {shape.spare} spare"
        console.print(
            f"\n{counted(shape.workers, 'worker')}, {coding}, {counted(rows[0]['steps'], 'step')}\n"
            f"Shards take {shape.holders / shape.threshold:.3g} times the matrix",
            style="bold",
        )
        console.print(_table(rows))
    console.print(
        "\n'over ideal' is against Theorem 1 for the workers really running; 'work' is rows "
        "computed over rows needed; 'faults' counts those that began during the trial; 'margin' "
        "is how many more workers, whichever they are, could have gone at the closest."
    )
    if any(result["stalled"] for result in results):
        console.print("'stalled' means too few workers for too long: lower L, or add spares.")


def _table(results: list[Record]) -> Table:
    times = (
        Column(heading, justify="right", min_width=7) for heading in ("mean", "median", "worst")
    )
    headings = ("over\nideal", "work", "messages", "faults", "margin")
    columns = (*times, *(Column(heading, justify="right", min_width=5) for heading in headings))
    first = Column("policy", no_wrap=True)
    table = Table(first, *columns, box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    for result in results:
        if result["stalled"]:
            table.add_row(_schedule_of(result), "stalled")
            continue
        table.add_row(
            _schedule_of(result),
            *(_duration(result[field]) for field in ("mean_s", "median_s", "worst_s")),
            "-" if result["over_ideal"] is None else f"{result['over_ideal']:.2f}",
            f"{result['work']:.2f}",
            f"{result['messages']:,.0f}",
            str(result["faults"]),
            str(result["least_margin"]),
        )
    return table


def _headline(model: Record) -> str:
    kinds = [kind for kind in ("preemptions", "freezes", "slowdowns") if model[kind]]
    faults = ", ".join(f"{model[kind]:g} {kind}" for kind in kinds)
    trouble = f"Each worker: {faults} an hour, lasting {model['downtime']:g} s"
    title = f"Simulated time for one product, seed {model['seed']}"
    lines = [title, trouble if kinds else "No faults"]
    if rate := model.get("link_rate"):
        operand, result = (format_size(model.get(f"{of}_bytes", 0)) for of in ("operand", "result"))
        lines.append(f"Links of {rate / 1e6:g} MB/s, an operand of {operand}, a result of {result}")
    return "\n".join(lines)


def _duration(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{seconds * 1e3:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 999.5 else f"{seconds:,.0f} s"


def _shape_of(result: Record) -> _Shape:
    return _Shape(*(result[field] for field in _Shape._fields))


def _schedule_of(result: Record) -> str:
    policy: str = result["policy"]
    return f"{policy} S={result['stragglers']}" if policy in ("heterogeneous", "cyclic") else policy


# The plot


def _check_plot(path: Path) -> None:
    """Refuse now what would fail after the wait."""
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib: pip install 'csec[plot]'")
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot writes .png, .svg or .pdf, not {path.name!r}")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no directory {path.parent}")


def _draw(model: Record, results: list[Record], path: Path) -> None:
    """Draw the mean and the worst time, with the clusters along the bottom."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.8), layout="constrained")
    figure.suptitle(_headline(model))
    panels = figure.subplots(1, 2)
    for axes, field in zip(panels, ("mean", "worst"), strict=True):
        _draw_bars(axes, results, f"{field}_s")
        axes.set(title=f"{field.capitalize()} step", xlabel="workers, threshold", ylabel="seconds")
        axes.grid(axis="y", alpha=0.3)
        axes.set_axisbelow(True)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _draw_bars(axes: Any, results: list[Record], field: str) -> None:
    clusters = list(dict.fromkeys(map(_shape_of, results)))
    schedules = list(dict.fromkeys(map(_schedule_of, results)))
    width = 0.8 / len(schedules)
    for index, schedule in enumerate(schedules):
        own = [result for result in results if _schedule_of(result) == schedule]
        places = [clusters.index(_shape_of(r)) - 0.4 + (index + 0.5) * width for r in own]
        bars = axes.bar(places, [result[field] or 0 for result in own], width, label=schedule)
        axes.bar_label(bars, ["stalled" * r["stalled"] for r in own], rotation=90, padding=3)
    axes.set_xticks(range(len(clusters)), [_label(shape) for shape in clusters])
    axes.set_ylim(bottom=0)


def _label(shape: _Shape) -> str:
    bands = "" if shape.spare is None else f"\n{counted(shape.bands, 'band')}\n{shape.spare} spare"
    return f"{shape.workers}, {shape.threshold}{bands}"
