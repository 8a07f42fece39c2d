"""The lab values in a table, in the model's units."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from brothsense import units
from brothsense.arrays import Bools
from brothsense.engine.lab import LabValue, finite, parse_lab_value, scaled
from brothsense.errors import InputError, unknown
from brothsense.files.lab.dilutions import dilution_factors
from brothsense.files.settings import AnalyteSource, FileFormat
from brothsense.files.tables import cells
from brothsense.files.tables.channels import (
    Channel,
    channels_called,
    check_nearby_unit,
    unit_factor,
)
from brothsense.files.tables.headers import Column, folded
from brothsense.files.tables.table import Sheet, line_list
from brothsense.models.model import Model, measured_quantities
from brothsense.models.text.schema import LabChannel

_SAME_RESULT = 0.01  # labs round their molar masses


@dataclass(frozen=True)
class Measurement:
    row: int
    analyte: str
    sign: str  # "<" or ">" if the number is a limit
    number: float
    method: tuple[str, ...]  # an analyser's test and dilution
    sd: float | None = None
    factor: float = 1.0  # from the unit that it was written in
    last_digit: float = 0.0  # what that is worth, in the model's unit


def labelled_analytes(model: Model) -> dict[str, LabChannel]:
    """Each with the label that the page shows for it."""
    labels = {name: quantity.label for name, quantity in measured_quantities(model).items()}
    lab = model.spec.lab
    return {name: own.replace(label=own.label or labels.get(name)) for name, own in lab.items()}


def column_names(lab: Mapping[str, LabChannel], format: FileFormat) -> dict[str, list[str]]:
    """What files may call each analyte: as configured, by its name, or by its label."""
    for name in format.analytes.keys() - lab.keys():
        raise InputError(unknown("analyte", name, lab), "files.analytes")
    given = {name: source.column for name, source in format.analytes.items()}
    claimed = {column for columns in given.values() for column in columns}
    names = {name: given.get(name, []) + [name] * (name not in claimed) for name in lab}
    labels = {name: own.label for name, own in lab.items() if own.label}
    used = [folded(text) for text in (*claimed, *lab, *labels.values())]
    for name, label in labels.items():
        names[name] += [label] * (used.count(folded(label)) == 1)
    return names


def match_analytes(
    sheet: Sheet, channels: list[Channel], names: Mapping[str, list[str]]
) -> dict[Channel, str]:
    """Of a wide table's columns, those that are configured win, and a name wins over a label."""
    everything = [name for own in names.values() for name in own]
    matched: dict[Channel, str] = {}
    for analyte, own in names.items():
        for name in own:
            is_mapped = name in _source(sheet, analyte).column
            before = (channel for channel, its in matched.items() if its == analyte)
            if not is_mapped and any(own.is_a_column or own.heading.parts for own in before):
                break
            found = channels_called(sheet, channels, name, everything)
            found = [channel for channel in found if is_mapped or not channel.heading.needs_mapping]
            if (count := len({c.column for c in found})) > len({c.heading.unit for c in found}):
                sheet.notes.append(f"the {count} columns named {name!r} count as replicates")
            matched |= dict.fromkeys(found, analyte)
    return matched


def without_spare_units(
    sheet: Sheet, matched: dict[Channel, str], lab: Mapping[str, LabChannel]
) -> dict[Channel, str]:
    """Without a column whose unit cannot be converted, if another has the same results."""

    def converts(channel: Channel) -> bool:
        spec = lab[matched[channel]]
        with suppress(ValueError):
            return bool(
                units.written_factor(channel.heading.unit or "", spec.unit, spec.molar_mass)
            )
        return False

    def is_spare(channel: Channel) -> bool:
        twins = [
            c
            for c in matched
            if c.column != channel.column and c.heading.name == channel.heading.name
        ]
        return bool(twins and channel.heading.unit and not converts(channel)) and any(
            converts(twin)
            and (sheet.is_missing(twin.column) <= sheet.is_missing(channel.column)).all()
            for twin in twins
        )

    return {channel: analyte for channel, analyte in matched.items() if not is_spare(channel)}


