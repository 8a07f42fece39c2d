"""Telling another system about alarms. What is unsent is stored, so a restart loses nothing."""

import asyncio
import logging
from pathlib import Path

import httpx

from brothsense import times, units
from brothsense.config.alarms import Webhook
from brothsense.config.secrets import keep_secret, reveal
from brothsense.errors import InputError
from brothsense.store.alarms import Alarm, AlarmTable, Change, Trouble
from brothsense.store.database import UnavailableError

logger = logging.getLogger(__name__)

_FIELD = "alarms.webhook.url"
_LOOK_EVERY_S = 1.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 1.0, 300.0
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class Notifier:
    """The address may hold a secret, so it appears in no message."""

    def __init__(self, reactor: str, settings: Webhook, folder: Path, table: AlarmTable) -> None:
        self._reactor, self._settings, self._table = reactor, settings, table
        try:
            self._url = httpx.URL(reveal(settings.url, folder, _FIELD))
        except httpx.InvalidURL:
            self._url = httpx.URL()
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise InputError("must be an http:// or https:// address", _FIELD)
        keep_secret(str(self._url))

    async def deliver_forever(self) -> None:
        """In the order in which the alarms were raised."""
        while True:
            try:
                for alarm in reversed(await asyncio.to_thread(self._table.unsent)):
                    if alarm.raised_unsent:
                        await self._deliver(alarm, "raised", alarm.raised_at)
                    if alarm.cleared_unsent and alarm.cleared_at is not None:
                        await self._deliver(alarm, "cleared", alarm.cleared_at)
            except UnavailableError:
                pass  # reported elsewhere
            except Exception:
                logger.exception("The alarms of %s could not be sent", self._reactor)
            await asyncio.sleep(_LOOK_EVERY_S)

    async def _deliver(self, alarm: Alarm, change: Change, at: int) -> None:
        await self.send(alarm, change, at, alarm.run, alarm.id)
        await self._mark_sent(alarm, change)

    async def send(
        self,
        alarm: Alarm | Trouble,
        change: Change,
        at: int,
        run: str | None,
        alarm_id: int | None = None,
    ) -> None:
        """Needs no database. It returns once the message is taken, or the retries are used up."""
        body = {
            "event": change,
            "id": alarm_id,
            "reactor": self._reactor,
            "run": run,
            "kind": alarm.kind,
            "subject": alarm.subject,
            "message": alarm.message,
            "findings": [finding._asdict() for finding in alarm.findings],
            "time": times.to_text(at),
            "text": f"{self._reactor}, alarm {change}: {alarm.message}",  # what chat tools show
        }
        for attempt in range(self._settings.retries + 1):
            if attempt:
                await asyncio.sleep(min(_FIRST_RETRY_S * 2 ** (attempt - 1), _LONGEST_RETRY_S))
            if (failure := await self._post(body)) is None:
                break
            logger.warning("The webhook of %s failed: %s", self._reactor, failure)
        else:
            logger.error("Gave up sending an alarm of %s: %s", self._reactor, alarm.message)

    async def _mark_sent(self, alarm: Alarm, change: Change) -> None:
        """Waits out a full disk, on which the alarm would be found unsent again and again."""
        while True:
            try:
                return await asyncio.to_thread(self._table.mark_sent, alarm.id, change)
            except UnavailableError:
                await asyncio.sleep(_LOOK_EVERY_S)

    async def _post(self, body: object) -> str | None:
        """What went wrong, if anything. The answer's body is not read."""
        try:
            async with (
                asyncio.timeout(units.milliseconds(self._settings.timeout) / 1000),
                # A proxy would look for a loopback address on its own machine.
                httpx.AsyncClient(
                    timeout=None, trust_env=self._url.host not in _LOOPBACK
                ) as client,
                client.stream("POST", self._url, json=body) as response,
            ):
                return None if response.is_success else f"HTTP {response.status_code}"
        except (httpx.HTTPError, TimeoutError) as error:
            return type(error).__name__
