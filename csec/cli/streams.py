"""Standard output and error, which may be closed, full or unable to spell every character."""

import codecs
import io
import os
import sys

_IN_ASCII = {"×": "x", "−": "-", "…": "...", "·": "-"}


def prepare_streams() -> None:
    """Have any text come out legibly, whatever the locale."""
    codecs.register_error("csec.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="csec.spell")


def settle_output() -> None:
    """Drop what the streams will not take, or Python would complain of it again on exit."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    return _IN_ASCII.get(character, ascii(character)[1:-1]), error.start + 1
