"""A step's events and instructions, as lines to read."""

from collections.abc import Iterable

from master_service.scheduling import events
from master_service.scheduling.events import Event, Instruction


def describe(item: Event | Instruction) -> str:
    """Say what happened or what is asked. Workers are w0, w1, … and pieces p0, p1, …"""
    match item:
        case events.Answered(worker, pieces):
            return f"w{worker} answers {_named('p', pieces)}"
        case events.Loaded(worker):
            return f"w{worker} has its operand"
        case events.Lost(worker):
            return f"w{worker} is lost"
        case events.Joined(worker):
            return f"w{worker} joins"
        case events.Recovered(worker):
            return f"w{worker} recovers"
        case events.Send(worker, work, batch):
            together = f" ({batch.pieces} together)" if batch else ""
            return f"send w{worker} {_named('p', (each.piece for each in work))}{together}"
        case events.Recall(worker, pieces):
            return f"cancel w{worker} {_named('p', pieces)}"
        case events.Decode(piece, _, _, workers):
            return f"decode p{piece} from {_named('w', workers)}"
        case events.ComputeHere(_, rows):
            return f"compute rows {rows.start}-{rows.stop} here"
        case events.CutOff(worker):
            return f"cut off w{worker}"
        case events.Doubt(worker):
            return f"doubt w{worker}"
        case events.WakeAt(time):
            return f"wake at {time:.4f}"
        case events.Started():
            return "start"
        case events.Woken():
            return "wake"


def line(now: float, event: Event, instructions: Iterable[Instruction]) -> str:
    """Write an event and what came of it."""
    response = ", ".join(map(describe, instructions))
    return f"{now:.4f} {describe(event)}{response and ': '}{response}"


def _named(prefix: str, numbers: Iterable[int]) -> str:
    return " ".join(f"{prefix}{number}" for number in numbers)
