"""A daily warning of certificates and revocation lists that are about to run out."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from apscheduler.schedulers.asyncio import AsyncIOScheduler

from brothsense.config.loading import Config
from brothsense.opcua import pki

logger = logging.getLogger(__name__)

_NOTICE = timedelta(days=30)


@asynccontextmanager
async def warning_of_expiry(config: Config) -> AsyncIterator[None]:
    """At the start and after each midnight UTC. Dates belong to the calendar, so this job does."""
    tables = [config.service.opcua_server, *(r.config.opcua for r in config.reactors.values())]
    folders = {config.folder / each.pki for each in tables if each and each.security != "none"}
    await asyncio.to_thread(_warn, folders)
    scheduler = AsyncIOScheduler(timezone=UTC)
    scheduler.add_job(_warn, "cron", [folders], hour=0, misfire_grace_time=None, coalesce=True)
    scheduler.start()
    try:
        yield
    finally:
        scheduler.shutdown(wait=False)
        await asyncio.sleep(0)  # it stops on the loop's next turn


def _warn(folders: set[Path]) -> None:
    for folder in sorted(folders):
        for path, end in pki.ends_of_validity(folder):
            if end < datetime.now(UTC) + _NOTICE:
                logger.warning("%s is valid only until %s; get a new one", path, end.date())
