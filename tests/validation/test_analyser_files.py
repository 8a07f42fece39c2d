"""Every real export of an analyser, against its cells as picked out by their fixed places."""

import csv
import io
import zipfile
from collections import Counter
from datetime import UTC

import pandas as pd
import pytest
import xlrd
from defusedxml import ElementTree

import brothsense
from brothsense.files.lab.results import read_lab_file
from brothsense.files.lab.vessels import Destination
from brothsense.files.settings import FileFormat
from brothsense.models.text.schema import LabChannel

pytestmark = pytest.mark.validation

MILLIONS = "1e6 cells/mL"
# The instrument, the column to map, the unit to read it in, and what the cell is multiplied by.
BLU = "Vi-CELL BLU", "Viable", "cells/mL", 1e6
XR = "Vi-CELL XR", "Viable cells", MILLIONS, 1
FLEX2 = "BioProfile FLEX2", "Gluc", "mg/L", 1000
HIRES = "Cedex HiRes", "Viable Cell Conc.", MILLIONS, 1e-6
NC_VIEW = "NC-View", "LIVE", MILLIONS, 1e-6
# With the first row of data, and the columns of the id, the time and the value.
TABLES = {
    "Beckman_Vi-Cell-BLU_example01.csv": (BLU, 1, 0, 26, 4),
    "Beckman_Vi-Cell-BLU_example01_utf16.csv": (BLU, 1, 0, 26, 4),
    "Beckman_Vi-Cell-XR_example03_instrumentOutput.xls": (XR, 5, 0, 11, 16),
    "Beckman_Vi-Cell-XR_example04_instrumentOutput.xlsx": (XR, 6, 0, 10, 15),
    "style_fill_incorrect.xlsx": (XR, 7, 0, 10, 15),
    "SampleResults2022-06-28_142558.csv": (FLEX2, 1, 1, 0, 5),
    "SampleResultsDEVICE1232021-02-18_104838.csv": (FLEX2, 1, 1, 0, 5),
    "SampleResultsT123456789C2020-01-01_162647.csv": (FLEX2, 2, 1, 0, 5),
    "roche_cedex_hires_example_1.csv": (HIRES, 1, 10, 16, 28),
    "roche_cedex_hires_example_2.xlsx": (HIRES, 1, 10, 16, 28),
    "chememotec_nc_view_example.csv": (NC_VIEW, 1, 1, None, 11),
}
# The columns of the id, the test, the unit and the value.
ARCHIVES = {
    **dict.fromkeys(
        ["example01", "example03", "v7_dilution_and_replicates", "v7_example_01"], (2, 6, 8, 10)
    ),
    **dict.fromkeys(["v5_example01", "v5_multiple_detection_ranges"], (5, 2, 7, 9)),
}


@pytest.fixture(scope="module")
def folder(reference_runs):
    return reference_runs("yeast", ["F4"])[0].parents[1] / "analysers"


def cells_of(path):
    if path.suffix == ".xls":
        return [[c.value for c in row] for row in xlrd.open_workbook(path).sheet_by_index(0)]
    if path.name == "style_fill_incorrect.xlsx":
        return _cells_in_xml(path)
    if path.suffix == ".xlsx":
        return pd.read_excel(path, header=None, engine="openpyxl").to_numpy().tolist()
    text = path.read_text("utf-16" if "utf16" in path.name else "utf-8", errors="replace")
    return list(csv.reader(io.StringIO(text), delimiter="\t" if path.suffix == ".txt" else ","))


def _cells_in_xml(path):
    with zipfile.ZipFile(path) as archive:
        strings = ElementTree.fromstring(archive.read("xl/sharedStrings.xml"))
        sheet = ElementTree.fromstring(archive.read("xl/worksheets/sheet1.xml"))
    texts, rows = ["".join(own.itertext()) for own in strings], {}
    for cell in sheet.iterfind(".//{*}c"):
        value, place = cell.findtext("{*}v"), cell.get("r")
        row = rows.setdefault(int(place[1:]) - 1, [""] * 26)
        row[ord(place[0]) - ord("A")] = texts[int(value)] if cell.get("t") == "s" else value
    return [rows.get(index) for index in range(max(rows) + 1)]


def read(path, column, unit, drawn=None, **settings):
    format = FileFormat(analytes={"Y": column}, samples="*", **settings)
    lab, to = {"Y": LabChannel(expr="Y", unit=unit, sd=1)}, Destination(0, drawn=drawn or {})
    return read_lab_file(path.read_bytes(), path.name, format, lab, UTC, to)


