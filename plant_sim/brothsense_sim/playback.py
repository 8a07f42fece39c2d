"""Any run folder as a live plant: each column of `online.csv` becomes a tag of that name."""

import csv
import io
import logging
import math
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from brothsense_sim.errors import PlantError
from brothsense_sim.faults import Fault
from brothsense_sim.instrument_faults import distorted
from brothsense_sim.lab_faults import misreported
from brothsense_sim.player import Player
from brothsense_sim.recording import LabSample, Recording, Tag

log = logging.getLogger(__name__)

DEFAULT_SPEED = 300.0
_TIMES = ("time_h", "reported_h")
_NO_VALUE = ("", "nan", "na", "n/a", "null")
_NOT_PLAYED = ("events.csv", "gaps.csv", "spectra.csv")
_NOT_TUNING = {
    "files": "the tables are played as they stand",
    "signals": "the service's configuration must say the same of the tags",
}


class FolderPlant(Player):
    """Takes the options of `Player`. Every reactor plays the same run."""

    def __init__(self, folder: Path, *, speed: float | None = None, **options: Any) -> None:
        name = folder.resolve().name
        super().__init__(name, speed=DEFAULT_SPEED if speed is None else speed, **options)
        self._folder = folder

    def _record(self, number: int) -> Recording:
        for name in _NOT_PLAYED:
            if number == 0 and (self._folder / name).exists():
                log.warning("%s is not played", self._folder / name)
        return with_faults(read_run_folder(self._folder), self.faults)

    def _run_settings(self, recording: Recording) -> dict[str, Any]:
        path = self._folder / "run.toml"
        try:
            settings = tomllib.loads(_text(path)) if path.exists() else {}
        except tomllib.TOMLDecodeError as error:
            raise PlantError(f"{path} is not valid TOML: {error}") from None
        for table, consequence in _NOT_TUNING.items():
            if settings.pop(table, None):
                log.warning("[%s] of %s is left out: %s", table, path, consequence)
        return settings


def with_faults(recording: Recording, faults: Sequence[Fault]) -> Recording:
    """A recorded run as faulty instruments and a faulty lab show it. Each tag stands alone."""
    for fault in faults:
        if fault.place == "process":
            raise PlantError(
                f"the fault {fault} changes the culture, so it needs a scenario, not a run folder"
            )
        if fault.place == "instrument":
            fault.check_target(recording.tags)
    tags = {name: distorted(recording.time_h, faults, tag) for name, tag in recording.tags.items()}
    online = {name: tag.good_values for name, tag in tags.items() if name in recording.online}
    samples = misreported(recording.samples, faults)
    return replace(recording, tags=tags, online=recording.online | online, samples=samples)


def read_run_folder(folder: Path) -> Recording:
    path = folder / "online.csv"
    rows = list(_rows(path))
    if not rows:
        raise PlantError(f"{path} has no readings")
    stamps = [_stamp(place, row) for place, row in rows if "time_h" not in row]
    zero = min(stamps, default=None)
    time_h = np.array([_pop_hours(place, row, zero) for place, row in rows])
    order = np.argsort(time_h, kind="stable")
    online = {
        name: np.array([_number(place, row[name]) for place, row in rows])[order]
        for name in rows[0][1]
        if not all(_is_remark(row[name]) for _, row in rows)
    }
    tags = {name: Tag(name, "", f"Column of {path.name}", data) for name, data in online.items()}
    lab = folder / "lab.csv"
    samples = tuple(_samples(lab, zero)) if lab.exists() else ()
    return Recording(time_h[order], tags, online, samples, truth={}, initial={})


def _samples(path: Path, zero: datetime | None) -> Iterator[LabSample]:
    """Rows of one sample are replicates. An export numbers its results in `entry`."""
    samples: dict[tuple[str, str, float], LabSample] = {}
    for count, (place, row) in enumerate(_rows(path), 1):
        sampled_h = _pop_hours(place, row, zero)
        reported_h = _number(place, row.pop("reported_h", ""))
        known_h = sampled_h if math.isnan(reported_h) else reported_h
        entry = row.pop("entry", "")
        name = row.pop("sample_id", "") or entry or f"S{count}"
        row.pop("replicate", None)
        sample = LabSample(name, sampled_h, known_h, 0.0, {})
        values: dict[str, Any] = samples.setdefault((entry, name, sampled_h), sample).values
        cells = {column: cell for column, cell in row.items() if cell.lower() not in _NO_VALUE}
        for analyte, cell in cells.items():
            if not analyte.endswith(" sd"):
                value: Any = cell if cell.startswith(("<", ">")) else _number(place, cell)
                sd = cells.get(f"{analyte} sd")
                value = _with_earlier(values.get(analyte), value)
                values[analyte] = {"value": value, "sd": _number(place, sd)} if sd else value
    return (sample for sample in samples.values() if sample.values)


def _with_earlier(earlier: Any, value: float | str) -> Any:
    if earlier is None:
        return value
    earlier = earlier["value"] if isinstance(earlier, dict) else earlier
    return [*earlier, value] if isinstance(earlier, list) else [earlier, value]


def _rows(path: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Each with its place in the file, for messages."""
    text = _text(path)
    separator = max(",;\t", key=text.strip().partition("\n")[0].count)
    reader, names = csv.reader(io.StringIO(text), delimiter=separator), None
    try:
        for cells in reader:
            place, cells = f"{path}, line {reader.line_num}", [cell.strip() for cell in cells]
            if not any(cells):
                continue
            if names is None:
                names = [cell.lower() if cell.lower() in _TIMES else cell for cell in cells]
                if any(names.count(name) > 1 for name in names if name):
                    raise PlantError(f"{place}: every column needs a name of its own")
            elif len(cells) != len(names):
                raise PlantError(f"{place}: has {len(cells)} cells for {len(names)} columns")
            else:
                yield place, {name: cell for name, cell in zip(names, cells, strict=True) if name}
    except csv.Error as error:
        raise PlantError(f"{path}: {error}") from None


def _text(path: Path) -> str:
    try:
        content = path.read_bytes()
        is_utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except OSError as error:
        raise PlantError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise PlantError(f"{path} is not UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _pop_hours(place: str, row: dict[str, str], zero: datetime | None) -> float:
    if "time_h" in row:
        hours = _number(place, row.pop("time_h"))
    elif zero is None:
        raise PlantError(f"{place}: needs a column time_h, as online.csv has")
    else:
        hours = (_stamp(place, row) - zero).total_seconds() / 3600
        del row[next(iter(row))]
    if not abs(hours) < 1e5:
        raise PlantError(f"{place}: has no usable time")
    return hours


def _stamp(place: str, row: dict[str, str]) -> datetime:
    try:
        moment = datetime.fromisoformat(next(iter(row.values()), ""))
    except ValueError:
        raise PlantError(
            f"{place}: needs a column time_h, or ISO times in the first column"
        ) from None
    return moment.astimezone(UTC)


def _number(place: str, cell: str) -> float:
    try:
        return math.nan if cell.lower() in _NO_VALUE else float(cell)
    except ValueError:
        raise PlantError(f"{place}: {cell[:40]!r} is not a number") from None


def _is_remark(cell: str) -> bool:
    return cell.lower() in _NO_VALUE or cell[0].isalpha()
