"""`brothsense new`."""

from pathlib import Path
from typing import Annotated

import typer


def new(
    description: Annotated[
        Path | None, typer.Argument(help="A TOML file. Without one, the questions are asked.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The model file to write. Without one, it is printed.")
    ] = None,
) -> None:
    """Write a model from a short description of the process."""
    from brothsense.cli.questions import ask_description
    from brothsense.offline.jobs.job import Job
    from brothsense.offline.jobs.new import new

    Job(None).check_outputs(out=out)  # before the questions, so that no answer is lost
    model = new(description or ask_description(), out=out)
    if out is None:
        print(model.text, end="")
        return
    spec = model.spec
    columns = ", ".join([*model.signal_inputs, *spec.online]) or "nothing but time_h"
    print(f"Wrote {out}. A run's online.csv may have {columns}; its lab.csv {', '.join(spec.lab)}.")
    print(f"Next: brothsense learn --model {out} --run FOLDER... --out learned.toml")
