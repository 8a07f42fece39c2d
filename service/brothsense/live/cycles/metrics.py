"""Durations that `/metrics` reports."""

from prometheus_client import Histogram

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120)

CYCLE_SECONDS = Histogram(
    "brothsense_cycle_seconds",
    "Time taken to compute the cycles that were due",
    ["reactor"],
    buckets=_SECONDS,
)
ROLLBACK_SECONDS = Histogram(
    "brothsense_rollback_seconds",
    "Time taken to recompute after an entry about the past; its count is that of the rollbacks",
    ["reactor"],
    buckets=_SECONDS,
)
