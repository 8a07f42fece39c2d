"""Faults, and reading run folders to play."""

import asyncio
import re
from dataclasses import replace

import numpy as np
import pytest
from asyncua import Client

from brothsense_sim import SCENARIOS, FolderPlant, PlantError, parse_fault, simulate
from brothsense_sim.faults import KINDS
from brothsense_sim.playback import read_run_folder, with_faults


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "online.csv").write_text("time_h,a\n0,10\n1,11\n2,12\n3,13\n4,14\n")
    return tmp_path


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("frozen:a@1+2", [10, 11, 11, 13, 14]),
        ("spike:a@1.5=100", [10, 11, 112, 13, 14]),
        ("drift:a@1+2=-0.5", [10, 11, 11.5, 12, 13]),
        ("gain:a@1+2=2", [10, 22, 24, 13, 14]),
        ("gain-drift:a@1+2=0.25", [10, 11, 15, 19.5, 21]),
        ("gain-drift:a@1=-0.5", [10, 11, 6, 0, 0]),
        ("refill:a@2=100", [10, 11, 112, 113, 114]),
        ("refill:a@1+2=100", [10, 11, 62, 113, 114]),
    ],
)
def test_a_fault_distorts_its_tag(folder, fault, expected):
    faulty = with_faults(read_run_folder(folder), [parse_fault(fault)])
    assert faulty.tags["a"].values.tolist() == expected


@pytest.mark.parametrize(
    "fault", ["outage", "melt@1", "outage:a@1", "spike:a@1", "bad:a@1+0", "bad:b@1", "drift:a@1=x"]
)
def test_a_faulty_fault_is_refused(folder, fault):
    with pytest.raises(PlantError):
        with_faults(read_run_folder(folder), [parse_fault(fault)])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("gain:CER@5", "needs a size, the factor on the reading; an example is gain:CER@5+3=1.6"),
        ("gain:CER@5=nan", "needs a finite size"),
        ("frozen:CER@5=2", "takes no size"),
        ("pump@5", "must name its feed"),
        ("bolus:F_feed@5=-1", "0 or more, the litres added"),
        ("collapse@5=10", "1 or less"),
        ("gain:pH@5=2", "no tag 'pH' for the fault gain:pH@5=2; known: GlucoseScale, OffGasCO2"),
        ("pump:F_glc@5", "no feed 'F_glc' for the fault pump:F_glc@5; known: F_feed"),
        ("lab:PEN@5=2", "known: X, Glc, EtOH"),
        ("lab:X@25.5=2", "X is not sampled then"),
        ("collapse@30=0.1", "the run lasts 26 h"),
    ],
)
def test_a_refusal_says_what_to_change(fault, message):
    with pytest.raises(PlantError, match=re.escape(message)):
        simulate(SCENARIOS["yeast"], faults=[fault])


def test_each_kind_s_example_is_written_as_it_is_read():
    for name, kind in KINDS.items():
        fault = parse_fault(kind.example)
        assert (fault.kind, str(fault)) == (name, kind.example)


@pytest.mark.parametrize(("fault", "rows"), [("lab:X@7=1.5", [9]), ("lab:X@7+4=1.5", [9, 10])])
def test_a_wrong_lab_value_leaves_all_other_results_alone(fault, rows):
    healthy, faulty = (simulate(SCENARIOS["yeast"], faults=f).samples for f in ([], [fault]))
    assert round(healthy[9].sampled_h) == 8
    for row, (right, reported) in enumerate(zip(healthy, faulty, strict=True)):
        factor = 1.5 if row in rows else 1
        assert reported.values == pytest.approx(right.values | {"X": factor * right.values["X"]})


def test_a_run_folder_s_lab_can_be_wrong_but_its_culture_cannot_change(folder):
    (folder / "lab.csv").write_text(
        "time_h,sample_id,X,X sd,S\n3,C,5,,\n1,A,,,4\n2,B,1,0.2,4\n2,B,1.5,0.2,\n"
    )
    run = read_run_folder(folder)
    assert [sample.values for sample in with_faults(run, [parse_fault("lab:X@0=2")]).samples] == [
        {"X": 5},
        {"S": 4},
        {"X": {"value": [2, 3], "sd": 0.2}, "S": 4},
    ]
    with pytest.raises(PlantError, match="needs a scenario, not a run folder"):
        with_faults(run, [parse_fault("collapse@1=0.1")])


