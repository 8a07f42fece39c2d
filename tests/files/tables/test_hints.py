"""What a file says only in passing, such as in a comment, can change what its values mean."""

import pytest

from brothsense import InputError, units
from brothsense.files import reading
from brothsense.files.lab.vessels import Destination, keep_own_vessel
from brothsense.files.runs.online import Wanted, read_signals
from brothsense.files.settings import FileFormat
from brothsense.files.tables.sources import ONLINE_LIMITS

TO = {"reactor": "R1", "drawn": {"s1": 3_600_000}}
PEN = [(1, {"pen": 0.7})]


@pytest.mark.parametrize(
    "text",
    [
        "id,time_h,Cal Level,pen\nA,3,L2,20\nB,1,,0.7",
        "id,time_h,Level,pen\nA,3,1,20\nB,1,0,0.7",
        "id,time_h,Nominal conc,pen\nA,3,20,19.8\nB,1,,0.7",
        "id,time_h,Comment,pen\nA,3,calibration standard,20\nB,1,new standard curve used,0.7",
        "id,time_h,Group,pen\nA,3,Standards,20\nB,1,Fermentation,0.7",
        "id,time_h,Tipo,pen\nA,3,Patrón,20\nB,1,Muestra,0.7",
        "id,time_h,Std?,pen\nA,3,yes,20\nB,1,no,0.7",
        "id,time_h,pen\n20 g/L std,3,20\npen standard,4,9\n01_Blank,5,0\nF3 standard feed,1,0.7",
        "id,time_h,pen\nStandards,,\nL1,3,20\nSamples,,\nB,1,0.7",
        "Fermenter No,time_h,pen\nR1,1,0.7\nR2,1,20",
        "Position,time_h,pen\nR2,1,20\nR1,1,0.7",
        "id,time_h,pen,Use\nA,3,20,no\nB,1,0.7,yes",
        "id,time_h,pen,QC\nA,3,20,Fail\nB,1,0.7,Pass",
        "id,time_h,pen,Comment\nA,3,20,do not use\nB,1,0.7,",
        "Time (UTC + 2),pen\n2026-03-14 10:00,0.7",
        "Time (UTC+2h),pen\n2026-03-14 10:00,0.7",
        "Time (+02),pen\n2026-03-14 10:00,0.7",
        "Time (New York time),pen\n2026-03-14 04:00,0.7",
        "id,pen [g/100 mL]\nS1,0.07",
        "id,Statistic,pen\nS1,Mean,0.7\nS1,RSD,3",
        "id,Rep,pen\nS1,1,0.7\nS1,Mean,0.7\nS1,SD,0",
        # These only look like such hints.
        "id,time_h,Level,pen\nA,3,,\nB,1,85,0.7",
        "id,time_h,Method,pen\nA,3,Fast,\nB,1,Standard,0.7",
        "id,Comment,pen\nS1,blank,0.7",
        "id,time_h,Comment,pen\nF1:10,1,drawn at 1:10,0.7",
        "id,Vial,Analyst,pen\nS1,1:2,SD,0.7",
        "Feed 500 mg/L\n\nid,pen\nS1,0.7",
        "Date,EFT [h],pen\n2026-03-14 09:00,0.5,0.7",
    ],
)
def test_it_is_understood(results, text):
    assert results(text, to=TO) == PEN


@pytest.mark.parametrize(
    ("text", "key", "setting"),
    [
        ("id,pen,Comment\nS1,0.7,diluted 1:10", "dilution", "included"),
        ("id,pen,Note\nS1,0.7,10x dil.", "dilution", "included"),
        ("id,time_h,pen\nA_1:10,1,0.7", "dilution", "included"),
        ("All samples diluted 1:10\n\nid,pen\nS1,0.7", "dilution", "included"),
        ("id,pen,D.F.\nS1,0.07,10", "dilution", "apply"),
        ("id,pen,Correction factor\nS1,0.07,10", "dilution", "apply"),
        ("Results mg/L\n\nid,pen\nS1,700", "analytes", {"pen": {"unit": "mg/L"}}),
        ("Values in ppm\n\nid,pen\nS1,700", "analytes", {"pen": {"unit": "mg/L"}}),
        ("id,pen,Comment\nS1,700,value in mg/L", "analytes", {"pen": {"unit": "mg/L"}}),
        ("id,Test,Result,Unit\nS1,pen,,mg/L\nS1,pen,700,", "analytes", {"pen": {"unit": "mg/L"}}),
        ("id,X,pen,Status\nS1,,0.7,out of range", "ignore_columns", "Status"),
        (",R2,R2\ntime_h,X,pen\n1,,0.7", "vessel", "R2"),
        ("Time ET,pen\n2026-03-14 04:00,0.7", "timezone", "America/New_York"),
        ("Time (UTC+5.5),pen\n2026-03-14 13:30,0.7", "timezone", "+05:30"),
        ("id,Run time,pen\nA,2026-03-14 09:00,0.7", "unrecorded", "use-analysis-time"),
        ("id,Vial,End time,pen\nA,3,2026-03-14 09:00,0.7", "unrecorded", "use-analysis-time"),
    ],
)
def test_it_is_refused_until_a_setting_decides(results, text, key, setting):
    with pytest.raises(InputError, match=rf"files\.{key}"):
        results(text, to=TO)
    assert results(text, to=TO, **{key: setting}) == PEN


