"""Options that commands have in common."""

import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from brothsense.errors import InputError

ModelName = Annotated[str | None, typer.Option(help="A catalogue name or a model file.")]
ConfigFile = Annotated[
    Path | None, typer.Option(help="A configuration. With --model, that replaces its model.")
]
StoredRun = Annotated[
    str | None, typer.Option(help="Its name or id; by default the one under way, or the last.")
]
ReactorName = Annotated[str | None, typer.Option(help="Which one, if it has several.")]
RunFolders = Annotated[list[Path], typer.Option(help="Run folders.")]
ModelOut = Annotated[Path, typer.Option(help="The model file to write.")]
ReportFile = Annotated[Path | None, typer.Option(help="An HTML file to write, with charts.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", help="Such as initial.X=1.3 or online.CER.sd=5%.")
]
Group = Annotated[
    str | None,
    typer.Option(help="Finds the group in a folder's name, such as '(.*)_' for 036_R15."),
]
LabDelay = Annotated[
    str | None, typer.Option(help="From sampling to result; overrides reported_h.")
]
Hidden = Annotated[
    list[str] | None,
    typer.Option(help="The states that F_obs is about. By default all that no sensor reads."),
]
Starts = Annotated[int, typer.Option(min=1, max=1000, help="How many points a fit starts from.")]

ServiceUrl = Annotated[
    str, typer.Option(envvar="BROTHSENSE_URL", help="Where the service listens.")
]
TokenFile = Annotated[
    Path | None,
    typer.Option(
        envvar="BROTHSENSE_TOKEN_FILE", help="Holds an operator's token; or set BROTHSENSE_TOKEN."
    ),
]
CaFile = Annotated[
    Path | None, typer.Option(envvar="BROTHSENSE_CA_FILE", help="Trust this certificate for https.")
]


def assignments(given: Iterable[str] | None) -> dict[str, Any]:
    return dict(map(_assignment, given or ()))


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{text!r} is not of the form initial.X=1.3", "--set")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()
