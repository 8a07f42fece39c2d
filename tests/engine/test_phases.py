import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import brothsense
from brothsense.errors import InputError
from brothsense.models.text.loading import parse_model
from tests.support import worked_examples
from tests.support.phases import PHASED

DOCS = Path(__file__).parents[2] / "docs"
MODEL = parse_model(PHASED)
EVENTS = pd.DataFrame(
    [(1.3, "phase", "induced", None), (2, "set", None, 5), (2.6, "phase", "cooled", None)],
    columns=["time_h", "kind", "phase", "rate"],
)


def made(hours):
    return np.interp(hours, [0, 1.3, 2, 2.6], np.cumsum([0, 1.3, 3 * 0.7, 5 * 0.6]))


def run(gain=1.0):
    hours = np.arange(17) / 4
    online = pd.DataFrame({"time_h": hours, "scale": gain * made(hours)})
    lab = pd.DataFrame({"time_h": [1, 2.5, 4], "made": gain * made([1, 2.5, 4])})
    return brothsense.RunTables(online, lab, events=EVENTS)


@pytest.mark.parametrize("cycle", ["1 min", "1 h"])
@pytest.mark.parametrize("estimator", ["open-loop", "ukf"])
def test_the_course_is_exact_at_any_cycle(estimator, cycle):
    result = brothsense.replay_result(MODEL, run(), estimator=estimator, cycle=cycle)
    table = result.history("revised")
    assert list(table["made"]) == pytest.approx(list(made(table["time_h"])), abs=1e-6)
    last = table.iloc[-1][["hours", "area", "clock", "temperature"]]
    assert list(last) == pytest.approx([1.3, 2.7**2 / 2, 2.7, 10])
    assert result.findings.empty


@pytest.mark.validation
@pytest.mark.parametrize("estimator", ["ekf", "pf", "mhe"])
def test_the_other_estimators_follow_and_forecast_phases(estimator):
    sensor = brothsense.Sensor(MODEL, estimator=estimator, set={"options.pf.particles": 500})
    sensor.add_event("phase", 1.3, phase="induced")
    sensor.add_readings(run().online[:8])
    ahead = sensor.forecast(2.5, plan=["rate=5 at 2 h", "cooled at 2.6 h"]).table
    assert list(ahead["made"]) == pytest.approx(list(made(ahead["time_h"])), abs=0.03)
    assert ahead["area"].iloc[-1] == pytest.approx(2.7**2 / 2, rel=1e-3)


def test_late_events_in_any_order_give_identical_estimates():
    events = [
        {"kind": "phase", "at": 1.3, "phase": "induced"},
        {"kind": "set", "at": 2, "values": {"rate": 5}},
        {"kind": "phase", "at": 2.6, "phase": "cooled"},
    ]
    expected = brothsense.replay(MODEL, brothsense.RunTables(run().online, events=EVENTS))
    for order in (events, events[::-1]):
        sensor = brothsense.Sensor(MODEL)
        sensor.add_readings(run().online)
        for event in order:
            sensor.estimate()
            sensor.add_event(**event)
        assert sensor.history("revised").equals(expected)
        assert sensor.phase() == {"phase": "cooled", "began_h": 2.6, "values": {"T": 10, "rate": 0}}


def test_a_phase_that_begins_again_counts_from_zero_at_once():
    sensor = brothsense.Sensor(MODEL)
    sensor.advance_to(3)
    for hours in (1, 3):
        sensor.add_event("phase", hours, phase="induced", values={"T": 30 - hours})
    values = [sensor.estimate()[name].value for name in ("area", "clock", "temperature")]
    assert values == pytest.approx([2, 0, 27])


def test_a_fit_honours_the_phases():
    fitted = brothsense.fit(MODEL, [run(1.2)], free="gain")
    assert fitted.parameters.value["gain"] == pytest.approx(1.2, rel=0.01)
    with pytest.raises(InputError, match="'rate' is set by events"):
        brothsense.fit(MODEL, [run()], free="rate")


@pytest.mark.validation
def test_tuning_and_validation_honour_the_phases():
    runs = [run(gain) for gain in (1, 1.01, 0.99)]
    assert brothsense.validate(MODEL, runs).scores.rmse["open-loop", "made"] < 0.05
    tuned = brothsense.tune(MODEL, runs).model
    assert tuned.spec.states["made"].drift.absolute < 0.05  # it would else cover the phases
    assert tuned.spec.phases == MODEL.spec.phases


