"""What the client tells those who follow tags."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from brothsense.opcua.samples import Sample


class Backfill(NamedTuple):
    """A tag that has just been subscribed to."""

    history: Sequence[Sample]  # from about the time asked for; empty if the server has none
    current: Sample  # stamped when it last changed, which may be long ago
    was_running: bool = True  # False if the server was seen out of service meanwhile


class Receiver(Protocol):
    """Called on the event loop, so it must not block. Tags go by the receiver's own keys."""

    def skewed(self, skew_ms: int) -> None:
        """The server's clock is this far ahead of ours."""

    def missing_since(self, key: str) -> int | None:
        """The time stamp from which the tag's history is wanted, if any."""

    def resume(self, backfills: Mapping[str, Backfill], server_started: int | None) -> None: ...

    def receive(self, samples: Sequence[tuple[str, Sample]]) -> None: ...

    def refused(self, key: str, reason: str) -> None: ...

    def known_until(self) -> int:
        """Up to when all has been passed on, by the receiver's own clock."""

    def missed(self, key: str, since: int, reason: str) -> None:
        """The tag's values after `since`, an earlier `known_until`, did not all arrive."""

    def overflowed(self) -> None: ...

    def connection(self, problem: str | None) -> None:
        """Called with None whenever all that the server had to say has been passed on."""
