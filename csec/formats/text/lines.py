"""Text in any common encoding, as batches of numbered lines and of the cells in them.

Every text format is read through here. Arrow's string kernels do the work a batch at a time, so
memory is bounded and each value still knows its line, which Arrow's and SciPy's own readers lose.
"""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csec.common.arrays import Array
from csec.formats.faults import FileFault
from csec.formats.input_file import InputFile

Strings: TypeAlias = Any
"""An Arrow array of text."""

BATCH_CHARACTERS = 2**21
_LINE_CHARACTERS = 2**28

_DOUBLE_COLONS = re.compile(r"^\d+::[^\s:,;]+::[\d.]", re.MULTILINE)
"""MovieLens separates cells with "::", which is read as a tab."""
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# From the surrogates that stand for bytes that are not UTF-8. Windows-1252 leaves five bytes
# undefined, and they are kept apart so that different names stay different.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_INVISIBLE = "\ufeff\u200b\x1a"
"""A byte-order mark (anywhere, if files were joined), a space of no width, DOS's end of file."""
_ODD_SPACES = [c for c in map(chr, range(0x3001)) if c.isspace() and c not in " \t\r\n"]
"""The no-break space, for one. Python takes these for white space and Arrow does not."""


@dataclass(frozen=True)
class Lines:
    """Some lines of a file, and the number of each."""

    numbers: Array
    text: Strings

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return zip(self.numbers.tolist(), self.text.to_pylist(), strict=True)

    def __getitem__(self, part: slice) -> "Lines":
        return Lines(self.numbers[part], self.text[part])

    def where(self, keep: Array) -> "Lines":
        return self if keep.all() else Lines(self.numbers[keep], self.text.filter(keep))

    def without(self, pattern: str) -> "Lines":
        """Leave out the lines that match."""
        return self.where(~matches(self.text, pattern))

    def replace(self, pattern: str, replacement: str) -> "Lines":
        return Lines(self.numbers, pc.replace_substring_regex(self.text, pattern, replacement))

    def contain(self, character: str) -> bool:
        """Tell quickly whether any line may have a character."""
        return may_contain(self.text, character)

    def split(self, separator: str = " ") -> "Rows":
        """Cut each line at a separator. A space stands for any run of spaces and tabs."""
        if separator == " ":
            cells = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(self.text))
        else:
            cells = pc.split_pattern(self.text, separator)
        widths = pc.list_value_length(cells).to_numpy()
        flat = cells.flatten()
        return Rows(self.numbers, widths, flat if separator == " " else trimmed(flat))


@dataclass(frozen=True)
class Rows:
    """Lines cut into cells. Row i is on line `numbers[i]` and has the next `widths[i]` cells."""

    numbers: Array
    widths: Array
    cells: Strings

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[list[str]]:
        cells = self.cells.to_pylist()
        return (cells[a : a + n] for a, n in zip(self.starts, self.widths, strict=True))

    @cached_property
    def starts(self) -> Array:
        return np.asarray(np.cumsum(self.widths) - self.widths)

    def where(self, keep: Array) -> "Rows":
        if keep.all():
            return self
        cells = self.cells.filter(np.repeat(keep, self.widths))
        return Rows(self.numbers[keep], self.widths[keep], cells)

    def columns(self, *positions: int) -> Strings:
        """Return some cells of every row, row by row. Each row must have them."""
        return self.cells.take(np.add.outer(self.starts, np.array(positions, int)).ravel())

    def line_of(self, cell: int) -> int:
        return int(self.numbers[np.searchsorted(self.starts, cell, side="right") - 1])


def read_lines(source: InputFile) -> Iterator[Lines]:
    """Yield the lines that are not blank, whatever their ends."""
    first = 1
    for chunk in read_text(source):
        text = pc.split_pattern(pa.array([chunk.removesuffix("\n")]), "\n").flatten()
        lines = Lines(np.arange(first, first + len(text)), text)
        first += len(text)
        lines = lines.where(pc.binary_length(trimmed(text)).to_numpy() > 0)
        if "```" in chunk:  # the fence around a table that was copied from a web page
            lines = lines.without(r"^\s*```\w*\s*$")
        if len(lines):
            yield lines


def lines_between(source: InputFile, first: int, end: int = 2**62) -> Iterator[Lines]:
    """Yield the lines from number `first` up to, and not including, `end`."""
    for lines in read_lines(source):
        if len(inside := lines.where((lines.numbers >= first) & (lines.numbers < end))):
            yield inside
        if lines.numbers[-1] >= end - 1:
            return


def first_lines(source: InputFile, count: int) -> Lines:
    """Return the first lines that are not blank."""
    batches: list[Lines] = []
    for lines in read_lines(source):
        batches.append(lines[: count - sum(map(len, batches))])
        if sum(map(len, batches)) == count or len(batches) == 4:  # a few, if they are very long
            break
    if not batches:
        raise FileFault("the file is empty")
    numbers = np.concatenate([lines.numbers for lines in batches])
    return Lines(numbers, pa.concat_arrays([lines.text for lines in batches]))


def matches(text: Strings, pattern: str) -> Array:
    return flags(pc.match_substring_regex(text, pattern))


def flags(booleans: Any) -> Array:
    return np.asarray(booleans.to_numpy(zero_copy_only=False))


def trimmed(text: Strings) -> Strings:
    return pc.ascii_trim_whitespace(text)


def may_contain(text: Strings, character: str) -> bool:
    """Search the array's whole buffer, which is far quicker than searching each value."""
    data = text.buffers()[2]
    return data is not None and character.encode() in data.to_pybytes()


def read_text(source: InputFile) -> Iterator[str]:
    """Yield whole lines of decoded text."""
    encoding = _encoding(source.head)
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    has_double_colons = None
    with source.open() as stream, io.TextIOWrapper(stream, encoding, errors) as file:
        try:
            while chunk := file.read(BATCH_CHARACTERS):
                rest = file.readline(_LINE_CHARACTERS)
                if len(rest) == _LINE_CHARACTERS:
                    raise FileFault(f"a line has more than {_LINE_CHARACTERS} characters")
                text = _cleaned(chunk + rest, source)
                source.ends_mid_line = not text.rstrip(" ").endswith("\n")
                if has_double_colons is None:
                    has_double_colons = bool(_DOUBLE_COLONS.search(text, 0, 4096))
                yield text.replace("::", "\t") if has_double_colons else text
        except UnicodeError:
            raise FileFault(f"its {encoding.upper()} text is damaged: save it as UTF-8") from None


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that every digit has.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _cleaned(chunk: str, source: InputFile) -> str:
    if "\0" in chunk:
        raise FileFault(
            "this is not text, nor a binary format that is read: save it as .npy, .npz or Parquet"
        )
    if not chunk.isascii():
        try:
            chunk.encode()
        except UnicodeEncodeError:
            source.notes.add("The text is not UTF-8, so names were read as Windows-1252.")
            chunk = chunk.translate(_WINDOWS_1252)
    for character in _INVISIBLE:
        chunk = chunk.replace(character, "")
    for character in _ODD_SPACES:
        chunk = chunk.replace(character, " ")
    return chunk
