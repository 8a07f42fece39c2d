"""All that can be checked of a configuration before it is served."""

import asyncio
from pathlib import Path

from brothsense.config.loading import load_config
from brothsense.live.checking import Finding, check_all
from brothsense.offline.observability.structure import unmeasured_parameters

_UNMEASURED = "is adapted, but no signal or lab value depends on it; it will not be learned"


def check_configuration(path: Path) -> list[Finding]:
    config = load_config(path)

    async def collect() -> list[Finding]:
        return [finding async for finding in check_all(config)]

    return asyncio.run(collect()) + [
        Finding(f"{setup.name} {name}", "warning", _UNMEASURED)
        for setup in config.reactors.values()
        for name in unmeasured_parameters(setup.settings().model, setup.config.signals)
    ]