def _source(sheet: Sheet, analyte: str, heading: Column | None = None) -> AnalyteSource:
    """A scale that turns `OD600` into `X` is not for a column that holds `X` itself."""
    source = sheet.format.analytes.get(analyte, AnalyteSource())
    if heading and source.scale != 1 and source.column:
        return source if any(map(heading.is_called, source.column)) else AnalyteSource()
    return source


def sd_columns(sheet: Sheet) -> dict[str, Column]:
    """By analyte. Not every file has every analyte, so one that is missing is no error."""
    named = {name: source.sd_column for name, source in sheet.format.analytes.items()}
    return {name: c for name, label in named.items() if label and (c := sheet.find([label]))}


def measurements(
    sheet: Sheet, channel: Channel, analyte: str, spec: LabChannel, wanted: Bools
) -> Iterator[Measurement]:
    """Those of one channel, in the `wanted` rows."""
    sds, source = {}, _source(sheet, analyte, channel.heading)
    if column := sd_columns(sheet).get(analyte):
        heading = column if column.unit else channel.heading
        dilutions = tuple(own for own in channel.companions if own.kind == "dilution")
        own = Channel(heading, column, channel.rows, dilutions)
        for sd in _numbers(sheet, own, analyte, source, spec, wanted):
            if sd.sign or sd.number < 0:
                raise sheet.error(sd.row, column, "is not a standard deviation")
            sds[sd.row] = sd.number
    for one in _numbers(sheet, channel, analyte, source, spec, wanted):
        yield replace(one, sd=sds.get(one.row))


def _numbers(
    sheet: Sheet,
    channel: Channel,
    analyte: str,
    source: AnalyteSource,
    spec: LabChannel,
    wanted: Bools,
) -> Iterator[Measurement]:
    rows = np.arange(len(wanted))[channel.rows]
    rows = rows[wanted[rows]]
    missing = sheet.is_missing(channel.column, rows)
    marks = zip(sheet.lines[rows[missing]], sheet.text(channel.column, rows[missing]), strict=True)
    if lines := [line for line, cell in marks if cell.lower() not in ("", "na", "nan", "n/a")]:
        sheet.notes.append(f"{line_list(lines)}: no number for {analyte}, so it is left out")
    rows = rows[~missing]
    verdicts = np.full(len(rows), "") if (own := channel.verdicts(sheet, rows)) is None else own
    rows, verdicts = rows[verdicts != "void"], verdicts[verdicts != "void"]
    parse = sheet.number_parser({*sheet.text(channel.column, channel.rows)})
    texts = (sheet.text(column, rows) for column in (channel.column, *sheet.methods))
    dilutions = dilution_factors(sheet, channel, rows)
    for row, verdict, dilution, cell, *method in zip(
        rows.tolist(), verdicts.tolist(), dilutions, *texts, strict=True
    ):
        try:
            sign, number, own_unit = _split(cell, parse)
            factor = _factor(sheet, channel.heading, own_unit, analyte, source, spec)
            size = factor * source.scale * dilution
            yield Measurement(
                row,
                analyte,
                sign or verdict,
                scaled(number, size),
                (folded(channel.heading.name), *method),
                factor=float(f"{factor:.9g}"),
                last_digit=size * _last_digit(number),
            )
        except ValueError as error:
            raise sheet.error(row, channel.column, str(error)) from None
    if channel.heading.unit_is_assumed and not source.unit and len(rows):
        sheet.notes.append(
            f"a {sheet.instrument} export has no units; {channel.heading.label!r} was read in "
            f"{channel.heading.unit} (files.analytes.{analyte}.unit)"
        )


def _last_digit(number: float) -> float:
    return 10.0 ** min(int(Decimal(repr(number)).normalize().as_tuple().exponent), 0)


