"""`brothsense demo`."""

from typing import Annotated

import typer


def demo(
    scenario: Annotated[str, typer.Argument(help="Which process to simulate.")] = "penicillin",
    port: Annotated[int, typer.Option(min=0, max=65535, help="Where the service listens.")] = 8000,
    speed: Annotated[
        float | None, typer.Option(help="How many times faster than real time.")
    ] = None,
) -> None:
    """Run a simulated plant, its lab and the soft sensor together."""
    from brothsense.cli.demonstration import demonstrate
    from brothsense.cli.process import run_until_stopped

    run_until_stopped(demonstrate(scenario, port, speed))
