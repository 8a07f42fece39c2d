"""The batch report's parts, in their order."""

import math
import re
from collections.abc import Iterator
from datetime import tzinfo
from importlib.metadata import version

from brothsense import times
from brothsense.live.batch_report import courses, tables
from brothsense.live.batch_report.record import BatchRecord, read_record
from brothsense.live.batch_report.yields import describe_yields
from brothsense.live.cycles import frozen_settings
from brothsense.models.feeds import feed_strengths
from brothsense.offline.reports import drawing
from brothsense.offline.reports.document import Document, cell_text
from brothsense.offline.reports.subjects import key_quantities
from brothsense.store.database import Database
from brothsense.store.runs import Run

_STYLE = """
body { font-size: 15px }
h1 { font-size: 1.7em; line-height: 1.2; overflow-wrap: anywhere }
h2 { font-size: 1.25em; margin: 1.8em 0 .5em; break-after: avoid }
table { width: 100%; font-size: .92em }
th, td { padding: .2rem .9rem .2rem 0; vertical-align: top }
td { white-space: pre-line; overflow-wrap: break-word; max-width: 36em }
tr { break-inside: avoid }
@media screen and (max-width: 48rem) { table { display: block; overflow-x: auto } }
@page { margin: 16mm 14mm; @bottom-right { content: counter(page) " / " counter(pages);
                                           font: 8pt system-ui, sans-serif } }
@media print { body { font-size: 9pt; margin: 0; padding: 0; max-width: none } }
"""


def batch_report(
    database: Database, reactor: str, name: str | None, zone: tzinfo, most_cycles: int | None = None
) -> tuple[Run, str]:
    """Of the run under way or else the last, unless named. The HTML has no script and no link."""
    record = read_record(database, reactor, name, zone, most_cycles)
    subject = f"{record.run.name} on {reactor}"
    document = Document(f"Batch report: {subject}", _STYLE + _footer(subject) + drawing.STYLE)
    document.facts(_facts(record))
    for caution in record.cautions:
        document.caution(f"{caution[0].upper()}{caution[1:]}.")
    has_estimates = len(record.rows.cycles) > 0
    if has_estimates:
        _list_ends(record, document)
        courses.draw_estimates(record, document)
    describe_yields(record, document)
    tables.list_results(record, document)
    tables.list_findings(record, document)
    tables.list_exclusions(record, document)
    tables.list_notes(record, document)
    tables.list_events(record, document)
    tables.list_alarms(record, document)
    if has_estimates:
        courses.draw_details(record, document)
    tables.list_changes(record, document)
    return record.run, document.html()


def _footer(text: str) -> str:
    """Each character is written as its number, so that none can end the style sheet."""
    escaped = "".join(f"\\{ord(character):06x}" for character in text[:80])
    return f'@page {{ @bottom-left {{ content: "{escaped}"; font: 8pt system-ui, sans-serif }} }}'


def _facts(record: BatchRecord) -> Iterator[tuple[str, str]]:
    run, settings, model = record.run, record.run.settings, record.run.settings.model
    yield "Started", record.clock(run.started_at)
    if run.ended_at is None:
        yield "Under way", f"for {record.end_h:.1f} h. This report is provisional."
    else:
        yield "Ended", "{}, after {} h".format(*record.when(run.ended_at - run.started_at))
    yield "Model", ": ".join(filter(None, (model.name, model.spec.description)))
    yield "Estimator", f"{settings.estimator}, a cycle every {settings.cycle_ms / 1000:g} s"
    values = {name: (own.value, own.unit) for name, own in model.spec.parameters.items()}
    values |= {name: (own.default, own.unit) for name, own in model.settable.items()}
    if feeds := ["{} {:g} {}".format(name, *values[name]) for name in feed_strengths(model)]:
        yield "Feed strength at the start", ", ".join(feeds)
    if choices := tables.in_words(frozen_settings.choices(run)):
        yield "Tuning", re.sub(r"states\.(\w+)\.initial", r"initial.\1", choices)
    yield "Written", f"{record.clock(times.now())}, by brothsense {version('brothsense')}"
    yield "Time zone", str(record.zone)


def _list_ends(record: BatchRecord, document: Document) -> None:
    settings, rows = record.run.settings, record.rows
    lines = []
    for quantity in key_quantities(settings.model):
        column = settings.model.quantities.index(quantity)
        values, lo, hi = rows.value[:, column], rows.lo[-1, column], rows.hi[-1, column]
        interval = f"{cell_text(lo)} to {cell_text(hi)}" if math.isfinite(lo + hi) else ""
        highest = max(filter(math.isfinite, values), default=math.nan)
        first, last, most = (
            cell_text(own) if math.isfinite(own) else "" for own in (values[0], values[-1], highest)
        )
        lines.append([quantity.label, quantity.unit, first, last, interval, most])
    document.heading("Summary")
    end = f"At {settings.hours(rows.cycles)[-1]:.1f} h"
    document.table(["Quantity", "Unit", "At the start", end, "95 % interval", "Highest"], lines)
