"""`brothsense serve`."""

from pathlib import Path
from typing import Annotated

import typer


def serve(config: Annotated[Path, typer.Argument(help="The configuration file.")]) -> None:
    """Run the soft sensor beside the reactors of a configuration."""
    from brothsense.cli.compiling import compiling_alongside

    with compiling_alongside():
        _serve(config)


def _serve(config: Path) -> None:
    import asyncio
    import logging

    from brothsense.api.server import bind, serving, url_of
    from brothsense.cli.process import favour_short_work, run_until_stopped
    from brothsense.config.loading import load_config
    from brothsense.live.service import Service

    loaded = load_config(config)
    services: list[Service] = []

    async def main() -> None:
        with bind(*loaded.service.address) as listener:
            async with serving(loaded, listener) as service:
                services.append(service)
                favour_short_work()
                url = url_of(listener, tls=loaded.service.tls is not None)
                line = f"brothsense is serving {', '.join(loaded.reactors)} at {url}"
                if loaded.service.log_format == "json":  # a collector reads both streams as one
                    logging.getLogger(__name__).info(line, extra={"url": url})
                else:
                    print(line, flush=True)
                await asyncio.Event().wait()

    run_until_stopped(main(), loaded.service.log_format, lambda: sum(s.waiting for s in services))
