import math

import pytest

from tests.support.service import START, at, monod_reactor, served


@pytest.fixture
def idle(tmp_path, database_url):
    reactors = {"R1": monod_reactor(tmp_path), "R2": monod_reactor(tmp_path, clock="wall")}
    with served(tmp_path, reactors, database=database_url) as client:
        yield client


@pytest.fixture
def api(idle):
    """R1 is four hours into a run."""
    idle.post("runs", json={"name": "first", "started_at": START}).raise_for_status()
    rows = [
        {"time": at(k / 12), "values": {"F_feed": 0, "CER": 0.0039 * math.exp(0.3 * k / 12)}}
        for k in range(49)
    ]
    idle.post("readings", json={"items": rows}).raise_for_status()
    return idle
