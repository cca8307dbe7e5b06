"""Excel workbooks, turned into tab-separated text for the table reader."""

import csv
import io
import warnings
import zipfile
from pathlib import Path

from limbdyn.errors import InputError
from limbdyn.io.table_layout import MAX_COLUMNS

ZIP_MARK = b"PK\x03\x04"
MAX_UNPACKED_BYTES = 2**31
_EXCEL_ROWS = 2**20


def workbook_text(path: Path) -> tuple[str, tuple[str, ...]]:
    """The sheet with the most cells, and a warning if other sheets hold something too."""
    try:
        sheets = _read_sheets(path)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(
            f"{path} is not a readable .xlsx workbook. Unpack it if it is an archive, or save "
            "it again as .xlsx or CSV."
        ) from error
    if not sheets:
        raise InputError(f"{path} holds no rows of data. Check that it is the right file.")
    title = max(sheets, key=lambda title: sheets[title].count("\t"))
    note = f"{path.name} has {len(sheets)} sheets; only the largest, {title!r}, was read."
    return sheets[title], (note,) if len(sheets) > 1 else ()


def _read_sheets(path: Path) -> dict[str, str]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path} unpacks to more than 2 GiB. Save it as CSV.")
    sheets = {}
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            text = io.StringIO()
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            for _, row in zip(range(_EXCEL_ROWS), sheet.values, strict=False):
                cells = row[: MAX_COLUMNS + 1]
                writer.writerow("" if c is None else " ".join(str(c).split()) for c in cells)
            if text.getvalue().strip('\t\n"'):
                sheets[sheet.title] = text.getvalue()
    return sheets
