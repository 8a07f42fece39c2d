"""How instances that share a database divide the reactors. Each works it out alike, for itself."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

from brothsense.store.roster import Post


class Moves(NamedTuple):
    take: list[str]
    give_up: list[str]


def divide(posts: Mapping[str, Post], me: int, idle: Collection[str]) -> Moves:
    """A free reactor goes to the instance with the fewest.

    Only a reactor that is `idle`, between runs, is given up to even things out, as readings could
    be missed while it changes hands.
    """
    loads = Counter(post.holder for post in posts.values())
    moves = Moves([], [])

    def least_loaded(post: Post) -> int:
        return min(post.candidates, key=lambda instance: (loads[instance], instance))

    for name, post in sorted(posts.items()):
        if post.holder is None and post.candidates:
            taker = least_loaded(post)
            loads[taker] += 1
            if taker == me:
                moves.take.append(name)
    for name, post in sorted(posts.items(), reverse=True):
        if (
            post.holder == me
            and name in idle
            and loads[taker := least_loaded(post)] < loads[me] - 1
        ):
            loads.update({taker: 1, me: -1})
            moves.give_up.append(name)
    return moves
