"""Made-up exports in the layouts of cell counters and of the YSI analyser."""

import pytest

from brothsense import InputError
from brothsense.models.text.schema import LabChannel

HOUR = 3_600_000
CELLS = {"VCD": LabChannel(expr="VCD", unit="1e6 cells/mL", sd=0.1)}


def test_cedex_hires_counts_cells_per_millilitre_and_keeps_the_last_analysis(lab_file):
    export = (
        "Reactor identifer,Sample identifer,Data set name,Dilution,Sample draw Time,"
        "Date finished,Viable Cell Conc.\n"
        "R1,A,Original,0.5,3-14-2026 9:00:00 AM,3-14-2026 9:20:00 AM,1200000\n"
        "R1,A,Sharper,0.5,3-14-2026 9:00:00 AM,3-14-2026 9:20:00 AM,1300000\n"
        "R2,B,Original,1,3-14-2026 9:00:00 AM,3-14-2026 9:30:00 AM,8000000\n"
        "R1,C,Original,1,3-14-2026 9:00:00 AM,3-14-2026 1:30:00 PM,1900000.5\n"
    )
    file = lab_file(export, lab=CELLS, analytes={"VCD": "Viable Cell Conc."}, to={"reactor": "R1"})
    found = [(r.sample_id, r.time, r.values["VCD"].as_posted()) for r in file.results]
    assert found == [("A", HOUR, 1.3), ("C", HOUR, 1.9000005)]
    assert (file.format, list(file.skipped)) == ("Cedex HiRes", [2, 4])
    assert "line 5: the draw time is that of another sample" in file.notes[0]


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize(("count", "below"), [("Viable", "cells"), ("Viable cells", None)])
def test_vi_cell_xr_gives_the_density_and_never_the_count(
    lab_file, workbook, numbered, count, below
):
    rows = [
        ["Vi-CELL XR 2.06"],
        [],
        ["Sample ID", "Dilution", "Sample date/time", count, "Viable cells"],
        [None, "factor", None, below, "/ml (x10^6)"],
        *[[0, 1, 3, 4, 5]] * numbered,
        ["A", "2.00", "14 Mar 2026  1:00:00 PM", 812, "2.71"],
    ]
    for name in ("Viable cells", "Viable cells /ml (x10^6)"):
        [found] = lab_file(workbook(A=rows), lab=CELLS, analytes={"VCD": name}).results
        assert (found.time, found.time_source) == (5 * HOUR, "analysis")
        assert found.values["VCD"].as_posted() == 2.71


def test_vi_cell_xr_report_of_one_sample(results):
    report = (
        "Vi-CELL XR 2.06\n\nSample ID : A, day 1\nRunDate : 14 Mar 2026  1:00:00 PM\n"
        "Dilution factor : 2\nViable cells : 812\nTotal viable cells / ml (x 10^6) : 2.71\n"
    )
    options = {"lab": CELLS, "analytes": {"VCD": "Viable cells"}}
    assert results(report, **options) == [(5, {"VCD": 2.71})]
    with pytest.raises(InputError, match="several samples"):
        results(report * 2, **options)


def test_nc_view_goes_by_recorded_samples_and_notes_warnings(lab_file):
    export = (
        "NAME,SAMPLE ID,PROTOCOL,STATUS,TOTAL (cells/ml),LIVE (cells/ml),DILUTION FACTOR\n"
        "20260314-1,a,Count,OK,900 000,850 000,2\n"
        "20260314-2,b,Count,Warning: bubble,1.5E+06,1.25E+06,1\n"
    )
    drawn = {"a": HOUR, "b": 2 * HOUR}
    file = lab_file(export, lab=CELLS, analytes={"VCD": "LIVE"}, to={"drawn": drawn})
    assert [(r.time, r.values["VCD"].mean) for r in file.results] == [
        (HOUR, 0.85),
        (2 * HOUR, 1.25),
    ]
    assert [note for note in file.notes if "line 3" in note and "bubble" in note]


@pytest.mark.parametrize(
    "header",
    [
        "Local Completion Time,Completion State,Well Id,Chemistry,Concentration,Units",
        "LocalCompletionTime,CompletionState,WellId,ChemistryId,Concentration,Units",
    ],
)
def test_ysi_wells_are_samples_until_they_are_filled_again(results, header):
    export = (
        f"{header}\n"
        "14/03/2026 09:00:00 a.m.,Complete,R24_A01,Penicillin,2,mmol/L\n"
        "14/03/2026 09:00:00 a.m.,Complete,R24_A01,X,5,g/L\n"
        "14/03/2026 09:02:00 a.m.,Complete,R24_A01,X,5.2,g/L\n"
        "14/03/2026 09:04:00 a.m.,Aborted,R24_A01,X,0,g/L\n"
        "14/03/2026 09:06:00 a.m.,Complete,R24_A02,X,7,g/L\n"
        "14/03/2026 02:00:00 p.m.,Complete,R24_A01,X,9,g/L\n"
    )
    options = {"analytes": {"pen": "Penicillin"}, "to": {"reactor": "R1"}}
    first, last = (1, {"pen": 0.7, "X": [5, 5.2]}), (6, {"X": 9})
    assert results(export, **options) == [first, (1.1, {"X": 7}), last]
    assert results(export, samples="*R24_A01*", **options) == [first, last]