def _split(cell: str, parse: Callable[[str], float]) -> tuple[str, float, str]:
    """A cell's sign, its number and its own unit."""
    sign, digits, unit = cells.split_result(cell)
    number = parse(digits)
    if re.match(r"[x*\u00d7]", unit) and (
        power := re.match(r"1e-?\d\d?\b", plain := units.with_plain_powers(unit))
    ):
        number, unit = scaled(number, float(power[0])), plain[power.end() :].strip()
    if unit and not (unit[0].isalpha() or unit[0] in "%/"):
        raise ValueError(f"{cell[:60]!r} is neither a number nor a limit such as '<0.02'")
    return sign, finite(number), unit


def _factor(
    sheet: Sheet,
    heading: Column,
    own_unit: str,
    analyte: str,
    source: AnalyteSource,
    spec: LabChannel,
) -> float:
    """To the model's unit, without the configured scale."""
    written = own_unit or (None if source.unit and heading.unit_is_assumed else heading.unit)
    unit, is_settled = source.unit or spec.unit, bool(source.unit and not own_unit)
    try:
        if not own_unit and not source.unit:
            check_nearby_unit(heading, unit, spec.molar_mass, source.scale)
        factor = unit_factor(written, unit, spec.molar_mass, source.scale, is_settled)
        if factor is None and source.scale == 1:
            note = f"{heading.label!r} is in {written!r}, but was read in {unit!r} as configured"
            sheet.notes += [note] * (note not in sheet.notes)
        return (factor or 1.0) * units.written_factor(unit, spec.unit, spec.molar_mass)
    except ValueError as error:
        advice = "in the cell" if own_unit else f"(files.analytes.{analyte}.unit)"
        raise ValueError(f"{error} {advice}") from None


def combine(found: list[Measurement], by_analyser: bool) -> LabValue:
    """Repeats are replicates. But an analyser repeats a test in another range or dilution
    because the first would not do, so there the last method that gave a number holds."""
    found = _in_one_unit(found)
    if by_analyser:
        measured = [one for one in found if not one.sign]
        if measured:
            found = [one for one in measured if one.method == measured[-1].method]
        else:
            found = [one for one in found if one.sign == found[-1].sign]
    sd = max((one.sd for one in found if one.sd is not None), default=None)
    return parse_lab_value({"value": [f"{one.sign}{one.number!r}" for one in found], "sd": sd}, "")


def _in_one_unit(found: list[Measurement]) -> list[Measurement]:
    """A result that is given again in another unit counts once: in the model's unit if it is
    there, and else with the most digits."""
    if len({one.factor for one in found}) < 2:
        return found
    kept: dict[int, Measurement] = {}
    paired: set[tuple[int, float]] = set()
    for place, one in sorted(enumerate(found), key=lambda p: (p[1].factor != 1, p[1].last_digit)):
        others = [i for i in kept if kept[i].factor != one.factor and (i, one.factor) not in paired]
        others.sort(key=lambda i: (kept[i].row != one.row, abs(kept[i].number - one.number)))
        if (same := next((i for i in others if _agree(kept[i], one)), None)) is not None:
            paired.add((same, one.factor))
            kept[same] = replace(kept[same], sign=kept[same].sign or one.sign)
        elif others and kept[others[0]].row == one.row:
            raise ValueError(
                f"{one.analyte} is given in two units, which make it {kept[others[0]].number:g} "
                f"and {one.number:g}; name one column in files.analytes.{one.analyte}"
            )
        else:
            kept[place] = one
    return [kept[place] for place in sorted(kept)]


def _agree(one: Measurement, other: Measurement) -> bool:
    rounding = (one.last_digit + other.last_digit) / 2
    slack = rounding + _SAME_RESULT * abs(one.number)
    is_alike = one.sign == other.sign or one.row == other.row  # a sign may stand by one only
    return is_alike and math.isclose(one.number, other.number, abs_tol=slack)
