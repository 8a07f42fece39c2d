"""One alarm for each group of findings, for as long as it stands in the run's revised history.

The stored alarms are compared with that whole history each time. So it does not matter in what
batches the readings came, or whether the service was restarted in between.
"""

import logging
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from brothsense.engine.findings import FindingsChange, by_group
from brothsense.estimators.findings import Findings
from brothsense.store.alarms import Alarm, AlarmKind, AlarmTable, Trouble
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

logger = logging.getLogger(__name__)

_KINDS: dict[str, AlarmKind] = {"sensor": "sensor", "lab": "sample"}
_ABOUT_SIGNALS = ("sensor", "input", "unexplained")
# How the keys began of the same alarms in releases that stored no findings with them.
_EARLIER_KEYS = ("frozen ", "dropout ", "extrapolated ", "unmatched ", "disagrees ", "lab ")


@dataclass
class _Span:
    """The time for which one group stood."""

    trouble: Trouble  # named for its first leading cause, with the findings at its end
    onset_at: int
    raised_at: int
    surest: Trouble  # a finding fades before it clears, and its last words can mislead
    cleared_at: int | None = None
    keys: set[str] = field(default_factory=set)  # of all the causes that it has held


class FindingAlarms:
    def __init__(self, table: AlarmTable, ignore: Collection[str], notify: bool) -> None:
        self._table, self._ignore, self._notify = table, ignore, notify

    def update(self, run: Run, changes: Iterable[FindingsChange], now: int) -> None:
        alarms = {alarm.id: alarm for alarm in reversed(self._table.of_run(run.id))}
        unclaimed = [a for a in alarms.values() if a.findings and a.cleared_at is None]
        taken: set[int] = set()  # by earlier spans
        for span in self._spans(run, changes):
            related = [alarm for alarm in alarms.values() if _is_related(alarm, span)]
            if alarm := next((a for a in unclaimed if _stands_for(a, span)), None):
                unclaimed.remove(alarm)
                if (alarm.findings, alarm.message) != (span.trouble.findings, span.trouble.message):
                    self._table.reword(alarm.id, span.trouble)
            elif told := [a.id for a in related if _has_told(a, span, a.id in taken)]:
                taken.update(told)
                continue
            else:
                alarm = self._raise(run, span, related)
            taken.add(alarm.id)
            if span.cleared_at is not None:
                cleared_at = max(span.cleared_at, alarm.raised_at)
                self._table.clear(alarm.id, cleared_at, self._notify)
                alarms[alarm.id] = replace(alarm, cleared_at=cleared_at)
        for alarm in unclaimed:  # a correction or an exclusion has taken its cause away
            self._table.clear(alarm.id, max(now, alarm.raised_at), self._notify)

    def _raise(self, run: Run, span: _Span, related: list[Alarm]) -> Alarm:
        """One that comes back by a correction is not dated before it was last cleared."""
        ends = [alarm.cleared_at or 0 for alarm in related if span.cleared_at is None]
        logger.warning("Alarm at %s: %s", run.reactor, span.trouble.message)
        return self._table.raise_(run.id, span.trouble, max([span.raised_at, *ends]), self._notify)

    def _spans(self, run: Run, changes: Iterable[FindingsChange]) -> list[_Span]:
        spans: list[_Span] = []
        standing: list[_Span] = []
        for cycle, findings in changes:
            before, standing = standing, []
            for trouble in filter(None, map(self._trouble, by_group(findings))):
                onset_h = min(finding.onset_h for finding in trouble.findings)
                onset_at = run.started_at + round(onset_h * MS_PER_HOUR)
                if span := next((s for s in before if _goes_on(s.trouble, trouble.findings)), None):
                    before.remove(span)
                    span.trouble = span.trouble._replace(
                        message=trouble.message, findings=trouble.findings
                    )
                else:
                    spans.append(span := _Span(trouble, onset_at, run.end_of(cycle), trouble))
                if trouble.findings[0].probability >= span.surest.findings[0].probability:
                    span.surest = trouble
                span.keys |= _keys(trouble.findings)
                standing.append(span)
            for span in before:
                span.cleared_at = run.end_of(cycle)
                span.trouble = span.trouble._replace(message=span.surest.message)
        return spans

    def _trouble(self, group: Findings) -> Trouble | None:
        """None if its likeliest causes are all about signals that are to be ignored."""
        for finding in group:
            is_ignored = finding.kind in _ABOUT_SIGNALS and finding.subject in self._ignore
            if not is_ignored and finding.probability == group[0].probability:
                (key,), kind = _keys((finding,)), _KINDS.get(finding.kind, "model")
                return Trouble(key, kind, finding.subject or "estimate", finding.message, group)
        return None


def _keys(findings: Findings, least_probability: float = 0) -> set[str]:
    return {f"finding {f.kind} {f.subject}" for f in findings if f.probability >= least_probability}


def _goes_on(alarm: Trouble | Alarm, group: Findings) -> bool:
    """While its cause is in the group. Findings that are certain are signs of one trouble and not
    rivals, so any of them keeps the alarm too."""
    return alarm.key in _keys(group) or bool(_keys(alarm.findings, 1) & _keys(group, 1))


def _is_related(alarm: Alarm, span: _Span) -> bool:
    if alarm.key.startswith(_EARLIER_KEYS) and alarm.kind in ("sensor", "model"):
        return any(key.endswith(f" {alarm.subject}") for key in span.keys)
    return bool({alarm.key, *_keys(alarm.findings)} & span.keys)


def _stands_for(alarm: Alarm, span: _Span) -> bool:
    """Whether an active alarm is this span's, also after a revision of the history."""
    if span.cleared_at is None:
        return alarm.key == span.trouble.key or _goes_on(alarm, span.trouble.findings)
    return span.cleared_at > alarm.raised_at and _is_related(alarm, span)


def _has_told(alarm: Alarm, span: _Span, is_taken: bool) -> bool:
    """Whether an alarm already covers a span that is over.

    A late result can move a span. So an alarm that no earlier span has taken counts from the onset.
    """
    if span.cleared_at is None or alarm.raised_at > span.cleared_at:
        return False
    began = span.raised_at if is_taken else min(span.onset_at, span.raised_at) - 1
    return alarm.cleared_at is None or alarm.cleared_at > began
