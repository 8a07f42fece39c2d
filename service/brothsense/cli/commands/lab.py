"""`brothsense lab`."""

from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import typer

from brothsense.errors import BrothsenseError, InputError

lab = typer.Typer(help="Lab results for a running service.", no_args_is_help=True)

_PATIENCE_S = 600  # the reply comes after the rollback


@lab.command("import")
def import_files(
    files: Annotated[list[Path], typer.Argument(help="CSV, TSV, xlsx or analyser exports.")],
    reactor: Annotated[str | None, typer.Option(help="Which one, if there are several.")] = None,
    url: Annotated[
        str, typer.Option(envvar="BROTHSENSE_URL", help="Where the service listens.")
    ] = "http://127.0.0.1:8000",
    run: Annotated[str | None, typer.Option(help="By default the latest.")] = None,
    preview: Annotated[
        bool, typer.Option("--preview", help="Show what would happen, and store nothing.")
    ] = False,
    set_: Annotated[
        list[str] | None,
        typer.Option(
            "--set", help="Such as files.date_order=day-first or files.analytes.Glc=GLC3B."
        ),
    ] = None,
    reason: Annotated[str | None, typer.Option(help="For the audit trail.")] = None,
    token_file: Annotated[
        Path | None,
        typer.Option(
            envvar="BROTHSENSE_TOKEN_FILE",
            help="Holds an operator's token; or set BROTHSENSE_TOKEN.",
        ),
    ] = None,
    ca_file: Annotated[
        Path | None,
        typer.Option(envvar="BROTHSENSE_CA_FILE", help="Trust this certificate for https."),
    ] = None,
) -> None:
    """Import files of lab results, each wholly or not at all. A repeat adds nothing."""
    import httpx

    from brothsense.cli.client import connect
    from brothsense.files.sources import LAB_LIMITS, read_bytes

    options = [
        *map(_query, set_ or []),
        ("preview", str(preview)),
        *([("run", run)] if run else []),
        *([("reason", reason)] if reason else []),
    ]
    contents = {path: read_bytes(path, LAB_LIMITS) for path in files}
    try:
        with connect(url, token_file, ca_file, _PATIENCE_S) as client:
            reactor = reactor or _only_reactor(_answer(client.get("reactors")))
            route = f"reactors/{quote(reactor, safe='')}/lab-results/import"
            for path, content in contents.items():
                query = (*options, ("name", path.name))
                _show(_answer(client.post(route, params=query, content=content)))
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        hint = "; name its certificate with --ca-file" * ("CERTIFICATE_VERIFY" in str(error))
        raise BrothsenseError(f"no answer from a service at {url} (--url): {error}{hint}") from None


def _query(assignment: str) -> tuple[str, str]:
    key, equals, value = assignment.partition("=")
    key = key.strip().removeprefix("files.")
    if not equals or not key:
        raise InputError(f"{assignment!r} is not of the form files.date_order=day-first", "--set")
    if key.startswith("analytes."):
        return "analyte", f"{key.removeprefix('analytes.')}={value}"
    return key, value


def _answer(response: Any) -> Any:
    try:
        body = response.json()
        if response.is_success:
            return body
        detail = body["detail"]
    except (ValueError, KeyError, TypeError):
        raise BrothsenseError(
            f"{response.url} does not answer as brothsense does (status {response.status_code})"
        ) from None
    if response.status_code == 401:
        detail += "; give one in BROTHSENSE_TOKEN or with --token-file"
    raise (InputError if response.is_client_error else BrothsenseError)(detail)


def _only_reactor(listing: Any) -> str:
    names: list[str] = [item["name"] for item in listing["items"]]
    if len(names) > 1:
        raise InputError(f"say which of {', '.join(names)} is meant", "--reactor")
    return names[0]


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
    display.notes(reply["notes"])
    done = "would be stored in" if reply["preview"] else "stored in"
    counts = f"{reply['added']} of {len(reply['results'])} results"
    print(f"{reply['file']}: {counts} {done} run {reply['run']!r}")
