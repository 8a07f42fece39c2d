"""What `/metrics` reports, besides the process's own figures."""

from prometheus_client import Histogram

CYCLE_SECONDS = Histogram(
    "brothsense_cycle_seconds", "Time taken to compute the cycles that were due", ["reactor"]
)
