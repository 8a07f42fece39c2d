"""Calibration files, read into the configuration that names them."""

import json
from pathlib import Path
from typing import Any

from brothsense.documents import merge, read_text, validate
from brothsense.errors import InputError
from brothsense.signals.calibration import Calibration


def load_calibration(path: Path) -> Calibration:
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}", str(path)) from None
    return validate(Calibration, document, str(path))


def with_calibrations(document: dict[str, Any], source: str, folder: Path) -> dict[str, Any]:
    """Each file's content takes the place of its name, so nothing depends on the file later."""
    for reactor, table in subtables(document, "reactors").items():
        for name, signal in subtables(table, "signals").items():
            if isinstance(file := signal.get("calibration"), str):
                try:
                    loaded = {"calibration": load_calibration(folder / file)}
                except InputError as error:
                    key = f"reactors.{reactor}.signals.{name}.calibration"
                    raise InputError(f"{key}: {error}", source) from None
                document = merge(document, {"reactors": {reactor: {"signals": {name: loaded}}}})
    return document


def subtables(table: dict[str, Any], key: str) -> dict[str, dict[str, Any]]:
    """Anything else is left for validation to name."""
    entries = table[key].items() if isinstance(table.get(key), dict) else ()
    return {name: entry for name, entry in entries if isinstance(entry, dict)}
