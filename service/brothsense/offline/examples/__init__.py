"""Simulated runs that ship with the package, each in a folder beside this file."""

from pathlib import Path

from brothsense.errors import InputError, unknown

_HERE = Path(__file__).parent
_PREFIX = "example:"


def example_run(name: str = "yeast") -> Path:
    """The folder of a simulated run, for the catalogue model of that name."""
    known = sorted(file.parent.name for file in _HERE.glob("*/online.csv"))
    if name not in known:
        raise InputError(unknown("example", str(name), known))
    return _HERE / name


def find_folder(given: Path) -> Path:
    """`example:yeast` stands for that example, unless a folder has this very name."""
    if str(given).startswith(_PREFIX) and not given.exists():
        return example_run(str(given).removeprefix(_PREFIX))
    return given
