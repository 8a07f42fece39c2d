"""Made-up logs in the layouts of bioreactor controllers."""

import pytest

from brothsense import InputError
from brothsense.files import reading

EIGHT, NINE, TEN = (f"2026-03-14T{hour}:00:00Z" for hour in ("08", "09", "10"))


def dasware(*vessels):
    """A vessel is the names of its two signals, and its rate of CO2."""
    lines = ['"[Info]"', '"Product";"Version"', "", '"[TrackInfo]"', *['"track";"";1'] * 250]
    for number, (feed, gas, rate) in enumerate(vessels, 1):
        lines += ["", f'"[TrackData{number}]"']
        lines += [f'"Timestamp";"Duration";"InoculationTime []";"{feed} [mL/h]";"{gas} [mol/h]"']
        lines += ["2026-03-14 07:59:30; 0;1899-12-30 00:00:00; 0; 0"]
        lines += [
            f'2026-03-14 08:00:00; .0003;""; 20; {rate}',
            '2026-03-14 09:00:00; .042;"";""; .5',
        ]
    return "\r\n".join([*lines, "", '"[Events]"', '"Timestamp";"Text"', '"[End]"'])


@pytest.mark.parametrize("large", [False, True])
def test_dasware_reads_the_vessel_with_the_signals_in_utc(readings, monkeypatch, large):
    monkeypatch.setattr(reading, "_LARGE_TEXT", 0 if large else 10**6)
    export = dasware(("Unit 1.FA1", "Unit 1.CTR", ".9"), ("feed", "CER", ".039"))
    expected = {"feed": [(EIGHT, 0.02), (NINE, 0.02)], "CER": [(EIGHT, 0.039), (NINE, 0.5)]}
    assert readings(export.encode("cp1252")) == expected
    assert readings(export.split('"[TrackData2]"')[1].split('"[Events]"')[0]) == expected
    with pytest.raises(InputError, match="line 265, column 'CER"):
        readings(export.replace(".039", "odd"))


def test_dasware_asks_which_of_two_vessels(readings):
    export = dasware(("feed", "CER", ".9"), ("feed", "CER", ".1"))
    with pytest.raises(InputError, match=r"'TrackData2'\] in files\.sheet"):
        readings(export)
    assert readings(export, sheet="trackdata2")["CER"][0] == (EIGHT, 0.1)
    assert readings(export, header_line=257)["CER"][0] == (EIGHT, 0.9)


@pytest.mark.parametrize("no_unit", [" -", ""])
def test_eve_goes_by_utc_and_has_units_after_commas(readings, no_unit):
    export = (
        "eve 2.1;de-CH\n"
        "Date Time UTC;Date Local Time;Batch Time, sec;Batch Time (since inoc.), sec;Phase;"
        f"feed, ml/min;CER,{no_unit}\n"
        "14.03.2026 08:00:00;14.03.2026 01:00:00;0;;Pre;1,5;0,25\n"
        "14.03.2026 09:00:00;14.03.2026 02:00:00;3600;60;Batch;2;0,5\n"
    )
    assert readings(export) == {
        "feed": [(EIGHT, 0.09), (NINE, 0.12)],
        "CER": [(EIGHT, 0.25), (NINE, 0.5)],
    }


@pytest.mark.parametrize("tags", ["feed;feed;feed;CER;CER", "feed;;;CER;"])
def test_an_mfcs_tag_means_its_value(readings, tags):
    export = (
        f"PDatTime;Age;{tags}\n"
        ";14.03.2026 08:55;Setpoint;Value;Mode;Value;Output\n"
        ";(h);(ml/h);(ml/h);;(mol/h);(%)\n"
        "14.03.2026 09:00:00;0;30;20;auto;0,25;80\n"
        "14.03.2026 11:00:00;2;30;25;auto;0,5;90\n"
    )
    assert readings(export) == {
        "feed": [(EIGHT, 0.02), (TEN, 0.025)],
        "CER": [(EIGHT, 0.25), (TEN, 0.5)],
    }
