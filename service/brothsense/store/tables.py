"""The schema. Any change to it needs a migration.

Columns ending in `_at` are milliseconds since 1970 UTC; those in `_ms` count from a run's start.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
    }
)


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
    Column("settings", Text, nullable=False),
    # Journal entries of both tables are numbered in one sequence. `processed` is the last that
    # the estimates and checkpoints are known to reflect.
    Column("journal_length", BigInteger, nullable=False),
    Column("processed", BigInteger, nullable=False),
    Column("failure", Text),
    UniqueConstraint("reactor", "name"),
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
    Column("data", LargeBinary, nullable=False),
    Index("ix_readings_by_time", "run_id", "signal", "last_ms", "first_ms"),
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
    Column("published", LargeBinary, nullable=False),
    Column("revised", LargeBinary, nullable=False),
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
)

checkpoints = Table(
    "checkpoints",
    metadata,
    _run_id(),
    Column("cycle", BigInteger, primary_key=True),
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
    Column("message", Text, nullable=False),
    Column("raised_at", BigInteger, nullable=False),
    Column("cleared_at", BigInteger),
    Column("acknowledged_at", BigInteger),
    Column("note", Text),
    # What the webhook is yet to be told.
    Column("raised_unsent", Boolean, nullable=False),
    Column("cleared_unsent", Boolean, nullable=False),
    Index("ix_alarms_by_run", "run_id"),
)
