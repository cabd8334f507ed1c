"""Steps across simulated links: eight workers that read 250 MB/s, on links of 400 Mbit/s."""

import statistics
from types import SimpleNamespace

import pytest

from csec.schedule import POLICIES, Schedule
from master_service.cluster import link as link_module
from master_service.scheduling import events
from master_service.scheduling.lanes import JITTER_SECONDS
from master_service.scheduling.metering import LinkMeter, RouteMeter
from master_service.scheduling.simulator.cluster import Cluster
from master_service.scheduling.simulator.setting import Fault, Setting
from master_service.scheduling.step import Step
from master_service.scheduling.workload import BandWork, Offer, Rate, Traffic, Workload

LINK, MIB = 50e6, 1 << 20
DENSE = {"speeds": (250e6 / (128 * MIB),) * 8, "threshold": 4}
SPARSE = {"speeds": (250 / 62,) * 8, "threshold": 1}
WORK = {
    "X v": {**DENSE, "traffic": Traffic(65536, 0, 0, 16384)},
    "X V": {**DENSE, "traffic": Traffic(MIB, 0, 0, MIB / 4)},
    "Xᵀ V": {**DENSE, "traffic": Traffic(0, MIB / 4, MIB, 0), "grouped": True},
    "tall X v": {"speeds": (4.0,) * 8, "threshold": 4, "traffic": Traffic(256, 0, 0, 2e6)},
    "sparse X v": {**SPARSE, "traffic": Traffic(4e6, 0, 0, 4e6)},
    "sparse Xᵀ z": {**SPARSE, "traffic": Traffic(0, 4e6, 4e6, 0)},
}
NETWORKS = {
    "even": {"link_rate": LINK},
    "delayed": {"link_rate": LINK, "delay_s": 0.02},
    "one slow": {"link_rate": LINK, "worker_rates": (LINK / 20,) + (LINK,) * 7},
    "fast master": {"link_rate": 25 * LINK, "worker_rates": (LINK,) * 8},
}


def settled(work, network="even", steps=6, **more):
    cluster = Cluster(Setting(noise=0.02, **WORK[work], **NETWORKS[network], **more))
    return cluster, [cluster.step() for _ in range(steps)]


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("work", WORK)
def test_a_queue_on_a_link_is_not_taken_for_a_straggler(work, network):
    for policy in POLICIES[:2]:
        reports = settled(work, network, 4, schedule=Schedule(policy))[1]
        assert sum(report.cut_offs for report in reports) == 0


def test_a_long_operand_goes_to_only_as_many_workers_as_pay():
    first, *_, last = settled("sparse X v")[1]
    assert (first.workers, last.workers) == (8, 2)
    assert last.seconds < min((k + 1) * 4e6 / LINK + 0.248 / k for k in range(1, 9))


def test_slow_links_behind_a_fast_master_do_not_shrink_the_plan():
    reports = settled("sparse X v", "fast master", 20)[1]
    assert max(report.seconds for report in reports) < 4e6 / LINK + 0.248 / 3


def test_a_calm_transposed_product_takes_one_answer_from_each_worker():
    forward, transposed = (settled(work)[1][-1] for work in ("X V", "Xᵀ V"))
    assert transposed.bytes_back == 8 * MIB
    assert transposed.seconds < 1.1 * forward.seconds


def test_a_worker_on_a_slow_link_is_left_out_and_later_tried_again():
    cluster, reports = settled("X V", "one slow")
    assert reports[-1].workers == 7
    cluster.rest(61)
    assert cluster.step().workers == 8


@pytest.mark.parametrize("work", ["X v", "X V", "tall X v"])
def test_a_frozen_worker_costs_one_step_even_when_links_are_busy(work):
    cluster, reports = settled(work)
    cluster.disturb(Fault.FREEZE, 3)
    first, second = cluster.step(), cluster.step()
    assert first.seconds < 1.5 * reports[-1].seconds
    assert second.workers == 7


def test_a_receipt_ends_the_allowance_for_the_operand():
    traffic, rate = Traffic(out_per_worker=MIB), Rate(LINK, LINK)
    workload = Workload((BandWork(range(60)),), 1, latency_s=0, traffic=traffic, rate=rate)
    offers = {worker: Offer(0.5, {0: worker}) for worker in range(2)}
    step = Step(Schedule("heterogeneous"), workload, offers)
    step.handle(events.Started(), 0)
    step.handle(events.Loaded(0), 0.02)
    asked = step.handle(events.Woken(), 3.3)  # each has a second's work, and is allowed three
    assert cut_off(asked) == [0]


