"""`brothsense browse`."""

from typing import Annotated

import typer


def browse(
    server: Annotated[
        str,
        typer.Argument(
            metavar="URL", help="An address such as opc.tcp://plc:4840, or a configuration file."
        ),
    ],
    words: Annotated[
        list[str] | None, typer.Option("--filter", help="Only tags with this in their path or id.")
    ] = None,
    root: Annotated[str | None, typer.Option(help="Only tags below this node.")] = None,
    reactor: Annotated[str | None, typer.Option(help="The reactor whose server is meant.")] = None,
    security: Annotated[
        str | None, typer.Option(help="The security policy, such as Basic256Sha256.")
    ] = None,
    pki: Annotated[str | None, typer.Option(help="The folder with the certificates.")] = None,
    user: Annotated[
        str | None,
        typer.Option(help="The user's name. Put the password in BROTHSENSE_OPCUA_PASSWORD."),
    ] = None,
) -> None:
    """List a server's tags with values, types and units, as lines for a `signals` table."""
    from brothsense.admin.browsing import signal_lines
    from brothsense.cli.process import printable, quieten_asyncua

    quieten_asyncua()
    options = {"security": security, "pki": pki, "user": user}
    lines = signal_lines(server, reactor, options, words or [], root)
    for line in lines:
        print(printable(line))
    print(f"# {len(lines)} tags. Rename those you need to the model's signals.")
