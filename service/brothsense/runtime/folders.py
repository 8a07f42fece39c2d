"""Importing lab files that appear in a reactor's watched folder."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from brothsense.runtime.service import Service


@asynccontextmanager
async def watching_folders(service: Service) -> AsyncIterator[None]:
    yield