def test_a_busy_worker_is_not_cut_off_while_more_work_is_on_its_way_to_it():
    traffic, rate = Traffic(out_per_shard=LINK / 2), Rate(LINK, LINK)
    workload = Workload((BandWork(range(6000)),), 1, latency_s=0, traffic=traffic, rate=rate)
    step = Step(Schedule(), workload, {worker: Offer(1.0, {0: worker}) for worker in range(3)})
    step.handle(events.Started(), 0)
    for event in (events.Loaded(0), events.Loaded(1), events.Lost(2)):
        step.handle(event, 0.5)
    # The lost worker's rows, and their operand, go to the others.
    step.handle(events.Woken(), 0.501)
    assert cut_off(step.handle(events.Woken(), 0.65)) == []
    assert cut_off(step.handle(events.Loaded(0), 0.66)) == []
    assert cut_off(step.handle(events.Woken(), 0.76)) == [0]


def cut_off(instructions):
    return [each.worker for each in instructions if isinstance(each, events.CutOff)]


class TestACalmCluster:
    SETTING = Setting((3 / 6 / 0.09,) * 6, 3, noise=0.03)

    def test_it_sends_a_few_messages_for_each_worker_until_there_is_trouble(self):
        cluster = Cluster(self.SETTING)
        calm = statistics.fmean(cluster.step().messages for _ in range(10))
        for _ in range(20):
            cluster.disturb(Fault.CRASH, 0, after_s=0.01, lasting_s=0.1)
            cluster.step()
            cluster.rest(0.2)
        assert calm < 4.5 * 6
        assert cluster.step().messages > 1.5 * calm

    @pytest.mark.parametrize("fault", list(Fault))
    def test_its_first_fault_costs_little_more_than_the_workers_share(self, fault):
        cluster = Cluster(self.SETTING)
        for _ in range(150):  # by when the rate of trouble is as good as zero
            cluster.step()
        cluster.disturb(fault, 2, after_s=0.03)
        report = cluster.step()
        assert report.seconds < 1.25 * report.ideal_s


def test_the_meter_tells_a_slow_link_from_the_masters_and_from_one_pause():
    meter, (slow, paused, *others) = LinkMeter(), [RouteMeter() for _ in range(6)]
    for start in (0, 10):
        for route in (slow, paused, *others):
            meter.sending(route, 1e6, start)
        for route in others:
            meter.received(route, start + 0.1)
        meter.received(paused, start + (2 if start else 0.1))
        meter.received(slow, start + 1)
        meter.settle(start + 5)
    assert meter.rate(20).expected == pytest.approx(50e6)
    assert slow.route(20).rate == (1e6, 1e6)
    assert paused.route(20).rate == (float("inf"), 5e5)
    assert others[0].route(20).rate == (float("inf"), float("inf"))


@pytest.mark.parametrize("round_trip", [0.001, 0.2])
def test_a_stall_is_not_taken_for_a_long_round_trip(monkeypatch, round_trip):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(link_module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    link = link_module.Link("w", "instance", 2**30, 1, 1e9)
    probes = []
    link.send = probes.append
    for _ in range(5):
        link.probe()
        clock.now += 10  # it is frozen
        for _ in range(10):
            if probes:
                probes.pop()
                clock.now += round_trip + 0.05
                link.probed(computing_s=0.05)
        assert not probes
        assert link.route.route(clock.now).longest_latency_s == pytest.approx(round_trip)
    assert link.route.route(clock.now).latency_s == pytest.approx(round_trip)


def test_every_transfer_that_earns_grace_is_confirmed():
    meter, route = LinkMeter(), RouteMeter()
    for second in range(5):
        meter.sending(route, MIB, second)
        meter.received(route, second + MIB / LINK)
        meter.settle(second + 0.5)
    assert meter.wants_receipts(LINK * JITTER_SECONDS, now=5)
    assert not meter.wants_receipts(0.6 * LINK * JITTER_SECONDS, now=5)