@pytest.mark.validation
@pytest.mark.parametrize("cycle", ["30 s", "1 h"])
def test_a_short_dose_timed_from_a_phase(cycle):
    dose = "step(t_induced - 0.5) * step(0.51 - t_induced)"
    model = parse_model(PHASED.replace('hours = "induced"', f'hours = "{dose}"'))
    assert brothsense.replay(model, run(), cycle=cycle)["hours"].iloc[-1] == pytest.approx(
        0.01, 1e-4
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("set = { rate = 3 }", "set = { rat = 3 }", "phases.induced.set.rat: unknown parameter"),
        ("T = 10,", "T = 1,", "phases.cooled.set.T: 1 is outside min 4"),
        ('"Growth" }', '"Growth", set = { T = 30 } }', "A run starts in the first phase"),
        ("settable = true", "settable = true, adapt = true", "both settable and adapted"),
        ('unit = "g/h" }', 'unit = "g/h", adapt = true }', "is adapted, so no phase can set it"),
        ("gain = 1", "gain = 1\nt_induced = 4", "parameters.t_induced: is taken"),
        ("gain = 1", "gain = 1\ncooled = 4", "phases.cooled: is already defined"),
        ("gain = 1", "gain = 1\nt = 4", "need the name 't'"),
        ('area = "t_induced"', 'area = "t_inducd"', "did you mean 't_induced'"),
    ],
)
def test_a_faulty_model_is_refused(old, new, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        parse_model(PHASED.replace(old, new))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("time_h,kind\n1,induced", "'induced' is a phase; write 'phase' here"),
        ("time_h,kind,phase\n1,phase,inducd", "line 2, column 'phase': unknown phase"),
        ("time_h,kind,T\n1,set,30\n1,set,31", "line 3, column 'T': is set to 30"),
        ("time_h,kind,gain\n1,set,2", "column 'gain': needs `settable = true`"),
        ("time_h,kind,T\n1,sample,30", "only for an event of the kind 'phase' or 'set'"),
    ],
)
def test_a_faulty_events_file_is_refused(tmp_path, rows, cause):
    (tmp_path / "online.csv").write_text("time_h,F\n0,0\n2,0\n")
    (tmp_path / "events.csv").write_text(rows + "\n")
    with pytest.raises(InputError, match=re.escape(cause)):
        brothsense.replay(MODEL, tmp_path)


@pytest.mark.parametrize(
    ("name", "parameter", "true"),
    [
        ("induced", "q_max", 0.026),
        ("perfusion", "mu_max", 0.028),
        ("repeated-batch", "mu_max", 0.34),
    ],
)
def test_the_worked_examples(name, parameter, true):
    folder, plant = DOCS / "examples" / name, getattr(worked_examples, name.replace("-", "_"))
    states = list(brothsense.load_model(folder / "model.toml").spec.states)
    unaided = brothsense.replay(run=folder, estimator="open-loop")[4::4]
    assert unaided[states].to_numpy() == pytest.approx(plant(list(unaided["time_h"])), 1e-3, 1e-5)
    last = brothsense.replay(run=folder).iloc[-1]
    truth = dict(zip(states, plant([last["time_h"]], true)[0], strict=True)) | {parameter: true}
    for quantity in {parameter, "X", states[-1]}:
        assert last[f"{quantity}_lo"] < truth[quantity] < last[f"{quantity}_hi"]
    page = (DOCS / "examples.md").read_text("utf-8")
    (row,) = re.findall(rf"^\| `{name}` \| `{parameter}`.*", page, re.M)
    printed = [float(number) for number in re.findall(r"\d\.\d+", row)][-4:]
    found = [true, *last[[parameter, f"{parameter}_lo", f"{parameter}_hi"]]]
    assert printed == pytest.approx(found, rel=0.02)


def test_the_examples_page_quotes_its_files():
    page = (DOCS / "examples.md").read_text("utf-8")
    files = "".join(
        path.read_text("utf-8")
        for path in DOCS.glob("examples/*/*.*")
        if path.suffix in (".toml", ".csv")
    )
    quoted = "".join(re.findall(r"```(?:toml|csv)\n(.*?)```", page, re.DOTALL)).splitlines()
    assert len(quoted) > 20
    assert set(quoted) <= set(files.splitlines())
