"""Small clusters and every kind of trouble, all drawn from one seed.

`python -m master_service.scheduling.simulator.chaos SEED` replays one as a transcript.
"""

import math
import random
from typing import Any

import click

from csec.schedule import POLICIES, Schedule
from master_service.scheduling.simulator import transcript
from master_service.scheduling.simulator.cluster import Cluster, Observer
from master_service.scheduling.simulator.setting import Code, Fault, Setting
from master_service.scheduling.workload import Traffic

_STEPS = 3


def draw_code(rng: random.Random, threshold: int, workers: int) -> Code:
    if rng.random() < 0.5:
        return Code(threshold)
    return Code(threshold, rng.randint(1, 6), rng.randint(0, workers - threshold))


def draw_network(rng: random.Random, workers: int, grouped: bool) -> dict[str, Any]:
    if rng.random() < 0.6:
        return {}
    out, back, rate = (10 ** rng.uniform(*powers) for powers in ((3, 7), (3, 7), (7, 9)))
    return {
        "traffic": Traffic(0, out, back, 0) if grouped else Traffic(out, 0, 0, back),
        "link_rate": rate,
        "worker_rates": tuple(rate / rng.choice([1, 1, 1, 10]) for _ in range(workers)),
    }


def draw_setting(rng: random.Random) -> Setting:
    workers = rng.randint(1, 8)
    shard_s = 10 ** rng.uniform(-4, 0)
    spread = rng.choice([0, 0.3, 1])
    code = draw_code(rng, rng.randint(1, workers), workers)
    grouped = rng.random() < 0.3
    return Setting(
        speeds=tuple(rng.lognormvariate(0, spread) / shard_s for _ in range(workers)),
        threshold=code.threshold,
        bands=code.bands,
        spare=code.spare,
        fetch_s=rng.choice([0.1, 1, 10]) * shard_s,
        schedule=Schedule(
            policy=rng.choice([*POLICIES, "adaptive", "adaptive"]),
            stragglers=rng.choice([0, 0, 1, 2, 9]),
            smoothing=rng.choice([0, 0.5, 0.5, 1]),
            deadline=rng.choice([1, 1.5, 3, 3]),
        ),
        rows=rng.choice([1, 2, 5, 7, 12, 1000]),
        grouped=grouped,
        noise=rng.choice([0, 0.05, 0.5]),
        drift=rng.choice([0, 0.3]),
        misjudgement=rng.choice([0, 0.2, 2]),
        message_s=rng.choice([2e-4, 2e-3]),
        delay_s=rng.choice([0, 2.5e-4, 0.03]),
        jitter_s=rng.choice([0, 1e-3, 0.05]),
        repeats=rng.choice([0, 0.2]),
        ill_conditioned=rng.choice([0, 0, 0.1, 0.6]),
        **draw_network(rng, workers, grouped),
    )


def run(seed: int, observer: Observer | None = None) -> None:
    """Run a few steps through faults. Raises `InvariantError` if the machine misbehaves."""
    rng = random.Random(seed)
    setting = draw_setting(rng)
    cluster = Cluster(setting, seed, observer)
    workers = range(len(setting.speeds))
    survivors = rng.sample(workers, setting.threshold)  # their faults all pass
    shard_s = len(workers) / sum(setting.speeds)

    for worker in workers:
        if rng.random() < 0.15:  # it has yet to join
            cluster.disturb(Fault.CRASH, worker, lasting_s=1 + rng.uniform(0, 2 * shard_s))
    cluster.rest(1)
    for _ in range(_STEPS):
        for worker in rng.choices(workers, k=rng.choice([0, 1, 2, len(workers)])):
            lasting_s = rng.choice([shard_s, 5]) * rng.random()
            if worker not in survivors and rng.random() < 0.4:
                lasting_s = math.inf
            cluster.disturb(rng.choice(list(Fault)), worker, rng.uniform(0, shard_s), lasting_s)
        if rng.random() < 0.2:
            cluster.recode(draw_code(rng, rng.randint(1, setting.threshold), len(workers)))
        cluster.step()


@click.command()
@click.argument("seed", type=int)
def replay(seed: int) -> None:
    """Print everything that the step machine is told and asks for under SEED."""
    click.echo(draw_setting(random.Random(seed)))
    run(seed, lambda *exchange: click.echo(transcript.line(*exchange)))


if __name__ == "__main__":
    replay()
