"""A stretch of a run's estimates, thinned if need be."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from brothsense.arrays import Floats
from brothsense.engine.archive import Rows, join
from brothsense.engine.smoothing import HistoryView, smoothed
from brothsense.engine.thinning import keep_extremes, pieces
from brothsense.errors import InputError, unknown
from brothsense.files.runs.estimates import estimate_columns
from brothsense.live.queries import limits
from brothsense.store.archive import StoredArchive
from brothsense.store.database import Database
from brothsense.store.journal import StoredJournal
from brothsense.store.runs import Run


class History(NamedTuple):
    instants: list[int]
    columns: dict[str, Floats]  # as in a replay's table
    units: dict[str, str]  # of the quantities that were asked for


def estimate_history(
    database: Database,
    run: Run,
    view: HistoryView,
    span_ms: tuple[int, int],
    names: Sequence[str],
    max_points: int | None,
) -> History:
    units = {quantity.name: quantity.unit for quantity in run.settings.model.quantities}
    wanted = wanted_names(names, units, "quantity")
    shown = [list(units).index(name) for name in wanted]
    rows = read_rows(database, run, view, span_ms, max_points, lambda rows: rows.value[:, shown])
    return History(
        [run.end_of(cycle) for cycle in rows.cycles.tolist()],
        estimate_columns(run.settings, rows, wanted),
        {name: units[name] for name in wanted},
    )


def wanted_names(names: Sequence[str], known: Collection[str], noun: str) -> list[str]:
    """Each once; without any, all that are known."""
    wanted = names or known
    for name in wanted:
        if name not in known:
            raise InputError(unknown(noun, name, known), "names")
    return list(dict.fromkeys(wanted))


def read_rows(
    database: Database,
    run: Run,
    view: HistoryView,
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

    if view == "smoothed":
        return thin(_smoothed(database, run, archive).where(slice(first, max(last + 1, first))))
    parts = pieces(first, last, limits.MOST_ROWS)
    return thin(join([thin(archive.history(view, *part)) for part in parts]))


def _smoothed(database: Database, run: Run, archive: StoredArchive) -> Rows:
    """The whole run so far, as any stretch of it depends on all the rest. Nothing is stored."""
    if (last := archive.last_cycle()) >= limits.MOST_ROWS:
        raise InputError(
            f"the run has over {limits.MOST_ROWS} cycles, too many to smooth for a request; "
            "`brothsense export` writes the smoothed view",
            "view",
        )
    return smoothed(run.settings, StoredJournal(database, run), archive.history("revised", 0, last))
