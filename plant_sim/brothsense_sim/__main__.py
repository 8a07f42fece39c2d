"""`python -m brothsense_sim`: the plant as a process of its own."""

import asyncio
import logging
import signal
from pathlib import Path
from typing import Annotated, Any

import typer

from brothsense_sim import (
    SCENARIOS,
    FolderPlant,
    Plant,
    PlantError,
    find_scenario,
    parse_fault,
    simulate,
    write_run_folder,
)
from brothsense_sim.credentials import signed_in
from brothsense_sim.faults import KINDS
from brothsense_sim.player import SUBSCRIBER_PATIENCE_S, Player

FAULT_EXAMPLES = ", ".join(kind.example for kind in KINDS.values())

log = logging.getLogger("brothsense_sim")
app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.command()
def main(
    scenario: Annotated[
        str, typer.Argument(help=f"One of: {', '.join(SCENARIOS)}; or a run folder to play.")
    ],
    port: Annotated[int, typer.Option(help="OPC UA port; 0 takes a free one.")] = 4840,
    host: Annotated[str, typer.Option(help="Address to listen on, unsecured.")] = "127.0.0.1",
    speed: Annotated[
        float | None,
        typer.Option(help="Process seconds for each wall second.", show_default="the scenario's"),
    ] = None,
    seed: Annotated[int, typer.Option(help="Decides model mismatch and noise.")] = 0,
    reactor: Annotated[
        list[str] | None, typer.Option(help="Reactor name; repeat for several.", show_default="R1")
    ] = None,
    service: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Start a run at this service and post lab results to it."),
    ] = None,
    end_previous: Annotated[
        bool, typer.Option("--end-previous", help="First end any run under way at the service.")
    ] = False,
    token_file: Annotated[
        Path | None,
        typer.Option(
            envvar="BROTHSENSE_TOKEN_FILE",
            help="Holds an operator's token for the service; or set BROTHSENSE_TOKEN.",
        ),
    ] = None,
    ca_file: Annotated[
        Path | None,
        typer.Option(envvar="BROTHSENSE_CA_FILE", help="Trust this certificate for https."),
    ] = None,
    folder: Annotated[
        Path | None, typer.Option(help="Write the run to this folder instead of serving it.")
    ] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            "--fault",
            metavar="FAULT",
            help="KIND:TARGET@START+HOURS=SIZE; repeat for several. "
            f"One of each kind: {FAULT_EXAMPLES}.",
        ),
    ] = None,
    history: Annotated[bool, typer.Option(help="Whether the server keeps history.")] = True,
    writable: Annotated[
        bool, typer.Option("--writable", help="Add tags for a soft sensor to write to.")
    ] = False,
) -> None:
    """Serve a simulated or recorded cultivation over OPC UA, or write one as a run folder."""
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    log.setLevel(logging.INFO)
    logging.getLogger("asyncua").setLevel(logging.ERROR)
    try:
        faults = [parse_fault(text) for text in fault or ()]
        if folder is None:
            options: dict[str, Any] = {
                "host": host,
                "port": port,
                "reactors": reactor or ["R1"],
                "service_url": service,
                "faults": faults,
                "history": history,
                "writable": writable,
                "end_previous": end_previous,
            }
            plant = (
                FolderPlant(Path(scenario), speed=speed, **options)
                if scenario not in SCENARIOS and Path(scenario).is_dir()
                else Plant(scenario, speed=speed, seed=seed, **options)
            )
            with signed_in(token_file, ca_file):
                asyncio.run(_serve_until_stopped(plant, start_runs=service is not None))
        elif service is not None or reactor or {f.place for f in faults} & {"network", "server"}:
            raise PlantError(
                "--folder writes one run to files: leave out --service and --reactor, "
                "and any outage or fault of the server"
            )
        else:
            write_run_folder(simulate(find_scenario(scenario), seed, faults=faults), folder)
            typer.echo(f"Wrote {folder}")
    except PlantError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from error


async def _serve_until_stopped(plant: Player, *, start_runs: bool) -> None:
    loop = asyncio.get_running_loop()
    serving = asyncio.create_task(_serve(plant, start_runs=start_runs))
    # Unlike loop.add_signal_handler, this works on Windows.
    previous = {
        number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(serving.cancel))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        await serving
    except asyncio.CancelledError:
        log.info("Stopped")
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


async def _serve(plant: Player, *, start_runs: bool) -> None:
    async with plant:
        typer.echo(
            f"Serving {plant.name} as {', '.join(plant.recordings)} at {plant.url} "
            f"(speed {plant.speed:g}, time zero {plant.started_at.isoformat()})"
        )
        if start_runs:
            await plant.start_runs()
            # At a high speed, hours would pass unseen while the service is still connecting.
            if not await plant.wait_for_subscribers(SUBSCRIBER_PATIENCE_S):
                log.warning("Nothing has subscribed to %s; running all the same", plant.url)
        await plant.run()
        if start_runs:
            await plant.end_runs()
        log.info("The run has ended")


if __name__ == "__main__":
    app(prog_name="python -m brothsense_sim")
