"""`brothsense check`."""

from pathlib import Path
from typing import Annotated

import typer


def check(
    config: Annotated[Path, typer.Argument(help="The configuration file, or a model alone.")],
) -> None:
    """Check a model, or a configuration with its database and tags. Nothing is written to them."""
    from brothsense.admin.checking import check_file
    from brothsense.cli.process import printable, quieten_asyncua

    quieten_asyncua()
    findings = check_file(config)
    width = max(len(finding.subject) for finding in findings)
    for subject, verdict, detail in findings:
        print(printable(f"{subject:<{width}}  {verdict:<7}  {detail}"))
    if failures := sum(finding.verdict == "FAILED" for finding in findings):
        print(f"{failures} of {len(findings)} checks failed.")
        raise typer.Exit(1)
