"""Made-up results in the layouts of HPLC software."""

import pytest

from brothsense import InputError

DRAWN = {"to": {"drawn": {"s1": 3_600_000, "s2": 7_200_000}}}

EMPOWER = """\
SampleName,Sample Type,Date Acquired,Injection Volume,Channel,Name,Area,Amount,Concentration,Units
Std 1,Standard,3/15/2026 9:00:00 AM CET,10,RI,X,9000,20,2,g/L
S1,Unknown,3/15/2026 9:30:00 AM CET,10,RI,X,2000,4.5,0.45,g/L
S1,Unknown,3/15/2026 9:30:00 AM CET,10,RI,,50,,,
S1,Unknown,3/15/2026 9:30:00 AM CET,10,UV,pen,700,250,25,mg/L
S2,Unknown,3/15/2026 10:00:00 AM CET,10,RI,X,3000,6.5,0.65,g/L
"""
EMPOWER_WIDE = """\
Component Summary
,SampleName,Sample Type,Date Acquired,X Area,X Amount (g/L),pen Amount (mg/L)
1,Std 1,Standard,3/15/2026 9:00:00 AM CET,9000,20,900
2,S1,Unknown,3/15/2026 9:30:00 AM CET,2000,4.5,250
3,S2,Unknown,3/15/2026 10:00:00 AM CET,3000,6.5,
Mean,,,,4666,10.3,575
% RSD,,,,81,82,80
"""
EMPOWER_BY_NAME = """\
Name: X
SampleName,Date Acquired,Vial,Amount,Units
S1,3/15/2026 9:30:00 AM CET,1:2,4.5,g/L
S2,3/15/2026 10:00:00 AM CET,1:3,6.5,g/L
Mean,,,5.5,

Name: pen
SampleName,Date Acquired,Vial,Amount,Units
S1,3/15/2026 9:30:00 AM CET,1:2,250,mg/L
S2,3/15/2026 10:00:00 AM CET,1:3,Missing,mg/L
"""
OPENLAB = """\
Sample Name;Sample Type;Injection Acquired Date;Compound Name;Dil. Factor;Amount;Amount Unit;\
Concentration;Concentration Unit
Level 1;Calibration;2026-03-15 09:00:00+01:00;X;1;20;g/L;20;g/L
S1;Sample;2026-03-15 09:30:00+01:00;X;10;0,45;g/L;4,5;g/L
S1;Sample;2026-03-15 09:30:00+01:00;pen;10;25;mg/L;250;mg/L
S2;Sample;2026-03-15 10:00:00+01:00;X;10;0,65;g/L;6,5;g/L
"""
CHROMELEON = """\
Sequence|run 7
No.|Injection Name|Type|Inject Time|Area|Amount|Amount|Amount
||||mV*min|g/L|mg/L|mg/L
||||RI|RI|RI|UV
||||X|X|pen|pen
1|Water|Blank|15.03.2026 08:30|n.a.|n.a.|n.a.|n.a.
2|Level 1|Calibration Standard|15.03.2026 09:00|90|20|n.a.|900
3|S1|Unknown|15.03.2026 09:30|20|4.5|n.a.|250
4|S2|Unknown|15.03.2026 10:00|30|6.5|n.a.|n.a.
Maximum||||90|20|n.a.|900
""".replace("|", "\t")


def labsolutions(name, *detectors, kind="0:Unknown"):
    """A detector is its name, and for each compound its name, area and concentration."""
    lines = ["[Header]", "Application Name,LabSolutions", "", "[Sample Information]"]
    lines += ["Acquired,15.3.2026. 09:30:00", f"Sample Type,{kind}", f"Sample Name,{name}"]
    lines += ["Sample ID,UNK-1", "Dilution Factor,5", ""]
    for detector, *peaks in detectors:
        lines += [f"[Compound Results({detector})]", f"# of IDs,{len(peaks)}"]
        lines += ["ID#,Name,R.Time,Area,Height,Conc."]
        lines += [f"{i},{own},9.1,{area},7,{amount}" for i, (own, area, amount) in enumerate(peaks)]
        lines += [""]
    return "\r\n".join([*lines, "[LC Chromatogram(A)]", "R.Time (min),Intensity", "0.1,3", ""])


