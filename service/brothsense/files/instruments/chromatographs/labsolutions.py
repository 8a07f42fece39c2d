"""Shimadzu LabSolutions: an ASCII report of each injection, with a section for each detector."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress

from brothsense.errors import InputError
from brothsense.files.instruments.chromatographs.peaks import include_dilution, interpret_summary
from brothsense.files.instruments.contract import Extract, Head, Instrument, as_text
from brothsense.files.instruments.sections import Section, has_section, sections
from brothsense.files.tables.headers import folded, split_rows
from brothsense.files.tables.table import Sheet, line_list

_SAMPLE = "Sample Information"
_RESULTS = re.compile(r"(Compound Results|Peak Table) ?(?:\((.*)\))?")
_SEPARATOR = re.compile(r'(?:Sample Name|Acquired)"?([\t;,|])')
_Peak = dict[str, str]


def _recognises(head: Head) -> bool:
    return has_section(head, _SAMPLE)


def _extract(sheet: Sheet, text: str) -> Extract:
    """A long table in which each compound stays on its line of the report."""
    separator = sheet.format.separator or next(iter(_SEPARATOR.findall(text)), "\t")
    id_key = sheet.format.id_column or "Sample Name"
    rows = {1: [id_key, "Sample Type", "Acquired", "Detector", "Name", "Conc.", "Unit", "Dilution"]}
    uncalibrated = []
    for about, tables in _injections(text):
        keys = {folded(row[0]): " ".join(row[1:]).strip() for _, row in _rows(about, separator)}
        id = keys.get(folded(id_key)) or keys.get("sampleid", "")
        kind = keys.get("sampletype", "").rpartition(":")[2]  # such as "1:Standard"
        for detector, section in tables:
            peaks = dict(_peaks(sheet, section, separator))
            _refuse_area_shares(sheet, section, list(peaks.values()))
            for line, peak in peaks.items():
                amount = peak["conc."]
                # A zero stands for no peak, or for no calibration.
                if _number(amount) == 0 or amount.upper().startswith("N.D."):
                    uncalibrated += [line] * (_number(peak.get("area", "")) > 0)
                    amount = "n.d."
                sample = [id, kind, keys.get("acquired", ""), detector]
                rows[line] = [
                    *sample,
                    peak["name"],
                    amount,
                    peak.get("unit", ""),
                    keys.get("dilutionfactor", ""),
                ]
    amounts = [row for row in list(rows.values())[1:] if row[5] != "n.d."]
    if len(rows) == 1 or (uncalibrated and not amounts):
        raise InputError(
            "has no concentrations; export the compound results of a method that is calibrated",
            sheet.name,
        )
    if uncalibrated:
        sheet.notes.append(f"{line_list(uncalibrated)}: a peak without a calibration is left out")
    if not all(row[6] for row in amounts):
        sheet.notes.append(
            "a LabSolutions report has no units; its values are read in files.analytes.NAME.unit, "
            "or else in the model's"
        )
    return Extract(as_text((rows.get(line + 1, []) for line in range(max(rows))), separator), 0)


def _injections(text: str) -> Iterator[tuple[Section, list[tuple[str, Section]]]]:
    """A batch may write all of its reports into one file. A peak table repeats the results."""
    found: list[tuple[Section, dict[str, list[tuple[str, Section]]]]] = []
    for section in sections(text):
        if section.title == _SAMPLE:
            found.append((section, {}))
        elif found and (title := _RESULTS.fullmatch(section.title)):
            found[-1][1].setdefault(title[1], []).append((title[2] or "", section))
    for about, tables in found:
        yield about, tables.get("Compound Results") or tables.get("Peak Table", [])


def _rows(section: Section, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = split_rows(io.StringIO(section.text, newline=None), separator)
    for row in reader:
        if any(cells := [cell.strip() for cell in row]):
            yield section.line + reader.line_num, cells


def _peaks(sheet: Sheet, section: Section, separator: str) -> Iterator[tuple[int, _Peak]]:
    names: list[str] = []
    stated, count = math.nan, 0
    for line, row in _rows(section, separator):
        if row[0].startswith("# of"):
            stated = _number("".join(row[1:]))
        elif {"name", "conc."} <= set(map(folded, row)):
            names = [folded(cell) for cell in row]
        elif names:
            if any(row[len(names) :]) or len(row) <= names.index("conc."):
                raise InputError(
                    f"line {line} has {len(row)} cells, but the header has {len(names)}", sheet.name
                )
            count += 1
            if (peak := dict(zip(names, row, strict=False))).get("name"):
                yield line, peak
    if names and count < stated:
        raise InputError(
            f"[{section.title}] is cut off after {count} of {stated:g} rows", sheet.name
        )


def _number(cell: str) -> float:
    with suppress(ValueError):
        return float(cell.replace(",", "."))
    return math.nan


def _refuse_area_shares(sheet: Sheet, section: Section, peaks: list[_Peak]) -> None:
    """A method that normalises areas writes their percentages as concentrations."""
    pairs = [(_number(peak.get("area", "")), _number(peak["conc."])) for peak in peaks]
    total = sum(area for area, _ in pairs)
    if len(pairs) > 1 and total > 0 and all(abs(100 * a / total - c) < 0.002 for a, c in pairs):
        raise InputError(
            f"[{section.title}] has percentages of area; export from a calibrated method",
            sheet.name,
        )


def _interpret(sheet: Sheet) -> None:
    include_dilution(sheet)
    interpret_summary(sheet, compounds=["Name"], detectors=["Detector"])


INSTRUMENT = Instrument(
    "LabSolutions", _recognises, extract=_extract, interpret=_interpret, is_analyser=False
)
