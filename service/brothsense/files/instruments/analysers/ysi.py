"""YSI 2900 series: a row for each probe and sip, with wells in place of sample ids."""

from dataclasses import replace

import numpy as np

from brothsense.files.instruments.contract import Head, Instrument, flag, rename, take
from brothsense.files.tables.headers import Column
from brothsense.files.tables.stamps import parse_stamps
from brothsense.files.tables.table import Sheet

_REPEAT_MS = 15 * 60_000  # a well that is sipped again after a longer pause holds a new sample
_NAMES = {
    "Local Completion Time": "analysis time",
    "Chemistry": "analyte",
    "Chemistry Id": "analyte",
    "Batch Name": "batch",
}


def _recognises(head: Head) -> bool:
    return any(
        head.has("Local Completion Time", "Concentration", name)
        for name in ("Chemistry", "Chemistry Id")
    )


def _interpret(sheet: Sheet) -> None:
    rename(sheet, _NAMES)
    for column in take(sheet, "Completion State"):
        states = sheet.text(column)
        is_done = (state.casefold() in ("", "complete", "completed") for state in states)
        sheet.skip([None if done else "was not completed" for done in is_done])
    flag(sheet, "Errors", unless=["none", "0", "-"])
    if sheet.format.id_column is None and (well := sheet.find(["Well Id"])) and len(sheet.lines):
        _name_samples(sheet, well)


def _name_samples(sheet: Sheet, well: Column) -> None:
    """A well's name comes again on every plate, so the time of its first sip joins it."""
    time = sheet.require("analysis time", "files.time_column")
    sips = parse_stamps(sheet, time, sheet.data[time.index], ~sheet.is_missing(time)).wall
    plate, batch = sheet.find(["Plate Name", "Plate Sequence Name"]), sheet.find(["batch"])
    places = list(zip(*map(sheet.text, (well, plate, batch)), strict=True))
    typed = take(sheet, "Sample Name", "Sample Id")
    ids = sheet.text(next((column for column in typed if not sheet.is_empty(column)), None))
    unnamed = sorted({place[0] for place, id in zip(places, ids, strict=True) if not id})
    latest: dict[tuple[str, ...], tuple[int, str]] = {}
    for row in np.argsort(sips, kind="stable").tolist():
        place, sip = places[row], int(sips[row])
        before, id = latest.get(place, (sip, ""))
        if not id or sip - before > _REPEAT_MS:
            id = f"well {place[0]} at {np.datetime64(sip // 1000, 's')}"
        latest[place], ids[row] = (sip, id), ids[row] or id
    sheet.data[well.index] = np.array(ids, dtype=object)
    sheet.columns = [replace(c, name="sample id") if c == well else c for c in sheet.columns]
    if len(unnamed) > 1 and not sheet.format.samples:
        sheet.notes.append(
            f"has {len(unnamed)} wells and no sample ids; if some are of other reactors, name this "
            f"one's, as in files.samples = '*{unnamed[0]}*'"
        )


INSTRUMENT = Instrument("YSI 2900", _recognises, interpret=_interpret)
