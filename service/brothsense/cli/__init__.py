"""The `brothsense` command. Each subcommand imports what it needs only when it runs."""

import sys

import typer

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


def main() -> None:
    try:
        app(prog_name="brothsense")
    except BrothsenseError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
