"""`brothsense serve`."""

from pathlib import Path
from typing import Annotated

import typer


def serve(config: Annotated[Path, typer.Argument(help="The configuration file.")]) -> None:
    """Run the soft sensor beside the reactors of a configuration."""
    import asyncio

    from brothsense.api.server import bind, serving, url_of
    from brothsense.cli.process import run_until_stopped
    from brothsense.config.loading import load_config

    loaded = load_config(config)

    async def main() -> None:
        with bind(*loaded.service.address) as listener:
            async with serving(loaded, listener):
                print(
                    f"brothsense is serving {', '.join(loaded.reactors)} at {url_of(listener)}",
                    flush=True,
                )
                await asyncio.Event().wait()

    run_until_stopped(main())
