"""Whatever a file holds, it is read or refused with an error that names it."""

import io
import math
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brothsense import InputError

HEADINGS = ["time_h", "time", "date", "Time [min]", "sample", "X", "X (mg/L)", "pen [mM]", "CER"]
HEADINGS += [
    "feed [mL/h]",
    "X_sd",
    "reported_h",
    "analyte",
    "value",
    "unit",
    "dilution",
    "",
    "X ()",
    *("Sample Type", "Flag", "X unit", "Time (UTC)", "Time zone", "Date received", "Vessel"),
]
TIMES = ["2026-03-14 09:00", "2026-03-29T02:30", "14.03.2026", "3/4/26 1:00 PM", "46095.5", "25:61"]
TIMES += ["0000-00-00", "9999-12-31T23:59:59-23:59", "0001-01-01 00:00", "1773478800", "12:30"]
NUMBERS = ["1", "2.5", "3,5", "-1", "0", "<0.02", ">", "1e308", "1e999", "nan", "-inf", "9" * 400]
OTHERS = ["", " ", "n.d.", "#DIV/0!", '"', '"a\nb"', "\0", "²", "٣", "1 g/L", "X", "g/L", "1:10"]
OTHERS += ["Reactor R2", "Value", "Standard", "UTC+99", "2026-03-14 09:00 CET", "2 x10^99", "mg/L"]
CELLS = st.sampled_from([*TIMES, *NUMBERS, *OTHERS]) | st.text(max_size=5)


@st.composite
def tables(draw):
    """A sound table with some cells and columns spoilt, so that reading gets far."""
    clock = draw(st.sampled_from([["time_h", "1", "2"], ["time", TIMES[0], "2026-03-14 10:00"]]))
    columns = [clock, *([name, "1.5", "2"] for name in ("X", "CER", "feed"))]
    columns += draw(st.lists(st.tuples(st.sampled_from(HEADINGS), CELLS, CELLS), max_size=3))
    rows = [list(row) for row in zip(*columns, strict=True)]
    for row, column in draw(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 3)), max_size=3)):
        rows[row][column] = draw(CELLS if row else st.sampled_from(HEADINGS))
    separator, end = draw(st.sampled_from(",;\t")), draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return end.join(map(separator.join, rows)).encode(encoding, "replace")


def spliced(draw, content):
    start = draw(st.integers(0, len(content)))
    return (
        content[:start] + draw(st.binary(max_size=4)) + content[start + draw(st.integers(0, 9)) :]
    )


@pytest.fixture
def check(lab_file, readings):
    def read_lab(content):
        values = [v for found in lab_file(content).results for v in found.values.values()]
        assert all(math.isfinite(number) for value in values for number in value.replicates)

    def read_online(content):
        assert all(math.isfinite(v) for pairs in readings(content).values() for _, v in pairs)

    def read_both(content):
        refusals = []
        for read in (read_lab, read_online):
            try:
                read(content)
            except InputError as error:
                refusals.append(str(error))
        assert all(refusal.startswith("f: ") for refusal in refusals)

    return read_both


@pytest.mark.parametrize("examples", [150, pytest.param(5000, marks=pytest.mark.validation)])
def test_a_spoilt_table(check, examples):
    @settings(max_examples=examples)
    @given(tables(), st.data())
    def read(content, data):
        check(content if data.draw(st.integers(0, 3)) else spliced(data.draw, content))

    read()


@pytest.mark.parametrize("examples", [50, pytest.param(1500, marks=pytest.mark.validation)])
def test_a_spoilt_workbook(check, workbook, results, examples):
    sound = workbook(lab=[["time_h", "X", "CER", "feed"], [1, 1.5, 2, 0], [2, "<1", 3, 0]])
    with zipfile.ZipFile(io.BytesIO(sound)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if "docProps" not in name}

    def packed(changed):
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name, part in (parts | changed).items():
                archive.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
        return content.getvalue()

    assert len(results(packed({}))) == 2

    @settings(max_examples=examples)
    @given(st.sampled_from([None, *parts]), st.data())
    def read(name, data):
        spoilt = spliced(data.draw, parts[name] if name else packed({}))
        check(packed({name: spoilt}) if name else spoilt)

    read()


@given(content=st.binary(max_size=200))
def test_any_bytes(check, content):
    check(content)
