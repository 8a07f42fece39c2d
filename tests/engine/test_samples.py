import pytest
from hypothesis import given
from hypothesis import strategies as st

import brothsense
from brothsense.engine.events import Event, in_order
from brothsense.engine.samples import LabSample, with_sample_volumes
from brothsense.errors import InputError
from brothsense.models.text.loading import parse_model
from tests.support.models import MONOD

MINUTE = 60_000


def drawn(minute, volume, id=None, kind="sample"):
    return Event(1 + minute, minute * MINUTE, kind, volume, {}, sample_id=id)


def result(minute, volume=None, id=None):
    return LabSample(minute * MINUTE, volume, id)


def removed(events, results, default):
    counted = in_order(with_sample_volumes(events, results, default))
    return [(event.time // MINUTE, event.volume) for event in counted if event.volume]


@pytest.mark.parametrize(
    ("events", "results", "expected"),
    [
        ([], [result(10), result(70, 8), result(130, 0.0)], [(10, 5), (70, 8)]),
        ([], [result(10, 8, "HPLC"), result(10, 8, "OD"), result(11)], [(10, 8)]),
        ([], [result(10, id="a"), result(15, id="a")], [(10, 5), (15, 5)]),
        ([drawn(10, 7)], [result(10, 8), result(70)], [(10, 7), (70, 5)]),
        ([drawn(10, 7)], [result(20, 8)], [(10, 7)]),
        ([drawn(20, 7)], [result(10, 8)], [(10, 8), (20, -1)]),
        ([drawn(10, 7, "S1")], [result(200, 8, "s1"), result(300, 8, "S1")], [(10, 7)]),
        ([drawn(10, 0, "S1"), drawn(90, 0)], [result(10, 8, "S1")], [(10, 8), (90, 5)]),
        ([drawn(10, 7), drawn(10, 6)], [result(10)], [(10, 6), (10, 7)]),
        ([drawn(10, 99, "H", "harvest")], [result(10, id="H")], [(10, 99)]),
        ([drawn(10, 99, None, "harvest")], [result(10)], [(10, 5), (10, 99)]),
    ],
)
def test_each_sample_counts_once(events, results, expected):
    assert removed(events, results, 5) == expected


MINUTES, VOLUMES, IDS = st.integers(0, 60), st.integers(0, 9), st.sampled_from([None, "a", "b"])


@given(
    st.lists(st.builds(drawn, MINUTES, VOLUMES, IDS), max_size=5),
    st.lists(st.builds(result, MINUTES, st.none() | VOLUMES, IDS), max_size=5),
    MINUTES,
    st.sampled_from([0, 5]),
)
def test_neither_the_order_of_entry_nor_the_future_matters(events, results, now, default):
    whole = removed(events, results, default)
    assert removed(events[::-1], results[::-1], default) == whole
    past = ([own for own in told if own.time <= now * MINUTE] for told in (events, results))
    assert removed(*past, default) == [pair for pair in whole if pair[0] <= now]


def replayed(folder, lab, events=None, **settings):
    (folder / "online.csv").write_text("time_h,F_feed\n0,0\n3,0\n")
    (folder / "lab.csv").write_text(lab)
    if events:
        (folder / "events.csv").write_text(events)
    table = brothsense.replay(parse_model(MONOD), folder, estimator="open-loop", set=settings)
    return 1000 * (0.5 - table["V"].iloc[-1])


def test_a_replay_takes_volumes_from_the_sheet_the_default_and_events(tmp_path):
    lab = "time_h;X;Sample volume [mL]\n1;1,3;7,5\n2;1,8;\n"
    assert replayed(tmp_path, lab) == pytest.approx(7.5)
    assert replayed(tmp_path, lab, sample_volume="2 mL") == pytest.approx(9.5)
    assert replayed(
        tmp_path, lab, **{"files.sample_volume_column": "Sample volume"}
    ) == pytest.approx(7.5)
    assert replayed(tmp_path, "time_h,X,sample_volume\n1,1.3,0.004\n") == pytest.approx(4)
    assert replayed(tmp_path, lab, "time_h,kind,volume\n1.1,sample,5 mL\n") == pytest.approx(5)


def test_a_volume_of_doubtful_unit_is_not_taken(tmp_path):
    with pytest.warns(UserWarning, match="Sample volume") as caught:
        assert replayed(tmp_path, "time_h,X,Sample volume\n1,1.3,5\n") == pytest.approx(0)
    assert "has no unit" in str(caught[0].message)
    with pytest.raises(InputError, match="over half of the start volume"):
        replayed(tmp_path, "time_h,X,sample_volume\n1,1.3,5\n")
    with pytest.raises(InputError, match="sample_volume: a sample of 5 L"):
        replayed(tmp_path, "time_h,X\n1,1.3\n", sample_volume=5)
    with pytest.raises(InputError, match=r"line 2.*is not a volume"):
        replayed(tmp_path, "time_h,X,sample_volume\n1,1.3,-5 mL\n")


def test_a_sensor_counts_a_late_sample_and_forgets_a_withdrawn_one():
    sensor = brothsense.Sensor(parse_model(MONOD), set={"sample_volume": "2 mL"})
    sensor.add_readings({"F_feed": 0}, at=0)
    sensor.advance_to(3)
    assert sensor.estimate()["V"].value == pytest.approx(0.5)
    first = sensor.add_lab_result({"X": 1.35}, at=1, volume="10 mL")
    sensor.add_lab_result({"X": 1.8}, at=2)
    assert sensor.estimate()["V"].value == pytest.approx(0.488)
    sensor.withdraw_lab_result(first)
    assert sensor.estimate()["V"].value == pytest.approx(0.498)
