"""A row or a column that can change a value's meaning is understood, or the file is refused."""

import pytest

from brothsense import InputError
from brothsense.models.text.schema import LabChannel

HOUR = 3_600_000
TO = {"reactor": "R1", "drawn": {"s1": HOUR, "s2": 4 * HOUR}}
BOTH = [(1, {"X": 1.5, "pen": 0.7})]
PEN = [(1, {"pen": 0.7})]
STACKED = "Reactor R1,\nTime [h],pen\n1,0.7\nMean,0.7\n\nReactor R2,\nTime [h],pen\n1,20\n4,17\n"

UNDERSTOOD = {
    "types": ("Sample,Sample Type,pen\nA,Cal. Std.,20\nB,Double blank,0\nS1,Unknown,0.7", PEN),
    "types under any name": ("Sample,Class,pen\nA,QC check,20\nS1,Sample,0.7", PEN),
    "ticked standards": ("Sample,Is standard,pen\nA,TRUE,20\nS1,FALSE,0.7", PEN),
    "a day beside a record": ("Sample,Date sampled,pen\nS1,2026-03-14,0.7", PEN),
    "a remark": ("id,pen,Comment\nS1,0.5,below LOQ\nS2,9,Invalid", [(1, {"pen": "<0.5"})]),
    "any other remark": ("id,pen,Status\nS1,0.7,over night", PEN),
    "areas in rows": ("id,Name,Parameter,Value\nS1,pen,Area,999\nS1,pen,Amount,0.7", PEN),
    "a peak's type": ("Sample,Type,pen\nS1,BMB*,0.7", PEN),
    "standards by id": ("Sample,pen\nStd 20 g/L,20\nBlank,0\nQC1,5\nS1,0.7", PEN),
    "stacked vessels": (STACKED, PEN),
    "ours second": ("R2\ntime_h,pen\n1,9\nR1\ntime_h,pen\n1,0.7", PEN),
    "titles between rows": ("time_h,pen\nVessel: R2,\n1,9\nVessel: R1,\n1,0.7", PEN),
    "a numbered title": ("Reactor,R1\ntime_h,pen\n1,0.7\nReactor,2\ntime_h,pen\n1,9", PEN),
    "a second header": ("Sample,X,pen\nS1,1.5,\n\nSample,pen [mg/L],X\nS1,700,", BOTH),
    "a second unit row": ("id,X,pen\n,g/L,g/L\nS1,1.5,\nid,X,pen\n,g/L,mg/L\nS1,,700", BOTH),
    "pages": ("Page 1\nid,X,pen\nS1,1.5,\nPage 2\nid,X,pen\nS1,,0.7", BOTH),
    "another's sheet": ("Reactor R2\ntime_h,pen\n1,9", []),
    "sampled": ("Date received,Date sampled,pen\n2026-03-16 10:00,2026-03-14 09:00,0.7", PEN),
    "drawn": (
        "Run date,Run time,Draw date,Draw time,pen\n2026-03-16,10:00,2026-03-14,09:00,0.7",
        PEN,
    ),
    "injected": ("Injection Name,Inject Time,pen\nS1,2026-03-16 09:30,0.7", PEN),
    "zone in the header": ("Sampled at (UTC-05:00),pen\n2026-03-14 03:00,0.7", PEN),
    "zone in a name": ("timestamp_utc,pen\n2026-03-14 08:00,0.7", PEN),
    "zone in a row": ("time,pen\nAsia/Tokyo,g/L\n2026-03-14 17:00,0.7", PEN),
    "zone in a column": ("time,Time zone,pen\n2026-03-14 08:00,UTC,0.7", PEN),
    "zone in a title": ("Time zone:,UTC\n\ntime,pen\n2026-03-14 08:00,0.7", PEN),
    "zone after a stamp": ("time,pen\n3/14/2026 4:00:00 AM EDT,0.7", PEN),
    "zone after words": ("time,pen\n14 March 2026 10:00:00 EET,0.7", PEN),
    "unit column": ("id,pen,unit\nS1,2,mmol/L", PEN),
    "a unit for all": ("id,X,pen,Units\nS1,1500,700,mg/L", BOTH),
    "a unit for each": ("id,X,Unit,pen,Unit\nS1,1500,mg/L,2,mM", BOTH),
    "named units": ("id,X,pen,pen_unit,X unit\nS1,1500,2,mM,mg/L", BOTH),
    "unnamed units": ("id,X,,pen\nS1,1500,mg/L,0.7", BOTH),
    "amount unit": ("Sample Name,Name,Amount,Amount Unit\nS1,pen,700,mg/L", PEN),
    "any column of names": ("Sample,Stoff,Conc.\nS1,pen,0.7", PEN),
    "units above": (",mg/L,mmol/L\nSample,X,pen\nS1,1500,2", BOTH),
    "two units": ("id,pen [mM],pen [g/L],pen [mg/L]\nS1,2.0,0.7,700.4", PEN),
    "two units in rows": ("id,test,value,unit\nS1,pen,2,mM\nS1,pen,0.7,g/L", PEN),
    "one of two units unknown": ("id,X [g/L],X [mM],pen\nS1,1.5,60,0.7", BOTH),
    "a power in the cell": ("id,pen [mg/L]\nS1,7 x10^2", PEN),
    "qualifier": ("id,Analyte,Qualifier,Result\nS1,pen,<,0.5", [(1, {"pen": "<0.5"})]),
    "unnamed sign": ("id,X,,pen\nS1,1.5,>,5", [(1, {"X": 1.5, "pen": ">5.0"})]),
    "flags": ("id,X,Flag,pen,Flag\nS1,9,Rejected,0.7,OK", PEN),
    "excluded": ("id,pen,Exclude\nS1,0.7,no\nS2,9,yes", PEN),
    "undiluted": ("id,Dilution,pen\nS1,1,0.7", PEN),
    "four header rows": (
        "No.,Sample,Amount,Area,Amount\n,,mg/L,mV*min,mmol/L\n,,RI,RI,UV\n,,X,X,pen\n1,S1,1500,8,2",
        BOTH,
    ),
    "merged names": ("id,X,,pen,\n,Area,Amount,Area,Amount\nS1,88,1.5,99,0.7", BOTH),
    "a note in the header": ("Sample,X,pen,,14.03.2026 08:00\n,g/L,mM,,\nS1,1.5,2,,", BOTH),
    "an id like a unit": ("Sample,time_h,pen\nA,,\nB,1,0.7", PEN),
}


