"""Names and sizes, as people type and read them."""

import re

from csec import limits
from csec.errors import InputError, LimitError

_SIZE = re.compile(r"(\d+\.?\d*)\s*(?:([kmgt])(i?))?b?", re.IGNORECASE)


def check_name(name: str, of: str) -> None:
    """Refuse a name that is empty, too long or could not be shown on one line."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"a {of}'s name must be text that is not blank, not {name!r}")
    if len(name) > limits.NAME_LENGTH:
        raise LimitError(
            f"a {of}'s name may have {limits.NAME_LENGTH} characters; this one has {len(name)}"
        )
    if not name.isprintable():
        raise InputError(f"a {of}'s name must be printable, which {name!r} is not")


def parse_size(text: str) -> int:
    """Read a number of bytes such as 1500000, 512M, 2GB or 1.5GiB."""
    match = _SIZE.fullmatch(text.strip())
    if not match:
        raise InputError(f"{text!r} is not a size: write it like 512MiB, 2GB or 1500000")
    number, prefix, binary = match.groups()
    power = "kmgt".index(prefix.lower()) + 1 if prefix else 0
    return int(float(number) * (1024 if binary else 1000) ** power)


def format_size(size: float) -> str:
    """Write a number of bytes to three figures."""
    for unit in ("B", "KiB", "MiB", "GiB", "TiB"):
        if size < 999.5 or unit == "TiB":
            break
        size /= 1024
    return f"{size:.3g} {unit}"


def counted(count: int, noun: str) -> str:
    """Write "1 worker" or "2 workers"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey, so that text stays on its one line."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
