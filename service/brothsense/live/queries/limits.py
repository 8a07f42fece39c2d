"""How much one query may ask for."""

from brothsense.errors import InputError

MOST_ROWS = 200_000  # in a reply: 69 days at a cycle of 30 s
MOST_CYCLES = 2_000_000  # that a thinned reply may span


def check_span(cycles: int, thinned: bool) -> None:
    if cycles > (most := MOST_CYCLES if thinned else MOST_ROWS):
        remedy = "" if thinned else ", or thin them with `max_points`"
        raise InputError(
            f"the span holds {cycles} cycles, over the limit of {most}; narrow it with `start` "
            f"and `end`{remedy}",
            "start",
        )
