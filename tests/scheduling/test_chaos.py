"""The step machine under the simulator's faults, and the checker against broken machines."""

import dataclasses
import os
import random

import pytest

from csec.schedule import Schedule
from master_service.scheduling import events
from master_service.scheduling.simulator import chaos
from master_service.scheduling.simulator.checker import InvariantError
from master_service.scheduling.simulator.cluster import Cluster
from master_service.scheduling.simulator.setting import Fault, Setting
from master_service.scheduling.step import Step
from master_service.scheduling.workload import BandWork, Offer, Workload

SEEDS = int(os.environ.get("CSEC_SEEDS", "2500"))
BATCH = 500


@pytest.mark.parametrize("first", range(0, SEEDS, BATCH))
def test_every_step_keeps_its_invariants_and_ends(first):
    for seed in range(first, first + BATCH):
        try:
            chaos.run(seed)
        except BaseException as error:  # which includes the test timing out
            error.add_note(f"Seed {seed} failed. Replay it: python -m {chaos.__name__} {seed}")
            raise


def test_a_grouped_step_ends_however_erratically_its_workers_answer():
    """Unlike the simulator's workers, these keep to no speed, as on an overloaded machine."""
    for seed in range(1500):
        rng, now, decoded = random.Random(seed), 0.0, []
        workload = Workload((BandWork(range(600)),), rng.choice([2, 3]), grouped=True)
        offers = {w: Offer(10 ** rng.uniform(1, 2.5), {0: w}) for w in range(7)}
        step = Step(Schedule(deadline=20), workload, offers)
        step.handle(events.Started(), now)
        while not step.done:
            now += rng.expovariate(200)
            worker = rng.choice([w for w in offers if step.pending(w)])
            answer = events.Answered(worker, step.pending(worker)[:1], rng.expovariate(200))
            asked = step.handle(rng.choice([answer, events.Woken()]), now)
            decoded += [row for i in asked if isinstance(i, events.Decode) for row in i.rows]
        assert sorted(decoded) == list(range(600)), seed


def test_a_seed_replays_exactly():
    def exchanges(seed):
        seen = []
        chaos.run(seed, lambda *exchange: seen.append(exchange))
        return seen

    for seed in range(30):
        assert exchanges(seed) == exchanges(seed)


def decode_from_others(decode):
    return [dataclasses.replace(decode, workers=(0, 1))]


@pytest.mark.parametrize(
    ("kind", "replace", "complaint"),
    [
        (events.Decode, lambda decode: [], "not decoded"),
        (events.Decode, lambda decode: [decode, decode], "decoded twice"),
        (events.Decode, decode_from_others, "not all of .* have answered"),
        (events.Recall, lambda cancel: [], "left computing"),
        (events.Send, lambda send: [send, send], "already holds"),
        (events.CutOff, lambda cut_off: [events.CutOff(3)], "is lost"),
    ],
)
def test_the_checker_catches_a_broken_machine(kind, replace, complaint):
    class Broken(Step):
        def handle(self, event, now):
            right = super().handle(event, now)
            return [new for old in right for new in (replace(old) if type(old) is kind else [old])]

    cluster = Cluster(Setting(speeds=(1.0,) * 4, threshold=2), machine=Broken)
    cluster.disturb(Fault.CRASH, 3)
    cluster.disturb(Fault.FREEZE, 0, after_s=0.1)
    with pytest.raises(InvariantError, match=complaint):
        cluster.step()


@pytest.mark.parametrize(("restless", "complaint"), [(False, "for nothing"), (True, "not end")])
def test_the_checker_catches_a_step_that_never_ends(restless, complaint):
    class Stuck(Step):
        def handle(self, event, now):
            return [events.WakeAt(now + 1)] if restless else []

    with pytest.raises(InvariantError, match=complaint):
        Cluster(Setting(speeds=(1.0, 1.0), threshold=1), machine=Stuck).step()
