"""Runs on one time axis, with a model whose course can be worked out by hand."""

import numpy as np
import pytest

from tests.support.phases import PHASED, phased_run
from tests.support.service import served


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """`made` grows by 1 g/h, and by 3 g/h once induced."""
    folder = tmp_path_factory.mktemp("comparison")
    (folder / "phased.toml").write_text(PHASED, encoding="utf-8")
    renamed = PHASED.replace('hours = { unit = "h"', 'hours = { unit = "min"')
    (folder / "other.toml").write_text(renamed.replace("area", "other"), encoding="utf-8")
    reactors = {
        "R1": {"model": "phased.toml", "clock": "source"},
        "R2": {"model": "other.toml", "clock": "source"},
    }
    with served(folder, reactors) as client:
        client.ids = {
            "early": phased_run(client, "early", 0, 6, induced_h=1),
            "late": phased_run(client, "late", 10, 8, induced_h=3),
            "never": phased_run(client, "never", 20, 10),
            "elsewhere": phased_run(client, "elsewhere", 0, 4, induced_h=2, reactor="R2"),
        }
        yield client


def compare(api, overlay=(), band=(), **query):
    ids = {"overlay": [api.ids[n] for n in overlay], "band": [api.ids[n] for n in band]}
    return api.get("comparison", params=ids | query).raise_for_status().json()


def made(hours, induced_h):
    return hours + 2 * np.maximum(hours - induced_h, 0)


def test_an_overlaid_run_is_its_revised_history(api):
    (own,) = compare(api, ["late", "late"])["overlay"]
    history = api.get("history?run=late&view=revised").json()
    assert (own["name"], own["zero_h"]) == ("late", 0)
    assert (own["time_h"], own["values"]) == (history["time_h"], history["values"])


def test_from_a_phase_each_run_is_shifted_by_its_own_start_of_it(api):
    reply = compare(api, ["early", "never", "late"], phase="induced", names="made")
    assert [(own["name"], own["zero_h"]) for own in reply["overlay"]] == [("early", 1), ("late", 3)]
    for own in reply["overlay"]:
        expected = made(np.array(own["time_h"]) + own["zero_h"], own["zero_h"])
        assert own["values"]["made"]["value"] == pytest.approx(expected, abs=1e-4)
    assert [(own["name"], own["reason"]) for own in reply["left_out"]] == [
        ("never", "it has not been in this phase")
    ]
    assert compare(api, ["never"], phase="growth")["overlay"][0]["zero_h"] == 0


def test_the_band_spans_the_runs_for_as_long_as_two_of_them_last(api):
    band = compare(api, band=["early", "late", "never"], names="made", max_points=33)["band"]
    hours, own = np.array(band["time_h"]), band["values"]["made"]
    early, late = made(hours, 1), made(hours, 3)
    assert (hours[0], hours[-1], own["count"]) == (0, 8, [3] * 25 + [2] * 8)
    assert own["lo"] == pytest.approx(hours, abs=1e-4)
    assert own["hi"] == pytest.approx(np.where(hours <= 6, early, late), abs=1e-4)
    assert own["value"] == pytest.approx(np.where(hours <= 6, late, (late + hours) / 2), abs=1e-4)
    assert compare(api, band=["early"])["band"]["time_h"][-1] == 6


def test_a_run_of_another_reactor_comes_in_this_run_s_units(api):
    (own,) = compare(api, ["elsewhere"], names="hours,area")["overlay"]
    assert (own["reactor"], list(own["values"])) == ("R2", ["hours"])
    assert own["values"]["hours"]["value"][-1] == pytest.approx(2 / 60, 1e-4)
    reply = compare(api, ["elsewhere"], ["elsewhere"], names="area")
    assert (reply["overlay"], reply["band"]["values"], len(reply["left_out"])) == ([], {}, 1)


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [
        ("overlay=999", 404, "the id 999"),
        ("phase=induce", 422, "did you mean 'induced'"),
        ("names=mad", 422, "did you mean 'made'"),
        ("overlay=1&" * 21, 422, "at most 20"),
    ],
)
def test_what_cannot_be_compared_is_refused_with_its_cause(api, query, status, words):
    response = api.get(f"comparison?{query}")
    assert (response.status_code, words in response.text) == (status, True), response.text