async def test_history_holds_what_happened_during_an_outage_with_its_status(folder):
    faults = [parse_fault("bad:a@2+1"), parse_fault("outage@1+2")]
    async with FolderPlant(folder, port=0, speed=1e9, faults=faults) as plant:
        await asyncio.wait_for(plant.run(), 120)
        async with Client(plant.url, 60, 60) as client:
            history = await client.get_node("ns=2;s=R1.a").read_raw_history(plant.started_at)
    assert [reading.Value.Value for reading in history] == [10, 11, None, 13, 14]
    assert history[2].StatusCode.name == "BadSensorFailure"


def test_time_stamps_count_from_the_first_and_empty_cells_are_not_played(folder):
    online = "time,a\r\n2026-03-02T09:30:00Z,\r\n2026-03-02T09:00:00+01:00,1\r\n"
    (folder / "online.csv").write_text(online, encoding="utf-16", newline="")
    (folder / "lab.csv").write_text("time,X,S\n2026-03-02T09:00:00Z,2,<0.1\n")
    run = read_run_folder(folder)
    np.testing.assert_array_equal([run.time_h, run.tags["a"].values], [[0, 1.5], [1, np.nan]])
    assert (run.samples[0].sampled_h, run.samples[0].values) == (1, {"X": 2, "S": "<0.1"})


@pytest.mark.parametrize(
    "text", ["time_h,a\n0,1x\n", "time_h,a\n0\n", "time_h;a\n0;1,5\n", "time_h,a\n,1"]
)
def test_a_table_that_cannot_be_played_is_refused_with_its_line(folder, text):
    (folder / "online.csv").write_text(text)
    with pytest.raises(PlantError, match=r"online\.csv, line 2"):
        read_run_folder(folder)


def test_a_spreadsheets_table_is_played_without_its_remarks(folder):
    (folder / "online.csv").write_text("Time_h;a;note;\n0;1.5;checked;\n1;2;;\n")
    assert {name: tag.values.tolist() for name, tag in read_run_folder(folder).tags.items()} == {
        "a": [1.5, 2]
    }


def test_a_drift_of_a_spectrum_is_a_film_that_grows():
    run = simulate(replace(SCENARIOS["penicillin-nir"], duration_h=3))
    clean = run.tags["Spectrum"]
    fouled = with_faults(run, [parse_fault("drift:Spectrum@1+1=0.01")]).tags["Spectrum"]
    added = (fouled.values - clean.values)[clean.shown]
    assert run.time_h[clean.shown] == pytest.approx(np.arange(37) / 12)
    assert added.max(axis=1)[[12, 18, 36]] == pytest.approx([0, 0.005, 0.01], abs=3e-4)
    assert clean.axis[added[-1].argmax()] == 1724


async def test_an_exported_folder_is_played_with_its_tuning_and_replicates(folder, service, caplog):
    (folder / "run.toml").write_text('seed = 3\nsignals.a.unit = "g"\nfiles.start = "2026-03-01"')
    (folder / "events.csv").write_text("time_h,kind,volume\n1,sample,0.01\n")
    (folder / "lab.csv").write_text(
        "time_h,reported_h,entry,sample_id,replicate,X,S,X sd\n"
        "1,2,entry 7,A,1,1.5,<0.1,0.2\n1,2,entry 7,A,2,1.7,,0.2\n3,3,entry 8,,1,2.5,,\n"
    )
    service.open()
    async with FolderPlant(folder, port=0, service_url=service.url) as plant:
        await plant.start_runs()
    assert service.posts[0][1].keys() == {"seed", "name", "started_at"}
    assert [(s.sample_id, s.values) for s in plant.recordings["R1"].samples] == [
        ("A", {"X": {"value": [1.5, 1.7], "sd": 0.2}, "S": "<0.1"}),
        ("entry 8", {"X": 2.5}),
    ]
    assert all(name in caplog.text for name in ("[files]", "[signals]", "events.csv"))
