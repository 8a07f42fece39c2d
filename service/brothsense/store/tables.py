"""The schema. Any change to it needs a migration.

Columns ending in `_at` are milliseconds since 1970 UTC; those in `_ms` count from a run's start
as it was first given.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    false,
)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
    }
)


class AnyText(TypeDecorator[str]):
    """For messages that quote a plant or a file, whose odd characters a database would refuse."""

    impl, cache_ok = Text, True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\0", " ").encode(errors="replace").decode()


def _run_id(primary_key: bool = True) -> Column[Any]:
    return Column("run_id", Integer, ForeignKey("runs.id"), primary_key=primary_key, nullable=False)


runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("reactor", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("occupies", Text, unique=True),  # the reactor, until the run ends
    Column("started_at", BigInteger, nullable=False),
    Column("ended_at", BigInteger),
    Column("revision", Integer, nullable=False),  # of the tuning in force
    # Journal entries of all tables are numbered in one sequence. `processed` is the last that
    # the estimates and checkpoints are known to reflect.
    Column("journal_length", BigInteger, nullable=False),
    Column("processed", BigInteger, nullable=False),
    Column("failure", AnyText),
    Column("clock", Text),  # JSON, from which a restart finds the run's time again
    # By how much corrections have moved the start. The journal's times stay as they were written.
    Column("start_shift", BigInteger, nullable=False, server_default="0"),
    Column("is_good", Boolean, nullable=False, server_default=false()),  # to compare others with
    UniqueConstraint("reactor", "name"),
)

# A run's settings as frozen at its start, and after each retuning.
tunings = Table(
    "tunings",
    metadata,
    _run_id(),
    Column("revision", Integer, primary_key=True, autoincrement=False),
    Column("sequence", BigInteger, nullable=False),
    Column("known_at", BigInteger, nullable=False),
    Column("settings", Text, nullable=False),
    Column("origin", Text, nullable=False),
)

# See locks.py.
reactors = Table(
    "reactors",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("epoch", BigInteger, nullable=False),
    Column("report", Text),
    Column("probed_at", BigInteger),
)

# The journal's raw readings, many to a row.
readings = Table(
    "readings",
    metadata,
    _run_id(),
    Column("sequence", BigInteger, primary_key=True),
    Column("signal", Text, nullable=False),
    Column("first_ms", BigInteger, nullable=False),
    Column("last_ms", BigInteger, nullable=False),
    Column("known_at", BigInteger, nullable=False),
    Column("posted", Boolean, nullable=False),  # through the API, and not read from the plant
    Column("data", LargeBinary, nullable=False),
    Index("ix_readings_by_time", "run_id", "signal", "last_ms", "first_ms"),
)

# Readings thinned for charts. All rows of a run reflect its journal up to the highest `seen`.
outlines = Table(
    "outlines",
    metadata,
    _run_id(),
    Column("length_ms", BigInteger, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("signal", Text, primary_key=True),
    Column("seen", BigInteger, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Index("ix_outlines_by_seen", "run_id", "seen"),
)

# The rest of the journal. A correction or withdrawal is a new entry that `amends` the first.
entries = Table(
    "entries",
    metadata,
    Column("id", Integer, primary_key=True),
    _run_id(primary_key=False),
    Column("sequence", BigInteger, nullable=False),
    Column("kind", Text, nullable=False),
    Column("amends", Integer, ForeignKey("entries.id")),
    Column("first_ms", BigInteger, nullable=False),  # the earliest time it affects
    Column("known_at", BigInteger, nullable=False),
    Column("reason", Text),
    Column("content", Text),  # JSON; null withdraws
    UniqueConstraint("run_id", "sequence"),
)

estimates = Table(
    "estimates",
    metadata,
    _run_id(),
    Column("cycle", BigInteger, primary_key=True),
    # The revisions of the tuning that each was computed under, which say what its numbers are.
    Column("published_under", Integer, nullable=False),
    Column("revised_under", Integer, nullable=False),
    Column("published", LargeBinary, nullable=False),
    Column("revised", LargeBinary, nullable=False),
    Column("published_findings", Text),  # JSON; null if there are none
    Column("revised_findings", Text),
)

assessments = Table(
    "assessments",
    metadata,
    _run_id(),
    Column("result_id", Integer, primary_key=True),
    Column("analyte", Text, primary_key=True),
    Column("cycle", BigInteger, nullable=False),
    Column("predicted", Double),
    Column("surprise", Double),
    Column("verdict", Integer, nullable=False),
    Column("sd", Double),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    _run_id(),
    Column("cycle", BigInteger, primary_key=True),
    Column("made_by", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

alarms = Table(
    "alarms",
    metadata,
    Column("id", Integer, primary_key=True),
    _run_id(primary_key=False),
    Column("key", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("message", AnyText, nullable=False),
    Column("raised_at", BigInteger, nullable=False),
    Column("cleared_at", BigInteger),
    Column("acknowledged_at", BigInteger),
    Column("note", Text),
    # What the webhook is yet to be told.
    Column("raised_unsent", Boolean, nullable=False),
    Column("cleared_unsent", Boolean, nullable=False),
    Column("findings", Text),  # JSON of the group that it is about, if any
    Index("ix_alarms_by_run", "run_id"),
)

# The last value of a reactor's run tag that has been acted on.
run_tags = Table(
    "run_tags",
    metadata,
    Column("reactor", Text, primary_key=True),
    Column("node", AnyText, nullable=False),
    Column("value", AnyText, nullable=False),
    Column("seen_at", BigInteger, nullable=False),
)

# Set by operators. A row takes the place of the configuration's limits on its quantity.
alarm_limits = Table(
    "alarm_limits",
    metadata,
    Column("reactor", Text, primary_key=True),
    Column("quantity", Text, primary_key=True),
    Column("limits", Text, nullable=False),  # JSON
    Column("changed_at", BigInteger, nullable=False),
    Column("changed_by", Text),
    Column("reason", Text),
)

# How the columns of a reactor's lab files were last assigned.
import_mappings = Table(
    "import_mappings",
    metadata,
    Column("reactor", Text, primary_key=True),
    Column("mapping", Text, nullable=False),  # JSON
    Column("changed_at", BigInteger, nullable=False),
)
