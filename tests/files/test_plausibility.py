"""Which lab values are too far off to be taken without a question."""

import pytest

from brothsense import InputError
from brothsense.engine.lab import LabValue
from brothsense.engine.plausibility import implausibility
from brothsense.files.runs.folder import run_folder
from brothsense.models.text.loading import load_model
from brothsense.offline.replay import choose_source, load_past_run, make_tuning
from brothsense.signals.conversion import conversions

HOUR = 3_600_000


@pytest.mark.parametrize(
    ("model", "analyte", "usual", "slips"),
    [
        ("yeast", "Glc", [0, 0.001, 10, 250], [4500]),
        ("yeast", "EtOH", [0, 0.45, 110], [450]),
        ("yeast", "X", [0.2, 150], [0.0015, 1500]),
        ("hybridoma", "X", [0.05, 40], [2.5e6, 2500, 2.5e-6]),
        ("hybridoma", "Glc", [0.01, 60], [25_000]),
    ],
)
def test_slips_of_a_unit_stand_out_from_usual_values(model, analyte, usual, slips):
    def doubted(number):
        return bool(implausibility(load_model(model), analyte, LabValue((number,)), 20 * HOUR))

    assert [number for number in usual + slips if doubted(number)] == slips


def test_other_results_and_the_time_count():
    yeast = load_model("yeast")
    assert implausibility(yeast, "X", LabValue((450,)), HOUR)
    assert not implausibility(yeast, "X", LabValue((450,)), HOUR, trusted=[200])
    assert implausibility(yeast, "Glc", LabValue((0.001,)), 0)


@pytest.fixture
def past(tmp_path):
    def read(lab="time_h,X\n1,2", online="time_h,F_feed\n0,0\n2,0", toml="", **settings):
        for name, text in {"lab.csv": lab, "online.csv": online, "run.toml": toml}.items():
            (tmp_path / name).write_text(text)
        source = choose_source("yeast", None, None)
        return load_past_run(*source, run_folder(tmp_path), make_tuning(settings, None))

    return read


def test_a_replay_says_what_it_doubts_and_knows_the_labels(past):
    lab = "time_h,Biomass [g/L]\n1,0.001"
    with pytest.raises(InputError, match=r"line 2: X is 0\.001 g/L.*files\.implausible"):
        past(lab, **{"files.implausible": "refuse"})
    (note,) = past(lab + "\n2,0.002\n3,4").notes
    assert "line 2: X is 0.001 g/L" in note
    assert "2 such value(s) of X" in note
    for settings in ({"files.implausible": "accept"}, {"initial.X": 0.002}):
        run = past(lab, **settings)
        assert (run.recording.reports[0].result.values["X"].mean, run.notes) == (0.001, [])


def test_the_keys_of_a_signal_work_in_run_toml_and_after_set(past):
    online = "time_h,F_feed,CTR [mM/h]\n0,0.01,50\n2,0.01,50"
    with pytest.raises(InputError, match=r"signals\.CER\.broth_volume"):
        past(online=online, **{"signals.CER.column": "CTR"})
    keys = {"column": "CTR", "unit": "mmol/L/h", "broth_volume": "2 L"}
    toml = "[signals.CER]\n" + "".join(f'{key} = "{value}"\n' for key, value in keys.items())
    for run in (past(online=online, toml=toml), past(online=online, signals={"CER": keys})):
        gain = conversions(run.settings.model, run.settings.signals)["CER"].gain
        assert run.recording.series["CER"].values * gain == pytest.approx([0.1, 0.1])
        assert "F_feed" in run.settings.signals
