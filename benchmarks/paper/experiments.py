"""Convergence under each policy, the price of S, and steps in which three workers fail."""

import itertools
import statistics
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import csec
from benchmarks.measuring import require_close, timed
from benchmarks.paper.applications import Application
from benchmarks.paper.fleet import ELASTIC, EVERYONE, STABLE_TEN, STABLE_TWELVE, THRESHOLD, Fleet
from csec.common.arrays import Array


class Design(NamedTuple):
    policy: str
    stragglers: int
    stable: tuple[int, ...]
    elastic: tuple[int, ...]

    @property
    def label(self) -> str:
        fixed = self.policy in ("cyclic", "heterogeneous")
        return f"{self.policy}, S = {self.stragglers}" if fixed else self.policy

    @property
    def workers(self) -> str:
        return f"{len(self.stable)} + {len(self.elastic)}"


# As in the paper: tolerating two stragglers takes two more stable workers.
DESIGNS = [
    Design("uncoded", 0, STABLE_TEN, ()),
    *(Design(policy, 0, STABLE_TEN, ELASTIC) for policy in ("cyclic", "heterogeneous", "adaptive")),
    *(Design(policy, 2, STABLE_TWELVE, ELASTIC) for policy in ("mds", "cyclic", "heterogeneous")),
    Design("adaptive", 0, STABLE_TWELVE, ELASTIC),
]
FAILURES = {"calm": "Calm", "freeze": "3 freeze", "die": "3 die", "slow": "3 at a fifth"}


@dataclass
class Curve:
    design: Design
    seconds: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    ideal_seconds: float = 0.0


def converge(fleet: Fleet, application: Application, design: Design, steps: int) -> Curve:
    """Every design meets the same comings and goings of the elastic workers."""
    rng, curve, elapsed = np.random.default_rng(1), Curve(design), 0.0
    matrix = fleet.matrix.with_schedule(policy=design.policy, stragglers=design.stragglers)

    def multiply(operand: Array, transpose: bool) -> Array:
        nonlocal elapsed
        present = itertools.compress(design.elastic, rng.random(len(ELASTIC)) < 0.5)
        fleet.make_available([*design.stable, *present])
        results = []
        elapsed += timed(lambda: results.append((matrix.T if transpose else matrix) @ operand))
        curve.ideal_seconds += fleet.ideal()
        return results[0]

    iterations = steps // application.products_per_iteration
    for error in itertools.islice(application.errors(multiply), iterations + 1):
        curve.seconds.append(elapsed)
        curve.errors.append(error)
    local = application.matrix
    expected = application.errors(lambda v, transpose: (local.T if transpose else local) @ v)
    require_close(
        np.array(curve.errors), np.fromiter(expected, float, iterations + 1), design.label
    )
    return curve


def checked_step(local: Array) -> Callable[[csec.Matrix], float]:
    """Return a function that times one product, and checks it."""
    operand = np.random.default_rng(2).standard_normal(local.shape[1])
    want = local @ operand

    def step(matrix: csec.Matrix) -> float:
        results = []
        seconds = timed(lambda: results.append(matrix @ operand))
        require_close(results[0], want, matrix.schedule.policy)
        return seconds

    return step


def trade_off(fleet: Fleet, step: Callable[[csec.Matrix], float]) -> list[tuple[int, float, float]]:
    """Return S, the median step's seconds and Theorem 1's, for each S that twenty workers allow."""
    fleet.make_available(EVERYONE)
    points = []
    for stragglers in range(len(EVERYONE) - THRESHOLD + 1):
        matrix = fleet.matrix.with_schedule(policy="heterogeneous", stragglers=stragglers)
        seconds = statistics.median(step(matrix) for _ in range(3))
        points.append((stragglers, seconds, fleet.ideal(stragglers=stragglers)))
    return points


def failures(
    fleet: Fleet, step: Callable[[csec.Matrix], float], trials: int
) -> dict[str, dict[str, list[float]]]:
    """Return step times over ideal, by policy and failure. Policies take turns on each trial."""
    fleet.make_available(EVERYONE)
    matrices = {"adaptive": fleet.matrix} | {
        f"heterogeneous, S = {s}": fleet.matrix.with_schedule(policy="heterogeneous", stragglers=s)
        for s in range(4)
    }
    ratios: dict[str, dict[str, list[float]]] = {name: {} for name in matrices}
    rng = np.random.default_rng(3)
    for how, _ in itertools.product(FAILURES, range(trials)):
        victims = rng.choice(EVERYONE, 3, replace=False).tolist()
        for name, matrix in matrices.items():
            if how == "calm":
                found = [step(matrix) / fleet.ideal() for _ in range(2)]
            else:
                found = [fleet.disturbed_step(matrix, step, how, victims)]
            ratios[name].setdefault(how, []).extend(found)
    return ratios
