"""Numbers as people and programs write them. A cell is read whole or not at all."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csec.common.arrays import Array
from csec.formats.faults import FileFault, shown
from csec.formats.input_file import Notes
from csec.formats.text.lines import Strings, flags, matches, may_contain

MISSING = frozenset(
    {"", "?", ".", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "\\n", "missing"}
)
"""What stands for no value, in lower case."""

_EXPONENT = r"(?:[eEdD][-+−]?[0-9]+)?"
_WITH_POINT = rf"[-+−]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}"
_WITH_COMMA = rf"[-+−]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[. ][0-9]{{3}})+),[0-9]+{_EXPONENT}"
_THOUSANDS = r"[-+−]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?"
_EITHER = r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}"
_INFINITY = r"(?i:[-+]?inf(?:inity)?)"
_BOOLEAN = r"(?i:true|false)"
_PLAIN = "|".join((_WITH_POINT, _WITH_COMMA, _THOUSANDS))
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺])"
_MARKED = (
    rf"[-+−]?{_CURRENCY} ?(?:{_PLAIN})|(?:{_PLAIN}) ?(?:{_CURRENCY}|%)"
    rf"|\({_CURRENCY} ?(?:{_PLAIN})\)|{_CURRENCY} ?\((?:{_PLAIN})\)"
)
"""An amount of money, which accountants put in brackets if it is negative, or a percentage."""
_NUMBER = re.compile("|".join((_PLAIN, _INFINITY, _BOOLEAN, _MARKED)))

Place = Callable[[int], str]
"""Says where the cell with some index is, such as "line 3, column 2"."""


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under any convention."""
    return _NUMBER.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Tell whether a cell is neither a number nor a missing one."""
    return not is_number(cell) and cell.lower() not in MISSING


def are_missing(cells: Strings) -> Array:
    return flags(pc.is_in(pc.utf8_lower(cells), pa.array(sorted(MISSING))))


class NumberReader:
    """Reads the numbers of one file, holding it to one decimal mark throughout."""

    def __init__(self, notes: Notes, separator: str = " ") -> None:
        self._notes = notes
        # Spreadsheets separate with semicolons where the comma is the decimal mark.
        self._expects_commas = separator == ";"
        self._seen_point = self._seen_comma = False
        self._marks: dict[int, set[str]] = {}

    def read(self, cells: Strings, place: Place, width: int = 1) -> Array:
        """Return rows of `width` cells as flat float64, with NaN for each that is not a number."""
        if not self._seen_comma and not self._marks:
            try:
                values = np.asarray(cells.cast(pa.float64()))
            except pa.ArrowInvalid:
                pass
            else:
                self._seen_point = self._seen_point or may_contain(cells, ".")
                return values
        if self._marks or any(may_contain(cells, mark) for mark in "%$€£¥₹₩₽₺"):
            cells = self._without_marks(cells, place, width)
        cells = self._with_points(cells, place)
        for old, new in (("−", "-"), ("d", "e"), ("D", "e")):  # D is Fortran's exponent
            if may_contain(cells, old):
                cells = pc.replace_substring(cells, old, new)
        valid = _are(cells, f"{_WITH_POINT}|{_INFINITY}")
        values = np.full(len(cells), np.nan)
        values[valid] = pc.ascii_ltrim(cells.filter(valid), "+").cast(pa.float64())
        values[~valid] = self._booleans(cells.filter(~valid))
        return values

    def read_finite(self, cells: Strings, place: Place) -> Array:
        """Return the cells as float64, refusing any that is not a finite number."""
        values = self.read(cells, place)
        if not (finite := np.isfinite(values)).all():
            cell = int(finite.argmin())
            raise FileFault(
                f"{place(cell)}: {shown(cells[cell])} is not a finite number: correct or remove it"
            )
        return values

    def _without_marks(self, cells: Strings, place: Place, width: int) -> Strings:
        """Drop currency and percent signs, holding each column to one unit."""
        marked = _are(cells, _MARKED)
        marks = np.full(len(cells), "", object)
        found = pc.extract_regex(cells.filter(marked), f"(?P<mark>{_CURRENCY}|%)")
        marks[marked] = found.field("mark").to_numpy(zero_copy_only=False)
        # A bare amount among prices is a price, but 0.04 among percentages may be 4%.
        counts = marked | (_are(cells, _PLAIN) & matches(cells, "[1-9]"))
        for column in {*self._marks, *(np.flatnonzero(marked) % width).tolist()}:
            seen, at = self._marks.setdefault(column, set()), np.arange(column, len(cells), width)
            for cell in at[counts[at]][np.sort(np.unique(marks[at][counts[at]], True)[1])]:
                seen.add(marks[cell])
                if len(seen - {""}) > 1 or {"", "%"} <= seen:
                    raise FileFault(
                        f"{place(cell)}: {shown(cells[cell])} is in another unit than the cells "
                        "above it: write the whole column in one"
                    )
                if marks[cell] == "%":
                    self._notes.add("Percent signs were dropped, so 3.5% is 3.5.")
                elif marks[cell]:
                    self._notes.add(f"The currency sign {marks[cell]} was dropped.")
        if not self._expects_commas and not self._seen_comma:
            self._seen_point |= bool(_are(cells, rf"\(?-?[$£¥₹] ?{_THOUSANDS}\)?").any())
        bare = pc.replace_substring_regex(cells, rf" ?(?:{_CURRENCY}|%) ?|\)", "")
        return pc.if_else(marked, pc.replace_substring(bare, "(", "-"), cells)

    def _booleans(self, cells: Strings) -> Array:
        true, false = _are(cells, "(?i:true)"), _are(cells, "(?i:false)")
        if true.any() or false.any():
            self._notes.add("TRUE and FALSE were read as 1 and 0.")
        return np.select([true, false], [1.0, 0.0], np.nan)

    def _with_points(self, cells: Strings, place: Place) -> Strings:
        """Rewrite decimal commas and thousands separators, where the file shows which they are."""
        points = _are(cells, _WITH_POINT) & flags(pc.match_substring(cells, "."))
        commas = thousands = either = np.zeros(len(cells), bool)
        if may_contain(cells, ","):
            either = _are(cells, _EITHER)
            commas = _are(cells, _WITH_COMMA) & ~either
            thousands = _are(cells, _THOUSANDS) & ~either
        self._seen_point |= bool(points.any() or thousands.any())
        self._seen_comma |= bool(commas.any())
        if either.any() and self._expects_commas and not self._seen_point:
            self._seen_comma = True

        def refuse(suspects: Array, problem: str) -> FileFault:
            cell = int(suspects.argmax())
            return FileFault(f"{place(cell)}: {shown(cells[cell])} {problem}")

        if self._seen_point and self._seen_comma:
            odd = min(filter(np.any, (commas, points | thousands)), key=np.sum)
            raise refuse(odd, "mixes decimal points and decimal commas in one file: use one kind")
        if self._seen_comma:
            self._notes.add("Commas in numbers were read as decimal marks.")
            bare = pc.replace_substring(pc.replace_substring(cells, ".", ""), " ", "")
            return pc.if_else(commas | either, pc.replace_substring(bare, ",", "."), cells)
        if either.any() and (self._expects_commas or not self._seen_point):
            raise refuse(
                either,
                "may have a decimal comma or a thousands separator: "
                "save the file with decimal points and no thousands separators",
            )
        if (grouped := thousands | either).any():
            self._notes.add("Commas in numbers were read as thousands separators.")
            return pc.if_else(grouped, pc.replace_substring(cells, ",", ""), cells)
        return cells


def _are(cells: Strings, pattern: str) -> Array:
    return matches(cells, f"^(?:{pattern})$")
