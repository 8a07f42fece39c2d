"""Reasons to think that more or less was fed than the estimates assume."""

from brothsense.live.reactor import Reactor
from brothsense.live.status.condition import Condition
from brothsense.store.journal import StoredJournal
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

_ASSUMPTIONS = {
    "held": "has changed meanwhile, but is assumed to have stayed as it was",
    "spread": "is assumed to have been even, with no refill or reset",
}


def feed_doubts(reactor: Reactor, run: Run, condition: Condition) -> list[str]:
    """Each stands until a later sample has shown the state that the gap has led to."""
    inputs = run.settings.model.signal_inputs
    guesses = {name: guess for name, guess in condition.guesses.items() if name in inputs}
    if not guesses:
        return []  # the usual case, which needs no journal
    results = StoredJournal(reactor.database, run).lab_results()
    sampled_at = run.started_at + max((result.time for result in results), default=0)

    def hours(instant: int) -> str:
        return f"{max(instant - run.started_at, 0) / MS_PER_HOUR:.2f}"

    return [
        f"{name} was not seen from {hours(start)} to {hours(end)} h; it {_ASSUMPTIONS[how]}. "
        "Take a lab sample"
        for name, (start, end, how) in guesses.items()
        if end > sampled_at
    ]
