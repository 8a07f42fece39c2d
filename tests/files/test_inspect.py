"""`brothsense inspect`."""

import tomllib

import numpy as np
import pytest

import brothsense
from brothsense.files.settings import FileSettings
from tests.support.cli import brothsense_command
from tests.support.spectra import spectra_of, table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # its notes

HPLC = """\
SampleName;Sample Type;Date Acquired;Name;Amount;Units
Level 1;Standard;15.03.2026 09:00;Glucose;20;g/L
S1;Unknown;15.03.2026 09:30;Glucose;4500;mg/L
S2;Unknown;15.03.2026 10:00;Glucose;1250,5;mg/L
"""


def written(folder, text, name="a [1].csv"):
    (folder / name).write_text(text)
    return folder / name


def test_an_export_is_described_without_a_model(tmp_path):
    found = brothsense.inspect(written(tmp_path, HPLC), set={"files.timezone": "+01:00"})
    assert (found.kind, found.format, found.questions) == ("lab", "Empower", [])
    assert found.columns.loc["Glucose"].tolist() == ["values", "mg/L", ["4500", "1250.5"]]
    assert found.columns.loc["SampleName", "role"] == "sample id"
    assert found.times.loc["Date Acquired"].tolist() == [
        "injection time",
        "2026-03-15T08:30:00Z",
        "2026-03-15T09:00:00Z",
    ]
    assert "skipped line 2" in found.notes[0]


def test_its_settings_can_be_pasted_and_read_the_file(tmp_path):
    path = written(tmp_path, HPLC)
    unmapped = brothsense.inspect(path, model="yeast")
    assert "files.analytes" in unmapped.questions[0]
    pasted = unmapped.settings.replace("# analytes.NAME", "analytes.Glc")
    config = written(tmp_path, f'[reactors.R1]\nmodel = "yeast"\n{pasted}', "plant.toml")
    found = brothsense.inspect(path, config=config)
    assert found.values[["name", "sample", "value", "unit"]].to_numpy().tolist() == [
        ["Glc", "S1", "4.5", "g/L"],
        ["Glc", "S2", "1.2505", "g/L"],
    ]
    assert "NAME" not in found.settings


def test_a_question_leaves_the_rest_to_be_seen(tmp_path):
    path = written(tmp_path, "Time,CER [mmol/h]\n03/04/2026 08:00,12\n03/04/2026 09:00,15\n")
    code, out, _ = brothsense_command("inspect", path, "--kind", "online")
    assert code == 0
    for part in ("files.date_order", "12, 15", "mmol/h", '# date_order = "day-first"'):
        assert part in out
    keys = {"files.date_order": "day-first", "files.timezone": "UTC"}
    found = brothsense.inspect(path, model="yeast", set=keys)
    assert found.values.to_numpy().tolist()[0] == [
        "CER",
        "",
        "2026-04-03T08:00:00Z",
        "0.012",
        "mol/h",
    ]
    settings = FileSettings(**tomllib.loads(found.settings)["reactors"]["R1"]["files"])
    assert settings.for_file(path.name).date_order == "day-first"


def test_spectra_are_told_from_tables(tmp_path):
    table(spectra_of([1, 2, 3]), time_h=np.arange(3)).to_csv(tmp_path / "a.csv", index=False)
    found = brothsense.inspect(tmp_path / "a.csv")
    assert (found.kind, found.columns.index[-1]) == ("spectra", "60 points from 1000 to 1118")
    assert found.times.loc["time_h", "last"] == "2 h"
    probes = written(tmp_path, "time_h,T1,T2,T3,T4,T5,T6\n" + "1,2,3,4,5,6,7\n" * 60)
    assert brothsense.inspect(probes).kind == "online"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["none.csv"], "cannot be read"), ([".", "--kind", "labs"], "did you mean 'lab'")],
)
def test_what_cannot_be_inspected(arguments, message):
    code, _, error = brothsense_command("inspect", *arguments)
    assert code == 2
    assert message in error
