"""The demo: the service beside the simulator, talking over OPC UA and HTTP as in a plant."""

import asyncio
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from brothsense import times
from brothsense.api.server import bind, serving, url_of
from brothsense.arrays import Floats
from brothsense.config.loading import Config, build_config
from brothsense.errors import InputError
from brothsense.store.runs import Run
from brothsense_sim import Plant, PlantError, Scenario, simulate, write_run_folder

_REACTOR = "R1"
_EARLIER_SEEDS = (101, 102, 103, 104)
_WELCOME = """
A simulated {scenario} culture is running {speed:g} times faster than real time, at {plant}.
Its lab posts results late, and each one corrects the estimate. Watch it at

  {url}/

The estimates are also at {opcua}, and at
{url}/api/v1/reactors/{reactor}/estimate. All routes are described at {url}/docs.
Ctrl-C stops the demo and discards its data.
"""


async def demonstrate(
    scenario: str,
    port: int,
    speed: float | None,
    faults: Sequence[str],
    started: Callable[[], None],
) -> None:
    try:
        with (
            bind("127.0.0.1", port) as listener,
            TemporaryDirectory(prefix="brothsense-demo-") as folder,
        ):
            url = url_of(listener)
            plant = Plant(
                scenario, port=0, speed=speed, reactors=[_REACTOR], service_url=url, faults=faults
            )
            await asyncio.to_thread(_calibrate, plant.scenario, Path(folder))
            async with (
                plant,
                serving(_config(plant, Path(folder)), listener, partial(_truth, plant)) as service,
            ):
                started()
                await plant.wait_for_subscribers(30)
                await plant.start_runs()
                print(
                    _WELCOME.format(
                        scenario=scenario,
                        speed=plant.speed,
                        plant=plant.url,
                        opcua=service.opcua_url,
                        reactor=_REACTOR,
                        url=url,
                    ),
                    flush=True,
                )
                for fault in plant.faults:
                    wait_s = fault.start_h * 3600 / plant.speed
                    print(f"The fault {fault} begins in about {wait_s:.0f} s.", flush=True)
                await plant.run()
                print(
                    "The culture has ended. Its estimates are served until you press Ctrl-C.",
                    flush=True,
                )
                await asyncio.Event().wait()
    except PlantError as error:
        raise InputError(str(error)) from None


def _calibrate(scenario: Scenario, folder: Path) -> None:
    """As a user would: from the spectra and lab values of earlier runs."""
    if not scenario.calibrated:
        return
    from brothsense.offline.jobs.calibrate import calibrate

    print(f"Calibrating on {len(_EARLIER_SEEDS)} earlier simulated runs.", flush=True)
    runs = [folder / f"run-{seed}" for seed in _EARLIER_SEEDS]
    for seed, run in zip(_EARLIER_SEEDS, runs, strict=True):
        write_run_folder(simulate(scenario, seed), run)
    for signal, analyte in scenario.calibrated.items():
        file = folder / scenario.signals(_REACTOR)[signal]["calibration"]
        calibration = calibrate(analyte, runs, model=scenario.model, out=file).calibration
        print(f"{signal} is {calibration}.", flush=True)


def _truth(plant: Plant, run: Run) -> dict[str, Floats] | None:
    """Of the simulator's own run; one that a visitor starts later has another time zero."""
    if run.started_at != times.from_datetime(plant.started_at):
        return None
    recording = plant.recordings[_REACTOR]
    return {"time_h": recording.time_h, **recording.truth}


def _config(plant: Plant, folder: Path) -> Config:
    reactor = {
        "model": plant.scenario.model,
        "cycle": plant.scenario.cycle,
        "clock": "source",
        "opcua": {"url": plant.url},
        "signals": plant.scenario.signals(_REACTOR),
    }
    service = {"opcua_server": {"listen": "127.0.0.1:0"}}
    return build_config({"service": service, "reactors": {_REACTOR: reactor}}, "demo", folder)
