"""The examples of the README and the docs, as printed."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.support.cli import brothsense_command
from tests.support.service import served

ROOT = Path(__file__).parents[2]


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


def test_the_python_page_leads_from_tables_to_a_model_a_plot_and_a_sensor(tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "docs" / "examples" / "tutorial", tmp_path / "tutorial")
    monkeypatch.chdir(folder)
    *in_process, with_service = examples("how-to/python.md")
    found = {}
    for example in in_process:
        exec(example, found)
    assert 0.38 < found["fitted"].parameters.value["mu_max"] < 0.46
    errors = found["checked"].scores.rmse
    assert errors["ukf", "X"] < min(errors["open-loop", "X"], errors["last lab value held", "X"])
    assert "Plotly.newPlot" in Path("B4.html").read_text("utf-8")
    assert 0 < found["ahead"].thresholds[0].in_h < 4
    with served(folder, {"R1": {"model": "tuned.toml", "clock": "source"}}) as http:
        exec(with_service.replace("http://127.0.0.1:8000", str(http.base_url.join("/"))), found)
    assert found["history"].X.iloc[-1] == pytest.approx(found["estimate"]["X"].value, rel=0.01)


def test_the_readme_replays_the_example_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (line,) = re.findall(r"^brothsense (replay .*)", (ROOT / "README.md").read_text("utf-8"), re.M)
    code, printed, errors = brothsense_command(*shlex.split(line))
    assert code == 0, errors
    estimate, _, held = map(float, re.search(r"X +g/L +16 +(\S+) +(\S+) +(\S+)", printed).groups())
    assert estimate < held / 3
    assert Path("report.html").exists()
    (example,), found = examples("how-to/replay.md"), {}
    exec(example, found)
    assert found["table"].X.iloc[-1] == pytest.approx(pd.read_csv("estimates.csv").X.iloc[-1], 0.1)