LABSOLUTIONS = (
    labsolutions("Level 1", ("A", ("X", 9000, 20)), kind="1:Standard")
    + labsolutions("S1", ("A", ("X", 2000, 4.5)), ("B", ("pen", 700, 0.25)))
    + labsolutions("S2", ("A", ("X", 3000, 6.5)), ("B", ("pen", 700, 0)))
)


@pytest.mark.parametrize(
    ("instrument", "export"),
    [
        ("Empower", EMPOWER),
        ("Empower", EMPOWER_WIDE),
        ("Empower", EMPOWER_BY_NAME),
        ("Empower", EMPOWER_BY_NAME.replace("X\n", "X\nChecked by QA\n")),
        ("OpenLab", OPENLAB),
        ("Chromeleon", CHROMELEON),
        ("LabSolutions", LABSOLUTIONS),
        ("LabSolutions", LABSOLUTIONS.replace(",", "\t").replace(".5", ",5").replace(".25", ",25")),
    ],
    ids=lambda text: text[:12],
)
def test_only_the_samples_amounts_are_read(lab_file, results, instrument, export):
    assert lab_file(export, **DRAWN).format == instrument
    assert results(export, **DRAWN) == [(1, {"X": 4.5, "pen": 0.25}), (2, {"X": 6.5})]


def test_a_report_of_one_compound_is_named_by_its_title(results):
    export = EMPOWER_BY_NAME.partition("\n\n")[0]
    assert results(export, **DRAWN) == [(1, {"X": 4.5}), (2, {"X": 6.5})]


@pytest.mark.parametrize(
    "export",
    [
        EMPOWER + "S1,Unknown,3/15/2026 9:30:00 AM CET,10,RI,pen,9,990,99,mg/L\n",
        CHROMELEON.replace("4.5\tn.a.", "4.5\t990"),
        labsolutions("S1", ("RI", ("X", 20, 4.5), ("pen", 9, 0.99)), ("UV", ("pen", 700, 0.25))),
    ],
    ids=["Empower", "Chromeleon", "LabSolutions"],
)
def test_two_detectors_are_no_replicates(results, export):
    name = "Amount UV pen" if "Inject Time" in export else "pen UV"
    with pytest.raises(InputError, match=rf"'{name}'.*files\.analytes"):
        results(export, **DRAWN)
    assert results(export, analytes={"pen": name}, **DRAWN)[0] == (1, {"X": 4.5, "pen": 0.25})


@pytest.mark.parametrize(
    ("export", "message"),
    [
        (CHROMELEON.replace("Amount", "Height"), "areas and no amounts"),
        ("SampleName,Date Acquired,Name,Area\nS1,2026-03-15 09:00,X,70\n", "areas and no amounts"),
        ("Area Summarized by Name\nSampleName,X\nS1,7000\n", "areas and no amounts"),
        (EMPOWER.replace("CET,10", "CET,25"), "'Amount' and 'Concentration'.*value_column"),
        (labsolutions("S1", ("A", ("X", 2000, 0))), "has no concentrations"),
        (labsolutions("S1", ("A", ("X", 300, 75), ("pen", 100, 25))), "percentages of area"),
        (labsolutions("S1", ("A", ("X", 300, "4,5"))), "line 14 has 7 cells"),
        (labsolutions("S1", ("A", ("X", 300, 4))).replace("IDs,1", "IDs,2"), "is cut off"),
        (labsolutions("S1", ("A", ("X", 300, "high"))), "line 14, column 'Conc.'"),
        (LABSOLUTIONS + "0.2,4\n" * 100_000, "limit of 100,000 rows"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_no_concentration_is_refused(results, export, message):
    with pytest.raises(InputError, match=message):
        results(export, **DRAWN)
