"""`brothsense train`."""

from pathlib import Path
from typing import Annotated

import typer

from brothsense.cli import options


def train(
    run: Annotated[list[Path], typer.Option(help="Two run folders or more.")],
    out: Annotated[Path, typer.Option(help="The model file to write; JSON files go beside it.")],
    model: options.ModelName = None,
    config: options.ConfigFile = None,
    reactor: options.ReactorName = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(help="Online channels to learn. By default, those that have a regression."),
    ] = None,
    feature: Annotated[
        list[str] | None, typer.Option(help='Formulas to learn them from, such as "X * V".')
    ] = None,
) -> None:
    """Learn online channels from past runs, as support vector regressions on the states."""
    from brothsense.cli.display import Terminal
    from brothsense.offline.jobs.train import train

    terminal = Terminal()
    result = train(
        model,
        run,
        config=config,
        reactor=reactor,
        channel=channel,
        feature=feature,
        out=out,
        monitor=terminal,
    )
    terminal.show(result)
