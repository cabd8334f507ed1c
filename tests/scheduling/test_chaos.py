"""The step machine under the simulator's faults, and the checker against broken machines."""

import dataclasses
import os

import pytest

from master_service.scheduling import events
from master_service.scheduling.simulator import chaos
from master_service.scheduling.simulator.checker import InvariantError
from master_service.scheduling.simulator.cluster import Cluster
from master_service.scheduling.simulator.setting import Fault, Setting
from master_service.scheduling.step import Step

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
