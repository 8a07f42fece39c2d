"""`brothsense lab`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from brothsense.cli.options import CaFile, ServiceUrl, TokenFile, assignments
from brothsense.errors import InputError
from brothsense.python import LOCAL_SERVICE

lab = typer.Typer(help="Lab results for a running service.", no_args_is_help=True)


@lab.command("import")
def import_files(
    files: Annotated[list[Path], typer.Argument(help="CSV, TSV, xlsx or analyser exports.")],
    reactor: Annotated[
        str | None, typer.Option(help="The reactor's name, if there are several.")
    ] = None,
    url: ServiceUrl = LOCAL_SERVICE,
    run: Annotated[
        str | None, typer.Option(help="The run's name. By default the latest run.")
    ] = None,
    preview: Annotated[
        bool, typer.Option("--preview", help="Show what would happen, and store nothing.")
    ] = False,
    set_: Annotated[
        list[str] | None,
        typer.Option("--set", help="A file setting, such as files.analytes.Glc=GLC3B."),
    ] = None,
    reason: Annotated[
        str | None, typer.Option(help="Why you do this, for the audit trail.")
    ] = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Import files of lab results. Results that are already on record are not added again."""
    from brothsense.python.client import Client

    settings: dict[str, Any] = {}
    for key, value in map(_setting, set_ or []):
        if isinstance(value, dict) or isinstance(settings.get(key), dict):
            settings[key] = value
        else:  # a key that is given again adds to its list
            settings.setdefault(key, []).extend(value if isinstance(value, list) else [value])
    with Client(url, reactor, run=run, token_file=token_file, ca_file=ca_file) as client:
        for reply in client.importing(files, settings, preview, reason):
            _show(reply)


def _setting(assignment: str) -> tuple[str, Any]:
    """Tables, lists and quoted text are TOML. Anything else stays text, as an id `1.10` must."""
    key, equals, value = assignment.partition("=")
    if not equals or not key.strip().removeprefix("files."):
        raise InputError(f"{assignment!r} is not of the form files.date_order=day-first", "--set")
    is_toml = value.lstrip().startswith(("{", "[", '"', "'"))
    return key.strip(), assignments([assignment])[key.strip()] if is_toml else value


def _show(reply: Any) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from brothsense.cli import display

    table = Table(box=box.SIMPLE_HEAD)
    for heading in ("sample", "sampled at", "time from", "values", "status"):
        table.add_column(heading, overflow="fold")
    for result in reply["results"]:
        values = ", ".join(f"{name} {value}" for name, value in result["values"].items())
        when = result["sampled_at"], result["time_source"]
        table.add_row(result["sample_id"], *when, values, result["status"])
    if reply["results"]:
        Console(markup=False, emoji=False, highlight=False).print(table)
    display.notes(f"line {row['line']} {row['reason']}" for row in reply["skipped_rows"])
    if ignored := [repr(column["column"]) for column in reply["ignored_columns"]]:
        display.notes([f"ignored {', '.join(ignored)}"])
    display.notes([*reply["notes"], *reply.get("warnings", ())])
    done = "would be stored in" if reply["preview"] else "stored in"
    counts = f"{reply['added']} of {len(reply['results'])} results"
    print(f"{reply['file']}: {counts} {done} run {reply['run']!r}")
