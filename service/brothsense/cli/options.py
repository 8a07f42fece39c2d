"""Options that commands have in common."""

import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from brothsense.errors import InputError

ModelName = Annotated[str | None, typer.Option(help="A catalogue name or a model file.")]
ConfigFile = Annotated[
    Path | None, typer.Option(help="A configuration file. --model replaces its model.")
]
StoredRun = Annotated[
    str | None, typer.Option(help="The run's name or id. By default the latest run.")
]
ReactorName = Annotated[str | None, typer.Option(help="The reactor's name, if there are several.")]
RunFolders = Annotated[list[Path], typer.Option(help="The folders of past runs.")]
ModelOut = Annotated[Path, typer.Option(help="The model file to write.")]
ReportFile = Annotated[Path | None, typer.Option(help="An HTML file to write, with charts.")]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", help="Change a setting, such as initial.X=1.3.")
]
Group = Annotated[
    str | None,
    typer.Option(help="Finds the group in a folder's name, such as '(.*)_' for 036_R15."),
]
LabDelay = Annotated[
    str | None, typer.Option(help="The time from sampling to result. It overrides reported_h.")
]
Hidden = Annotated[
    list[str] | None,
    typer.Option(help="The states to judge observability for. By default all unmeasured ones."),
]
Starts = Annotated[int, typer.Option(min=1, max=1000, help="How many start points the fit tries.")]

ServiceUrl = Annotated[
    str, typer.Option(envvar="BROTHSENSE_URL", help="The address of the running service.")
]
TokenFile = Annotated[
    Path | None,
    typer.Option(
        envvar="BROTHSENSE_TOKEN_FILE", help="A file with a token, in place of BROTHSENSE_TOKEN."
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
