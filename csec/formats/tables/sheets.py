"""Excel and OpenDocument workbooks. A sheet becomes CSV, so that one set of rules finds its table.

Calamine holds a sheet as a full rectangle, and ends the process if that cannot be allocated. So
it runs in a process of its own.
"""

import zipfile
from pathlib import Path

from csec.formats.faults import FileFault, listed, run_decoder, shown
from csec.formats.input_file import InputFile
from csec.formats.wrapping.archives import zip_names
from csec.formats.wrapping.compression import check_swelling

_DECODER = Path(__file__).with_name("sheet_decoder.py")


def is_workbook(source: InputFile) -> bool:
    marks = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
    return source.head.startswith(b"\xd0\xcf\x11\xe0") or bool(marks & set(zip_names(source)))


def read_workbook(source: InputFile) -> InputFile:
    if zip_names(source):
        with zipfile.ZipFile(source.plain_path()) as archive:
            check_swelling(sum(e.file_size for e in archive.infolist()), source.packed_bytes)
    path = source.scratch_folder() / "sheet"
    found = run_decoder(_DECODER, "spreadsheet", source.plain_path(), path, source.member or "")
    if found["read"] is None and source.member:
        sheets = listed(found["sheets"])
        raise FileFault(f"there is no sheet {shown(source.member)}: choose one of {sheets}")
    if found["read"] is None:
        raise FileFault("no sheet of this workbook has anything in it")
    if len(found["sheets"]) > 1 and not source.member:
        source.notes.add(
            f"Read the sheet {shown(found['read'])}, of {listed(found['sheets'])}. "
            "Choose another with FILE:NAME."
        )
    return source.inner(path, source.name)
