"""Whole runs from files as people keep them."""

import pandas as pd
import pytest

import brothsense
from tests.support.models import MONOD

CONFIG = """\
service.timezone = "Europe/Vienna"  # for the µ-lab
[reactors.R1]
model = "m.toml"
signals.F_feed = { column = "Pump", scale = 0.005 }
[reactors.R1.files]
start = 2026-03-02 09:00:00
lab_delay = "30 min"
analytes.X = "DW"
named."gas*" = { timezone = "UTC", clock_offset = "-2 min" }
"""
CLEAN = {
    "online.csv": "time_h,F_feed,CER\n0,0.01,\n1,,0.0053\n2,,0.0071\n",
    "lab.csv": "time_h,reported_h,X\n0.5,1,1.3\n",
    "m.toml": MONOD,
}


def write(folder, files, codec="utf-8"):
    folder.mkdir()
    for name, text in files.items():
        (folder / name).write_text(text, encoding=codec, newline="\r\n")
    return folder


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16"])
def test_files_on_different_clocks_saved_by_notepad_merge_into_one_run(tmp_path, codec):
    clean = write(tmp_path / "clean", CLEAN)
    files = {
        "m.toml": MONOD,
        "c.toml": CONFIG,
        "pump.txt": "Time [min]\tPump [%]\n0\t2\n",
        "gas.csv": "time;cer [mmol/h]\n2026-03-02 09:02;5,3\n2026-03-02 10:02;7,1\n",
        "dw.csv": "Date,Time,DW\n2026-03-02,9:30 AM,1.3\n",
    }
    raw = write(tmp_path / "raw", files, codec)
    pd.testing.assert_frame_equal(
        brothsense.replay(
            config=raw / "c.toml", online=[raw / "pump.txt", raw / "gas.csv"], lab=raw / "dw.csv"
        ),
        brothsense.replay(clean / "m.toml", clean),
        check_exact=True,
    )


def test_settings_come_from_run_toml_and_from_set_and_events_give_sampling_times(tmp_path):
    clean = write(tmp_path / "clean", CLEAN | {"events.csv": "time_h,kind,volume\n0.5,sample,0.02"})
    changed = {
        "lab.csv": "Sample ID;Analysis time;X\nS1;02/03/2026 10:00Z;1,3\n",
        "events.csv": "Time [min];Kind;Volume [mL];Sample ID\n30;Sample;20,0;S1\n",
        "run.toml": 'files = { start = "2026-03-02T09:00Z", date_order = "month-first" }',
    }
    raw = write(tmp_path / "raw", CLEAN | changed)
    pd.testing.assert_frame_equal(
        brothsense.replay(raw / "m.toml", raw, set={"files.date_order": "day-first"}),
        brothsense.replay(clean / "m.toml", clean),
        check_exact=True,
    )


def test_one_vessel_is_picked_from_an_export_of_several(tmp_path):
    clean = write(tmp_path / "clean", CLEAN)
    both = "vessel,time_h,F_feed,CER\nA,0,0.01,\nB,0,5,1\nA,1,,0.0053\nA,2,,0.0071\nB,2,5,1\n"
    raw = write(tmp_path / "raw", CLEAN | {"online.csv": both})
    with pytest.raises(brothsense.InputError, match=r"files\.vessel"):
        brothsense.replay(raw / "m.toml", raw)
    with pytest.warns(UserWarning, match="vessel"):
        picked = brothsense.replay(raw / "m.toml", raw, set={"files.vessel": "A"})
    assert picked.equals(brothsense.replay(clean / "m.toml", clean))
