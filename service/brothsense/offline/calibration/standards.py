"""Spectra that are not paired by time, such as those of standards, and their lab values."""

from collections.abc import Mapping, Sequence

import numpy as np

from brothsense.arrays import Floats
from brothsense.errors import InputError
from brothsense.files.lab.analytes import column_names, combine, match_analytes, measurements
from brothsense.files.lab.vessels import Destination, keep_own_vessel
from brothsense.files.reading import read_table
from brothsense.files.settings import FileSettings
from brothsense.files.spectra.folders import FolderSheet
from brothsense.files.tables.channels import find_channels
from brothsense.files.tables.clocks import find_clock
from brothsense.files.tables.sources import LAB_LIMITS, TableFile
from brothsense.files.tables.table import Sheet
from brothsense.models.text.schema import LabChannel
from brothsense.offline.calibration.ids import (
    Ids,
    id_columns,
    in_common,
    named_id_column,
    shared_ids,
)
from brothsense.offline.calibration.samples import Reference


def read_lab_sheets(
    lab: Sequence[TableFile],
    settings: FileSettings,
    analyte: str,
    channels: Mapping[str, LabChannel],
    to: Destination,
) -> list[Sheet]:
    names = column_names(channels, settings)[analyte]
    sheets = [read_table(path, settings, names, LAB_LIMITS) for path in lab]
    for sheet in sheets:
        keep_own_vessel(sheet, to)
    return sheets


def ids_decide(own: list[Sheet], lab: list[Sheet]) -> bool:
    """Whether spectra that have times go by their ids: most of the lab's ids are theirs."""
    if not (pair := shared_ids(id_columns(own), id_columns(lab))):
        return False
    shared = in_common(*pair)
    if all(map(str.isdigit, shared)):  # a spectrometer counts its scans, as a lab does its samples
        is_counter = len(set(pair[0].keys)) > 2 * len(shared)
        return not is_counter and all(find_clock(sheet) is None for sheet in lab)
    return len(shared) > 1 and 2 * len(shared) > len(set(pair[1].keys))


def pair_without_times(
    own: list[Sheet], lab: list[Sheet], analyte: str, channels: Mapping[str, LabChannel]
) -> list[Reference]:
    """The values stand on the spectra's `own` sheets, or share their ids, or their order."""
    sheets = lab or own
    values = np.concatenate([_column(sheet, analyte, channels) for sheet in sheets])
    if lab:
        ids, lab_ids = _matched(own, lab)
    else:  # a row without an id is a sample of its own
        named = (id for sheet in own for id in sheet.text(named_id_column(sheet)))
        ids = lab_ids = Ids("", [id or f"row {row + 1}" for row, id in enumerate(named)])
    keys, lab_keys = np.array(ids.keys), np.array(lab_ids.keys)
    references, alone = [], []
    for key, label in dict(zip(lab_keys, lab_ids.cells, strict=True)).items():
        measured = values[(lab_keys == key) & ~np.isnan(values)]
        rows = np.flatnonzero(keys == key)
        if len(measured) and key and len(rows):
            references.append(Reference(label, float(measured.mean()), rows))
        elif len(measured):
            alone.append(repr(label))
    if alone:
        own[0].notes.append(f"has no spectrum of {', '.join(alone)}")
    for sheet in lab:
        own[0].notes += [f"in {sheet.name}, {note}" for note in sheet.notes]
    return references


def _matched(own: list[Sheet], lab: list[Sheet]) -> tuple[Ids, Ids]:
    ours, theirs = id_columns(own), id_columns(lab)
    if pair := shared_ids(ours, theirs):
        own[0].notes.append(
            f"paired by the ids in {pair[0].label!r} and the lab's {pair[1].label!r}"
        )
        return pair
    if ours and theirs:
        raise InputError(
            f"none of its ids, such as {max(ours[0].cells)!r}, is among the lab's, such as "
            f"{max(theirs[0].cells)!r}; name their column in files.id_column, or set that to '' to "
            "pair row by row",
            own[0].name,
        )
    count, lab_count = (sum(len(sheet.lines) for sheet in side) for side in (own, lab))
    if count != lab_count:
        raise InputError(
            f"has {count} spectra with neither times nor sample ids, and the lab has "
            f"{lab_count} rows; if they are evenly spaced in time, give --interval",
            own[0].name,
        )
    if isinstance(own[0], FolderSheet) and own[0].format.id_column != "":
        raise InputError(
            "the lab's values have no sample ids to pair these files by; add them, or set "
            "files.id_column to '' to pair in the order of the files' names",
            own[0].name,
        )
    own[0].notes.append("paired with the lab's values row by row")
    rows = Ids("", [f"row {row + 1}" for row in range(count)])
    return rows, rows


def _column(sheet: Sheet, analyte: str, lab: Mapping[str, LabChannel]) -> Floats:
    """The analyte's value in each row; NaN if there is none, or only a limit."""
    names = column_names(lab, sheet.format)
    channels, _ = find_channels(sheet, [], names[analyte])
    own = [c for c, n in match_analytes(sheet, channels, names).items() if n == analyte]
    if not own:
        raise InputError(f"has no column of {analyte!r} (--analyte, --lab)", sheet.name)
    spec, every = lab[analyte], np.ones(len(sheet.lines), dtype=bool)
    found = [m for c in own for m in measurements(sheet, c, analyte, spec, every)]
    values = np.full(len(sheet.lines), np.nan)
    for row in {one.row for one in found}:
        value = combine([one for one in found if one.row == row], False)
        if value.side:
            sheet.notes.append(f"left out line {sheet.lines[row]}: only a limit is given")
        else:
            values[row] = value.mean
    return values
