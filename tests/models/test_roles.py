import json

import pytest

from brothsense import units
from brothsense.engine.events import NOTABLE_SHARE, make_event, role_doubts
from brothsense.errors import InputError
from brothsense.models.roles import state_roles
from brothsense.models.text.loading import catalogue, load_model, parse_model


def with_state(unit, rate="0", keys=""):
    return parse_model(f"""
        name = "roles"
        [states]
        V = {{ unit = "L", initial = 1, role = "volume" }}
        a = {{ unit = {json.dumps(unit, ensure_ascii=False)}, initial = 1 {keys} }}
        [inputs]
        F = {{ unit = "L/h" }}
        [expressions]
        D = "F / V"
        [derivatives]
        V = "F"
        a = "{rate}"
    """)


@pytest.mark.parametrize(
    ("units_written", "role", "might_be"),
    [
        (
            "OD; OD600; OD 600; OD_600; od; OD600nm; A600; AU; g/kg; mg kg-1; mmol/kg broth; "
            "g L-1; gL-1; g l^-1; g·L⁻¹; g.L-1; g per litre; kg m-3; g/dm3; mM; µmol/l; gDCW/L; "
            "g DW L-1; g_X/L; g S/L; C-mol/L; CFU/mL; CFU mL-1; 10^6 cells mL-1; U/mL; IU L-1; "
            "vg/mL; % w/v; %(w/w); wt%; g/100 mL; NTU; pF/cm; mOsm/kg; 10⁶ viable cells/ml",
            "concentration",
            (),
        ),
        ("%; vol%; % v/v; ppm; mg/g", "other", ("concentration",)),
        ("g; kg; mmol; gDW; cells; 1e9 cells; L; U", "other", ("amount",)),
        ("; -; a.u.; bananas", "other", ("concentration", "amount")),
        ("1/h; h-1; h; °C; K; pH; bar; rpm; mol/h; mg/gDW; pg/cell; g/g/h", "other", ()),
    ],
)
def test_units_as_people_write_them(units_written, role, might_be):
    found = {unit: state_roles(with_state(unit))["a"] for unit in units_written.split("; ")}
    assert {unit: own for unit, own in found.items() if own != (role, might_be)} == {}


def test_a_share_that_the_feed_dilutes_is_a_concentration():
    assert state_roles(with_state("%", "0.1 - D * a"))["a"] == ("concentration", ())
    assert state_roles(with_state("%", "F - 0.1 * a"))["a"].might_be


def test_an_unclear_role_is_named_only_where_an_event_would_act_on_it():
    def doubts(unit, kind, keys="", volume=0.5, least=0.0):
        model = with_state(unit, keys=keys)
        return role_doubts(model, [make_event(model, 1, 0, kind, volume, {}, {})], least)

    assert doubts("%", "bolus") == [
        "a was not diluted by boluses: its unit '%' does not tell its role; "
        'set states.a.role to "concentration" or "other"'
    ]
    assert "states.a.role" in doubts("g", "harvest")[0]
    assert doubts("%", "harvest") == doubts("g", "bolus") == doubts("g/L", "bolus") == []
    assert doubts("%", "bolus", ', role = "other"') == doubts("", "bolus", ", max = 1") == []
    assert doubts("g", "sample", volume=0.005, least=NOTABLE_SHARE) == []
    with pytest.raises(InputError, match=r"states\.a\.role"):
        make_event(with_state("%"), 1, 0, "bolus", 0.1, {"a": 5}, {})


def test_a_bolus_converts_into_a_unit_with_exponents():
    event = make_event(with_state("g L-1"), 1, 0, "bolus", "100 mL", {"a": "5 mg/mL"}, {"a": "1 g"})
    assert event.amounts == {"a": pytest.approx(1.5)}
    assert units.factor("1e-3 g", "mg") == units.factor("(g L-1)*(L)", "g") == pytest.approx(1)


def test_no_role_in_the_catalogue_is_unclear():
    for name in catalogue():
        assert not any(own.might_be for own in state_roles(load_model(name)).values()), name
