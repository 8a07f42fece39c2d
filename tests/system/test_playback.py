"""Live estimates equal those of replay."""

import math

from tests.support.models import MONOD
from tests.support.playback import largest_difference


def test_a_folder_played_with_an_outage_ends_in_the_estimates_of_its_replay(tmp_path, database_url):
    folder, model = tmp_path / "run", tmp_path / "monod.toml"
    folder.mkdir()
    model.write_text(MONOD)
    rows = ["time_h,F_feed,CER"]
    for k in range(240):
        hours = k * 0.0167131
        reading = "" if k % 17 == 0 else f"{0.005 * math.exp(0.3 * hours):.4f}"  # often unchanged
        rows.append(f"{hours:.7f},{0 if hours < 2 else 0.002},{reading}")
    (folder / "online.csv").write_text("\n".join(rows))
    (folder / "lab.csv").write_text("time_h,reported_h,X,S\n0.5123457,1.7,1.5,\n2.9,5,3.2,<9\n")
    (folder / "run.toml").write_text("[initial]\nX = 1.3\n[parameters]\nKs = 0.2\n")
    options = ["--speed", 4000, "--fault", "outage@1.5+1"]
    arguments = tmp_path, model, folder, ["F_feed", "CER"], *options
    assert largest_difference(*arguments, database=database_url) < 1e-6
