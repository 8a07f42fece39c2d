"""Made-up exports in the layouts of three analysers."""

import pytest

from brothsense import InputError
from brothsense.models.text.schema import LabChannel

HOUR = 3_600_000
TESTS = {"pen": ["PENB", "PEND"], "X": "DWB"}


def cedex(*rows, version=7):
    """A row is time, sample, test, value, and any of flag, dilution, batch, kind and unit."""
    lines = [f"0\t2026-03-16 07:00:00\t#ARC-FILE#\t1.1a\t\t\tCEDEX BIO HT\t1\t{version}.0.0\tlab"]
    for time, sample, test, value, *more in rows:
        extra = {"flag": " ", "dilution": "  ", "batch": "", "kind": "SAM", "unit": "g/L"}
        flag, dilution, batch, kind, unit = (extra | dict(*more)).values()
        middle = [sample, batch, kind, "  ", test, dilution]
        if version < 6:
            middle = [test, dilution, batch, sample, kind]
        lines.append(
            "\t".join(["40", f"2026-03-{time}:00", *middle, unit, flag, value, "0.1", "R"])
        )
    return "\r\n".join(lines)


@pytest.mark.parametrize("version", [5, 7])
def test_cedex_ranges_dilutions_and_replicates(results, version):
    export = cedex(
        ("13 10:00", "A", "PENB", "  9.9"),
        ("14 10:00", "A", "PENB", "> 5.00", {"flag": "> TEST RNG"}),
        ("14 10:01", "A", "DWB", "  2500", {"unit": "mg/L"}),
        ("14 10:05", "A", "PEND", "  6.1", {"flag": "v"}),
        ("14 10:09", "A", "PEND", "  6.3", {"flag": "v"}),
        ("14 11:00", "B", "PEND", "< 4.0", {"flag": "< TEST RNG"}),
        ("14 11:02", "B", "PENB", "  0.02", {"flag": "< TEST RNG"}),
        ("14 12:00", "C", "PEND", "  31"),
        ("14 12:30", "C", "PEND", "  44", {"dilution": "1/5"}),
        ("14 12:40", "C", "LDH2B", "  80", {"unit": "U/L"}),
        ("14 13:00", "Level 1", "PENB", "  1", {"kind": "QC"}),
        ("15 12:00", "C", "PEND", "  60", {"dilution": "1/5"}),
        version=version,
    )
    assert results(export, analytes=TESTS) == [
        (2, {"pen": [6.1, 6.3], "X": 2.5}),
        (3, {"pen": "<0.02"}),
        (4, {"pen": 44}),
    ]


def test_a_recorded_sample_gives_the_time_and_otherwise_the_stand_in_is_named(lab_file):
    export = cedex(("14 10:00", "a1", "DWB", "1"), ("14 11:00", "A2", "DWB", "2"))
    file = lab_file(export, analytes=TESTS, to={"drawn": {"a1": HOUR}})
    assert [(r.time, r.time_source, r.reported) for r in file.results] == [
        (HOUR, "recorded sample", 2 * HOUR),
        (3 * HOUR, "analysis", 3 * HOUR),
    ]
    assert "for 1 of 2 results the analysis time stands in" in file.notes[0]


def test_an_unmapped_export_lists_its_tests(lab_file):
    with pytest.raises(InputError, match=r"only DWB.*files\.analytes"):
        lab_file(cedex(("14 10:00", "A", "DWB", "1")))


def test_cedex_rows_of_other_vessels_stay_out(lab_file):
    samples = {
        "R1-1": "",
        "R2-1": "",
        "Blue 1": "",
        "7": "",
        "8": "run 5",
        "9": "run 6",
        "R10_1": "",
    }
    export = cedex(*(("14 10:00", id, "DWB", "1", {"batch": b}) for id, b in samples.items()))
    to = {
        "reactor": "R1",
        "run": "run 5",
        "other_reactors": ["Blue"],
        "drawn_elsewhere": {"7": "R3"},
    }

    def taken(**format):
        return [r.sample_id for r in lab_file(export, to, analytes=TESTS, **format).results]

    assert taken() == ["R1-1", "8"]
    assert taken(samples="r2-*") == ["R2-1"]


FLEX2 = """\
"Date & Time","Sample ID","Sample Type","Glu","Gluc","Viable Density","Vessel ID","Sample Time",
3/14/2026  10:00:00 AM,A,Default,0.3,2.5,1.5,R1,14/3/2026  10:00:00 AM,
3/14/2026  1:00:00 PM,B,Default,0.3,9.9,9.9,R2,3/14/2026  1:00:00 PM,
3/14/2026  2:00:00 PM,C,Default,0.3,2.0,,r1,3/14/2026  11:30:00 AM,
"""
CELLS = {
    "Glu": LabChannel(expr="G", unit="mM", sd=1, molar_mass=200),
    "VCD": LabChannel(expr="X", unit="cells/mL", sd=1),
}


def test_flex2(lab_file, results):
    options = {"lab": CELLS, "analytes": {"Glu": "Gluc", "VCD": "Viable Density"}}
    assert results(FLEX2, to={"reactor": "R1"}, **options) == [
        (2, {"Glu": 12.5, "VCD": 1.5e6}),
        (3.5, {"Glu": 10}),
    ]
    file = lab_file(FLEX2, vessel="R1", **options)
    assert [result.time_source for result in file.results] == ["analysis", "file"]
    assert "is of vessel 'R2'" in file.skipped[3]
    with pytest.raises(InputError, match=r"files\.vessel"):
        lab_file(FLEX2, **options)


@pytest.mark.parametrize("codec", ["utf-8", "utf-16"])
def test_vi_cell(results, codec):
    export = (
        "Sample ID,Cell count,Viable (x10^6) cells/mL,Average diameter (μm),Analysis date/time,"
        "Reanalysis date/time\nA,ERROR,0.75,18.5,3/14/2026 9:00,3/15/2026 9:00\n"
    )
    found = results(export.encode(codec), lab=CELLS, analytes={"VCD": "Viable (x10^6) cells/mL"})
    assert found == [(1, {"VCD": 750_000})]
