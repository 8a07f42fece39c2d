"""Online files whose times, headers or units are not the plain ones."""

import pytest

from brothsense import InputError

APART = {"feed": [(0, 1), (1, 2)], "CER": [(0, 3), (6, 4)]}


@pytest.mark.parametrize(
    "text",
    [
        "Time [h],feed,Time [h],CER\n0,1,0,3\n1,2,6,4",
        "Time [h],feed,Time [min],CER\n0,1,0,3\n1,2,,\n,,360,4",
        "feed,time_h,CER,time_h.1\n1,0,3,0\n2,1,4,6",
        "feed,,CER,\nTime [h],Value,Time [h],Value\n0,1,0,3\n1,2,6,4",
        "time_h,CER time [h],feed,CER\n0,0,1,3\n1,6,2,4",
    ],
)
def test_each_signal_goes_by_its_own_time(readings, text):
    assert readings(text) == APART


def test_a_second_time_must_agree_or_be_decided(readings):
    text = "Stamp,feed,Age [h],CER\n2026-03-14 09:00,1,0,3\n2026-03-14 10:00,2,{},4"
    assert readings(text.format(1))["CER"][1] == ("2026-03-14T09:00:00Z", 4)
    with pytest.raises(InputError, match=r"'Stamp' and 'Age \[h\]'.*files\.time_column"):
        readings(text.format(6))
    assert readings(text.format(6), time_column="Age")["CER"][1] == (6, 4)


@pytest.mark.parametrize("header", ["Date Local Time;Date Time UTC", "Local;Time (GMT+0)"])
def test_a_time_with_its_zone_wins(readings, header):
    text = f"{header};CER\n2026-03-14 02:00;2026-03-14 09:00;1\n2026-03-14 03:00;2026-03-14 10:00;2"
    assert readings(text)["CER"][0] == ("2026-03-14T09:00:00Z", 1)


@pytest.mark.parametrize("hours", [(0, 1, 2, 0, 1), (0, 1, 2, 0.5, 1.5), (5, 6, 7, 0)])
def test_a_logger_that_restarts(readings, hours):
    text = "time_h,CER\n" + "\n".join(f"{hour},{row}" for row, hour in enumerate(hours))
    with pytest.raises(InputError, match=r"line 5 the time steps back.*files\.time_steps_back"):
        readings(text)
    assert len(readings(text, time_steps_back="sort")["CER"]) == len(hours)


@pytest.mark.parametrize("hours", [(0, 1, 3, 2, 4), (4, 3, 2, 1), (3, 1, 4, 0, 5, 2, 6)])
def test_rows_that_are_only_out_of_order(readings, hours):
    text = "time_h,CER\n" + "\n".join(f"{hour},{hour}" for hour in hours)
    assert readings(text)["CER"] == [(hour, hour) for hour in hours]


def test_a_long_table_may_be_sorted_by_tag_and_have_qualities(readings):
    rows = "0,feed,1,Good\n1,feed,2,Good\n0,CER,3,Good\n3,CER,0,Bad_NoCommunication\n6,CER,4,Good"
    assert readings("time_h,tag,value,quality\n" + rows) == APART


def test_a_value_among_setpoints_and_notes(readings):
    text = "time_h;Start;feed;feed\n;13.03.2025 08:00;Setpoint;{}\n;;L/h;mL/h\n0;0;9;10\n1;1;9;20"
    assert readings(text.format("Value"))["feed"] == [(0, 0.01), (1, 0.02)]
    with pytest.raises(
        InputError, match=r"'feed Setpoint' or 'feed Output'.*signals\.NAME\.column"
    ):
        readings(text.format("Output"))


def test_a_gas_rate_per_volume_of_broth(readings):
    text = "time_h,CER [mmol/L/h],V [mL]\n0,50,2000\n1,40,\n2,40,2500"
    with pytest.raises(InputError, match=r"per volume.*files\.broth_volume_column"):
        readings(text)
    rates = [rate for _, rate in readings(text, broth_volume_column="V")["CER"]]
    assert rates == pytest.approx([0.1, 0.08, 0.1])
