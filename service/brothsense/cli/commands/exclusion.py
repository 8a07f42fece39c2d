"""`brothsense exclusion`."""

from typing import Annotated, Any

import typer

from brothsense.cli.options import CaFile, ReactorName, ServiceUrl, TokenFile
from brothsense.python import LOCAL_SERVICE

exclusion = typer.Typer(help="Mark a signal as invalid in a running service.", no_args_is_help=True)

_WHEN = 'Hours from the run\'s start, a time, or "now".'

Id = Annotated[
    int, typer.Argument(metavar="ID", min=1, help="The exclusion's id, as `list` shows it.")
]
RunName = Annotated[str | None, typer.Option(help="The run's name. By default the latest run.")]


@exclusion.command()
def add(
    signal: Annotated[str, typer.Argument(help="An online channel, an input or a gas signal.")],
    start: Annotated[str, typer.Option(help=_WHEN)],
    reason: Annotated[str, typer.Option(help="What is wrong with the signal.")],
    end: Annotated[str | None, typer.Option(help=f"{_WHEN} By default it stays open.")] = None,
    run: RunName = None,
    reactor: ReactorName = None,
    url: ServiceUrl = LOCAL_SERVICE,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Leave a signal out of the estimates for a span of time."""
    from brothsense.python.client import Client

    with Client(url, reactor, run=run, token_file=token_file, ca_file=ca_file) as client:
        _show(client.exclude(signal, start, end, reason=reason))


@exclusion.command("list")
def list_exclusions(
    withdrawn: Annotated[
        bool, typer.Option("--withdrawn", help="Show withdrawn exclusions too.")
    ] = False,
    run: RunName = None,
    reactor: ReactorName = None,
    url: ServiceUrl = LOCAL_SERVICE,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Show a run's exclusions."""
    from brothsense.python.client import Client

    with Client(url, reactor, run=run, token_file=token_file, ca_file=ca_file) as client:
        items = client.exclusions(withdrawn=withdrawn)
    for item in items:
        _show(item)
    if not items:
        print("The run has no exclusions.")


@exclusion.command()
def close(
    id: Id,
    end: Annotated[str, typer.Option(help=_WHEN)] = "now",
    reactor: ReactorName = None,
    url: ServiceUrl = LOCAL_SERVICE,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Give an exclusion its end, after which the signal counts again."""
    from brothsense.python.client import Client

    with Client(url, reactor, token_file=token_file, ca_file=ca_file) as client:
        _show(client.close_exclusion(id, end))


@exclusion.command()
def withdraw(
    id: Id,
    reason: Annotated[
        str | None, typer.Option(help="Why you do this, for the audit trail.")
    ] = None,
    reactor: ReactorName = None,
    url: ServiceUrl = LOCAL_SERVICE,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Take an exclusion back, so that all of its readings count again."""
    from brothsense.python.client import Client

    with Client(url, reactor, token_file=token_file, ca_file=ca_file) as client:
        _show(client.withdraw_exclusion(id, reason=reason))


def _show(item: Any) -> None:
    end = "on" if item["end_h"] is None else f"to {item['end_h']:g} h"
    state = " (withdrawn)" * item["withdrawn"]
    print(
        f"Exclusion {item['id']}{state}: {item['signal']} from {item['start_h']:g} h {end} "
        f"in run {item['run']!r}: {item['reason']}"
    )
