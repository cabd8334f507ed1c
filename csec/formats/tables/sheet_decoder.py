"""A script: save one sheet of a workbook as CSV, and say in JSON which, and what the others are."""

import csv
import json
import sys
from contextlib import suppress
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_MEMORY_BYTES = 2**32


def main(path: str, target: str, wanted: str) -> None:
    # Windows and macOS have no such limit, and a lower one may be in force.
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    with Path(path).open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted:
        names = [sheet.name for sheet in sheets if sheet.name.lower() == wanted.lower()]
    else:
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    chosen = None
    for sheet in map(workbook.get_sheet_by_name, names):
        if _has_numbers(sheet):  # and so is not a cover or a page of notes
            chosen = sheet
            break
        chosen = chosen or (sheet if sheet.height or wanted else None)
    if chosen:
        _save(chosen, Path(target))
    json.dump({"read": chosen and chosen.name, "sheets": [s.name for s in sheets]}, sys.stdout)


def _has_numbers(sheet: CalamineSheet) -> bool:
    rows = sheet.to_python(nrows=200)
    return sum(any(isinstance(cell, int | float) for cell in row) for row in rows) > 1


def _save(sheet: CalamineSheet, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("\n" * (sheet.start or (0, 0))[0])  # so that a line's number is its row's
        csv.writer(file).writerows(map(_text, row) for row in sheet.to_python())


def _text(cell: object) -> str:
    return str(cell).removesuffix(".0") if isinstance(cell, float) else " ".join(str(cell).split())


if __name__ == "__main__":
    main(*sys.argv[1:])
