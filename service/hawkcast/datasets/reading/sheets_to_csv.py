"""A program that writes a workbook's visible sheets as CSV: `sheets_to_csv.py WORKBOOK FOLDER MAX_BYTES`.

The library holds a sheet as a full rectangle, so two far-apart cells can ask for any amount of memory, and it aborts
if it gets none. That is why this runs as a process of its own, under a limit, and imports nothing of hawkcast.
"""

import csv
import json
import resource
import sys
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

UNREADABLE = 3
_DIGITS_KEPT = 15


def cell_text(cell: object) -> object:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float) and cell.is_integer():
        # A longer number has lost digits, and an id must show that.
        return int(cell) if abs(cell) < 10**_DIGITS_KEPT else f"{cell:.16E}"
    return cell


def main(path: str, folder: str, max_bytes: str) -> None:
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (int(max_bytes), int(max_bytes)))
    try:
        with Path(path).open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        names = [
            sheet.name
            for sheet in workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
        for position, name in enumerate(names):
            sheet = workbook.get_sheet_by_name(name)
            with Path(folder, f"{position}.csv").open("w", encoding="utf-8", newline="") as out:
                if sheet.start is not None:
                    csv.writer(out, lineterminator="\n").writerows(map(cell_text, row) for row in sheet.iter_rows())
    except CalamineError as error:
        print(error)
        sys.exit(UNREADABLE)
    print(json.dumps(names))


if __name__ == "__main__":
    main(*sys.argv[1:])
