"""Excel and OpenDocument workbooks. A sheet is copied to CSV, and read like any other table."""

import csv
from dataclasses import replace
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from rbk_cli.errors import InputError, unknown_name
from rbk_cli.files.source import Source, library_errors
from rbk_cli.memory import format_bytes, require_memory

MAX_WORKBOOK_BYTES = 200 * 10**6
MAX_CELLS = 20 * 10**6

_MEMORY_PER_BYTE = 4  # of the unpacked workbook


def sheet_as_text(source: Source, target: Path, unpacked: int, limit: int) -> Source:
    """The named sheet, or the first that shows. Its rows keep their numbers, as lines."""
    source.require_size(MAX_WORKBOOK_BYTES)
    require_memory(_MEMORY_PER_BYTE * unpacked, "reading this workbook")
    with library_errors("workbook"), source.path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
        shown = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
        if (name := source.member or shown[0]) not in book.sheet_names:
            raise unknown_name("sheet", name, book.sheet_names)
        sheet = book.get_sheet_by_name(name, load_merged_cells=False)
    if not sheet.height:
        raise InputError(f"the sheet {name!r} is empty. Choose another, as in FILE:{shown[-1]}.")
    if sheet.height * sheet.width > MAX_CELLS:
        raise InputError(f"the sheet {name!r} is past the limit of {MAX_CELLS:,} cells.")
    with target.open("w", encoding="utf-8-sig", newline="") as text:
        # Quotes keep a label that starts with # from being taken for a comment.
        writer, size = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC), 0
        for row in sheet.iter_rows():
            size += writer.writerow(map(_plain, row))
            if size > limit:  # many cells may share one long text
                raise InputError(f"the sheet unpacks past the limit of {format_bytes(limit)}.")
    others = [] if source.member else shown[1:]
    notices = [f"The sheet {name!r} is read, and not {', '.join(others)}."] if others else []
    return replace(source, path=target, name="", member=None, delimiter=",", notices=notices)


def _plain(cell: object) -> object:
    """A workbook keeps whole numbers as floats, and a cell may hold line breaks."""
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() else cell
    return " ".join(str(cell).splitlines())
