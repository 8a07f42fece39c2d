"""Times reading large online files beside pandas' `read_csv`, and measures the memory taken."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from brothsense.files.reading import read_table
from brothsense.files.runs.online import Wanted, read_signals
from brothsense.files.settings import FileSettings
from tests.support.timing import best_of

ROWS = 1_000_000
SIGNALS = {name: Wanted(name, "1/h") for name in ("F_glc", "F_pox", "CER", "OUR")}
FORMS = {
    "hours": (None, {}),
    "hours, Windows line ends": (None, {"lineterminator": "\r\n"}),
    "ISO stamps": ("%Y-%m-%d %H:%M:%S", {}),
    "day first, decimal commas": ("%d.%m.%Y %H:%M:%S", {"sep": ";", "decimal": ","}),
    "month first, AM/PM": ("%m/%d/%Y %I:%M:%S %p", {}),
    "date and time apart": ("%Y-%m-%d|%H:%M:%S", {}),
}


def write(path: Path, rows: int, stamp: str | None, dialect: dict[str, str]) -> None:
    """A row a second, across the autumn change of the clocks."""
    table = pd.DataFrame(np.random.default_rng(0).random((rows, 4)).round(6), columns=[*SIGNALS])
    if stamp:
        moments = pd.date_range("2026-10-24", periods=rows, freq="s", tz="Europe/Vienna")
        for name, part in zip(("time", "date"), stamp.split("|")[::-1], strict=False):
            table.insert(0, name, moments.tz_localize(None).strftime(part))
    else:
        table.insert(0, "time_h", (np.arange(rows) / 3600).round(6))
    table.to_csv(path, index=False, **dialect)


def read(path: Path, rows: int) -> None:
    sheet = read_table(path, FileSettings(), SIGNALS)
    times, _ = read_signals(sheet, SIGNALS, ZoneInfo("Europe/Vienna"))
    assert len(times.values) == rows
    assert (np.diff(times.values) > 0).all()


def memory_over_size(path: Path, rows: int) -> float:
    tracemalloc.start()
    read(path, rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / path.stat().st_size


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "online.csv"
        for name, form in FORMS.items():
            memory = []
            for rows in (ROWS // 4, ROWS):
                write(path, rows, *form)
                memory.append(memory_over_size(path, rows))
            dialect = {key: value for key, value in form[1].items() if key != "lineterminator"}
            works = partial(read, path, ROWS), partial(pd.read_csv, path, **dialect)
            ours, theirs = (seconds.processor for seconds in best_of(5, *works))
            print(
                f"{name}: {ours:.2f} s, read_csv {theirs:.2f} s, ratio {ours / theirs:.2f}; peak "
                f"memory {memory[1]:.1f} times the file, {memory[0]:.1f} at a quarter of the rows"
            )


if __name__ == "__main__":
    main()
