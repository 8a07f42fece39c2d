"""Each way of writing a table gives exactly what the clean file gives."""

import io
import zipfile
from datetime import date, datetime, time

import pytest

from brothsense import InputError
from brothsense.files import reading
from brothsense.files.settings import FileSettings
from brothsense.files.tables.layout.header_rows import describe_columns
from brothsense.files.tables.sources import LAB_LIMITS

CLEAN = (
    "time,X,pen\n2026-03-14 09:30,1.5,<0.02\n2026-03-14 14:00,,0.7\n2026-03-15 00:00,12.25,3.5\n"
)
EXPECTED = [(1.5, {"X": 1.5, "pen": "<0.02"}), (6, {"pen": 0.7}), (16, {"X": 12.25, "pen": 3.5})]
HEADER, *ROWS = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
MICRO = CLEAN.replace("X", "X [µg/µL]")


def with_times(header, *written):
    rows = (f"{t},{row.partition(',')[2]}" for t, row in zip(written, ROWS, strict=True))
    return "\n".join([f"{header},X,pen", *rows])


def with_pen(header, *written):
    rows = (f"{row.rpartition(',')[0]},{cell}" for cell, row in zip(written, ROWS, strict=True))
    return "\n".join([f"time,X,{header}", *rows])


FORMS = {
    "clean": CLEAN,
    **{codec: MICRO.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "cyrillic": ("Результаты анализа проб, ферментация\n" + CLEAN).encode("cp1251"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in ";\t|"},
    "sep line": "sep=~\n" + CLEAN.replace(",", "~"),
    "decimal commas": GERMAN,
    "quoted decimal commas": "\n".join(
        '"' + r.replace(";", '","') + '"' for r in GERMAN.split("\n")
    ),
    "titles": "HPLC report, lab 2\nDate:,2026-03-16\nOperator,AB\n\n" + CLEAN,
    "titles with commas": "Report, final, 2\n" + GERMAN,
    "unit row": CLEAN.replace("pen\n", "pen\n,g/L,g/L\n"),
    "two rows under the header": with_pen("pen\n,Value,Value\n,(g/L),(mg/L)", "<20", 700, 3500),
    "repeated column": "\n".join(f"{r},{r.rpartition(',')[2]}" for r in (HEADER, *ROWS)),
    "empty columns": "\n".join(f",{row},," for row in (HEADER, *ROWS)),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "repeated header and rows": CLEAN + CLEAN,
    "footer": CLEAN + "End of report\n",
    "summary": CLEAN + "Mean,6.9,2.1\n",
    "stray byte": MICRO.encode() + b"\xff\n",
    "case and spaces": CLEAN.replace("time,X,pen", "TIME,x,Pen").replace(",", " ,\u00a0 "),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    **{
        header: with_pen(header, "< 20", 700, 3500)
        for header in ("pen [mg/L]", "pen (mg/l)", "PEN [MG/L]", "pen in mg/L", "pen [mg L-1]")
    },
    "molar": with_pen("pen [mM]", "<0.02 g/L", 2, 10),
    "thousands": with_pen("pen [mg/L]", "<20", 700, '"3,500.0"'),
    **{gap: CLEAN.replace(",,", f",{gap},") for gap in ("NA", "n.d.", "#DIV/0!", "-", "N/A")},
    "long": "Time,Analyte,Value,Unit\n2026-03-14 09:30,X,1.5,g/L\n2026-03-14 09:30,pen,<20,mg/L\n"
    "2026-03-14 14:00,PEN,0.7,\n2026-03-14 14:00,pH,7,\n2026-03-15 00:00,x,12.25,g/L\n"
    "2026-03-15 00:00,pen,10,mmol/L\n",
    "offsets": with_times(
        "t", "2026-03-14T08:30Z", "2026-03-14T08:00-05:00", "2026-03-15T00:00+01"
    ),
    "day first": with_times("when", "14/03/2026 9:30", "14/3/2026 14:00", "15/03/2026 00:00:00"),
    "dots": with_times("Datum", "14.03.26 09:30", "14.03.26 14:00", "14.03.26 24:00"),
    "am and pm": with_times("Date", "3/14/2026 9:30 AM", "3/14/2026 2:00 pm", "3/15/2026 12:00 AM"),
    "month names": with_times("t", "14-Mar-2026 09:30", "14 March 2026 2 PM", "15-MAR-26 00:00"),
    "two columns": with_times(
        "Date,Time", "14.03.2026,9:30", "14.03.2026,2:00 PM", "15.03.2026,0:00"
    ),
    "named times": with_times(
        "Date,Retention,Sample time,Analysis date",
        *(
            f"2026-03-{day},3:45,{at},2026-03-20"
            for day, at in [(14, "9:30"), (14, "14:00"), (15, "0:00")]
        ),
    ),
    "serials": with_times("time", 46095.395833333, 46095.583333333, 46096),
    "hours": with_times("time_h", 1.5, 6, 16),
    "minutes": with_times("Time [min]", 90, 360, 960),
    "hours and minutes": with_times("Elapsed time", "1:30", "6:00", "16:00:00"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_lab_file(results, form):
    assert results(FORMS[form]) == EXPECTED


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("form", sorted(FORMS.keys() - {"molar", "long", "stray byte", "summary"}))
def test_an_online_file(readings, monkeypatch, form, large):
    """The same forms, through the parser for small files and that for large ones."""
    monkeypatch.setattr(reading, "_LARGE_TEXT", 0 if large else 10**6)
    content = FORMS[form]
    if isinstance(content, bytes):
        content = "Zähler µ\ntime,feed\n2026-03-14 09:30,1.5\n2026-03-15 00:00,12.25".encode(
            form.replace("cyrillic", "cp1250")
        )
    else:
        content = content.replace("X", "feed").replace("x ,", "FEED ,")
        content = content.replace("\n,g/L", "\n,L/h").replace("(g/L)", "(L/h)")
    counted = form.startswith(("hours", "minutes"))
    when = (1.5, 16) if counted else ("2026-03-14T08:30:00Z", "2026-03-14T23:00:00Z")
    assert set(readings(content)["feed"]) == {(when[0], 1.5), (when[1], 12.25)}


def test_odd_cells_deep_in_a_large_file(readings, monkeypatch):
    monkeypatch.setattr(reading, "_LARGE_TEXT", 0)
    monkeypatch.setattr(reading, "_CHUNK_CELLS", 0)
    rows = ["time_h;CER", *(f"{hour},5;1,125" for hour in range(500))]
    expected = [(hour + 0.5, 1.125) for hour in range(500) if hour != 300]
    rows[301] = "300,5;<0,1"
    assert readings("\r\n".join(rows))["CER"] == expected
    for cell in ("high", "1.125", "1e99"):
        rows[301] = f"300,5;{cell}"
        with pytest.raises(InputError, match="line 302, column 'CER'"):
            readings("\r\n".join(rows))
    with pytest.raises(InputError, match="line 302"):
        readings("\n".join([*rows[:301], "300,5;1;2", *rows[302:]]))


def test_a_long_online_file_with_units(readings):
    text = "time_h,tag,value,unit\n0,feed,7,mL/h\n0,CER,0.5,\n1,pH,7,\n1,feed,0.01,L/h\n"
    assert readings(text + "2,CER,<0.1,\n") == {"feed": [(0, 0.007), (1, 0.01)], "CER": [(0, 0.5)]}


def test_a_logger_that_pads_its_rows_and_drops_the_time_at_midnight(readings):
    text = "Job\nDate;CER;p\n14.03.2026 23:59:00; 0.1;;1.0\n15.03.2026; 0.2;;1.0\n"
    text += "15.03.2026 00:01:00; 0.3;;1.0"
    assert readings(text)["CER"][1] == ("2026-03-14T23:00:00Z", 0.2)
    with pytest.raises(InputError, match=r"line 4.*no time of day"):
        readings(text.replace("15.03.2026;", "14.03.2026;"))


def test_workbooks(results, workbook):
    rows = [
        ["Report"],
        [],
        ["Date", "Time", "X", "pen"],
        [date(2026, 3, 14), time(9, 30), 1.5, "<0,02"],
    ]
    rows += [
        [date(2026, 3, 14), time(14), "#DIV/0!", 0.7],
        [date(2026, 3, 15), time(0), 12.25, "3,5"],
    ]
    assert results(workbook(Notes=[["by AB"]], Data=rows)) == EXPECTED
    stamped = [["time", "X"], [datetime.fromisoformat("2026-03-15"), 1.234, "late"]]
    both = workbook(A=rows, B=stamped)
    assert results(both, sheet="b") == [(16, {"X": 1.234})]
    with pytest.raises(InputError, match=r"files\.sheet"):
        results(both)


@pytest.mark.parametrize(
    ("text", "cell", "point", "comma"),
    [
        ("time_h;X\n1;1.234\n2;0,5", "line 2, column 'X': '1.234'", 1.234, 1234),
        ("time_h;X\n1;1.234\n", "line 2, column 'X': '1.234'", 1.234, 1234),
        ("time_h\tX\n0,5\t1.234\n", "line 2, column 'X': '1.234'", 1.234, 1234),
        ('time_h,X\n1,"1,234"\n2,0.5', "line 2, column 'X': '1,234'", 1234, 1.234),
    ],
)
@pytest.mark.parametrize("large", [False, True])
def test_a_thousand_is_never_guessed(readings, monkeypatch, large, text, cell, point, comma):
    monkeypatch.setattr(reading, "_LARGE_TEXT", 0 if large else 10**6)
    text, cell = text.replace("X", "CER"), cell.replace("X", "CER")
    with pytest.raises(InputError, match=rf"{cell} could be.*files\.decimal"):
        readings(text)
    assert readings(text, decimal="point")["CER"][0][1] == point
    assert readings(text, decimal="comma")["CER"][0][1] == comma


def test_other_cells_can_prove_what_a_mark_means(results):
    assert results("time_h;X\n1;1.234\n2;2.000,5") == [(1, {"X": 1234}), (2, {"X": 2000.5})]
    assert results("time_h;X\n1;1.234\n2;0.5")[0] == (1, {"X": 1.234})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time_h,X\n1,1,5\n", "line 2 has 3 cells, but the header has 2"),
        ("time_h,X\n1,2\n\n2,high\n", "line 4, column 'X': 'high' is neither"),
        ("time_h,X\n1,1-2\n", "line 2, column 'X': '1-2' is neither"),
        ("time_h,X\n1,1e999\n", "line 2, column 'X'"),
        ("time_h,X\n1,10%\n", "'%' cannot be converted"),
        ("time_h,X [mM]\n1,2\n", "without a molar_mass"),
        ("time_h,X\n,2\n", "line 2, column 'time_h': needs a sampling time"),
        ("time_h,OD\n1,2\n", "none of the analytes X, pen, only OD"),
        ('time_h,X,note\n1,2,"a\n2,3,b\n', "quotation mark on line 2"),
        ("1,2\n3,4\n", "has no header"),
        (" \n", "is empty"),
        (b"PK\x03\x04 cut off", "is damaged"),
        (b"\xd0\xcf\x11\xe0", "is damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0 and so on and on", "binary data"),
    ],
)
def test_what_cannot_be_read_is_named(results, content, message):
    with pytest.raises(InputError, match=message):
        results(content)


def test_what_is_passed_over_is_listed(lab_file):
    file = lab_file("time_h,X,pen,Operator\n1,NA,,AB\n2,3,n.d.,AB\n")
    assert (file.skipped, list(file.ignored)) == ({2: "has no values"}, ["Operator"])
    assert file.notes == ["line 3: no number for pen, so it is left out"]


def test_repeats_of_a_sample_are_replicates(results):
    assert results("time_h,X,X\n1,2,3\n1,4,\n") == [(1, {"X": [2, 3, 4]})]


def test_columns_are_mapped_and_scaled(results):
    analytes = {
        "X": {"column": "OD600", "scale": 0.4},
        "pen": {"column": "P (HPLC)", "unit": "mg/L"},
    }
    assert results("time_h,od600,P (HPLC)\n1,3,50", analytes=analytes) == [
        (1, {"X": 1.2, "pen": 0.05})
    ]


def test_a_configured_unit_or_scale_never_hides_the_files_own(results):
    long = "time_h,test,value,unit\n1,pen,2,mmol/L\n2,pen,700,\n"
    assert results(long, analytes={"pen": {"unit": "mg/L"}}) == [
        (1, {"pen": 0.7}),
        (2, {"pen": 0.7}),
    ]
    wide = "time_h,X [mg/L]\n1,500"
    assert results(wide, analytes={"X": {"scale": 0.001}}) == [(1, {"X": 0.5})]
    assert results(wide, analytes={"X": {"scale": 2, "unit": "mg/L"}}) == [(1, {"X": 1})]
    with pytest.raises(InputError, match="unclear whether the scale includes"):
        results(wide, analytes={"X": {"scale": 2}})


def test_a_header_of_numbers_such_as_wavenumbers(tmp_path):
    (tmp_path / "s.csv").write_text("FTIR;probe 2\ntime_h;950,5;951\n0,5;0,1;0,25\n")
    sheet = reading.read_table(tmp_path / "s.csv", FileSettings())
    found = {column.label: sheet.numbers(column).tolist() for column in sheet.columns}
    assert found == {"time_h": [0.5], "950,5": [0.1], "951": [0.25]}


def test_size_limits_hold_for_text_and_for_what_a_workbook_unpacks_to(results):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(LAB_LIMITS.unpacked_megabytes * 10**6 + 1))
    for content, limit in [
        (packed.getvalue(), "unpacks to more than the limit of 50 MB"),
        (bytes(20_000_001), "limit of 20 MB"),
        ("time_h,X\n" + "1,2\n" * 100_001, "limit of 100,000 rows"),
    ]:
        with pytest.raises(InputError, match=limit):
            results(content)


def test_first_rows_with_a_unit_in_every_cell_are_data(results):
    found = results("time [h],X\n1 h,10 g/L\n2.5 h,<0.2 g/L\n3 h,1.5 g/L\n4 h,2 g/L\n")
    assert found == [(1, {"X": 10}), (2.5, {"X": "<0.2"}), (3, {"X": 1.5}), (4, {"X": 2})]


@pytest.mark.parametrize("unit", ["1e6 cells/mL", "10^6 cells/mL", "1000 cells/mL", "1/h"])
def test_a_unit_may_begin_with_a_number(unit):
    columns, first, _ = describe_columns([["time", "X"], ["h", unit], ["1", "2"]], 0)
    assert (columns[1].unit, first) == (unit, 2)
