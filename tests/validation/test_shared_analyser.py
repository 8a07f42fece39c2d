"""A shared analyser over OPC UA, beside its replay."""

import numpy as np
import pytest
import tomlkit

from tests.support.models import MONOD
from tests.support.playback import largest_difference

pytestmark = pytest.mark.validation

GATE = {"signal": "valve", "open_at": 1, "settle": "2 min"}


def test_turns_that_were_missed_in_an_outage_are_backfilled(tmp_path):
    folder, model = tmp_path / "run", tmp_path / "monod.toml"
    folder.mkdir()
    model.write_text(MONOD)
    minutes = np.arange(196)  # it ends between turns, as the valve is lost with the connection
    valve = 1 + minutes // 10 % 2
    gas = 0.0039 * np.exp(0.3 * minutes / 60) * np.where(valve == 1, 1, 0.4)
    rows = [f"{m / 60:.7f},0,{own:.7f},{v}" for m, own, v in zip(minutes, gas, valve, strict=True)]
    (folder / "online.csv").write_text("\n".join(["time_h,F_feed,CER,valve", *rows]))
    (folder / "lab.csv").write_text("time_h,reported_h,X\n0.5,2.5,1.2\n")
    signals = {"F_feed": {}, "CER": {"gate": GATE}, "valve": {}}
    (folder / "run.toml").write_text(tomlkit.dumps({"signals": signals}))
    options = "--speed", 4000, "--fault", "outage@1.05+1"
    assert (
        largest_difference(tmp_path, model, folder, signals, *options, gates={"CER": GATE}) < 1e-6
    )
