"""A service's life in brief, with an entry of every kind that it stores."""

import math

from tests.support.processes import wait_for
from tests.support.service import START, at, monod_reactor
from tests.support.spectra import FOREIGN, spectra_of, walk_reactor

_RESULTS = [
    {"sample_id": "=S1", "sampled_at": at(0.51), "values": {"X": [1.3, 1.3, 1.234], "S": 9.5}},
    {"sample_id": "R2-007", "sampled_at": at(1), "values": {"X": {"value": 1.5, "sd": 0.2}}},
    {"sampled_at": at(1), "values": {"X": 1.7}},
    {"sampled_at": at(1), "values": {"X": 1.7, "S": {"value": 8900, "unit": "mg/L"}}},
    {"sample_id": "Ü 4", "sampled_at": at(2.2), "values": {"S": ">5", "X": "<3.001"}},
    {"sample_id": "typo", "sampled_at": at(2.5), "values": {"X": 25}},
    {"sample_id": "wrong", "sampled_at": at(2.7), "values": {"S": 0}},
]
_EVENTS = [
    {"kind": "sample", "time": at(0.5), "volume": "5 mL", "sample_id": "=S1"},
    {"kind": "bolus", "time": at(1.5), "volume": "7 mL", "concentrations": {"S": 333.3}},
    {"kind": "bolus", "time": at(1.7), "amounts": {"S": 0.1}},
    {"kind": "harvest", "time": at(2), "volume": 0.1},
]
_EXCLUSIONS = [
    {"signal": "CER", "start": at(0.7001), "end_h": 0.9, "reason": '=wet; "very", Ü'},
    {"signal": "F_feed", "start_h": 1.234, "end_h": 1.6, "reason": "0,5"},
    {"signal": "CER", "start_h": 3, "reason": "unplugged"},
    {"signal": "CER", "start_h": 0, "reason": "a mistake"},
]
_SHEET = b"sample_id,time_h,Dry weight\nW1,0.2,1.27\n"


def reactors(folder):
    signals = {
        "F_feed": {"kind": "weight", "unit": "g", "density": "1.1 kg/L", "smooth": "20 min"},
        "CER": {"unit": "mmol/h", "scale": 2},
    }
    alarms = {"limits": [{"quantity": "X", "above": 1.5}]}
    return {
        "R1": monod_reactor(
            folder, signals=signals, parameters={"Ks": 0.2}, cycle="10 min", alarms=alarms
        ),
        "R2": walk_reactor(folder, estimator="pf", particles=100, seed=3),
    }


def post(api, route, body=None):
    return api.post(route, json=body).raise_for_status().json()


def alarms(api):
    return api.get("alarms").json()["items"]


def feed(api, first, last):
    """Readings of R1, one every five minutes. The analyser is lost for a while."""
    rows = []
    for k in range(first, last):
        rate = None if 14 <= k < 17 else 2.3 * math.exp(0.3 * k / 12)
        rows.append({"time": at(k / 12), "values": {"F_feed": 500 - k / 30}})
        rows.append({"time": at(k / 12 + 0.0007), "values": {"CER": rate}})
    post(api, "readings", rows)


def live_through(api):
    """R1 is left with the ended run "first" and with "second" under way, and R2 with "nir"."""
    post(api, "runs", {"name": "first", "started_at": START, "initial": {"X": 1.2}})
    feed(api, 0, 36)
    for event in _EVENTS:
        post(api, "events", event)
    spilt = post(api, "events", {"kind": "harvest", "time": at(1), "volume": 0.2})
    api.delete(f"events/{spilt['id']}").raise_for_status()
    *_, mistake = (post(api, "exclusions", exclusion) for exclusion in _EXCLUSIONS)
    api.delete(f"exclusions/{mistake['id']}").raise_for_status()
    *_, typo, wrong = (post(api, "lab-results", result) for result in _RESULTS)
    mended = _RESULTS[-2] | {"values": {"X": 2.5}, "reason": "a slipped point"}
    api.put(f"lab-results/{typo['id']}", json=mended).raise_for_status()
    api.delete(f"lab-results/{wrong['id']}", params={"reason": "blank"}).raise_for_status()
    alarm = wait_for(lambda: alarms(api))[0]
    post(api, f"alarms/{alarm['id']}/acknowledge", {"note": "seen"})
    retuning = {"adapt": ["Yxs"], "parameters": {"Yxs": {"sd": "10%"}}, "reason": "new strain"}
    post(api, "runs/first/retune", retuning)
    post(api, "lab-results", {"sample_id": "odd", "sampled_at": at(2.9), "values": {"X": 9}})
    feed(api, 36, 40)
    wait_for(lambda: any(a["kind"] != "limit" and a["active"] for a in alarms(api)))
    post(api, "runs/first/end", {"ended_at": at(3.26)})
    wait_for(lambda: not any(alarm["active"] for alarm in alarms(api)))
    post(api, "runs", {"name": "second", "started_at": at(4)})
    feed(api, 48, 60)
    _mend_records(api)

    post(api, "../R2/runs", {"name": "nir", "started_at": START})
    for k, spectrum in enumerate(spectra_of([10, 10.2, 10.1, 10.4, 10.3, 10.6])):
        fouled = (spectrum + 0.01 * FOREIGN * (k == 2)).tolist()
        post(api, "../R2/readings", {"time": at(k / 4), "values": {"probe": fouled}})
    post(
        api, "../R2/exclusions", {"signal": "probe", "start_h": 0.7, "end_h": 0.8, "reason": "foam"}
    )
    post(api, "../R2/lab-results", {"sampled_at": at(0.3), "values": {"x": 10.5}})
    earlier = {"started_at": at(-0.1), "reason": "the probe was fitted late"}
    api.patch("../R2/runs/nir", json=earlier).raise_for_status()


def _mend_records(api):
    note = post(api, "notes", {"run": "first", "time_h": 1, "text": "foam"})
    api.put(f"notes/{note['id']}", json={"text": '=foam, "Ü";\n0,5 mL'}).raise_for_status()
    api.patch("runs/first", json={"good": True}).raise_for_status()
    post(api, "runs/second/end")
    post(api, "runs/second/reopen", {"reason": "the wrong reactor"})
    limits = {"limits": [{"above": 80}], "reason": "a new feed"}
    api.put("alarm-limits/S", json=limits).raise_for_status()
    options = {"run": "first", "analyte": "X=Dry weight", "remember": True}
    api.post("lab-results/import", params=options, content=_SHEET).raise_for_status()


def records(api):
    """All that the API shows of what is stored, by route."""
    routes = [
        "../../audit?limit=100",
        "runs",
        "../R2/runs",
        "alarms?run=first",
        "exclusions?run=first",
        "notes?run=first",
        "alarm-limits",
    ]
    for reactor, run in (("R1", "first"), ("R1", "second"), ("R2", "nir")):
        routes += [
            f"../{reactor}/{route}run={run}"
            for route in ("lab-results?", "events?", "signal-history?", "history?view=published&")
        ]
    routes += [f"{route}?view=revised&run=first" for route in ("history", "residuals", "findings")]
    routes.append("findings?run=first")
    return {route: api.get(route).raise_for_status().json() for route in routes}
