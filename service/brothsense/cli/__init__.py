"""The `brothsense` command. Each subcommand imports what it needs only when it runs."""

import sys

import typer

from brothsense.cli import demo, init, replay, serve
from brothsense.cli.lists import ListCommand
from brothsense.errors import BrothsenseError, InputError

app = typer.Typer(
    help="A soft sensor for bioreactors.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (demo.demo, init.init, serve.serve, replay.replay):
    app.command(cls=ListCommand)(command)


def main() -> None:
    try:
        app(prog_name="brothsense")
    except BrothsenseError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
