"""`brothsense token`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

token = typer.Typer(
    help="Who may use the service. Changes take effect while it runs.", no_args_is_help=True
)

ConfigPath = Annotated[Path, typer.Argument(help="The configuration file.")]
Name = Annotated[str, typer.Argument(help="The holder's name, which the audit trail shows.")]
Why = Annotated[str | None, typer.Option(help="Why you do this, for the audit trail.")]


class Role(StrEnum):
    viewer = "viewer"
    operator = "operator"


@token.command()
def create(
    config: ConfigPath,
    name: Name,
    role: Annotated[Role, typer.Option(help="A viewer reads; an operator also writes.")] = (
        Role.viewer
    ),
    out: Annotated[
        Path | None, typer.Option(help="Write the token to this file, which only you can read.")
    ] = None,
    once: Annotated[
        bool, typer.Option("--once", help="Do nothing if a token has ever had this name.")
    ] = False,
    reason: Why = None,
) -> None:
    """Make a token and print it. It cannot be shown again."""
    from brothsense.admin.tokens import create_token

    if (secret := create_token(config, name, role.value, reason, out, once)) is None:
        typer.echo(f"The token {name!r} was made before; nothing has changed.", err=True)
        return
    where = f"is in {out}" if out else "is shown only this once"
    typer.echo(f"The {role.value}'s token {name!r} {where}.", err=True)
    if not out:
        typer.echo(secret)


@token.command("list")
def list_tokens(config: ConfigPath) -> None:
    """Show the tokens' names, roles and dates."""
    from brothsense import times
    from brothsense.admin.tokens import list_tokens

    found = list_tokens(config)
    if not found:
        typer.echo("There are no tokens.", err=True)
    width = max((len(token.name) for token in found), default=0)
    for token in found:
        dates = {"created": token.created_at, "revoked": token.revoked_at}
        history = [f"{what} {times.to_text(at - at % 1000)}" for what, at in dates.items() if at]
        typer.echo("  ".join([token.name.ljust(width), token.role.ljust(8), *history]))


@token.command()
def revoke(config: ConfigPath, name: Name, reason: Why = None) -> None:
    """Make a token invalid. Revoking the last one does not open the service."""
    from brothsense.admin.tokens import revoke_token

    any_left = revoke_token(config, name, reason)
    typer.echo(f"The token {name!r} is revoked.")
    if not any_left:
        typer.echo("It was the last: nobody can use the service until you create one.", err=True)
