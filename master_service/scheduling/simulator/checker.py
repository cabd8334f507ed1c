"""What must hold in every step, judged only from its events and instructions."""

import math
from collections.abc import Callable, Mapping, Sequence

from csec.assignment.placement import BandHolders, Moves
from master_service.scheduling import events
from master_service.scheduling.events import Event, Instruction, Work
from master_service.scheduling.simulator.setting import SILENCE_SECONDS, Setting
from master_service.scheduling.workload import Offer, Workload


class InvariantError(AssertionError):
    """The step machine, or the placement, broke one of its promises."""


class Checker:
    """Keeps its own books on one step, sharing no code with the machine that it judges."""

    def __init__(
        self,
        setting: Setting,
        workload: Workload,
        offers: Mapping[int, Offer],
        decodable: Callable[[tuple[int, ...]], bool],
        now: float,
    ) -> None:
        self._setting, self._decodable = setting, decodable
        self._workload = workload
        self._held = {worker: set(offer.slots) for worker, offer in offers.items()}
        self._owed: dict[int, set[int]] = {worker: set() for worker in offers}
        """For each worker present, the pieces sent and neither answered nor cancelled."""
        self._work: dict[int, Work] = {}
        self._answers: dict[int, set[int]] = {}
        self._finished: list[range] = []
        self._finished_starts: set[int] = set()
        self.ever_lost: set[int] = set()

        self._pieces_sent = self._cut_offs = self._changes = 0
        # Time for the slowest worker to miss a deadline on its whole shard, several times over.
        bad_luck = math.exp(2 * (setting.noise + setting.drift))
        shard_s = bad_luck / min(*(offer.speed for offer in offers.values()), *setting.speeds)
        messages_s = len(setting.speeds) ** 2 * setting.message_s
        messages_s += 10 * (setting.delay_s + setting.jitter_s)
        moved = len(setting.speeds) * sum(setting.traffic)
        if moved:  # the master may fear a link much slower than it is
            messages_s += len(setting.speeds) * moved / min(2e6, setting.link_rate, *setting.rates)
        self._patience_s = 10 * (setting.schedule.deadline * shard_s + messages_s) + SILENCE_SECONDS
        if any(len(offer.slots) < len(workload.bands) for offer in offers.values()):
            # A band may have to be placed again, and on workers that turn out to be frozen.
            self._patience_s += len(setting.speeds) * (SILENCE_SECONDS + setting.fetch_s)
        self._due = now + self._patience_s

    def check(self, now: float, event: Event, instructions: list[Instruction]) -> None:
        """Judge what the machine did about one event."""
        match event:
            case events.Answered(worker, pieces):
                for piece in pieces:
                    self._answers[piece].add(worker)
                self._owed.get(worker, set()).difference_update(pieces)
            case events.Lost(worker):
                self._owed.pop(worker, None)
                self.ever_lost.add(worker)
                self._changes += 1
            case events.Joined(worker, offer):
                self._held[worker] = set(offer.slots)
                self._owed.setdefault(worker, set())
                self._changes += 1
            case events.Recovered():
                self._changes += 1
        for instruction in instructions:
            self._check_instruction(now, instruction)

    def check_progress(self, now: float, enough_since: Callable[[], float]) -> None:
        """Fail if the step goes on and on after the time from which L workers are healthy."""
        if now > self._due:
            self._due = min(enough_since(), now) + self._patience_s
            _require(now <= self._due, "the step does not end, though enough workers are healthy")

    def check_end(self) -> None:
        """Judge a step that says it is done."""
        covered = 0
        for rows in sorted(self._finished, key=lambda rows: rows.start):
            _require(rows.start == covered, f"row {min(covered, rows.start)} is not decoded once")
            covered = rows.stop
        _require(covered == self._setting.rows, f"rows from {covered} are not decoded")
        for worker, pieces in self._owed.items():
            _require(not pieces, f"worker {worker} is left computing {pieces}")

        # Each worker may be given each chunk twice, and a group's worth more after each upset.
        upsets = self._cut_offs + self._changes
        each_chunk = 2 * len(self._setting.speeds) + upsets * self._workload.threshold
        sent, most = self._pieces_sent, len(self._finished) * each_chunk
        _require(sent <= most, f"{sent} pieces were sent, where {most} should be ample")
        _require(self._cut_offs <= 2 * sent + 20, f"workers were cut off {self._cut_offs} times")

    def _check_instruction(self, now: float, instruction: Instruction) -> None:
        match instruction:
            case events.Send():
                self._check_send(instruction)
            case events.Recall(worker, pieces):
                owed = self._owed_by(worker)
                _require(owed.issuperset(pieces), f"worker {worker} does not hold {pieces}")
                owed.difference_update(pieces)
            case events.Decode():
                self._check_decode(instruction)
            case events.ComputeHere(_, rows):
                _require(self._setting.ill_conditioned > 0, f"the master computes {rows} itself")
                self._finish(rows)
            case events.CutOff(worker):
                self._owed_by(worker)
                self._cut_offs += 1
            case events.Doubt(worker):
                self._owed_by(worker)
            case events.WakeAt(time):
                _require(now < time < math.inf, f"at {now}, the step asks to wake at {time}")

    def _check_send(self, send: events.Send) -> None:
        worker, owed = send.worker, self._owed_by(send.worker)
        _require(bool(send.work), f"worker {worker} is sent nothing")
        for work in send.work:
            piece = work.piece
            _require(self._work.setdefault(piece, work) == work, f"piece {piece} has changed")
            _require(len(work.rows) > 0, f"piece {piece} is empty")
            _require(work.band in self._held[worker], f"worker {worker} lacks band {work.band}")
            band = self._workload.bands[work.band].rows
            _require(work.rows[0] in band and work.rows[-1] in band, f"{piece} leaves its band")
            _require(work.rows.start not in self._finished_starts, f"piece {piece} is not needed")
            _require(piece not in owed, f"worker {worker} already holds piece {piece}")
            answered = self._answers.setdefault(piece, set())
            _require(worker not in answered, f"worker {worker} has answered piece {piece}")
            in_group = work.group is not None and worker in work.group
            _require(in_group == self._setting.grouped, f"piece {piece} has the wrong group")
            owed.add(piece)
        self._pieces_sent += len(send.work)

    def _check_decode(self, decode: events.Decode) -> None:
        piece, workers, work = decode.piece, decode.workers, self._work[decode.piece]
        _require(
            (decode.band, decode.rows) == (work.band, work.rows),
            f"piece {piece} is decoded into the wrong rows",
        )
        _require(list(workers) == sorted(set(workers)), f"{workers} are not distinct and in order")
        _require(len(workers) >= self._workload.threshold, f"{workers} are too few")
        _require(self._answers[piece].issuperset(workers), f"not all of {workers} have answered")
        _require(self._decodable(workers), f"{workers} are ill-conditioned")
        _require(work.group in (None, workers), f"{workers} are not piece {piece}'s group")
        self._finish(decode.rows)

    def _finish(self, rows: range) -> None:
        _require(rows.start not in self._finished_starts, f"{rows} is decoded twice")
        self._finished_starts.add(rows.start)
        self._finished.append(rows)

    def _owed_by(self, worker: int) -> set[int]:
        _require(worker in self._owed, f"worker {worker} is lost, and is sent a message")
        return self._owed[worker]


def check_moves(bands: Sequence[BandHolders], moves: Moves, holders: int | None) -> None:
    """Judge one placement, where there is room for everything."""
    for band, worker in moves.add:
        held = bands[band].ready | bands[band].coming
        _require(worker not in held, f"worker {worker} is given band {band} twice")
    for band, state in enumerate(bands):
        dropped = {worker for own, worker in moves.drop if own == band}
        if dropped & state.ready:
            left = len(state.ready - dropped)
            _require(holders is not None and left >= holders, f"band {band} is left {left} holders")


def _require(condition: bool, complaint: str) -> None:
    if not condition:
        raise InvariantError(complaint)
