"""Units as instruments and labs write them."""

import pytest

from brothsense import units


@pytest.mark.parametrize(
    "written",
    [
        *("10e6 cells/mL", "10E6 Cells/ml", "x10^6 Cells / mL", "\u00d7 10⁶ cells/mL", "1e6/mL"),
        *("E6 cells/mL", "x1E+06 cells/mL", "106 cells/mL", "million cells/mL", "Mio. Zellen/ml"),
        *("(x10^6) cells/mL", "cells x10^6/mL", "10^6 vc/mL", "10^9 cells/L", "*10^6 cells/mL"),
    ],
)
def test_a_million_cells_in_a_millilitre(written):
    assert units.written_factor(written, "cells/mL") == pytest.approx(1e6)


@pytest.mark.parametrize(
    ("written", "target", "factor"),
    [
        ("x10^5 Cells / mL", "10e6 cells/mL", 0.1),
        ("100 mL", "L", 0.1),
        ("2.10e3 mL", "L", 2.1),
        ("m3/min", "L/h", 60_000),
        ("Nm3/h", "L/h", 1000),
        ("kg/m3", "g/L", 1),
        ("mm/h", "mol/L/h", 0.001),
    ],
)
def test_factors(written, target, factor):
    assert units.written_factor(written, target) == pytest.approx(factor)


@pytest.mark.parametrize(
    ("spellings", "target", "factor"),
    [
        ("Nm³/h,Nm^3/h,nm³/h,nm3/h,NM3/H,Sm³/h,Nm³ h-1", "L/h", 1000),
        ("nL/min,nl/min,ln/min,NLPM,nlpm,slm", "L/h", 60),
        ("NmL/min,sml/min,mln/min,Ncm3/min,ML/min", "L/h", 0.06),
        ("gr/L,grs/L", "g/L", 1),
        ("MM,Mmol/l", "mol/L", 0.001),
        ("nL", "L", 1e-9),
    ],
)
def test_a_plant_s_spellings_are_not_taken_for_other_prefixes(spellings, target, factor):
    found = [units.written_factor(own, target) for own in spellings.split(",")]
    assert found == pytest.approx([factor] * len(found))


def test_that_holds_for_configured_units_too():
    assert units.factor("Nm³/h", "L/h") == pytest.approx(1000)
    assert units.factor("ML/min", "L/h") == pytest.approx(0.06)
