"""The `brothsense` command. Each subcommand imports what it needs only when it runs."""

import gc
import io
import sys
from typing import Annotated

import typer

import brothsense
from brothsense.cli import commands
from brothsense.cli.lists import ListCommand
from brothsense.discovery import modules_of
from brothsense.errors import BrothsenseError, InputError

app = typer.Typer(
    help="A soft sensor for bioreactors.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for name, module in modules_of(commands).items():
    if isinstance(command := getattr(module, name), typer.Typer):
        app.add_typer(command, name=name)
    else:
        app.command(cls=ListCommand)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"brothsense {brothsense.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    # Libraries make a million lasting objects. Looking for garbage would take a third of a start.
    gc.set_threshold(200_000, 50)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected output may be a model or a configuration, and TOML is UTF-8 in any locale.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        app(prog_name="brothsense")
    except BrothsenseError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
