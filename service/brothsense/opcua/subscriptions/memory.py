"""What one connection has found out about a server, and the next must know."""

from dataclasses import dataclass, field


@dataclass
class ServerMemory:
    meanings: dict[int, str] = field(default_factory=dict)  # each namespace index's first URI
    stalled_tick_s: float | None = None  # how often its clock ticked, until its sampling stalled
    was_stopped: bool = False  # its state was not Running, since the last backfill
    has_slow_history: bool = False
