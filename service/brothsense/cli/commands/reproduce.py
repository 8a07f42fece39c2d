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
    seed: Annotated[int, typer.Option(min=0, help="Of all noise.")] = 0,
    repeats: Annotated[
        int | None, typer.Option(min=1, help="Runs for each case, in place of the study's own.")
    ] = None,
) -> None:
    """Run the papers' studies again, and report their figures beside ours."""
    from brothsense.cli import display
    from brothsense.errors import InputError, unknown
    from brothsense.files.output import check_output, write_output
    from brothsense.offline.studies import STUDIES
    from brothsense.offline.studies.findings import Conditions, report
    from brothsense_sim import SCENARIOS, simulate

    if study is not None and study.lower() not in STUDIES:
        raise InputError(unknown("study", study, STUDIES))
    check_output(out)
    conditions = Conditions(
        lambda name, seed, mismatch: simulate(SCENARIOS[name], seed, mismatch=mismatch),
        seed,
        repeats,
    )
    names, findings = [study.lower()] if study else list(STUDIES), []
    for name in names:
        with display.progress(name, 100) as advance_to:
            findings.append(STUDIES[name](conditions.reporting_to(advance_to)))
        print("\n".join(findings[-1].lines()), end="\n\n", flush=True)
    write_output(out, report(findings, seed))
    print(f"Wrote {out}.")
