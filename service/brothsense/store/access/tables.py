"""The schema of tokens and of the audit trail. Any change to it needs a migration."""

from sqlalchemy import BigInteger, Column, ForeignKey, Index, Integer, Table, Text

from brothsense.store.tables import metadata

tokens = Table(
    "tokens",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("occupies", Text, unique=True),  # the name, until the token is revoked
    Column("role", Text, nullable=False),
    Column("digest", Text, nullable=False, unique=True),  # "sha256:" and hexadecimal digits
    Column("created_at", BigInteger, nullable=False),
    Column("revoked_at", BigInteger),
)

audit = Table(
    "audit",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("made_at", BigInteger, nullable=False),
    Column("who", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("reactor", Text),
    Column("run_id", Integer, ForeignKey("runs.id")),
    Column("entry_id", Integer, ForeignKey("entries.id"), unique=True),
    Column("subject", Text),
    Column("reason", Text),
    Column("details", Text, nullable=False),  # JSON
    Index("ix_audit_by_run", "run_id", "action", "made_at"),
)