@pytest.mark.parametrize("layout", UNDERSTOOD)
def test_understood(results, layout):
    text, expected = UNDERSTOOD[layout]
    assert results(text, to=TO) == expected


def analyte(name, **source):
    return {"analytes": {name: source}}


# The text, the key that the refusal must name, settings with that key, and what they give.
DECIDED = {
    "unknown type": ("id,Type,pen\nS1,A,0.7\nS2,B,9", {"sample_types": "A"}, PEN),
    "titles": ("Control\nid,pen\nS1,0.7\nFed\nid,pen\nS1,9", {"vessel": "Control"}, PEN),
    "no titles": (
        "time_h,pen\n1,1\n4,2\ntime_h,pen\n1,3",
        {"vessel": "*"},
        [(1, {"pen": [1, 3]}), (4, {"pen": 2})],
    ),
    "only a gap": (
        "time_h,pen\n1,1\n4,2\n\n1,3",
        {"vessel": "*"},
        [(1, {"pen": [1, 3]}), (4, {"pen": 2})],
    ),
    "side by side": ("id,pen,,id,pen\nS1,0.7,,S1,9", {"analytes": {"pen": "column 2"}}, PEN),
    "detectors in rows": (
        "id,Name,Detector,Amount\nS1,pen,RI,9\nS1,pen,UV,0.7",
        {"analytes": {"pen": "pen UV"}},
        PEN,
    ),
    "unit in a footer": ("id,pen\nS1,700\n\nValues in mg/L,", analyte("pen", unit="mg/L"), PEN),
    "vessels as units": ("id,Unit,pen\nS1,R1,0.7\nS1,B2,9", {"vessel_column": "Unit"}, PEN),
    "two times": (
        "A,B,pen\n2026-03-15 09:00,2026-03-14 09:00,0.7",
        {"time_column": "B"},
        PEN,
    ),
    "twin times": ("Time [h],X,Time [h],pen\n4,,1,0.7", {"time_column": "column 3"}, PEN),
    "injected": (
        "id,Acquired,pen\nZ,2026-03-14 09:00,0.7",
        {"unrecorded": "use-analysis-time"},
        PEN,
    ),
    "received": (
        "id,Received on,pen\nS1,2026-03-16 09:00,0.7\nZ,2026-03-16 09:00,9",
        {"unrecorded": "skip"},
        PEN,
    ),
    "vials": ("Vial,Date,pen\n1,2026-03-14 09:00,0.7", {"unrecorded": "use-analysis-time"}, PEN),
    "unclear zone": ("time,pen\n2026-03-14 13:30 IST,0.7", {"timezone": "Asia/Kolkata"}, PEN),
    "zone out of season": ("time (CEST),pen\n2026-03-14 09:00,0.7", {"timezone": "+01:00"}, PEN),
    "unit in a title": ("All results in mg/L\n\nid,pen\nS1,700", analyte("pen", unit="mg/L"), PEN),
    "merged unit": (",mg/L,\nid,X,pen\nS1,1500,700", analyte("pen", unit="mg/L"), BOTH),
    "a neighbour's unit": ("id,X,unit,pen\nS1,1500,mg/L,0.7", analyte("pen", unit="g/L"), BOTH),
    "two stated units": ("id,pen [g/L],unit\nS1,700,mg/L", analyte("pen", unit="mg/L"), PEN),
    "two results": ("id,pen [g/L],pen [mg/L]\nS1,9,700", {"analytes": {"pen": "pen [mg/L]"}}, PEN),
    "two detectors": ("id,pen,pen\n,RI,UV\nS1,9,0.7", {"analytes": {"pen": "pen UV"}}, PEN),
    "areas": (",Area\nid,pen\nS1,0.7", {"analytes": {"pen": "Area pen"}}, PEN),
    "two values": ("id,Name,Amount,Result\nS1,pen,9,0.7", {"value_column": "Result"}, PEN),
    "long": ("id,A,B,C\nS1,pen,700,mg/L", {"value_column": "B", "unit_column": "C"}, PEN),
    "unknown flag": ("id,pen,Flag\nS1,0.7,Q7", {"ignore_columns": "flag"}, PEN),
    "whose sign": (
        "id,X,pen,Flag\nS1,1.5,5,>",
        analyte("pen", qualifier_column="Flag"),
        [(1, {"X": 1.5, "pen": ">5.0"})],
    ),
    "diluted": ("id,pen,Dilution\nS1,0.07,1:10", {"dilution": "apply"}, PEN),
    "included": ("id,pen,Dil. factor\nS1,0.7,10", {"dilution": "included"}, PEN),
    "one diluted": ("id,X,X dilution,pen\nS1,0.15,10x,0.7", {"dilution": "apply"}, BOTH),
    "diluted in a title": ("Dilution: 10\nid,pen\nS1,0.07", {"dilution": "apply"}, PEN),
}