@pytest.mark.parametrize("name", ["pen_mg_L", "pen_mg_per_l", "pen (mg/L) HPLC", "mg/L pen"])
def test_a_unit_inside_a_name(results, name):
    text = f"id,{name}\nS1,700"
    with pytest.raises(InputError, match=r"files\.analytes\.pen\.unit"):
        results(text, to=TO, analytes={"pen": name})
    for setting in ({"unit": "mg/L"}, {"scale": 0.001}):
        assert results(text, to=TO, analytes={"pen": {"column": name, **setting}}) == PEN


def test_a_heading_that_pandas_numbered_keeps_its_unit(results):
    text = "id,pen [mg/L],pen [mg/L].1\nS1,5,700"
    assert results(text, to=TO, analytes={"pen": "pen [mg/L].1"}) == PEN


def test_hours_that_contradict_a_plain_time_stamp(results, lab_file):
    text = "Date,Time point [h],pen\n2026-03-16 09:00,1,0.7\n2026-03-16 09:30,24,2"
    with pytest.raises(InputError, match=r"do not fit.*files\.time_column"):
        results(text)
    assert [hour for hour, _ in results(text, time_column="Time point")] == [1, 24]
    assert "differs by 48 h" in lab_file(text.rpartition("\n")[0]).notes[0]
    assert "taken as the sampling time" in lab_file("Frozen,pen\n2026-03-14 09:00,1").notes[0]


def test_batches_at_the_same_times_are_cultures(results):
    text = "Batch,time_h,pen\nF7,1,0.7\nF8,0.5,20\nF8,2,18"
    with pytest.raises(InputError, match=r"files\.vessel_column"):
        results(text, to=TO)
    assert results(text, to=TO, vessel_column="Batch", vessel="F7") == PEN
    assert len(results(text.replace("F8,0.5", "F7,0.5"), to=TO)) == 3
    assert results("id,Run,time_h,pen\nA,1,1,2\nA,2,1,3", to=TO) == [(1, {"pen": [2, 3]})]


@pytest.mark.parametrize("unit", ["10 5 cells/mL", "10*5/mL"])
def test_a_power_that_lost_its_superscript(unit):
    assert units.written_factor(unit, "1e6 cells/mL") == pytest.approx(0.1)


def probe(text, **format):
    sheet = reading.parse_table(text.encode(), "f", FileFormat(**format), ["X"], ONLINE_LIMITS)
    keep_own_vessel(sheet, Destination(reactor="R1"))
    return read_signals(sheet, {"X": Wanted("X", "g/L")}, None)[1]["X"].tolist()


def test_online_rows_of_several_cultures(monkeypatch):
    rows = "time_h,Tank,X\n0,R1,1\n0,R2,9\n1,R1,2\n1,R2,8"
    assert probe(rows) == [1, 2]
    with pytest.raises(InputError, match=r"files\.vessel_column"):
        probe(rows.replace("R", "T"))
    monkeypatch.setattr(reading, "_LARGE_TEXT", 0)
    with pytest.raises(InputError, match="'Reactor R2' begins at line 4"):
        probe("Reactor R1\ntime_h,X\n0,1\nReactor R2\ntime_h,X\n1,9")


def test_online_dilutions_and_status_codes(readings):
    with pytest.raises(InputError, match=r"files\.dilution"):
        probe("time_h,X,Dilution\n0,1,10")
    assert probe("time_h,X,Dilution\n0,1,10", dilution="apply") == [10]
    assert probe("time_h,X,Dilution\n0,1,0.1") == [1]
    for good, bad in [("0", "2147483648"), ("Good", "Comm Fail")]:
        assert readings(f"time_h,CER,CER status\n0,1,{good}\n1,9,{bad}")["CER"] == [(0, 1)]


def test_codes_for_less_than_count_but_initials_do_not(results):
    table = "time_h,X,Rel\n1,0.5,LT\n2,3,EQ\n"
    assert results(table) == [(1, {"X": "<0.5"}), (2, {"X": 3})]
    assert results(table.replace("EQ", "AB")) == [(1, {"X": 0.5}), (2, {"X": 3})]


def test_the_feed_and_the_medium_are_not_broth(results):
    table = "sample_id,time_h,X\nFeed,1,400\nFresh medium,2,20\nFeed start,3,5\n"
    assert results(table) == [(3, {"X": 5})]
    assert len(results(table, samples="*")) == 3
