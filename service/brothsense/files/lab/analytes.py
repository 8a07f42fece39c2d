"""The lab values in a table, in the model's units."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from brothsense import units
from brothsense.arrays import Bools
from brothsense.engine.lab import LabValue, parse_lab_value, scaled
from brothsense.errors import InputError, unknown
from brothsense.files.settings import AnalyteSource, FileFormat
from brothsense.files.tables import cells
from brothsense.files.tables.channels import Channel, channels_called, unit_factor
from brothsense.files.tables.headers import Column, folded
from brothsense.files.tables.table import Sheet, line_list
from brothsense.models.text.schema import LabChannel


@dataclass(frozen=True)
class Measurement:
    row: int
    analyte: str
    sign: str  # "<" or ">" if the number is a limit
    number: float
    method: tuple[str, ...]  # an analyser's test and dilution
    sd: float | None = None


def column_names(lab: Mapping[str, LabChannel], format: FileFormat) -> dict[str, list[str]]:
    """What files may call each analyte."""
    for name in format.analytes.keys() - lab.keys():
        raise InputError(unknown("analyte", name, lab), "files.analytes")
    given = {name: source.column for name, source in format.analytes.items()}
    claimed = {column for columns in given.values() for column in columns}
    return {name: given.get(name, []) + [name] * (name not in claimed) for name in lab}


def match_analytes(
    sheet: Sheet, channels: list[Channel], names: Mapping[str, list[str]]
) -> dict[Channel, str]:
    everything = [name for own in names.values() for name in own]
    matched: dict[Channel, str] = {}
    for analyte, own in names.items():
        for name in own:
            found = channels_called(sheet, channels, name, everything)
            if name not in _source(sheet, analyte).column:
                found = [channel for channel in found if not channel.heading.needs_mapping]
            if len({channel.column for channel in found}) > 1:
                sheet.notes.append(f"the {len(found)} columns named {name!r} count as replicates")
            matched |= dict.fromkeys(found, analyte)
    return matched


def _source(sheet: Sheet, analyte: str) -> AnalyteSource:
    return sheet.format.analytes.get(analyte, AnalyteSource())


def sd_columns(sheet: Sheet) -> dict[str, Column]:
    """By analyte. Not every file has every analyte, so one that is missing is no error."""
    named = {name: source.sd_column for name, source in sheet.format.analytes.items()}
    return {name: c for name, label in named.items() if label and (c := sheet.find([label]))}


def measurements(
    sheet: Sheet, channel: Channel, analyte: str, spec: LabChannel, wanted: Bools
) -> Iterator[Measurement]:
    """Those of one channel, in the `wanted` rows."""
    sds = {}
    if column := sd_columns(sheet).get(analyte):
        heading = column if column.unit else channel.heading
        for sd in _numbers(sheet, Channel(heading, column, channel.rows), analyte, spec, wanted):
            if sd.sign or sd.number < 0:
                raise sheet.error(sd.row, column, "is not a standard deviation")
            sds[sd.row] = sd.number
    for one in _numbers(sheet, channel, analyte, spec, wanted):
        yield replace(one, sd=sds.get(one.row))


def _numbers(
    sheet: Sheet, channel: Channel, analyte: str, spec: LabChannel, wanted: Bools
) -> Iterator[Measurement]:
    rows = np.arange(len(wanted))[channel.rows]
    rows = rows[wanted[rows]]
    source, texts = _source(sheet, analyte), sheet.text(channel.column, rows)
    parse = sheet.number_parser({*sheet.text(channel.column, channel.rows)})
    flags, *dilutions = (sheet.text(column, rows) for column in (sheet.flags, *sheet.methods))
    without_number = []
    for row, cell, flag, *dilution in zip(rows.tolist(), texts, flags, *dilutions, strict=True):
        if cells.is_missing(cell):
            without_number += [sheet.lines[row]] * (cell.lower() not in ("", "na", "nan", "n/a"))
            continue
        try:
            sign, number = _read(cell, parse, channel, analyte, source, spec)
        except ValueError as error:
            raise sheet.error(row, channel.column, str(error)) from None
        if flag[:1] in ("<", ">"):
            sign = sign or flag[0]
        elif flag:
            sheet.notes.append(
                f"line {sheet.lines[row]}: {analyte} has the analyser's flag {flag!r}"
            )
        yield Measurement(row, analyte, sign, number, (folded(channel.heading.name), *dilution))
    if without_number:
        sheet.notes.append(
            f"{line_list(without_number)}: no number for {analyte}, so it is left out"
        )
    if channel.heading.unit_is_assumed and not source.unit and any(texts):
        sheet.notes.append(
            f"a {sheet.instrument} export has no units; {channel.heading.label!r} was read in "
            f"{channel.heading.unit} (files.analytes.{analyte}.unit)"
        )


def _read(
    cell: str,
    parse: Callable[[str], float],
    channel: Channel,
    analyte: str,
    source: AnalyteSource,
    spec: LabChannel,
) -> tuple[str, float]:
    sign, digits, own_unit = cells.split_result(cell)
    if own_unit and not (own_unit[0].isalpha() or own_unit == "%"):
        raise ValueError(f"{cell[:60]!r} is neither a number nor a limit such as '<0.02'")
    is_assumed = source.unit and channel.heading.unit_is_assumed
    written = own_unit or (None if is_assumed else channel.heading.unit)
    unit, is_settled = source.unit or spec.unit, bool(source.unit and not own_unit)
    try:
        factor = unit_factor(written, unit, spec.molar_mass, source.scale, is_settled) or 1.0
        factor *= units.written_factor(unit, spec.unit, spec.molar_mass)
    except ValueError as error:
        advice = f"in {cell[:60]!r}" if own_unit else f"(files.analytes.{analyte}.unit)"
        raise ValueError(f"{error} {advice}") from None
    return sign, scaled(parse(digits), factor * source.scale)


def combine(found: list[Measurement], by_analyser: bool) -> LabValue:
    """Repeats are replicates. But an analyser repeats a test in another range or dilution
    because the first would not do, so there the last method that gave a number holds."""
    if by_analyser:
        measured = [one for one in found if not one.sign]
        if measured:
            found = [one for one in measured if one.method == measured[-1].method]
        else:
            found = [one for one in found if one.sign == found[-1].sign]
    sd = max((one.sd for one in found if one.sd is not None), default=None)
    return parse_lab_value({"value": [f"{one.sign}{one.number!r}" for one in found], "sd": sd}, "")
