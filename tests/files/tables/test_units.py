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
