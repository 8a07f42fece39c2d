"""Samples drawn, harvests and boluses from a table."""

from collections.abc import Iterator
from datetime import tzinfo
from typing import cast, get_args

from brothsense.engine.events import Event, EventKind, make_event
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
    kind_column, volume = (sheet.require(name, "an events file") for name in EVENT_COLUMNS)
    (clock, times), id_column = times_in_run(sheet, zone, start), sheet.find(roles.SAMPLE_ID)
    sheet.refuse(times < 0, clock.column, "is before the run's start")
    taken = [*clock.columns, kind_column, volume, id_column]
    states = model.spec.states
    added = {name + ADDED: name for name in states if name + ADDED not in states}
    known, sized = [*states, *added], {"volume": volume}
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
    rows = zip(times.tolist(), sheet.text(kind_column), sheet.text(id_column), strict=True)
    for row, (time, kind, sample_id) in enumerate(rows):
        if kind.lower() not in get_args(EventKind):
            raise sheet.error(row, kind_column, unknown("kind", kind, get_args(EventKind)))
        given = {name: own[row] for name, own in sizes.items() if own[row]}
        size = given.pop("volume", 0.0)
        amounts = {state: given.pop(name) for name, state in added.items() if name in given}
        try:
            event = make_event(
                model, next(ids), time, cast(EventKind, kind.lower()), size, given, amounts
            )
        except InputError as error:
            section, _, name = str(error.field).rpartition(".")
            column = sized.get(name + ADDED * (section == "amounts"), kind_column)
            raise sheet.error(row, column, error.cause) from None
        yield event, sample_id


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
