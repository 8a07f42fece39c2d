"""Spectra without times, such as those of standards, and their lab values."""

from collections.abc import Mapping, Sequence

import numpy as np

from brothsense.arrays import Floats
from brothsense.errors import InputError
from brothsense.files.lab.analytes import column_names, combine, match_analytes, measurements
from brothsense.files.reading import read_table
from brothsense.files.settings import FileSettings
from brothsense.files.tables import roles
from brothsense.files.tables.channels import find_channels
from brothsense.files.tables.headers import folded
from brothsense.files.tables.sources import LAB_LIMITS, TableFile
from brothsense.files.tables.table import Sheet
from brothsense.models.text.schema import LabChannel
from brothsense.offline.calibration.samples import Reference


def pair_by_row(
    own: list[Sheet],
    lab: Sequence[TableFile],
    settings: FileSettings,
    analyte: str,
    channels: Mapping[str, LabChannel],
) -> list[Reference]:
    """The values stand on the spectra's `own` sheets, or share their ids, or their order."""
    names = column_names(channels, settings)[analyte]
    sheets = [read_table(path, settings, names, LAB_LIMITS) for path in lab] or own
    values = np.concatenate([_column(sheet, analyte, channels) for sheet in sheets])
    ids, lab_ids = _ids(own), _ids(sheets)
    if not (any(ids) and any(lab_ids)):
        if len(ids) != len(values):
            raise InputError(
                f"has {len(ids)} spectra with neither times nor sample ids, and the lab has "
                f"{len(values)} rows; if they are evenly spaced in time, give --interval",
                own[0].name,
            )
        if lab:
            own[0].notes.append("paired with the lab's values row by row")
        ids = lab_ids = [f"row {row + 1}" for row in range(len(ids))]
    elif not lab:  # a row without an id is a sample of its own
        ids = lab_ids = [id or f"row {row + 1}" for row, id in enumerate(ids)]
    keys, lab_keys = (np.array(list(map(folded, side))) for side in (ids, lab_ids))
    references, alone = [], []
    for key, label in dict(zip(lab_keys, lab_ids, strict=True)).items():
        measured = values[(lab_keys == key) & ~np.isnan(values)]
        rows = np.flatnonzero(keys == key)
        if len(measured) and key and len(rows):
            references.append(Reference(label, float(measured.mean()), rows))
        elif len(measured):
            alone.append(repr(label))
    if alone:
        own[0].notes.append(f"has no spectrum of {', '.join(alone)}")
    for sheet in sheets if lab else ():
        own[0].notes += [f"in {sheet.name}, {note}" for note in sheet.notes]
    return references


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


def _ids(sheets: list[Sheet]) -> list[str]:
    def of(sheet: Sheet) -> list[str]:
        named = sheet.format.id_column
        return sheet.text(sheet.labels(roles.SAMPLE_ID if named is None else filter(None, [named])))

    return [id for sheet in sheets for id in of(sheet)]
