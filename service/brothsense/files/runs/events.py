"""Events in a table: samples drawn, harvests, boluses, phases begun and parameters set."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import cast, get_args

from brothsense.engine.events import Event, EventKind, check_agrees, make_event
from brothsense.errors import InputError, unknown
from brothsense.files.tables import cells, roles
from brothsense.files.tables.clocks import times_in_run
from brothsense.files.tables.headers import Column
from brothsense.files.tables.table import Sheet, called
from brothsense.models.model import Model

EVENT_COLUMNS = ("kind", "volume")
_REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks", "operator")
ADDED = "_added"  # after a state's name: a bolus's amount, in place of its concentration


def read_events(
    sheet: Sheet, model: Model, zone: tzinfo, start: int | None, ids: Iterator[int]
) -> Iterator[tuple[Event, str]]:
    """Each event with its sample id, which may be empty."""
    states, kind_column = model.spec.states, sheet.require("kind", "an events file")
    phase_column = None if "phase" in states else sheet.find(["phase"])
    may_switch = phase_column or model.switched_inputs
    volume = sheet.find(["volume"]) if may_switch else sheet.require("volume", "an events file")
    (clock, times), id_column = times_in_run(sheet, zone, start), sheet.find(roles.SAMPLE_ID)
    sheet.refuse(times < 0, clock.column, "is before the run's start")
    taken = [*clock.columns, kind_column, volume, id_column, phase_column]
    added = {name + ADDED: name for name in states if name + ADDED not in states}
    known, sized = [*states, *added, *model.settable], {"volume": volume} if volume else {}
    for column in sheet.columns:
        if column in taken or sheet.is_empty(column):
            continue
        is_aside = any(map(column.is_called, (*_REMARKS, "id", "time")))
        if not column.label or (is_aside and column.name not in known):
            sheet.notes.append(f"ignored the column {column.label or column.index + 1!r}")
        else:
            name = next((name for name in known if called([column], name, known)), column.name)
            if name in sized and sheet.text(sized[name]) != sheet.text(column):
                raise InputError(f"has two columns named {name!r} that differ", sheet.name)
            sized[name] = column
    sizes = {name: _sizes(sheet, column) for name, column in sized.items()}
    texts = map(sheet.text, (kind_column, id_column, phase_column))
    switches: list[Event] = []
    for row, (time, kind, sample_id, phase) in enumerate(zip(times.tolist(), *texts, strict=True)):
        if kind.lower() not in get_args(EventKind):
            cause = unknown("kind", kind, get_args(EventKind))
            if kind in model.spec.phases:
                cause = f"{kind!r} is a phase; write 'phase' here, and its name in a column 'phase'"
            raise sheet.error(row, kind_column, cause)
        given = {name: own[row] for name, own in sizes.items() if own[row]}
        size = given.pop("volume", 0.0)
        amounts = {state: given.pop(name) for name, state in added.items() if name in given}
        values = {name: given.pop(name) for name in list(given) if _is_parameter(model, name)}
        parts = size, given, amounts, None if cells.is_missing(phase) else phase, values
        try:
            event = make_event(model, next(ids), time, cast(EventKind, kind.lower()), *parts)
            if event.is_switch:
                check_agrees(event, switches)
                switches.append(event)
        except InputError as error:
            section, _, name = str(error.field).rpartition(".")
            column = sized.get(name + ADDED * (section == "amounts"), kind_column)
            cause = error.cause
            if error.field == "phase" and phase_column:
                column = phase_column
            elif column is kind_column:
                cause = f"{error.field}: {cause}"
            raise sheet.error(row, column, cause) from None
        yield replace(event, sample_id=sample_id or None), sample_id


def _is_parameter(model: Model, name: str) -> bool:
    return name in model.settable or name in model.spec.parameters


def event_columns(events: Sequence[Event]) -> tuple[list[str], list[list[object]]]:
    """The headings and rows of what follows `volume`, as `read_events` reads it."""
    added = sorted({name for event in events for name in event.amounts})
    values = sorted({name for event in events for name in event.values})
    has_phases = any(event.phase for event in events)
    return [*(name + ADDED for name in added), *["phase"] * has_phases, *values], [
        [*map(e.amounts.get, added), *[e.phase] * has_phases, *map(e.values.get, values)]
        for e in events
    ]


def _sizes(sheet: Sheet, column: Column) -> list[str]:
    """Each as a plain number and its unit, if it has one."""
    texts = sheet.text(column)
    parse = sheet.number_parser({text.partition(" ")[0] for text in texts})
    sizes = [""] * len(texts)
    for row, text in enumerate(texts):
        try:
            if not cells.is_missing(text):
                sign, digits, unit = cells.split_result(text)
                sizes[row] = f"{sign}{parse(digits)!r} {unit or column.unit or ''}"
        except ValueError as error:
            raise sheet.error(row, column, str(error)) from None
    return sizes
