"""How close the policies come to Theorem 1, in virtual time."""

import random
import statistics

import pytest

from csec.schedule import Schedule
from master_service.scheduling.simulator.cluster import Cluster
from master_service.scheduling.simulator.setting import Fault, Setting

LARGE = (0.85, 0.84, 0.76, 0.88, 0.59, 0.64, 0.59, 0.88, 0.90, 0.70)
XLARGE = (1.28, 1.20, 0.92, 1.27, 1.20, 0.91, 1.34, 0.85, 1.29, 0.90)


def table_1_step(seed, present, fault, noise=0.03, **schedule):
    """One step of about half a second on the paper's workers, with a fault in three of them."""
    rng = random.Random(seed)
    speeds = tuple(rng.sample(LARGE + XLARGE, present))
    cluster = Cluster(Setting(speeds, 10, Schedule(**schedule), noise=noise), seed)
    after_s = rng.choice([0, rng.uniform(0, 0.5)])
    for worker in rng.sample(range(present), 3 if fault else 0):
        cluster.disturb(fault, worker, after_s)
    return cluster.step()


@pytest.mark.parametrize("present", [20, 16])
@pytest.mark.parametrize("fault", [None, *Fault])
def test_adaptive_is_near_ideal_in_the_very_step_of_a_fault(present, fault):
    for seed in range(8):
        report = table_1_step(seed, present, fault)
        assert report.seconds < (1.2 if fault else 1.08) * report.ideal_s
        assert (
            report.work < 1.03 + bool(fault) * 3 / present
        )  # the three may have handed in nothing


@pytest.mark.parametrize("fault", [None, *Fault])
@pytest.mark.parametrize("noise", [0.005, 0.03])
def test_adaptive_is_no_slower_than_the_best_fixed_tolerance(fault, noise):
    def total(**schedule):
        return sum(table_1_step(seed, 20, fault, noise, **schedule).seconds for seed in range(4))

    assert total() <= min(total(policy="heterogeneous", stragglers=s) for s in range(4))


@pytest.mark.parametrize("threshold", [2, 3])
@pytest.mark.parametrize("fault", [Fault.CRASH, Fault.FREEZE])
def test_losing_one_of_six_costs_a_short_step_little(threshold, fault):
    for seed in range(12):
        cluster = Cluster(Setting((threshold / 6 / 0.07,) * 6, threshold, noise=0.05), seed)
        median = statistics.median(cluster.step().seconds for _ in range(3))
        cluster.disturb(fault, seed % 6, after_s=0.006 * seed)
        assert cluster.step().seconds < 1.6 * median


@pytest.mark.parametrize(("step_s", "messages"), [(2e-4, 5), (0.005, 9), (0.02, 20), (0.07, 45)])
def test_noise_causes_little_duplicated_work_and_few_messages(step_s, messages):
    cluster = Cluster(Setting((0.5 / step_s,) * 4, 2, noise=0.4, jitter_s=1.5e-3))
    reports = [cluster.step() for _ in range(60)]
    assert statistics.fmean(report.work for report in reports) < 1.05
    assert statistics.fmean(report.messages for report in reports) < messages


@pytest.mark.parametrize("policy", ["adaptive", "heterogeneous"])
@pytest.mark.parametrize("fault", list(Fault))
def test_a_fault_costs_later_steps_nothing_and_the_worker_earns_its_share_back(policy, fault):
    cluster = Cluster(Setting((1.0,) * 6, 3, Schedule(policy)))
    cluster.disturb(fault, 0, after_s=0.1, lasting_s=15)
    while cluster.clock.now < 14:
        during = cluster.step()
    while cluster.clock.now < 21:
        after = cluster.step()
    assert during.seconds < 1.05 * during.ideal_s
    assert after.seconds < 1.05 * 0.5


@pytest.mark.parametrize("policy", ["adaptive", "heterogeneous", "cyclic"])
def test_messages_stay_in_proportion_to_a_thousand_workers(policy):
    report = Cluster(Setting((0.5,) * 1000, 500, Schedule(policy), noise=0.03)).step()
    assert report.messages < 7000
    assert report.cut_offs == 0
