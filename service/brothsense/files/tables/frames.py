"""A pandas table as the file that it could be saved to, so that one reader serves both."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from brothsense.arguments import PathLike
from brothsense.errors import InputError, wrong_type
from brothsense.files.tables.roles import ELAPSED
from brothsense.files.tables.sources import MemoryFile, TableFile

Tables = PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame] | None

_STAMP = "%Y-%m-%dT%H:%M:%S.%f%z"  # pandas would leave out the time if all rows are at midnight
_HOUR = np.timedelta64(1, "h")


def table_files(given: Tables, stem: str, run: str = "") -> list[TableFile]:
    if given is None:
        return []
    several = list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    files: list[TableFile] = []
    for place, own in enumerate(several, 1):
        label = f"{stem} table{f' {place}' * (len(several) > 1)}{f' of {run}' * bool(run)}"
        if isinstance(own, pd.DataFrame):
            files.append(as_file(own, stem, label))
        elif isinstance(own, str | os.PathLike):
            files.append(Path(own))
        else:
            raise wrong_type(own, "a pandas DataFrame or a path", label)
    return files


def as_file(table: pd.DataFrame, stem: str, label: str) -> MemoryFile:
    """An index counts as a column if it has a name, or holds times."""
    if table.columns.nlevels > 1:
        raise InputError("has several levels of column names; give each column one name", label)
    if isinstance(table.index, pd.DatetimeIndex | pd.TimedeltaIndex) and table.index.name is None:
        table = table.rename_axis("time")
    levels = [name for name in table.index.names if name is not None and name not in table]
    table = table.reset_index(levels) if levels else table.copy(deep=False)
    names = [str(name) for name in table.columns]
    for place, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "m":
            table.isetitem(place, column.to_numpy() / _HOUR)
            names[place] = ELAPSED if names[place] == "time" else _in_hours(names[place])
        elif column.dtype.kind == "b":  # a valve or a pump that is on or off
            table.isetitem(place, column.astype("Float64").array)
    text = table.to_csv(index=False, header=names, date_format=_STAMP, lineterminator="\n")
    return MemoryFile(stem, label, text.encode(errors="replace"))


def _in_hours(name: str) -> str:
    return name if name.endswith("_h") else f"{name} [h]"