def milliseconds(stamp):
    return pd.Timestamp(stamp).value // 10**6


def test_no_file_is_left_out(folder):
    listed = {*TABLES, *(f"roche_cedex_bioht_{name}.txt" for name in ARCHIVES), "LICENSE.txt"}
    assert {path.name for path in folder.iterdir()} == listed


@pytest.mark.parametrize("name", TABLES)
def test_every_row_of_a_table(folder, name):
    (instrument, column, unit, factor), first, id, time, value = TABLES[name]
    rows = [row for row in cells_of(folder / name)[first:] if row and isinstance(row[id], str)]
    rows = [row for row in rows if row[id] and row[value] != ""]
    drawn = {row[id]: place for place, row in enumerate(rows)} if time is None else {}
    expected = {
        (row[id], drawn[row[id]] if drawn else milliseconds(row[time])): pytest.approx(
            float("".join(str(row[value]).split())) * factor, rel=1e-9
        )
        for row in rows
    }
    file = read(folder / name, column, unit, drawn)
    assert expected
    assert {(r.sample_id, r.time): r.values["Y"].mean for r in file.results} == expected
    inspected = brothsense.inspect(folder / name, monitor=Quiet())
    assert (file.format, inspected.format, inspected.questions) == (instrument, instrument, [])


@pytest.mark.parametrize("name", ARCHIVES)
def test_every_test_that_a_cedex_ran_once(folder, name):
    path, (id, test, unit, value) = folder / f"roche_cedex_bioht_{name}.txt", ARCHIVES[name]
    rows = [[cell.strip() for cell in row] for row in cells_of(path)[1:] if "SAM" in row]
    counts, checked = Counter((row[id], row[test]) for row in rows), 0
    for own_test, own_unit in {(row[test], row[unit]) for row in rows}:
        once = [
            r for r in rows if r[test] == own_test and counts[r[id], own_test] == 1 and r[value]
        ]
        if not once:
            continue
        found = {r.sample_id: r for r in read(path, own_test, own_unit).results}
        for row in (row for row in once if row[unit] == own_unit):
            sign = next((s for s in "<>" if s in (row[value][0], row[value - 1][:1])), "")
            number, result = float(row[value].lstrip("<> ")), found[row[id]]
            assert result.values["Y"].as_posted() == (f"{sign}{number}" if sign else number)
            assert result.time == milliseconds(row[1])
            checked += 1
    assert checked
    assert brothsense.inspect(path, monitor=Quiet()).format == "Cedex Bio HT"


@pytest.mark.parametrize(
    ("name", "tests", "unit", "sample", "expected"),
    [
        ("roche_cedex_bioht_example01.txt", "TP2B TP2D TP2LB", "g/L", "SMPL2", 4.7),
        ("roche_cedex_bioht_example03.txt", "ODB", "OD", "Plate1_2", 6.4463),
        ("roche_cedex_bioht_v5_example01.txt", "PYRB", "g/L", "SAMPLE_01", "<0.008706"),
        ("roche_cedex_bioht_v5_multiple_detection_ranges.txt", "GLC3B", "g/L", "SAMPLE_1", "<0.02"),
        ("roche_cedex_bioht_v7_example_01.txt", "ASNLB", "mg/L", "SAMPLE19", ">264.0"),
        (
            "roche_cedex_bioht_v7_dilution_and_replicates.txt",
            "IGGHD",
            "g/L",
            "10AMB26002BR01",
            6.174,
        ),
        ("SampleResults2022-06-28_142558.csv", "Gluc", "g/L", "SMPL_1234", 2.65),
        ("SampleResultsDEVICE1232021-02-18_104838.csv", "Gln", "mM", "SAMPLE 0003", 0.7),
        ("Beckman_Vi-Cell-BLU_example01.csv", "Viable", "cells/mL", "CLB008", 2.45e6),
        ("Beckman_Vi-Cell-BLU_example01_utf16.csv", "Viable", "cells/mL", "CLB008", 2.45e6),
    ],
)
def test_ranges_dilutions_and_units(folder, name, tests, unit, sample, expected):
    format = FileFormat(analytes={"Y": tests.split()}, samples=sample)
    lab = {"Y": LabChannel(expr="Y", unit=unit, sd=1)}
    file = read_lab_file((folder / name).read_bytes(), name, format, lab, UTC, Destination(0))
    found = [(r.sample_id, r.time_source, r.values["Y"].as_posted()) for r in file.results]
    assert found == [(sample, "analysis", expected)]


class Quiet(brothsense.Monitor):
    def note(self, text):
        pass
