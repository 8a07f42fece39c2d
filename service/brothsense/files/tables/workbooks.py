"""The cells of an Excel workbook, as the text that a faithful export would hold.

python-calamine is faster than openpyxl and xlrd, but it hides number formats (45 % reads as 0.45),
error cells and formulas that were never calculated.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from datetime import datetime, timedelta
from typing import Any

from brothsense.errors import InputError, unknown
from brothsense.files.tables.sources import Limits, plain

Rows = list[list[str]]

_XLS = b"\xd0\xcf\x11\xe0"
_PASSWORD = "EncryptedPackage".encode("utf-16-le")
_EXCEL_ROWS = 2**20
_MOST_EMPTY_CELLS = 100_000_000  # that only formatting brings; it takes time to pass over them
_STYLES = "xl/styles.xml"
_EMPTY_FILL = re.compile(rb"<(\w+:|)fill\s*(?:/>|>\s*</\1fill>)")
_FORMULA = re.compile(rb"[<:]f[ >]")
_NO_RESULT = re.compile(rb"(?:f>|/>)\s*(?:</(?:\w+:)?c>|<(?:\w+:)?v\s*(?:/>|></))")
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", _XLS))


def read_sheets(
    content: bytes, name: str, only: str | None, limits: Limits, notes: list[str]
) -> dict[str, Rows]:
    """The rows of each visible sheet that holds anything, or of the one that is asked for."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            if content.startswith(_XLS):
                return _tables(_xls_sheets(content, name, only), name, limits)
            with ExitStack() as books:
                return _tables(
                    _xlsx_sheets(content, name, only, limits, notes, books), name, limits
                )
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in zip, XML or the library, in many ways
        if _PASSWORD in content or "encrypted" in str(error):
            raise InputError("has a password; save it without one, or as CSV", name) from None
        raise InputError("is damaged, or is not an Excel workbook", name) from None


def _chosen(visible: dict[str, bool], only: str | None, name: str) -> list[str]:
    if only is None:
        return [title for title, is_visible in visible.items() if is_visible]
    if named := [title for title in visible if title.casefold() == only.casefold()]:
        return named
    raise InputError("files.sheet: " + unknown("sheet", only, list(visible)), name)


def _tables(
    sheets: Iterable[tuple[str, Iterable[dict[int, str]]]], name: str, limits: Limits
) -> dict[str, Rows]:
    """A table ends at its last value, however far its formatting reaches."""
    found, cells = {}, 0
    for title, rows in sheets:
        filled, height, width = {}, 0, 0
        for index, row in enumerate(rows):
            if row:
                filled[index], height, width = row, index + 1, max(width, max(row) + 1)
                limits.check_shape(height - 1, cells + height * width, name)
        if filled:
            cells += height * width
            found[title] = table = [[""] * width for _ in range(height)]
            for index, row in filled.items():
                for column, text in row.items():
                    table[index][column] = text
    return found


