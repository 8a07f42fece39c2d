"""The exports of known analysers, described as ordinary tables."""

from dataclasses import replace

from brothsense.files.tables.headers import Column, column_from, folded

CEDEX, FLEX2, VI_CELL = "Cedex Bio HT", "BioProfile FLEX2", "Vi-CELL BLU"

# A Cedex archive has no header. Software up to version 5 writes the test before the sample.
_CEDEX_OLD = ",analysis time,test,dilution,batch,sample id,type,unit,flag,value"
_CEDEX_NEW = ",analysis time,sample id,batch,type,dilution,test,rerun dilution,unit,flag,value"

# The export has no units, so these usual ones are assumed, and the reader says so.
_FLEX2_UNITS = {
    **dict.fromkeys(["gln", "glu", "nh4+", "na+", "k+", "ca++", "hco3"], "mmol/L"),
    **dict.fromkeys(["gluc", "lac"], "g/L"),
    **dict.fromkeys(["totaldensity", "viabledensity"], "1e6 cells/mL"),
    "viability": "%",
}


def cedex_columns(rows: list[list[str]]) -> list[Column] | None:
    """None if the rows are not those of a Cedex archive."""
    filled = [row for row in rows if any(row)]
    if not filled or "#ARC-FILE#" not in map(str.upper, filled[0]):
        return None
    results = [[cell.upper() for cell in row] for row in filled[1:] if len(row) > 8]
    version = "".join(filled[0][8:9]).partition(".")[0]
    is_old = any(row[6] == "SAM" for row in results) or (
        version in ("3", "4", "5") and not any(row[4] == "SAM" for row in results)
    )
    labels = _CEDEX_OLD if is_old else _CEDEX_NEW
    return [column_from(index, label) for index, label in enumerate(labels.split(","))]


def recognise(columns: list[Column]) -> tuple[str | None, list[Column]]:
    """The analyser that wrote this header, if any, and the columns as it means them."""
    labels = {folded(column.label) for column in columns}
    if {"date&time", "sampleid", "sampletype"} <= labels:
        return FLEX2, [_flex2(column) for column in columns]
    if "analysisdate/time" in labels and any("(x10^6)" in label for label in labels):
        return VI_CELL, [_vi_cell(column) for column in columns]
    return None, columns


def _flex2(column: Column) -> Column:
    key = folded(column.name)
    # Many models call glucose "Glu", so this one is never matched by its name alone.
    name = {"date&time": "analysis time", "glu": "glutamate"}.get(key, column.name)
    if column.unit or key not in _FLEX2_UNITS:
        return replace(column, name=name)
    return replace(column, name=name, unit=_FLEX2_UNITS[key], unit_is_assumed=True)


def _vi_cell(column: Column) -> Column:
    if folded(column.label).endswith("(x10^6)cells/ml"):
        return replace(column, name=column.label.partition("(")[0].strip(), unit="1e6 cells/mL")
    return column
