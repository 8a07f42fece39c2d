"""Schemathesis against a running service."""

import collections

import schemathesis
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from tests.support.access import grant
from tests.support.cultures import start
from tests.support.service import at, monod_reactor, served

# Generated names never meet anything that exists, and generated times are rarely in the run.
KNOWN = {
    "run": "first",
    "result_id": 1,
    "event_id": 2,
    "alarm_id": 1,
    "sampled_at": at(1.5),
    "time": at(2.5),
    "started_at": at(5),
    "ended_at": at(4),
    "start": "1",
    "end": "3",
}
NAMES = {"values": "X", "amounts": "S", "concentrations": "S", "initial": "X", "states": "X"}
NAMES |= {"parameters": "Ks", "online": "CER", "lab": "X", "inputs": "F_feed"}


def familiar(given_, names):
    """With what exists in place of generated names and times, so that the request gets further."""
    if isinstance(given_, list):
        return [familiar(item, names) for item in given_]
    if not isinstance(given_, dict):
        return given_
    return {
        key: {names[key]: next(iter(value.values()))}
        if key in names and isinstance(value, dict) and value
        else KNOWN.get(key, familiar(value, names))
        for key, value in given_.items()
    }


def fuzz(folder, examples, seed_, modes):
    """The count of replies by status, and the requests that met a 5xx."""
    reactor = monod_reactor(folder, alarms={"limits": [{"quantity": "X", "above": 2}]})
    statuses, failures = collections.Counter(), []
    with served(folder, {"R1": reactor}) as api:
        start(api)
        api.post("lab-results", json={"sampled_at": at(2), "values": {"X": 1.8}})
        api.post("events", json={"kind": "sample", "volume": 0.01}).raise_for_status()
        headers, root = grant(api, "fuzzer"), str(api.base_url.join("/"))
        schema = schemathesis.openapi.from_dict(api.get(f"{root}openapi.json").json())
        schema.config.generation.update(with_security_parameters=False)
        operations = [result.ok() for result in schema.get_all_operations()]
        assert len(operations) > 25

        def try_out(operation):
            names = NAMES | ({"values": "CER"} if operation.path.endswith("readings") else {})
            cases = [operation.as_strategy(schemathesis.GenerationMode(mode)) for mode in modes]

            @seed(seed_)
            @settings(max_examples=examples)
            @given(st.one_of(cases), st.integers(0, 3))
            def send(case, familiarity):
                if familiarity and "reactor" in case.path_parameters:
                    case.path_parameters["reactor"] = "R1"
                if familiarity > 1:
                    case.path_parameters = familiar(case.path_parameters, names)
                    case.query, case.body = familiar(case.query, names), familiar(case.body, names)
                reply = case.call(base_url=root, headers=headers, timeout=120)
                statuses[reply.status_code] += 1
                if reply.status_code >= 500:
                    failures.append((operation.label, case.path_parameters, case.query, case.body))
                if operation.path.endswith("/runs") and reply.status_code == 201:
                    api.post(f"runs/{reply.json()['id']}/end", headers=headers)

            send()

        # A run can start only once the first has ended, and until then the others want it live.
        late = {"/end": 1, "runs": 2}
        for operation in sorted(operations, key=lambda o: late.get(o.path[-4:], 0)):
            if operation.path.endswith("/runs"):
                api.post("runs/first/end", headers=headers)
            if not operation.path.endswith("/stream"):
                try_out(operation)
    return statuses, failures
