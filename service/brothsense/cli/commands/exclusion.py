"""`brothsense exclusion`."""

import math
from typing import Annotated, Any

import typer

from brothsense.cli.options import LOCAL_SERVICE, CaFile, ReactorName, ServiceUrl, TokenFile

exclusion = typer.Typer(help="Mark a signal as invalid in a running service.", no_args_is_help=True)

_WHEN = 'Hours from the run\'s start, a time, or "now".'

Id = Annotated[int, typer.Argument(metavar="ID", min=1, help="As `list` shows it.")]
RunName = Annotated[str | None, typer.Option(help="By default the latest.")]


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
    """Leave a signal out of the estimates over a span. A repeat adds nothing."""
    from brothsense.cli.client import reactor_routes

    body = {"signal": signal, "reason": reason, "run": run}
    with reactor_routes(url, token_file, ca_file, reactor) as call:
        _show(call("POST", "exclusions", json=body | _when("start", start) | _when("end", end)))


@exclusion.command("list")
def list_exclusions(
    withdrawn: Annotated[bool, typer.Option("--withdrawn", help="Also withdrawn ones.")] = False,
    run: RunName = None,
    reactor: ReactorName = None,
    url: ServiceUrl = LOCAL_SERVICE,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Show a run's exclusions."""
    from brothsense.cli.client import reactor_routes

    query = {"withdrawn": withdrawn, **({"run": run} if run else {})}
    with reactor_routes(url, token_file, ca_file, reactor) as call:
        items = call("GET", "exclusions", params=query)["items"]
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
    from brothsense.cli.client import reactor_routes
    from brothsense.errors import ConflictError

    with reactor_routes(url, token_file, ca_file, reactor) as call:
        if call("GET", f"exclusions/{id}")["withdrawn"]:  # a PUT would restore it
            raise ConflictError(f"exclusion {id} was withdrawn; add a new one")
        _show(call("PUT", f"exclusions/{id}", json=_when("end", end)))


@exclusion.command()
def withdraw(
    id: Id,
    reason: Annotated[str | None, typer.Option(help="For the audit trail.")] = None,
    reactor: ReactorName = None,
    url: ServiceUrl = LOCAL_SERVICE,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Take an exclusion back, so that all of its readings count again."""
    from brothsense.cli.client import reactor_routes

    with reactor_routes(url, token_file, ca_file, reactor) as call:
        _show(call("DELETE", f"exclusions/{id}", params={"reason": reason} if reason else {}))


def _when(key: str, text: str | None) -> dict[str, Any]:
    try:
        hours = float((text or "").removesuffix("h"))
    except ValueError:
        hours = math.nan
    return {f"{key}_h": hours} if math.isfinite(hours) else {key: text}


def _show(item: Any) -> None:
    end = "on" if item["end_h"] is None else f"to {item['end_h']:g} h"
    state = " (withdrawn)" * item["withdrawn"]
    print(
        f"Exclusion {item['id']}{state}: {item['signal']} from {item['start_h']:g} h {end} "
        f"in run {item['run']!r}: {item['reason']}"
    )
