import errno
from unittest.mock import patch

import pandas as pd
import pytest

import brothsense
from tests.support.cli import brothsense_command
from tests.support.models import MONOD, WALK

ONLINE = "time_h,F_feed,CER\n0,0.01,\n1,0.01,0.0053\n2,,0.0071\n"
LAB = "time_h,reported_h,X,S\n0.5,1.5,1.3,\n1.5,2.5,1.6,<20\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name, text in {
        "m.toml": MONOD,
        "online.csv": ONLINE,
        "lab.csv": LAB,
        "run.toml": "initial.X = 1.1",
    }.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def replay(*arguments, source=("--model", "m.toml", "--run", ".")):
    return brothsense_command("replay", *source, "--out", "out.csv", *arguments)


def written():
    return pd.read_csv("out.csv")


def test_it_writes_a_row_a_cycle_just_as_python_returns_it():
    assert replay("--cycle", "30 min").code == 0
    table = written()
    assert list(table) == [
        "time_h",
        *(n + s for n in ("V", "X", "S", "mu_max", "mu") for s in ("", "_lo", "_hi")),
    ]
    assert (table["time_h"].tolist(), table["X"][0]) == ([0, 0.5, 1, 1.5, 2], 1.1)
    pd.testing.assert_frame_equal(
        table,
        brothsense.replay(brothsense.load_model("m.toml"), ".", cycle="30 min"),
        check_exact=True,
    )


def test_options_win_over_the_run_folder():
    replay(
        "--set",
        "initial.X=1.3",
        "--set",
        "states.X.sd=0.5 + 0%",
        "--adapt",
        "none",
        "--estimator",
        "open-loop",
    )
    assert "mu_max" not in written()
    assert written().loc[0, ["X", "X_hi"]].tolist() == pytest.approx([1.3, 1.3 + 0.98], abs=1e-3)


def test_without_delay_the_published_history_is_the_revised_one():
    revised = brothsense.replay("m.toml", ".", view="revised")
    assert brothsense.replay("m.toml", ".", lab_delay="0 h").equals(revised)
    assert not brothsense.replay("m.toml", ".").equals(revised)


@pytest.mark.parametrize("delay", ["0 h", "30 min"])
def test_scores_never_use_the_value_being_scored(folder, delay):
    (folder / "m.toml").write_text(WALK)
    (folder / "run.toml").write_text("states.x = { sd = 10, drift = 0 }\nlab.x = 0")
    (folder / "online.csv").write_text("time_h,probe\n0,\n")
    (folder / "lab.csv").write_text("time_h,x\n1,13\n2.01,13\n")
    row = replay("--lab-delay", delay).out.split("g/L")[1].split()
    assert [float(cell) for cell in row] == pytest.approx([2, 4.5**0.5, 3, 4.5**0.5], abs=0.01)


def test_a_lab_channel_that_is_a_formula_is_scored_too(folder):
    (folder / "m.toml").write_text(WALK.replace('x = { expr = "x"', 'y = { expr = "2 * x"'))
    (folder / "run.toml").unlink()
    (folder / "online.csv").write_text("time_h,probe\n0,\n")
    (folder / "lab.csv").write_text("time_h,y\n1,21\n")
    assert replay().out.split("g/L")[1].split() == ["1", "1", "1", "1"]


def test_several_files_with_time_stamps_and_a_configuration_give_the_same(folder):
    (folder / "run.toml").unlink()
    expected = brothsense.replay("m.toml", ".", lab_delay="1 h")
    (folder / "c.toml").write_text(
        'service.timezone = "Europe/Vienna"\n[reactors.R1]\nmodel = "m.toml"\nsignals.F_feed = '
        '{ column = "pump", unit = "mL/h" }'
    )
    (folder / "a.csv").write_text("time,pump\n2026-03-02 09:00,10\n")
    (folder / "b.csv").write_text("time,CER\n2026-03-02T10:00Z,0.0071\n2026-03-02T09:00Z,0.0053\n")
    outcome = replay(
        "--lab-delay",
        "1 h",
        source=("--config", "c.toml", "--online", "a.csv", "b.csv", "--lab", "lab.csv"),
    )
    assert outcome.code == 0
    pd.testing.assert_frame_equal(written(), expected)


def test_events_are_read_from_the_run_folder(folder):
    (folder / "events.csv").write_text("time_h,kind,volume,S\n1,sample,20 mL,\n2,bolus,0.1,500\n")
    last = brothsense.replay("m.toml", ".").iloc[-1]
    assert last["V"] == pytest.approx(0.6)
    assert last["S"] > 50 / 0.6


def test_what_is_passed_over_or_doubted_is_said(folder):
    (folder / "online.csv").write_text(ONLINE.replace("CER", "CERR"))
    (folder / "lab.csv").write_text("time_h,X\n1,500\n")
    outcome = replay()
    assert "ignored unknown signal 'CERR'; did you mean 'CER'?" in outcome.err
    assert "flagged as an outlier" in outcome.err
    assert "line 2: X is 500 g/L" in outcome.err
    assert outcome.code == 0


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("online.csv", ONLINE.replace("0.0053", "high"), "line 3, column 'CER': 'high' is not a"),
        ("online.csv", ONLINE.replace("0.0053", "inf"), "line 3, column 'CER'"),
        ("online.csv", ONLINE.replace("F_feed", "pump"), "no column 'F_feed'"),
        ("online.csv", "", "online.csv: is empty"),
        (
            "lab.csv",
            LAB.replace("0.5,1.5", "-1,1.5"),
            "line 2, column 'time_h': is before the run's start",
        ),
        (
            "lab.csv",
            LAB.replace("0.5,1.5", "0.5,0.2"),
            "line 2, column 'reported_h': is before the sampling",
        ),
        ("run.toml", "[intial]", "did you mean 'initial'"),
    ],
    ids=range(7),
)
def test_bad_files_are_named_and_the_old_output_is_kept(folder, name, text, message):
    (folder / name).write_text(text)
    (folder / "out.csv").write_text("precious")
    outcome = replay()
    assert (outcome.code, (folder / "out.csv").read_text()) == (2, "precious")
    assert message in outcome.err


def test_an_input_file_is_never_overwritten(folder):
    assert "would be overwritten" in replay("--out", "lab.csv").err
    assert (folder / "lab.csv").read_text() == LAB


def test_a_tags_unit_is_not_silently_applied_to_a_file(folder):
    (folder / "c.toml").write_text(
        '[reactors.R1]\nmodel = "m.toml"\nopcua.url = "opc.tcp://127.0.0.1:1"\nsignals.F_feed = '
        '{ node = "ns=2;i=1", unit = "mL/h" }'
    )
    assert 'add column = "F_feed"' in replay(source=("--config", "c.toml", "--run", ".")).err


def test_a_folder_that_cannot_be_written_is_refused_before_the_work():
    # Permissions would not stop root, as whom containers run the tests.
    refusal = PermissionError(errno.EACCES, "Permission denied")
    with patch("tempfile.NamedTemporaryFile", side_effect=refusal):
        outcome = replay()
    assert (outcome.code, outcome.out) == (2, "")
    assert "out.csv: cannot be written: Permission denied" in outcome.err
