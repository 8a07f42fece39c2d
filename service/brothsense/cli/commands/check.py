"""`brothsense check`."""

from pathlib import Path
from typing import Annotated

import typer

_UNMEASURED = "is adapted, but no signal or lab value depends on it; it will not be learned"


def check(config: Annotated[Path, typer.Argument(help="The configuration file.")]) -> None:
    """Validate a configuration, then try its database and every tag. Writes nothing to a plant."""
    import asyncio

    from brothsense.cli.process import printable, quieten_asyncua
    from brothsense.config.loading import load_config
    from brothsense.live.checking import Finding, check_all
    from brothsense.offline.observability.structure import unmeasured_parameters

    async def collect() -> list[Finding]:
        return [finding async for finding in check_all(loaded)]

    loaded = load_config(config)
    quieten_asyncua()
    findings = asyncio.run(collect())
    findings += [
        Finding(f"{setup.name} {name}", "warning", _UNMEASURED)
        for setup in loaded.reactors.values()
        for name in unmeasured_parameters(setup.settings().model, setup.config.signals)
    ]
    width = max(len(finding.subject) for finding in findings)
    for subject, verdict, detail in findings:
        print(printable(f"{subject:<{width}}  {verdict:<7}  {detail}"))
    if failures := sum(finding.verdict == "FAILED" for finding in findings):
        print(f"{failures} of {len(findings)} checks failed.")
        raise typer.Exit(1)
