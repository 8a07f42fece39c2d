"""What the routes that return a stretch of a run's rows share."""

from collections.abc import Callable, Collection
from typing import Annotated

from fastapi import Query

from brothsense.api.security import limits
from brothsense.arrays import Floats
from brothsense.engine.archive import Rows, View, join
from brothsense.engine.thinning import keep_extremes, pieces
from brothsense.errors import InputError, unknown
from brothsense.store.archive import StoredArchive
from brothsense.store.database import Database
from brothsense.store.runs import Run

Names = Annotated[list[str] | None, Query(description="Comma-separated; by default all")]
MaxPoints = Annotated[
    int | None, Query(ge=2, description="Thin to this many rows, keeping extremes")
]


def wanted_names(names: list[str] | None, known: Collection[str], noun: str) -> list[str]:
    wanted = [name.strip() for given in names for name in given.split(",")] if names else known
    for name in wanted:
        if name not in known:
            raise InputError(unknown(noun, name, known), "names")
    return list(dict.fromkeys(wanted))


def read_rows(
    database: Database,
    run: Run,
    view: View,
    span_ms: tuple[int, int],
    max_points: int | None,
    shown: Callable[[Rows], Floats],
) -> Rows:
    """Thinning keeps the extremes of the columns that are `shown`."""
    archive = StoredArchive(database, run)
    first = max(run.settings.cycle_of(span_ms[0]), 0)
    last = min(span_ms[1] // run.settings.cycle_ms, archive.last_cycle())
    most = max_points if max_points and max_points <= limits.MOST_ROWS else None
    limits.check_span(last + 1 - first, thinned=most is not None)

    def thin(rows: Rows) -> Rows:
        return rows.where(keep_extremes(shown(rows), most)) if most else rows

    parts = pieces(first, last, limits.MOST_ROWS)
    return thin(join([thin(archive.history(view, *part)) for part in parts]))
