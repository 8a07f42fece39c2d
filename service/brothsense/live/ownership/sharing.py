"""How instances that share a database divide the reactors. Each works it out alike, for itself."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

from brothsense.store.locks import LockState


class Moves(NamedTuple):
    take: list[str]
    give_up: list[str]


def divide(states: Mapping[str, LockState], me: int, idle: Collection[str]) -> Moves:
    """A free reactor goes to the instance with the fewest.

    Only a reactor that is `idle`, between runs, is given up to even things out, as readings could
    be missed while it changes hands.
    """
    loads = Counter(state.holder for state in states.values())
    moves = Moves([], [])

    def least_loaded(state: LockState) -> int:
        return min(state.candidates, key=lambda instance: (loads[instance], instance))

    for name, state in sorted(states.items()):
        if state.holder is None and state.candidates:
            taker = least_loaded(state)
            loads[taker] += 1
            if taker == me:
                moves.take.append(name)
    for name, state in sorted(states.items(), reverse=True):
        if (
            state.holder == me
            and name in idle
            and loads[taker := least_loaded(state)] < loads[me] - 1
        ):
            loads.update({taker: 1, me: -1})
            moves.give_up.append(name)
    return moves
