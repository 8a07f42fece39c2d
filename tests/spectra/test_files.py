"""`calibrate` and `replay` on tables of spectra."""

import numpy as np
import pandas as pd
import pytest

from brothsense.config.calibrations import load_calibration
from brothsense.errors import InputError
from brothsense.files.lab.vessels import Destination
from brothsense.files.runs.spectra import read_spectra
from brothsense.files.settings import FileSettings
from tests.support.cli import brothsense_command
from tests.support.models import WALK
from tests.support.spectra import AXIS, FOREIGN, calibration, spectra_of, table
from tests.support.spectra_files import jcamp

HOURS = np.arange(0, 6.01, 0.1).round(1)
AMOUNTS = 10 + 8 * np.sin(HOURS)
FIXED = ("--analyte", "x", "--no-snv", "--derivative", 0)


def write_run(folder, seed=0):
    folder.mkdir()
    table(spectra_of(AMOUNTS, seed), time_h=HOURS).to_csv(folder / "spectra.csv", index=False)
    lab = pd.DataFrame({"time_h": HOURS[::5] + 0.01, "x": AMOUNTS[::5]})
    lab.to_csv(folder / "lab.csv", index=False)
    return folder


def calibrate(folder, *arguments):
    outcome = brothsense_command("calibrate", *FIXED, "--out", folder / "x.json", *arguments)
    assert outcome.code == 0, outcome.err
    stored = load_calibration(folder / "x.json")
    assert stored.predict(spectra_of([4, 15], 7)).values == pytest.approx([4, 15], abs=0.03)
    return stored, outcome


def test_runs_are_calibrated_tested_and_reported(tmp_path):
    runs = [write_run(tmp_path / name, seed) for seed, name in enumerate(["a", "b", "c&d", "e"])]
    with (runs[0] / "lab.csv").open("a") as lab:
        lab.write("9,3\n2.22,<1\n")
    report = tmp_path / "x.html"
    stored, outcome = calibrate(tmp_path, "--run", *runs[:3], "--test", runs[3], "--report", report)
    assert (stored.samples, len(stored.components), stored.unit) == (39, 2, "g/L")
    assert "runs left out in turn" in outcome.out
    assert "test, never trained on   13" in outcome.out
    assert "samples at 9 h have no spectrum" in outcome.err
    assert "only a limit" in outcome.err
    html = report.read_text(encoding="utf-8")
    assert "Regression vector" in html
    assert "<td>c&amp;d</td>" in html


def test_held_out_samples_leave_no_trace_in_the_calibration(tmp_path):
    run = write_run(tmp_path / "a")
    first, _ = calibrate(tmp_path, "--run", run, "--hold-out", 2)
    lab = pd.read_csv(run / "lab.csv", dtype=str)
    lab.loc[1::2, "x"] = "99"
    lab.to_csv(run / "lab.csv", index=False)
    assert calibrate(tmp_path, "--run", run, "--hold-out", 2)[0] == first


@pytest.mark.parametrize("pairing", ["beside", "id", "order", "stamps", "interval"])
def test_spectra_find_their_lab_values(tmp_path, pairing):
    ids = [f"S{i}" for i in range(len(HOURS))]
    stamps = (pd.Timestamp("2026-03-02 08:00") + pd.to_timedelta(HOURS, "h")).round("s")
    columns, lab, options = {
        "beside": ({"x [mg/L]": 1000 * AMOUNTS}, None, []),
        "id": ({"Sample": ids}, pd.DataFrame({"sample id": ids, "x": AMOUNTS})[::-3], []),
        "order": ({}, pd.DataFrame({"x": AMOUNTS}), []),
        "stamps": ({"Time": stamps}, pd.DataFrame({"sampled at": stamps, "x": AMOUNTS})[3::4], []),
        "interval": (
            {},
            pd.DataFrame({"time_h": HOURS, "x": AMOUNTS})[::4],
            ["--interval", "6 min"],
        ),
    }[pairing]
    table(spectra_of(AMOUNTS), **columns).to_csv(tmp_path / "nir.csv", index=False)
    if lab is not None:
        lab.to_csv(tmp_path / "hplc.csv", index=False)
        options += ["--lab", tmp_path / "hplc.csv"]
    stored, _ = calibrate(tmp_path, "--spectra", tmp_path / "nir.csv", *options)
    assert stored.samples == len(HOURS if lab is None else lab)


@pytest.mark.parametrize(
    "text",
    [
        "time_h,900.5,901,902,903,904\n0.5,1.25,2,3,4,5\n",
        "Probe 7;Instrument\n\ntime_h;900,5;901;902;903;904\n0,5;1,25;2;3;4;5\n;;;;;\n",
        ",time_h,X900.5,X901,X902,X903,X904,CO2\nfirst,0.5,1.25,2,3,4,5,9\n",
        "time_h\t904 cm-1\t903 cm-1\t902 cm-1\t901 cm-1\t900.5 cm-1\n0.5\t5\t4\t3\t2\t1.25\n",
        "time_h,900.5 nm,901 nm,902 nm,903 nm,904 nm\nh,AU,AU,AU,AU,AU\n0.5,1.25,2,3,4,5\n",
    ],
)
def test_tables_of_spectra_in_their_usual_forms(tmp_path, text):
    (tmp_path / "s.csv").write_text(text)
    file = read_spectra(tmp_path / "s.csv", FileSettings(), Destination())
    assert file.scans.on(np.array([900.5, 901, 902, 903, 904])).tolist() == [[1.25, 2, 3, 4, 5]]
    assert file.times(None).values.tolist() == [1_800_000]