def _xlsx_sheets(
    content: bytes, name: str, only: str | None, limits: Limits, notes: list[str], books: ExitStack
) -> Iterator[tuple[str, Iterator[dict[int, str]]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:  # never unpacks more than is stated
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > limits.unpacked_megabytes * 10**6:
            raise InputError(
                f"unpacks to more than the limit of {limits.unpacked_megabytes} MB; split it", name
            )
        content = _without_empty_fills(archive) or content
        stand_ins = _stand_ins(archive)

    def load(data_only: bool) -> Any:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        return books.enter_context(closing(book))

    results, formulas = load(data_only=True), load(data_only=False) if stand_ins else None
    visible = {sheet.title: sheet.sheet_state == "visible" for sheet in results.worksheets}
    for title in _chosen(visible, only, name):
        rows = _xlsx_cells(results[title], name, limits)
        if formulas is None:
            yield title, (_texts(row) for row in rows)
        else:
            pairs = zip(rows, _xlsx_cells(formulas[title], name, limits), strict=True)
            yield title, _calculated(pairs, stand_ins, title, notes)


def _without_empty_fills(archive: zipfile.ZipFile) -> bytes | None:
    """Some instruments write a style that Excel accepts and openpyxl does not."""
    if _STYLES not in archive.namelist() or not _EMPTY_FILL.search(styles := archive.read(_STYLES)):
        return None
    styles = _EMPTY_FILL.sub(rb"<\1fill><\1patternFill/></\1fill>", styles)
    with zipfile.ZipFile(mended := io.BytesIO(), "w") as copy:
        for member in set(archive.namelist()):
            copy.writestr(member, styles if member == _STYLES else archive.read(member))
    return mended.getvalue()


def _stand_ins(archive: zipfile.ZipFile) -> list[int | None]:
    """What a formula holds here if it was never calculated; empty if all of them were.

    A program that cannot calculate stores nothing, or stores 0 and asks Excel to do it on loading.
    """
    members = archive.namelist()
    is_asked = "xl/workbook.xml" in members and _TO_BE_CALCULATED.search(
        archive.read("xl/workbook.xml")
    )
    for member in members:
        if "worksheets/" in member and _FORMULA.search(xml := archive.read(member)):
            if is_asked:
                return [None, 0]
            if _NO_RESULT.search(xml):
                return [None]
    return []


def _xlsx_cells(sheet: Any, name: str, limits: Limits) -> Iterator[dict[int, Any]]:
    from openpyxl.cell.read_only import EMPTY_CELL

    sheet.reset_dimensions()  # some programs state them wrongly
    passed = 0
    for index, row in enumerate(sheet.iter_rows()):
        passed += len(row)
        limits.check_shape(index - _EXCEL_ROWS, passed - _MOST_EMPTY_CELLS, name)
        yield {column: cell for column, cell in enumerate(row) if cell is not EMPTY_CELL}


def _texts(row: dict[int, Any]) -> dict[int, str]:
    filled = ((column, cell) for column, cell in row.items() if cell.value is not None)
    return {column: text for column, c in filled if (text := _text(c.value, c.number_format))}


def _calculated(
    rows: Iterable[tuple[dict[int, Any], dict[int, Any]]],
    stand_ins: list[int | None],
    title: str,
    notes: list[str],
) -> Iterator[dict[int, str]]:
    places = []
    for results, formulas in rows:
        texts = _texts(results)
        for column, cell in results.items():
            is_formula = formulas[column].data_type == "f"
            if is_formula and cell.data_type == "n" and cell.value in stand_ins:
                places.append(cell.coordinate)
                texts[column] = "#N/A"
        yield texts
    if places:
        more = f" and {len(places) - 5} more" if len(places) > 5 else ""
        notes.append(
            f"sheet {title!r} has formulas that were never calculated, in {', '.join(places[:5])}"
            f"{more}; to get their values, open the workbook in Excel and save it"
        )


def _xls_sheets(
    content: bytes, name: str, only: str | None
) -> Iterator[tuple[str, Iterator[dict[int, str]]]]:
    import xlrd
    from openpyxl.styles.numbers import is_timedelta_format
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        logfile=io.StringIO(),
    )

    def text(cell: Any) -> str:
        if cell.ctype in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
            return ""
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        value, format = cell.value, book.format_map.get(book.xf_list[cell.xf_index].format_key)
        shown = (format and format.format_str) or ""
        if cell.ctype == xlrd.XL_CELL_DATE:
            epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
            value = from_excel(value, epoch, timedelta=is_timedelta_format(shown))
        elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_NUMBER and value.is_integer():
            value = int(value)  # it may be a sample's id
        return _text(value, shown)

    # The sheets' own attribute is only to be had by loading them all, before any limit is checked.
    states = zip(book.sheet_names(), book._sheet_visibility, strict=True)
    for title in _chosen({title: not hidden for title, hidden in states}, only, name):
        rows = book.sheet_by_name(title).get_rows()
        yield title, ({i: own for i, c in enumerate(row) if (own := text(c))} for row in rows)
        book.unload_sheet(title)


def _text(value: Any, format: str) -> str:
    if isinstance(value, datetime):
        is_day = value.time() == datetime.min.time() and "h" not in format.lower()
        return str(value.date() if is_day else value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in re.sub(r'"[^"]*"|\\.', "", format):
            return f"{value * 100:.13e} %"
        # A fourth decimal keeps a number cell's 1.234 from looking like a thousand.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    return plain(str(value)).strip()
