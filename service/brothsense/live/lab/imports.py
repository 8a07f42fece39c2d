"""Importing a lab file into a run: all of it or nothing, with one rollback."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

from brothsense.engine.samples import sample_volume, volume_unit
from brothsense.errors import ConflictError, InputError
from brothsense.files.lab.analytes import labelled_analytes
from brothsense.files.lab.doubts import check_plausible
from brothsense.files.lab.results import FoundResult, LabFile, read_lab_file
from brothsense.files.lab.vessels import Destination
from brothsense.files.settings import FileFormat
from brothsense.live.lab.reconciling import IMPORTED, Decision, Records
from brothsense.live.logbook.events import EventBook
from brothsense.live.logbook.lab_checks import Review
from brothsense.live.logbook.lab_results import LabBook
from brothsense.live.reactor import Reactor
from brothsense.live.service import Service
from brothsense.store.access import audit
from brothsense.store.database import UnavailableError
from brothsense.store.entries import EntryLog, Item
from brothsense.store.journal import lab_values
from brothsense.store.runs import Run


@dataclass(frozen=True)
class Imported:
    file: LabFile
    decisions: list[Decision]  # one for each of the file's results
    reviews: list[Review]  # likewise; empty for a result that adds nothing

    @property
    def warnings(self) -> list[str]:
        return [
            f"Line {found.lines[0]}: {warning}"
            for found, review in zip(self.file.results, self.reviews, strict=True)
            for warning in review.warnings
        ]


def import_lab_file(
    service: Service,
    reactor: Reactor,
    run: Run,
    content: bytes,
    name: str,
    overrides: FileFormat | None = None,
    preview: bool = False,
    who: str = audit.WATCHED_FOLDER,
    reason: str | None = None,
) -> Imported:
    format = reactor.setup.config.files.for_file(name).overlaid(overrides or FileFormat())
    lab, zone = labelled_analytes(run.settings.model), service.config.service.zone
    to, unit = _destination(service, reactor, run), volume_unit(run.settings.model)
    file = read_lab_file(content, name, format, lab, zone, to, unit)
    _check_samples(reactor, run, file.results, name)
    log = EntryLog(reactor.database, "lab")
    book = LabBook(reactor, service.reactors.values())
    if preview:
        decisions = _decide(run, log.items(run).values(), file, name)
        drafts = [(own.item_id, own.content) for own in decisions if own.content]
        tried = iter(book.try_out(run, drafts) if drafts else ())
        return Imported(
            file, decisions, [next(tried) if d.content else Review() for d in decisions]
        )
    with audit.acting(who), audit.because(reason), log.writing(run) as writer:
        decisions = _decide(run, writer.items().values(), file, name)
        for index, decision in enumerate(decisions):
            if decision.content is not None:
                item_id = writer.append(decision.content, decision.amends, IMPORTED + name[:200])
                decisions[index] = replace(decision, item_id=item_id)
    reviews: dict[int | None, Review] = {}
    if any(decision.content for decision in decisions):
        reactor.catch_up(run)
        with suppress(UnavailableError):  # the results are stored all the same
            reviews = {item.id: review for item, review in book.reviewed(run, widely=True)}
    judged = [reviews.get(own.item_id if own.content else None, Review()) for own in decisions]
    return Imported(file, decisions, judged)


def _decide(run: Run, items: Collection[Item], file: LabFile, name: str) -> list[Decision]:
    records, decisions = Records(items), []
    lines: dict[object, int] = {}  # where each sample id and each amended result came up
    for found in file.results:
        try:
            decisions.append(records.decide(found))
        except ConflictError as error:
            raise ConflictError(f"{name}: line {found.lines[0]}: {error}") from None
        amended = decisions[-1].amends
        for key in filter(None, (amended and amended.id, (found.sample_id or "").casefold())):
            if key in lines:
                raise InputError(
                    f"lines {lines[key]} and {found.lines[0]} are about one sample, "
                    f"{found.sample_id!r}, but differ in its time or id",
                    name,
                )
            lines[key] = found.lines[0]
    if file.implausible != "accept":
        new = [found for found, own in zip(file.results, decisions, strict=True) if own.content]
        on_record = (lab_values(item.content) for item in items if not item.withdrawn)
        check_plausible(run.settings.model, new, name, on_record)
    return decisions


def _check_samples(reactor: Reactor, run: Run, results: list[FoundResult], name: str) -> None:
    book = LabBook(reactor)
    for found in results:
        try:
            book.time_in(run, run.started_at + found.time, "")
        except InputError as error:
            place = f"line {found.lines[0]}, column {found.time_column or 'sample id'!r}"
            raise InputError(f"{place}: {error.cause}", name) from None
        if found.volume is not None:
            sample_volume(run.settings.model, found.volume, f"{name}: line {found.lines[0]}")


def _destination(service: Service, reactor: Reactor, run: Run) -> Destination:
    others = [other for other in service.reactors.values() if other is not reactor]
    return Destination(
        started_at=run.started_at,
        length=None if run.ended_at is None else run.ended_at - run.started_at,
        reactor=reactor.name,
        run=run.name,
        drawn=_drawn(reactor, run),
        other_reactors=[other.name for other in others],
        drawn_elsewhere={
            sample_id: other.name
            for other in others
            for theirs in other.runs.all()
            if theirs.ended_at is None or theirs.ended_at >= run.started_at
            for sample_id in _drawn(other, theirs)
        },
    )


def _drawn(reactor: Reactor, run: Run) -> dict[str, int]:
    events = [item.content for item in EventBook(reactor).items(run)]
    return {
        event["sample_id"].casefold(): event["time"]
        for event in events
        if event["kind"] == "sample" and event["sample_id"]
    }
