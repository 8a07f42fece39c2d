"""The demo: the service beside the simulator, talking over OPC UA and HTTP as in a plant."""

import asyncio
from pathlib import Path
from tempfile import TemporaryDirectory

from brothsense.api.server import bind, serving, url_of
from brothsense.config.loading import Config, build_config
from brothsense.errors import InputError
from brothsense_sim import Plant, PlantError

_REACTOR = "R1"
_WELCOME = """
A simulated {scenario} culture is running {speed:g} times faster than real time, at {plant}.
Its lab posts results late, and each one corrects the estimate. Try:

  curl {api}/estimate
  curl {api}/lab-results
  curl '{api}/history?view=revised&format=csv'

All routes are described at {url}/docs. Ctrl-C stops the demo and discards its data.
"""


async def demonstrate(scenario: str, port: int, speed: float | None) -> None:
    try:
        with (
            bind("127.0.0.1", port) as listener,
            TemporaryDirectory(prefix="brothsense-demo-") as folder,
        ):
            url = url_of(listener)
            async with (
                Plant(scenario, port=0, speed=speed, reactors=[_REACTOR], service_url=url) as plant,
                serving(_config(plant, Path(folder)), listener),
            ):
                await plant.wait_for_subscribers(30)
                await plant.start_runs()
                api = f"{url}/api/v1/reactors/{_REACTOR}"
                print(
                    _WELCOME.format(
                        scenario=scenario, speed=plant.speed, plant=plant.url, api=api, url=url
                    ),
                    flush=True,
                )
                await plant.run()
                print(
                    "The culture has ended. Its estimates are served until you press Ctrl-C.",
                    flush=True,
                )
                await asyncio.Event().wait()
    except PlantError as error:
        raise InputError(str(error)) from None


def _config(plant: Plant, folder: Path) -> Config:
    reactor = {
        "model": plant.scenario.model,
        "cycle": plant.scenario.cycle,
        "clock": "source",
        "opcua": {"url": plant.url},
        "signals": plant.scenario.signals(_REACTOR),
    }
    return build_config({"reactors": {_REACTOR: reactor}}, "demo", folder)
