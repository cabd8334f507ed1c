"""Steps as transcripts. A line is a time, an event and, after a colon, what the step asks for."""

import re

from csec.schedule import Schedule
from master_service.scheduling import events
from master_service.scheduling.simulator import transcript
from master_service.scheduling.step import Step
from master_service.scheduling.workload import BandWork, Offer, Rate, Traffic, Workload

ROWS = 60


def play(script, policy, *, workers, threshold, grouped=False, stragglers=(), **options):
    """Hold a step to its script. Every worker does a shard a second, and times its pieces so."""
    # Answers are dear here, which keeps the adaptive policy's pieces few.
    workload = Workload(
        (BandWork(range(ROWS)),),
        threshold,
        grouped,
        latency_s=0,
        traffic=Traffic(back_per_answer=0.0298 if policy == "adaptive" else 0),
        rate=Rate(1, 1),
    )
    offers = {worker: Offer(1.0, {0: worker}) for worker in range(workers)}
    stragglers = set(stragglers)
    step = Step(Schedule(policy), workload, offers, stragglers=stragglers, **options)
    seconds = {}
    for line in script.strip().splitlines():
        time, told, expected = re.fullmatch(r"\s*(\S+) ([^:]+)(?:: (.*))?", line).groups("")
        assert not step.done
        event = parse(told, seconds)
        if isinstance(event, events.Recovered):
            stragglers.remove(event.worker)
        asked = step.handle(event, float(time))
        for send in (each for each in asked if isinstance(each, events.Send)):
            seconds |= {work.piece: len(work.rows) / ROWS for work in send.work}
        shown = (each for each in asked if not isinstance(each, events.WakeAt))
        assert ", ".join(map(transcript.describe, shown)) == expected, line
    assert step.done


def parse(told, seconds):
    match told.split():
        case ["start"]:
            return events.Started()
        case ["wake"]:
            return events.Woken()
        case [worker, "answers", piece]:
            return events.Answered(int(worker[1:]), (int(piece[1:]),), seconds[int(piece[1:])])
        case [worker, "is", "lost"]:
            return events.Lost(int(worker[1:]))
        case [worker, "joins"]:
            return events.Joined(int(worker[1:]), Offer(1.0, {0: int(worker[1:])}))
        case [worker, "recovers"]:
            return events.Recovered(int(worker[1:]))
    raise ValueError(told)


def test_the_first_answers_win_and_a_repeat_counts_once():
    script = """
        0.0 start: send w0 p0, send w1 p0, send w2 p0
        1.0 w2 answers p0
        1.1 w2 answers p0
        1.2 w0 answers p0: cancel w1 p0, decode p0 from w0 w2
    """
    play(script, "mds", workers=3, threshold=2)


def test_a_lost_workers_answers_count_and_only_the_rest_moves():
    script = """
        0.00 start: send w0 p0 p2, send w1 p0 p1, send w2 p1 p2
        0.33 w0 answers p0
        0.33 w2 answers p1
        0.34 w0 is lost: send w1 p2
        0.35 w1 answers p0: decode p0 from w0 w1
        0.67 w2 answers p2
        0.68 w1 answers p2: decode p2 from w1 w2
        1.01 w1 answers p1: decode p1 from w1 w2
    """
    play(script, "cyclic", workers=3, threshold=2)


def test_a_worker_that_misses_the_deadline_is_replaced_but_may_still_win():
    script = """
        0.0 start: send w0 p0, send w1 p0
        1.0 w0 answers p0
        2.9 wake
        3.1 wake: send w2 p0, cut off w1
        3.5 w1 answers p0: cancel w2 p0, decode p0 from w0 w1
    """
    play(script, "uncoded", workers=3, threshold=2)


def test_a_worker_that_answers_its_probe_gets_a_new_deadline():
    script = """
        0.0 start: send w0 p0, send w1 p0
        1.0 w0 answers p0
        3.1 wake: cut off w1
        3.2 w1 recovers
        4.0 wake
        5.0 w1 answers p0: decode p0 from w0 w1
    """
    play(script, "uncoded", workers=2, threshold=2)


def test_below_the_threshold_a_step_waits_for_a_newcomer():
    script = """
        0.0 start: send w0 p0, send w1 p0
        0.5 w1 is lost
        1.0 w0 answers p0
        9.0 w7 joins: send w7 p0
        10.0 w7 answers p0: decode p0 from w0 w7
    """
    play(script, "heterogeneous", workers=2, threshold=2)


def test_an_idle_worker_takes_over_from_one_that_is_late():
    script = """
        0.00 start: send w0 p0 p1, send w1 p2 p3
        0.25 w0 answers p0: decode p0 from w0
        0.50 w0 answers p1: cancel w1 p3, send w0 p3, decode p1 from w0
        0.75 w0 answers p3: send w0 p2, decode p3 from w0, cut off w1
        1.00 w0 answers p2: cancel w1 p2, decode p2 from w0
    """
    play(script, "adaptive", workers=2, threshold=1)


def test_a_straggler_is_planned_around_until_it_is_needed():
    script = """
        0.0 start: send w1 p0, send w2 p0
        0.2 w1 is lost: send w0 p0
        1.0 w2 answers p0
        1.2 w0 answers p0: decode p0 from w0 w2
    """
    play(script, "mds", workers=3, threshold=2, stragglers={0})


def test_ill_conditioned_answers_get_one_more():
    script = """
        0.0 start: send w0 p0, send w1 p0
        1.0 w0 answers p0
        1.1 w1 answers p0: send w2 p0
        2.1 w2 answers p0: decode p0 from w0 w1 w2
    """
    play(
        script,
        "uncoded",
        workers=3,
        threshold=2,
        decodable=lambda _, workers, piece: len(workers) > 2,
    )


def test_with_no_more_to_be_had_the_master_computes_the_rows():
    script = """
        0.0 start: send w0 p0, send w1 p0
        1.0 w0 answers p0
        1.1 w1 answers p0: compute rows 0-60 here
    """
    play(script, "uncoded", workers=2, threshold=2, decodable=lambda *_: False)


def test_a_group_that_loses_a_member_starts_again():
    script = """
        0.0 start: send w0 p0, send w1 p0
        0.5 w1 is lost: cancel w0 p0, send w0 p1, send w2 p1
        0.6 w0 answers p0
        1.5 w2 answers p1
        1.6 w0 answers p1: decode p1 from w0 w2
    """
    play(script, "uncoded", workers=3, threshold=2, grouped=True)
