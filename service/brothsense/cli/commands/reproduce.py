"""`brothsense reproduce`."""

from pathlib import Path
from typing import Annotated

import typer


def reproduce(
    study: Annotated[
        str | None,
        typer.Argument(help="fernandes, kager, observer, simutis or bogaerts. By default all."),
    ] = None,
    out: Annotated[Path, typer.Option(help="The report to write.")] = Path("studies.html"),
    seed: Annotated[int, typer.Option(min=0, help="The seed of all random noise.")] = 0,
    repeats: Annotated[
        int | None, typer.Option(min=1, help="How many runs to simulate for each case.")
    ] = None,
) -> None:
    """Run the papers' studies again, and report their figures beside ours."""
    from brothsense.cli.display import Terminal
    from brothsense.simulation.studies import reproduce

    for findings in reproduce(study, out, seed, repeats, Terminal()):
        print("\n".join(findings.lines()), end="\n\n", flush=True)
    print(f"Wrote {out}.")