@pytest.mark.parametrize("layout", DECIDED)
def test_refused_until_the_named_setting_decides(results, layout):
    text, settings, expected = DECIDED[layout]
    with pytest.raises(InputError, match=rf"files\.{next(iter(settings))}"):
        results(text, to=TO)
    assert results(text, to=TO, **settings) == expected


def test_a_long_tables_values_are_not_all_one_analytes(results):
    with pytest.raises(InputError, match=r"holds the values of \['Glucose', 'Lactate'\]"):
        results("time_h,Test,Result\n1,Glucose,6\n1,Lactate,0.1", analytes={"X": "Result"})


def test_a_configured_unit_does_not_hide_another_size(results):
    cells = {"VCD": LabChannel(expr="X", unit="1e6 cells/mL", sd=1)}
    settings = {"lab": cells, **analyte("VCD", unit="1e6 cells/mL")}
    assert results("time_h,VCD x10^5 cells/mL\n1,25", **settings) == [(1, {"VCD": 2.5})]
    with pytest.raises(InputError, match="cannot be converted"):
        results("time_h,VCD (x10^5)\n1,25", **settings)
    with pytest.raises(InputError, match="molar_mass"):
        results("time_h,X [mM]\n1,25", **analyte("X", unit="g/L"))


def test_a_mapped_column_wins_over_the_name_and_the_name_over_the_label(results):
    lab = {"X": LabChannel(expr="X", unit="g/L", sd=1, label="Biomass")}
    scaled = {"lab": lab, **analyte("X", column="OD", scale=0.5)}
    assert results("time_h,Biomass [g/L],X,OD\n1,1,2,6", **scaled) == [(1, {"X": 3})]
    assert results("time_h,Biomass [g/L],X\n1,1,2", **scaled) == [(1, {"X": 2})]
    assert results("time_h,Biomass [mg/L]\n1,1000", **scaled) == [(1, {"X": 1})]
