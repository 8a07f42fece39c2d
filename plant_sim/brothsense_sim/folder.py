"""Write a recording as a run folder, for replay."""

import json
from pathlib import Path

import pandas as pd

from brothsense_sim.errors import PlantError
from brothsense_sim.recording import Recording


def write_run_folder(recording: Recording, folder: Path) -> None:
    """Write `online.csv`, `lab.csv`, `truth.csv` and `run.toml`; never overwrite a file.

    A spectrometer's readings go to `spectra.csv`.
    """
    lab = [
        {"time_h": sample.sampled_h, "reported_h": sample.reported_h, **sample.values}
        for sample in recording.samples
    ]
    tables = {
        "online.csv": pd.DataFrame({"time_h": recording.time_h, **recording.online}),
        "lab.csv": pd.DataFrame(lab) if lab else pd.DataFrame(columns=["time_h", "reported_h"]),
        "truth.csv": pd.DataFrame({"time_h": recording.time_h, **recording.truth}),
    }
    for tag in recording.tags.values():
        if tag.axis is not None:
            spectra = pd.DataFrame(tag.good_values, columns=[f"{nm:g}" for nm in tag.axis])
            spectra.insert(0, "time_h", recording.time_h)
            tables["spectra.csv"] = spectra.dropna()
    files = {
        name: table.to_csv(index=False, float_format="%.10g", lineterminator="\n")
        for name, table in tables.items()
    }
    files["run.toml"] = "[initial]\n" + "".join(
        f"{name} = {value}\n" for name, value in recording.initial.items()
    )
    if recording.gates:
        files["run.toml"] += "".join(_signal(recording, name) for name in recording.online)
    try:
        if taken := [name for name in files if (folder / name).exists()]:
            raise PlantError(f"{folder} already holds {', '.join(taken)}: choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise PlantError(f"cannot write the run folder {folder}: {error.strerror}") from error


def _signal(recording: Recording, name: str) -> str:
    gate = recording.gates.get(name, {})
    keys = (f"gate.{key} = {json.dumps(value)}\n" for key, value in gate.items())
    return f"\n[signals.{name}]\n{''.join(keys)}"
