"""Folders of spectrometers' own files, tables with a column for each spectrum, and pairing."""

import sys
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import brothsense
from brothsense import InputError, times
from brothsense.files.lab.vessels import Destination
from brothsense.files.runs.folder import run_folder
from brothsense.files.runs.spectra import read_spectra
from brothsense.files.settings import FileSettings
from brothsense.files.spectra import folders
from brothsense.files.tables.sources import Limits
from tests.support.spectra import AXIS, spectra_of, table
from tests.support.spectra_files import jcamp, opus, spc

VIENNA = ZoneInfo("Europe/Vienna")
START = datetime(2026, 3, 4, 8, tzinfo=VIENNA)
AMOUNTS = np.array([3.0, 17, 8, 12, 1, 20, 6, 14, 10, 4, 18, 9])
SPECTRA = spectra_of(AMOUNTS)
MOMENTS = [START + timedelta(hours=hour) for hour in range(len(AMOUNTS))]
IDS = [f"S{number}" for number in range(len(AMOUNTS))]
WRITERS = {"S{}.jdx": jcamp, "S{}.spc": spc, "scan.{}": opus}


def read(path, **settings):
    return read_spectra(path, FileSettings(**settings), Destination())


def write_folder(folder, pattern="S{}.jdx"):
    folder.mkdir(parents=True)
    for number, (values, time) in enumerate(zip(SPECTRA, MOMENTS, strict=True)):
        (folder / pattern.format(number)).write_bytes(WRITERS[pattern](AXIS, values, time))
    return folder


class Quiet(brothsense.Monitor):
    def note(self, text):
        pass


def error_of(spectra, lab, **settings):
    """Of a calibration, which is small only if each spectrum found its own lab value."""
    options = {"snv": False, "derivative": 0, "components": 2, "monitor": Quiet()}
    keys = {f"files.{key}": value for key, value in settings.items()}
    result = brothsense.calibrate("x", spectra=spectra, lab=lab, set=keys, **options)
    assert result.calibration.samples == len(AMOUNTS)
    return result.scores["rmse"].iloc[0]


@pytest.mark.parametrize("pattern", WRITERS)
def test_a_folder_is_timed_by_its_headers(tmp_path, pattern):
    folder = write_folder(tmp_path / "run" / "spectra", pattern)
    (folder / "notes.txt").write_text("probe cleaned")
    file = read(*run_folder(tmp_path / "run").spectra)
    assert file.scans.axis == pytest.approx(AXIS)
    assert file.scans.values == pytest.approx(SPECTRA, abs=1e-6)
    zone = VIENNA if pattern.endswith("spc") else UTC  # the others name their own
    assert file.times(zone).values.tolist() == list(map(times.from_datetime, MOMENTS))
    assert file.sheet.notes == ["ignored notes.txt: not JCAMP-DX, OPUS or SPC"]
    lab = pd.DataFrame({"sampled at": MOMENTS, "x": AMOUNTS})
    assert error_of(folder, lab, timezone="Europe/Vienna") < 0.1


def test_an_spc_series_counts_from_its_start(tmp_path):
    (tmp_path / "all.spc").write_bytes(spc(AXIS, SPECTRA, START, minutes_apart=60))
    file = read(tmp_path / "all.spc")
    assert file.scans.values == pytest.approx(SPECTRA, abs=1e-6)
    assert file.times(VIENNA).values.tolist() == list(map(times.from_datetime, MOMENTS))


@pytest.mark.parametrize(
    "lines",
    [
        ["1 10 12 14 16 16", "6 16 55 -3 -3 -3"],
        ["1,1.0E+01,12,14,16,16", "6 16+55-3-3-3 $$ a remark"],
        ["1A0A2A4A6U", "7E5cU"],
        ["1A0KU%T", "6A6L9n8%T", "10c"],
        ["1A0KKK%%E5cU"],
    ],
)
def test_every_compression_of_jcamp(tmp_path, lines):
    (tmp_path / "a.dx").write_bytes(jcamp(range(1, 11), [], START, lines=lines))
    expected = [10, 12, 14, 16, 16, 16, 55, -3, -3, -3]
    assert read(tmp_path).scans.values[0] * 1e7 == pytest.approx(expected)


