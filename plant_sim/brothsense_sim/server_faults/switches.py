"""Which of the server's faults are in force."""

from collections.abc import Iterable

from brothsense_sim.faults import Fault


class Switches:
    def __init__(self) -> None:
        self._on: tuple[Fault, ...] = ()

    def set(self, faults: Iterable[Fault]) -> list[Fault]:
        """Returns those that begin now."""
        before, self._on = self._on, tuple(faults)
        return [fault for fault in self._on if fault not in before]

    def is_on(self, kind: str, tag: str | None = None) -> bool:
        return any((fault.kind, fault.tag) == (kind, tag) for fault in self._on)

    def size(self, kind: str, tag: str | None = None) -> float:
        """Zero while it is off."""
        sizes = (fault.size or 0 for fault in self._on if (fault.kind, fault.tag) == (kind, tag))
        return max(sizes, default=0)


def tag_of(node: object) -> str | None:
    """The tag in a node id such as `R1.CER`."""
    name = getattr(node, "Identifier", None)
    return name.partition(".")[2] if isinstance(name, str) else None
