"""Changing a model's numbers in its text."""

import pytest

from brothsense.models.text.editing import edited
from brothsense.models.text.loading import parse_model

HEAD = 'name = "m"  # ours\n[states]\nx = { initial = 1.0 }\n[derivatives]\nx = "-k * x"\n'
LAYOUTS = [
    "[parameters]\n# why\nk = 1  # note\nother = 2\n",
    '[parameters]\n# why\nk = {value=1, unit="1/h"}  # note\nother = 2\n',
    '[parameters]\n# why\nk.value = 1  # note\nother = 2\nk.unit = "1/h"\n',
    '[parameters]\nother = 2\n# why\n[parameters.k]\nvalue = 1  # note\nunit = "1/h"\n',
    "[parameters.k]\n# why\nvalue = 1  # note\n[inputs.u]\n[parameters.other]\nvalue = 2\n",
]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("keys", [{"value": 0.25}, {"value": 0.25, "drift": "2%"}])
def test_comments_and_other_entries_stay(layout, keys):
    before = parse_model(HEAD + layout)
    after = edited(before, {"parameters": {"k": keys}})
    drift = (0, 0.02 if "drift" in keys else 0)
    expected = before.spec.parameters["k"].replace(value=0.25, drift=drift)
    assert after.spec.parameters == before.spec.parameters | {"k": expected}
    assert after.text.startswith(HEAD)
    assert "# why\n" in after.text
    assert "  # note\n" in after.text
