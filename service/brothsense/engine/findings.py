"""A run's findings over time: when each was raised, and when it was cleared."""

from bisect import bisect_left
from collections.abc import Iterable
from itertools import groupby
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

    @property
    def span(self) -> str:
        end = "the end" if self.cleared_h is None else f"{self.cleared_h:.4g} h"
        return f"from {self.raised_h:.4g} h to {end}"


def by_group(findings: Findings) -> list[Findings]:
    return [tuple(group) for _, group in groupby(findings, lambda finding: finding.group)]


def extended(
    changes: tuple[FindingsChange, ...], first_cycle: int, rows: Iterable[Findings]
) -> tuple[FindingsChange, ...]:
    """`changes`, with the findings of consecutive `rows` in place of all from `first_cycle` on."""
    kept = list(changes[: bisect_left(changes, first_cycle, key=lambda change: change.cycle)])
    before = kept[-1].findings if kept else ()
    for cycle, findings in enumerate(rows, first_cycle):
        if findings is not before and findings != before:
            kept.append(FindingsChange(cycle, findings))
        before = findings
    return tuple(kept)


def finding_records(settings: RunSettings, rows: Rows) -> list[FindingRecord]:
    """The findings of an unthinned history, in the order in which they were raised."""
    first_cycle = int(rows.cycles[0]) if len(rows.cycles) else 0
    return records_of(settings, extended((), first_cycle, rows.findings))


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
