from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from brothsense import InputError, times


@pytest.fixture
def instants(readings):
    def read(*written, **format):
        text = "\n".join(["time;CER", *(f"{time};{row}" for row, time in enumerate(written))])
        return [when for when, _ in readings(text, **format)["CER"]]

    return read


@given(
    st.lists(st.integers(10**9, 4 * 10**9), min_size=1, max_size=5),
    st.sampled_from(
        [
            ("%Y-%m-%dT%H:%M:%S.%f", None),
            ("%Y/%m/%d %H:%M:%S", None),
            ("%d.%m.%y %H:%M:%S", "day-first"),
            ("%m/%d/%Y %I:%M:%S %p", "month-first"),
            ("%y-%m-%d %H:%M:%S", "year-first"),
            ("%b %d, %Y %I:%M:%S %p", None),
            ("%Y%m%dT%H%M%S", None),
        ]
    ),
)
def test_what_strftime_writes_is_read_back(instants, seconds, form):
    written = [datetime.fromtimestamp(second, UTC).strftime(form[0]) for second in seconds]
    expected = [times.to_text(1000 * second) for second in seconds]
    format = {"timezone": "UTC", "date_order": form[1], "time_steps_back": "sort"}
    assert instants(*written, **format) == expected


def test_day_and_month_are_never_guessed(instants):
    with pytest.raises(
        InputError, match=r"line 2, column 'time': day and month.*files\.date_order"
    ):
        instants("01/02/2026 10:00")
    assert instants("01/02/2026 10:00", date_order="day-first") == ["2026-02-01T09:00:00Z"]
    assert instants("01/02/2026 10:00", date_order="month-first") == ["2026-01-02T09:00:00Z"]
    assert instants("01/02/2026 10:00", "13/02/2026 10:00")[0] == "2026-02-01T09:00:00Z"
    assert instants("02/02/2026 10:00") == ["2026-02-02T09:00:00Z"]


def test_the_convention_for_dotted_dates_is_stated(lab_file):
    assert "day.month.year" in lab_file("time;X\n03.04.2026 10:00;1").notes[0]


@pytest.mark.parametrize(
    ("written", "format", "message"),
    [
        (["13/02/2026 10:00", "02/14/2026 10:00"], {}, "line 3.*month first, but line 2 the day"),
        (["13/02/2026 10:00"], {"date_order": "month-first"}, "is not month-first"),
        (["26-02-13 10:00"], {}, "may begin with its year"),
        (["2026-02-28 10:00", "2026-02-30 10:00"], {}, "line 3.*is not a time"),
        (["2026-02-28 10:00", "2026-02-28 25:00"], {}, "line 3.*is not a time"),
        (["2026-02-28 10:00", "soon"], {}, "line 3.*'soon' is not a time"),
        (["14 Mar 10:00"], {}, "is not a time"),
        (["2026-02-28"], {}, "no time of day"),
        (["10:00"], {}, "has no date"),
        (["1.5"], {}, r"files\.time_unit"),
        (["2026-03-29 02:30"], {}, r"is skipped.*files\.timezone"),
        (["2026-10-25 01:30", "2026-10-25 02:30", "2026-10-25 03:30"], {}, "files.repeated_hour"),
    ],
)
def test_doubtful_times_are_refused(instants, written, format, message):
    with pytest.raises(InputError, match=message):
        instants(*written, **format)


def test_the_order_of_rows_settles_the_repeated_hour(instants):
    local = [
        f"2026-10-25 {time}" for time in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")
    ]
    utc = [
        times.to_text(times.parse("2026-10-24T23:30Z", UTC, "") + k * 1_800_000) for k in range(6)
    ]
    assert instants(*local) == utc
    assert instants(*local[::-1]) == utc[::-1]


def test_settings_decide_what_the_file_cannot(instants):
    assert instants("2026-10-25 02:30", repeated_hour="first") == ["2026-10-25T00:30:00Z"]
    assert instants("2026-10-25 02:30", repeated_hour="second") == ["2026-10-25T01:30:00Z"]
    assert instants("2026-03-29 02:30", timezone="+01:00") == ["2026-03-29T01:30:00Z"]
    assert instants("2026-03-01 10:00", clock_offset="-90 s") == ["2026-03-01T08:58:30Z"]
    assert instants("90", time_unit="min") == instants("1:30", time_unit="h") == [1.5]


def test_the_spring_change_leaves_no_gap(instants):
    found = instants("2026-03-29 01:59", "2026-03-29 03:00")
    assert found == ["2026-03-29T00:59:00Z", "2026-03-29T01:00:00Z"]
