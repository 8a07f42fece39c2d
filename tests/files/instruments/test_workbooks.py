"""Workbooks as instruments and programs write them."""

import io
import zipfile
from datetime import datetime

import openpyxl
import pytest
import xlwt

from brothsense import InputError

ROWS = [["time_h", "X"], [1, 4.8]]


def edited(content, member, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    assert old in parts[member]
    parts[member] = parts[member].replace(old, new)
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return copy.getvalue()


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


def xls(hidden=(), **sheets):
    """A cell is a value, or a value and its number format."""
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        sheet.visibility = int(title in hidden)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                value, format = cell if isinstance(cell, tuple) else (cell, "general")
                sheet.write(row, column, value, xlwt.easyxf(num_format_str=format))
    return saved(book)


def test_an_empty_fill(results, workbook):
    content = edited(workbook(A=ROWS), "xl/styles.xml", b"</fills>", b"<fill/></fills>")
    assert results(content) == [(1, {"X": 4.8})]


@pytest.mark.parametrize("far", ["B100100", "XFD2"])
def test_far_formatting_is_nothing_but_a_far_value_meets_the_limit(results, far):
    book = openpyxl.Workbook()
    for row in [*ROWS, *[[2, 5]] * 400]:
        book.active.append(row)
    book.active[far].number_format = "0.00"
    assert results(saved(book)) == [(1, {"X": 4.8}), (2, {"X": 5})]
    book.active[far] = 1
    with pytest.raises(InputError, match="more than the limit"):
        results(saved(book))


@pytest.mark.parametrize(("stored", "found"), [(b"", None), (b"0", None), (b"0.7", 0.7)])
def test_formulas_that_were_never_calculated(lab_file, workbook, stored, found):
    content = workbook(A=[["time_h", "X", "pen"], [1, 4.8, "=B2/2"], [2, 0, 0]])
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        xml = archive.read(sheet := "xl/worksheets/sheet2.xml")
    empty = next(form for form in (b"<v/>", b"<v />", b"<v></v>") if form in xml)
    file = lab_file(edited(content, sheet, empty, b"<v>%s</v>" % stored))
    first, second = (result.values.get("pen") for result in file.results)
    assert (first and first.mean, second.mean) == (found, 0)
    assert any("never calculated, in C2" in note for note in file.notes) == (found is None)


def test_a_zero_that_excel_calculated_is_a_value(results, workbook):
    content = workbook(A=[["time_h", "X"], [1, 12345]])
    content = edited(content, "xl/worksheets/sheet2.xml", b"<v>12345", b"<f>1-1</f><v>0")
    content = edited(content, "xl/workbook.xml", b'fullCalcOnLoad="1"', b"")
    assert results(content) == [(1, {"X": 0})]


def test_xls_keeps_ids_times_and_percentages(lab_file, results):
    drawn = (datetime.fromisoformat("2026-03-14 09:30"), "dd.mm.yyyy hh:mm")
    rows = [["Sample", "Sampled at", "X", "pen"], [7, drawn, 1.234, "<0,02"]]
    content = xls(hidden=["Old"], Old=ROWS, New=rows)
    assert results(content) == [(1.5, {"X": 1.234, "pen": "<0.02"})]
    assert lab_file(content).results[0].sample_id == "7"
    assert results(content, sheet="old") == [(1, {"X": 4.8})]
    assert results(xls(A=[["Elapsed", "X"], [(1.25, "[h]:mm"), 2]])) == [(30, {"X": 2})]
    with pytest.raises(InputError, match="%"):
        results(xls(A=[["time_h", "X"], [1, (0.45, "0%")]]))


def test_xls_limits_and_damage(results):
    book = xlwt.Workbook()
    book.add_sheet("A").write(30_000, 255, 1)
    with pytest.raises(InputError, match="limit of 5,000,000 cells"):
        results(saved(book))
    with pytest.raises(InputError, match="is damaged"):
        results(xls(A=ROWS)[:700])
