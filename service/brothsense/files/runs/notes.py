"""What people wrote down during a run, from a table and as one."""

from collections.abc import Iterable
from datetime import tzinfo

from brothsense import times
from brothsense.engine.recording import Note
from brothsense.files.tables.clocks import times_in_run
from brothsense.files.tables.exports import as_typed, to_spreadsheet_csv
from brothsense.files.tables.table import Sheet
from brothsense.units import MS_PER_HOUR

NOTE_COLUMNS = ("text", "note", "comment", "remark")


def read_notes(sheet: Sheet, zone: tzinfo, start: int | None) -> list[Note]:
    column = sheet.find(NOTE_COLUMNS) or sheet.require("text", "a file of notes")
    in_run = times_in_run(sheet, zone, start)[1].tolist()
    rows = zip(in_run, sheet.text(column), sheet.text(sheet.find(["who"])), strict=True)
    return [Note(time, as_typed(text), as_typed(who) or None) for time, text, who in rows if text]


def notes_csv(notes: Iterable[Note], started_at: int) -> str:
    rows = [
        (n.time / MS_PER_HOUR, times.to_text(started_at + n.time), n.text, n.who) for n in notes
    ]
    return to_spreadsheet_csv(["time_h", "time", "text", "who"], rows)
