"""A Monod culture whose readings a test posts to the service."""

import math

from tests.support.service import START, at


def grow(api, start_h, end_h, **changes):
    """Readings every five minutes after `start_h`. `changes` are functions of the true value."""
    rows = []
    for k in range(round(start_h * 12) + (start_h > 0), round(end_h * 12) + 1):
        values = {"F_feed": 0, "CER": 0.0039 * math.exp(0.3 * k / 12)}
        values |= {name: change(values[name]) for name, change in changes.items()}
        rows.append(
            {"time": at(k / 12), "values": {n: v for n, v in values.items() if v is not None}}
        )
    api.post("readings", json={"items": rows}).raise_for_status()


def start(api, hours=4, name="first"):
    api.post("runs", json={"name": name, "started_at": START}).raise_for_status()
    grow(api, 0, hours)
