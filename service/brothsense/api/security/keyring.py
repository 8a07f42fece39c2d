"""A copy of the tokens in memory, so that checking one needs no database."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from brothsense.store.access.tokens import Token, TokenTable, digest_of

logger = logging.getLogger(__name__)

REFRESH_EVERY_S = 0.25


class Keyring:
    def __init__(self, table: TokenTable) -> None:
        self._table = table
        self.in_force: dict[str, Token] = {}  # by digest
        self.ever_used = False  # revoking the last token must not let everybody in
        self.refresh()

    def find(self, secret: str) -> Token | None:
        return self.in_force.get(digest_of(secret))

    def refresh(self) -> None:
        tokens = self._table.all()
        self.in_force = {token.digest: token for token in tokens if token.revoked_at is None}
        self.ever_used = self.ever_used or bool(tokens)

    @contextmanager
    def kept_fresh(self) -> Iterator[None]:
        """In a thread of its own, so that no queue of requests delays a revocation."""
        stop = threading.Event()
        thread = threading.Thread(target=self._follow, args=[stop], name="tokens", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join(1)  # it may be waiting for a database that is gone

    def _follow(self, stop: threading.Event) -> None:
        failing = False
        while not stop.wait(REFRESH_EVERY_S):
            try:
                self.refresh()
                failing = False
            except Exception as error:
                if not failing:
                    cause = getattr(error, "orig", error)
                    logger.warning("Tokens cannot be read, so the known ones stay valid: %s", cause)
                failing = True
