"""A run's findings over time: when each was raised, and when it was cleared."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from brothsense.engine.archive import Rows
from brothsense.engine.settings import RunSettings
from brothsense.estimators.findings import Finding, FindingKind, Findings
from brothsense.units import MS_PER_HOUR


class FindingsChange(NamedTuple):
    cycle: int
    findings: Findings  # from that cycle on


class FindingRecord(NamedTuple):
    """One unbroken span in which a finding stood. If it comes back, that is another record."""

    kind: FindingKind
    subject: str
    onset_h: float  # as last estimated
    raised_h: float
    cleared_h: float | None  # None while it stands
    probability: float  # the highest that it reached
    message: str  # of that moment


def changes_in(cycles: Iterable[int], findings: Iterable[Findings]) -> Iterator[FindingsChange]:
    """The cycles whose findings are not those of the one before; the first, if it has any."""
    before: Findings = ()
    for cycle, now in zip(cycles, findings, strict=True):
        if now is not before and now != before:
            yield FindingsChange(int(cycle), now)
        before = now


def finding_records(settings: RunSettings, rows: Rows) -> list[FindingRecord]:
    """The findings of a history, in the order in which they were raised."""
    return records_of(settings, changes_in(rows.cycles, rows.findings))


def records_of(settings: RunSettings, changes: Iterable[FindingsChange]) -> list[FindingRecord]:
    records: list[FindingRecord] = []
    standing: dict[tuple[str, str], int] = {}  # where each is in `records`
    for cycle, findings in changes:
        hours = cycle * settings.cycle_ms / MS_PER_HOUR
        present = {finding.cause for finding in findings}
        for cause in standing.keys() - present:
            place = standing.pop(cause)
            records[place] = records[place]._replace(cleared_h=hours)
        for finding in findings:
            place = standing.setdefault(finding.cause, len(records))
            if place == len(records):
                kind, subject, onset_h, probability, message, _ = finding
                records.append(
                    FindingRecord(kind, subject, onset_h, hours, None, probability, message)
                )
            else:
                records[place] = _updated(records[place], finding)
    return records


def _updated(record: FindingRecord, finding: Finding) -> FindingRecord:
    if finding.probability >= record.probability:
        record = record._replace(probability=finding.probability, message=finding.message)
    return record._replace(onset_h=finding.onset_h)
