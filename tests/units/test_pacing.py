"""Shards give way to steps, on a clock that only sleeping moves."""

import asyncio
from types import SimpleNamespace

import pytest

from master_service.cluster import pacing
from master_service.scheduling.metering import LinkMeter, RouteMeter

RATE = 10e6


@pytest.fixture
def link(monkeypatch):
    link = SimpleNamespace(now=0.1, meter=LinkMeter(), route=RouteMeter())

    async def sleep(seconds):
        link.now += seconds

    monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: link.now))
    monkeypatch.setattr(pacing, "asyncio", SimpleNamespace(sleep=sleep, Lock=asyncio.Lock))
    link.meter.sending(link.route, RATE / 10, 0)
    link.meter.received(link.route, link.now)
    link.meter.settle(link.now)
    link.pacer = pacing.ShardPacer(link.meter)
    return link


def share_of_the_link(link, before_each):
    async def send():
        for _ in range(100):
            before_each()
            await link.pacer.turn(RATE / 100)

    began = link.now
    asyncio.run(send())
    return 1 / max(link.now - began, 1e-9)


def test_with_no_steps_shards_never_wait(link):
    assert share_of_the_link(link, lambda: None) > 1


def test_during_steps_they_leave_room_on_the_link(link):
    assert share_of_the_link(link, link.pacer.note_step) == pytest.approx(0.7, rel=0.05)


def test_they_wait_for_operands_but_are_never_starved(link):
    link.meter.sending(link.route, 1000 * RATE, link.now)
    assert share_of_the_link(link, link.pacer.note_step) == pytest.approx(0.1, rel=0.05)
