"""Findings as the JSON text in which they are stored; none are null."""

import json
from functools import lru_cache

from brothsense.estimators.findings import Finding, Findings


def encode(findings: Findings) -> str | None:
    if not findings:
        return None
    return json.dumps([finding._asdict() for finding in findings], default=lambda n: n.item())


@lru_cache(maxsize=256)
def decode(text: str | None) -> Findings:
    """Cached, as the same findings stand for many rows."""
    return tuple(Finding(**finding) for finding in json.loads(text or "[]"))