def test_a_mark_in_a_wavenumber_is_never_guessed(tmp_path):
    def axis(header, **settings):
        (tmp_path / "s.tsv").write_text(
            "\t".join(header.split("|")) + "\n" + "0.25\t" * 4 + "0.5\n"
        )
        file = read_spectra(tmp_path / "s.tsv", FileSettings(**settings), Destination())
        return file.scans.axis.tolist()

    expected = [998, 1000, 1002, 1004, 1006]
    assert axis("998|1 000|1 002|1 004|1 006") == expected
    assert axis("998|1,000|1,002|1,004|1,006", decimal="point") == expected
    assert axis("0.998|1.000|1.002|1.004|1.006") == [0.998, 1, 1.002, 1.004, 1.006]
    with pytest.raises(InputError, match=r"could be 1\.000 or 1000"):
        axis("998|1,000|1,002|1,004|1,006")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give run folders"),
        (["--run", "."], "has no spectra.csv"),
        (["--run", "a", "--test", "a"], "is also trained on"),
        (["--run", "a", "--range", "red"], "not of the form 950-1550"),
        (["--run", "a", "--range", "5-9"], "reach from 1000 to 1118"),
        (["--run", "a", "--report", "a/lab.csv"], "would be overwritten"),
        (["--run", "a", "--model", "yeast"], "did you mean 'X'"),
        (["--run", "a", "--within", "1 s"], "no spectrum of their own"),
        (["--spectra", "a/lab.csv"], "no header of wavelengths"),
        (["--spectra", "a/spectra.csv"], "has no column of 'x'"),
    ],
)
def test_bad_requests_write_nothing(tmp_path, monkeypatch, arguments, message):
    write_run(tmp_path / "a")
    monkeypatch.chdir(tmp_path)
    outcome = brothsense_command("calibrate", *FIXED, "--out", "x.json", *arguments)
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "x.json").exists()


@pytest.fixture
def config(tmp_path):
    (tmp_path / "walk.toml").write_text(WALK)
    (tmp_path / "plant.toml").write_text(
        '[reactors.R1]\nmodel = "walk.toml"\nstates.x = { sd = 5, drift = 8 }\n'
        'signals.probe.calibration = "x.json"\n'
    )
    return tmp_path / "plant.toml"


def test_a_configuration_can_name_the_calibration_that_is_being_made(tmp_path, config):
    calibrate(tmp_path, "--run", write_run(tmp_path / "a"), "--config", config)


def test_replay_takes_a_folder_in_the_order_of_its_headers_times(tmp_path, config):
    (tmp_path / "x.json").write_text(calibration().model_dump_json())
    (folder := tmp_path / "scans").mkdir()
    spectra = spectra_of(AMOUNTS[:12])
    spectra[7] += 0.3 * FOREIGN + 0.05
    for row, values in enumerate(spectra):
        time = pd.Timestamp("2026-03-02 08:00Z") + pd.Timedelta(minutes=6 * row)
        (folder / f"{20 - row}.jdx").write_bytes(jcamp(AXIS, values, time))
    arguments = ["--config", config, "--cycle", "6 min", "--out", tmp_path / "out.csv"]
    outcome = brothsense_command("replay", *arguments, "--spectra", folder)
    assert "leaves out 1 of 12 spectra, in 13.jdx" in outcome.err
    found = pd.read_csv(tmp_path / "out.csv")["x"].to_numpy()
    assert found[8:] == pytest.approx(AMOUNTS[8:12], abs=0.5)


def test_replay_follows_spectra_learns_their_bias_and_leaves_out_outliers(tmp_path, config):
    (tmp_path / "x.json").write_text(calibration(shift=3).model_dump_json())
    spectra = spectra_of(AMOUNTS)
    spectra[40:42] += 0.3 * FOREIGN + 0.05
    spectra = table(spectra, time_h=HOURS)
    spectra.iloc[:, ::-1].to_csv(tmp_path / "nir.csv", index=False)
    (tmp_path / "lab.csv").write_text(f"time_h,x\n1,{AMOUNTS[10]}\n")
    arguments = ["replay", "--config", config, "--cycle", "6 min", "--out", tmp_path / "out.csv"]
    arguments += ["--spectra", tmp_path / "nir.csv", "--lab", tmp_path / "lab.csv"]
    outcome = brothsense_command(*arguments)
    assert "probe leaves out 2 of 61 spectra, on lines 42, 43" in outcome.err
    found = pd.read_csv(tmp_path / "out.csv")
    errors, widths = found["x"] - AMOUNTS, found["x_hi"] - found["x_lo"]
    assert errors[5] > 2
    assert np.abs(errors[11:].drop([40, 41])).max() < 0.3
    assert widths[41] > 5 * widths[39]
    assert found["probe_bias"].iloc[-1] == pytest.approx(3, abs=0.3)

    spectra.drop(columns=f"{AXIS[20]:g}").to_csv(tmp_path / "nir.csv", index=False)
    assert "lacks 1 of the 55 points of the calibration" in brothsense_command(*arguments).err
