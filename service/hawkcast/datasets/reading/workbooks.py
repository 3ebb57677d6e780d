"""Workbooks. Their sheets become CSV, so that titles, rows of totals and every spelling are read as they are there."""

import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import IO

from hawkcast.errors import InputError

MAX_UNPACKED_BYTES = 200 * 2**20
MAX_MEMORY_BYTES = 700 * 2**20

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PROGRAM = Path(__file__).with_name("sheets_to_csv.py")
_UNREADABLE = 3  # the program's exit status


def is_workbook(file: IO[bytes]) -> bool:
    file.seek(0)
    magic = file.read(4)
    if magic != b"PK\x03\x04":
        return magic == _OLD_EXCEL
    with zipfile.ZipFile(file) as archive:
        return bool({"[Content_Types].xml", "mimetype"}.intersection(archive.namelist()))


def sheets_as_csv(file: IO[bytes], path: Path, scratch: Path) -> dict[str, Path]:
    """A file in `scratch` for each visible sheet, by name."""
    file.seek(0)
    if file.read(4) != _OLD_EXCEL:
        with zipfile.ZipFile(file) as archive:
            if (size := sum(entry.file_size for entry in archive.infolist())) > MAX_UNPACKED_BYTES:
                sizes = f"{size / 2**20:,.0f} MiB, and the limit for a workbook is {MAX_UNPACKED_BYTES // 2**20} MiB"
                raise InputError(f"{path} unpacks to {sizes}: save the sheet as CSV")
    file.seek(0)
    with (scratch / "workbook").open("wb") as copy:
        shutil.copyfileobj(file, copy)
    arguments = [sys.executable, "-P", _PROGRAM, copy.name, scratch, MAX_MEMORY_BYTES]
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, errors="replace", check=False)
    if done.returncode == 0:
        return {name: scratch / f"{position}.csv" for position, name in enumerate(json.loads(done.stdout))}
    if done.returncode != _UNREADABLE and "memory" in done.stderr.lower():
        problem = f"needs more than the {MAX_MEMORY_BYTES // 2**20} MiB of memory that a workbook may take"
    else:
        reason = (done.stdout + done.stderr).strip().rpartition("\n")[2][:200]
        problem = f"is not a readable workbook ({reason})"
    raise InputError(f"{path} {problem}: save the sheet as CSV")
