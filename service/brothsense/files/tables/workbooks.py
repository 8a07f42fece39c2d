"""The cells of an xlsx workbook, as the text that a faithful export would hold."""

import io
import re
import warnings
import zipfile
from contextlib import closing
from datetime import datetime, timedelta
from typing import Any

from brothsense.errors import InputError, unknown
from brothsense.files.tables.sources import Limits, plain

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", _OLD_EXCEL))


def read_sheets(
    content: bytes, name: str, only: str | None, limits: Limits
) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet that holds anything, or of the one that is asked for."""
    import openpyxl

    if content.startswith(_OLD_EXCEL):
        raise InputError("is an xls file or has a password; save it as plain xlsx or CSV", name)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:  # never unpacks more than is stated
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > limits.unpacked_megabytes * 10**6:
            raise InputError(
                f"unpacks to more than the limit of {limits.unpacked_megabytes} MB; split it", name
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            with closing(book):
                return _rows(_chosen(book.worksheets, only, name), name, limits)
    except InputError:
        raise
    except Exception:  # a damaged file fails in zip, XML or openpyxl, each in its own ways
        raise InputError("is damaged, or is not an xlsx workbook", name) from None


def _chosen(sheets: list[Any], only: str | None, name: str) -> list[Any]:
    if only is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    if named := [sheet for sheet in sheets if sheet.title.casefold() == only.casefold()]:
        return named
    raise InputError("files.sheet: " + unknown("sheet", only, [s.title for s in sheets]), name)


def _rows(sheets: list[Any], name: str, limits: Limits) -> dict[str, list[list[str]]]:
    found, cells = {}, 0
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state them wrongly
        rows: list[list[str]] = []
        for row in sheet.iter_rows():
            cells += len(row) or 1
            limits.check_shape(len(rows), cells, name)
            rows.append([_text(cell) for cell in row])
        if any(map(any, rows)):
            width = max(map(len, rows))
            limits.check_shape(len(rows), len(rows) * width, name)
            found[sheet.title] = [row + [""] * (width - len(row)) for row in rows]
    return found


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        is_day = value.time() == datetime.min.time() and "h" not in cell.number_format.lower()
        return str(value.date() if is_day else value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
            return f"{value * 100:.13e} %"
        # A fourth decimal keeps a number cell's 1.234 from looking like a thousand.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    return "" if value is None else plain(str(value)).strip()
