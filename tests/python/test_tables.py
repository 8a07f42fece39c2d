"""Runs as pandas tables give what the same runs give as files."""

import numpy as np
import pandas as pd
import pytest

import brothsense
from brothsense import InputError, RunTables
from brothsense.files.reading import read_table
from brothsense.files.settings import FileSettings
from brothsense.files.tables.frames import as_file

START = pd.Timestamp("2026-03-02 08:00", tz="Europe/Vienna")


def test_every_table_of_a_folder_has_its_counterpart(model, tables, tmp_path):
    online, lab = tables
    lab = lab.astype({"S": object})
    lab.loc[9, "S"] = "<0.2"
    frames = {
        "online": online,
        "lab": lab,
        "events": pd.DataFrame({"time_h": [3], "kind": "bolus", "volume": "10 mL", "S": 100}),
        "exclusions": pd.DataFrame(
            {"signal": ["CER"], "start_h": 8, "end_h": None, "reason": "wet"}
        ),
        "gaps": pd.DataFrame({"time_h": [5.01], "signal": "F_feed"}),
    }
    for name, frame in frames.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "run.toml").write_text("initial.X = 1.1\nparameters.Ks = 0.3")
    run = RunTables(**frames, initial=pd.Series({"X": 1.1}), set={"parameters.Ks": np.float64(0.3)})
    assert brothsense.replay(model, run).equals(brothsense.replay(model, tmp_path))


@pytest.mark.parametrize(
    "reshape",
    [
        lambda table, _: table.set_index("time_h"),
        lambda table, elapsed: table.drop(columns="time_h").set_index(elapsed),
        lambda table, elapsed: table.drop(columns="time_h").set_index(START + elapsed),
        lambda table, elapsed: table.drop(columns="time_h").assign(time=START + elapsed),
        lambda table, _: table.convert_dtypes(),
    ],
)
def test_times_may_be_an_index_a_duration_or_a_stamp(model, tables, reshape):
    online, lab = (
        reshape(own, pd.to_timedelta(own.time_h.to_numpy(), "h").round("ms"))
        for own in (tables[0], tables[1].drop(columns="reported_h"))
    )
    before = online.copy()
    found = brothsense.replay(model, online=online, lab=lab, lab_delay="70 min")
    assert found.equals(brothsense.replay(model, RunTables(*tables)))
    assert online.equals(before)


def test_how_files_are_spelt_has_no_bearing_on_tables(model, tables):
    spelling = {"files.decimal": "comma", "files.separator": ";", "files.header_line": 3}
    run = RunTables(*tables)
    assert brothsense.replay(model, run, set=spelling).equals(brothsense.replay(model, run))


def test_a_large_table_keeps_its_last_digits():
    table = pd.DataFrame(np.random.default_rng(0).random((60_000, 2)), columns=["time_h", "CER"])
    sheet = read_table(as_file(table, "online", "online"), FileSettings(), ["CER"])
    np.testing.assert_array_equal(sheet.numbers(sheet.columns[1]), table.CER)


def test_an_ignored_column_is_a_warning_at_the_callers_line(model, tables):
    with pytest.warns(
        UserWarning, match="online table of F4: ignored .*did you mean 'OUR'"
    ) as told:
        result = brothsense.replay_result(model, RunTables(tables[0].assign(OURR=1.0), name="F4"))
    assert (told[0].filename, result.notes) == (__file__, [str(told[0].message)])


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        (lambda online: online, r"run: must be a run folder or RunTables.*not DataFrame"),
        (lambda online: RunTables(online.to_dict()), "must be a pandas DataFrame or a path"),
        (lambda online: RunTables(lab=online), "needs a table of online data"),
        (lambda online: RunTables(online[:0]), "online table of run 1: has no rows"),
        (lambda online: RunTables(online[["CER", "F_feed"]]), "has no column of times"),
        (lambda online: RunTables(online.assign(CER=np.inf)), "line 2, column 'CER'"),
        (lambda online: RunTables(pd.concat({"a": online}, axis=1)), "several levels"),
        (lambda online: RunTables(online, initial={"Y": 1}), "unknown name 'Y'"),
        (lambda online: RunTables(online, set=["initial.X=1"]), "set: must be a dict"),
    ],
)
def test_a_bad_run_is_refused_with_the_cause(model, tables, run, cause):
    with pytest.raises(InputError, match=cause):
        brothsense.replay(model, run(tables[0]))
