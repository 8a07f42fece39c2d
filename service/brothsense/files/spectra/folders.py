"""A folder with a file for each spectrum, as spectra and a table of their ids and times."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

import numpy as np

from brothsense.arrays import Floats
from brothsense.errors import InputError
from brothsense.files.settings import FileFormat
from brothsense.files.spectra import jcamp_dx, opus, spc
from brothsense.files.spectra.spectrum import FormatError, Spectrum, check_points
from brothsense.files.tables.headers import Column, column_from
from brothsense.files.tables.sources import LAB_LIMITS, ONLINE_LIMITS, read_bytes
from brothsense.files.tables.table import Sheet
from brothsense.signals.spectra import Scans, is_axis

_FORMATS = (jcamp_dx, opus, spc)
_SUFFIX = re.compile(r"\.(?:jdx|dx|jcamp|jcm|spc)", re.IGNORECASE)
_MOST_NAMED = 5


@dataclass
class FolderSheet(Sheet):
    """Its lines count spectra, so messages name their files."""

    files: list[str] = field(default_factory=list)

    def error(self, row: int, column: Column, cause: str) -> InputError:
        return InputError(f"{self.files[self.lines[row] - 1]}: {cause}", self.name)


def listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def has_spectrum_files(path: Path) -> bool:
    """Whether it is a folder, or one such file."""
    return path.is_dir() or _format_of(path) is not None


def read_folder(path: Path, format: FileFormat) -> tuple[Scans, FolderSheet]:
    """In the order of the files' names, with `scan.2` before `scan.10`."""
    sheet = FolderSheet(str(path), format, has_axis=True)
    files = _files(path, sheet)
    spectra: list[Spectrum] = []
    for file, reader in files:
        own = _read(file, reader, format)
        spectra += own
        sheet.files += [file.name] * len(own)
        ONLINE_LIMITS.check_shape(len(spectra), len(spectra) * len(spectra[0].axis), sheet.name)
        spectra[-len(own) :] = [_like(spectra[0], one, file, sheet) for one in own]
    sheet.instrument = " and ".join(dict.fromkeys(reader.NAME for _, reader in files))
    columns = {
        "title": [one.title for one in spectra],
        "file": [Path(name).stem for name in sheet.files],
        "timestamp": [one.stamp for one in spectra],
    }
    columns = {label: cells for label, cells in columns.items() if any(cells)}
    sheet.columns = [column_from(index, label) for index, label in enumerate(columns)]
    sheet.data = [np.array(cells, dtype=object) for cells in columns.values()]
    sheet.lines = np.arange(1, len(spectra) + 1)
    sheet.format = format.replace(time_column=["timestamp"] * ("timestamp" in columns))
    sheet.notes += dict.fromkeys(one.note for one in spectra if one.note)
    if spectra[0].quantity not in ("absorbance", ""):
        sheet.notes.append(f"the spectra are {spectra[0].quantity}, and are used as they are")
    return Scans(spectra[0].axis, np.array([one.values for one in spectra])), sheet


def _format_of(path: Path) -> ModuleType | None:
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            start = file.read(512)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", str(path)) from None
    return next((reader for reader in _FORMATS if reader.recognises(start)), None)


def _files(path: Path, sheet: Sheet) -> list[tuple[Path, ModuleType]]:
    def in_order(file: Path) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name.casefold())

    try:
        paths = [p for p in path.iterdir() if p.name[0] != "."] if path.is_dir() else [path]
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", sheet.name) from None
    LAB_LIMITS.check_shape(len(paths), 0, sheet.name)
    readers = {file: _format_of(file) for file in sorted(paths, key=in_order)}
    found = [(file, reader) for file, reader in readers.items() if reader]
    others = [file for file, reader in readers.items() if not reader]
    if damaged := [file for file in others if _SUFFIX.fullmatch(file.suffix)]:
        raise InputError(
            "is damaged, or is not a spectrum; take it out of the folder", str(damaged[0])
        )
    if not found:
        raise InputError("holds no JCAMP-DX, OPUS or SPC files", sheet.name)
    if others:
        sheet.notes.append(f"ignored {listed([p.name for p in others])}: not JCAMP-DX, OPUS or SPC")
    ONLINE_LIMITS.check_size(sum(file.stat().st_size for file, _ in found), sheet.name)
    return found


def _read(path: Path, reader: ModuleType, format: FileFormat) -> list[Spectrum]:
    content = read_bytes(path, LAB_LIMITS)
    try:
        spectra: list[Spectrum] = reader.read(path, content, format)
        for spectrum in spectra:
            check_points(len(spectrum.axis))
            if len(spectrum.axis) != len(spectrum.values) or not is_axis(spectrum.axis):
                raise FormatError("has no wavelengths or wavenumbers in rising or falling order")
    except ImportError:
        cause = f"{reader.NAME} needs brothsense[spectra]; in a clone, run pip install '.[spectra]'"
        raise InputError(cause, str(path)) from None
    except FormatError as error:
        raise InputError(str(error), str(path)) from None
    except InputError:
        raise
    except Exception:  # each library fails on a damaged file in its own ways
        raise InputError(
            f"is damaged, or is a kind of {reader.NAME} that is not read", str(path)
        ) from None
    return spectra


def _like(first: Spectrum, spectrum: Spectrum, path: Path, sheet: FolderSheet) -> Spectrum:
    """On the first spectrum's axis, which may run the other way."""
    if spectrum.quantity != first.quantity:
        cause = f"holds {spectrum.quantity!r}, but {sheet.files[0]} holds {first.quantity!r}"
        raise InputError(cause, str(path))
    values = np.where(np.isfinite(spectrum.values), spectrum.values, np.nan)
    places, values = Scans(spectrum.axis, np.array([spectrum.axis, values])).on(first.axis)
    if np.isnan(places).any():
        cause = f"has {_extent(spectrum.axis)}, but {sheet.files[0]} has {_extent(first.axis)}"
        raise InputError(cause, str(path))
    return spectrum._replace(axis=first.axis, values=values)


def _extent(axis: Floats) -> str:
    return f"{len(axis)} points from {axis[0]:g} to {axis[-1]:g}"