def test_a_short_jcamp_date_begins_with_the_year_unless_set_otherwise(tmp_path):
    content = jcamp(AXIS, SPECTRA[0], None).replace(b"##YU", b"##DATE=12/03/04\n##TIME=8:00\n##YU")
    (tmp_path / "a.dx").write_bytes(content)
    for settings, day in (({}, "2012-03-04"), ({"date_order": "day-first"}, "2004-03-12")):
        assert times.to_text(read(tmp_path, **settings).times(UTC).values[0]).startswith(day)
    assert "files.date_order" in read(tmp_path).sheet.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (jcamp(AXIS, SPECTRA[0], START)[:-30], "is cut off"),
        (jcamp(AXIS, SPECTRA[0][:-1], START), "but its header says"),
        (jcamp(range(5), [], START, lines=["0A0KK", "2A5KK"]), "the check at point 3 fails"),
        (jcamp(range(5), [], START, lines=["0A0s99999999"]), "more than 50,000 points"),
        (jcamp(AXIS, SPECTRA[0], START, quantity="TRANSMITTANCE"), "holds 'transmittance'"),
        (jcamp(AXIS + 500, SPECTRA[0], START), "but S0.jdx has 60 points"),
        (jcamp(AXIS, SPECTRA[0], None), "is not a time"),
        (spc(AXIS, SPECTRA[0], START)[:-8], "is damaged"),
        (spc(np.arange(50_001), np.zeros(50_001), START), "more than 50,000 points"),
        (opus(AXIS, SPECTRA[0], START)[:-200], "is damaged"),
        (b"", "is not a spectrum"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_file_that_does_not_fit_is_named(tmp_path, content, message):
    (tmp_path / "S0.jdx").write_bytes(jcamp(AXIS, SPECTRA[0], START))
    (tmp_path / "T.jdx").write_bytes(content)
    with pytest.raises(InputError, match=rf"T\.jdx.*{message}"):
        read(tmp_path).times(UTC)


def test_size_limits_and_a_missing_library(tmp_path, monkeypatch):
    folder = write_folder(tmp_path / "a")
    for limits, message in ((Limits(0, 0, 99, 9999), "0 MB"), (Limits(1, 0, 99, 500), "500 cells")):
        monkeypatch.setattr(folders, "ONLINE_LIMITS", limits)
        with pytest.raises(InputError, match=f"limit of {message}"):
            read(folder)
    monkeypatch.setitem(sys.modules, "jcamp", None)
    with pytest.raises(InputError, match=r"brothsense\[spectra\]"):
        read(folder)


@pytest.mark.parametrize(
    ("corner", "names", "settings"),
    [
        ("Wavelength [nm]", [f"{time:%d.%m.%Y %H:%M}" for time in MOMENTS], {}),
        ("", [f"{hour} h" for hour in range(12)], {}),
        ("cm-1", range(12), {"time_unit": "h"}),
        ("", range(12), {"time_unit": "h"}),
        ("time [min]", range(0, 720, 60), {}),
    ],
)
def test_a_column_for_each_spectrum(tmp_path, corner, names, settings):
    frame = pd.DataFrame(SPECTRA.T, pd.Index(AXIS, name=corner), names)
    frame.to_csv(tmp_path / "s.csv", sep=";", decimal=",")
    file = read(tmp_path / "s.csv", **settings)
    assert file.scans.axis == pytest.approx(AXIS)
    assert file.scans.values == pytest.approx(SPECTRA)
    hours = file.times(VIENNA).in_run(times.from_datetime(START), file.sheet) / 3_600_000
    assert hours.tolist() == list(range(12))


@pytest.mark.parametrize("turned", [False, True])
def test_spectra_in_a_workbook(tmp_path, turned):
    frame = pd.DataFrame(SPECTRA, IDS, AXIS)
    (frame.T if turned else frame).to_excel(tmp_path / "s.xlsx", engine="openpyxl")
    file = read(tmp_path / "s.xlsx")
    assert file.scans.values == pytest.approx(SPECTRA)
    assert file.sheet.text(file.sheet.columns[0]) == IDS


def test_ids_times_and_lab_values_above_columns_of_spectra(tmp_path):
    above = pd.DataFrame([IDS, range(12), AMOUNTS], ["nm", "time_h", "x"])
    pd.concat([above, pd.DataFrame(SPECTRA.T, AXIS)]).to_csv(tmp_path / "s.csv", header=False)
    assert read(tmp_path / "s.csv").sheet.notes == [
        "the rows 'time_h', 'x' are not part of the spectra"
    ]
    assert error_of(tmp_path / "s.csv", None) < 0.1


def test_rows_of_raman_spectra_that_begin_at_a_low_shift(tmp_path):
    seconds, shifts = pd.Index(range(120, 1560, 120), name="time [s]"), np.arange(60) * 30 + 50
    pd.DataFrame(SPECTRA, seconds, shifts).to_csv(tmp_path / "s.csv")
    assert read(tmp_path / "s.csv").scans.axis.tolist() == shifts.tolist()


def test_rising_numbers_both_ways_are_not_guessed(tmp_path):
    frame = pd.DataFrame(SPECTRA.T, pd.Index(AXIS, name="Wavelength"), range(120, 1560, 120))
    frame.to_csv(tmp_path / "s.csv")
    with pytest.raises(InputError, match="in the first row or in the first column"):
        read(tmp_path / "s.csv")


@pytest.mark.parametrize("form", ["Name", "Remark", "files", "timed", "columns", "folder"])
def test_ids_pair_wherever_they_stand(tmp_path, form):
    lab = pd.DataFrame({"sample_id": IDS, "x": AMOUNTS}).sort_values("x")
    if form == "folder":
        spectra = write_folder(tmp_path / "a")
    elif form == "columns":
        spectra = pd.DataFrame(SPECTRA.T, pd.Index(AXIS, name="nm"), IDS)
    elif form == "timed":  # measured long after the samples were drawn
        spectra, lab["time_h"] = table(SPECTRA, time_h=np.arange(12), Sample=IDS), np.arange(12)
    else:
        spectra = table(SPECTRA, **{form: [id + ".spc" * (form == "files") for id in IDS]})
    assert error_of(spectra, lab) < 0.1


def test_ids_that_do_not_match_are_not_paired_by_order():
    spectra = table(SPECTRA, Name=[f"scan {id}" for id in IDS])
    lab = pd.DataFrame({"sample_id": IDS, "x": AMOUNTS})
    with pytest.raises(InputError, match=r"none of its ids.*files\.id_column"):
        error_of(spectra, lab)
    assert error_of(spectra, lab, id_column="") < 0.1


def test_a_count_of_scans_is_no_id():
    spectra = table(SPECTRA, time_h=np.arange(12), Sample=np.arange(12)[::-1])
    lab = pd.DataFrame({"time_h": np.arange(12), "Sample": np.arange(12), "x": AMOUNTS})
    assert error_of(spectra, lab) < 0.1
