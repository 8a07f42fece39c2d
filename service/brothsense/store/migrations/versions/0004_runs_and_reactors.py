"""A run's clock, corrected start and mark; a reactor's run tag, limits and import mapping.

From this format on, the journal's entries also hold notes.
"""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("runs", sa.Column("clock", sa.Text(), nullable=True))
    op.add_column(
        "runs", sa.Column("start_shift", sa.BigInteger(), nullable=False, server_default="0")
    )
    op.add_column(
        "runs", sa.Column("is_good", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.create_table(
        "run_tags",
        sa.Column("reactor", sa.Text(), nullable=False),
        sa.Column("node", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.Column("seen_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("reactor", name="pk_run_tags"),
    )
    op.create_table(
        "alarm_limits",
        sa.Column("reactor", sa.Text(), nullable=False),
        sa.Column("quantity", sa.Text(), nullable=False),
        sa.Column("limits", sa.Text(), nullable=False),
        sa.Column("changed_at", sa.BigInteger(), nullable=False),
        sa.Column("changed_by", sa.Text(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("reactor", "quantity", name="pk_alarm_limits"),
    )
    op.create_table(
        "import_mappings",
        sa.Column("reactor", sa.Text(), nullable=False),
        sa.Column("mapping", sa.Text(), nullable=False),
        sa.Column("changed_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("reactor", name="pk_import_mappings"),
    )
    op.create_table(
        "outlines",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("length_ms", sa.BigInteger(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("signal", sa.Text(), nullable=False),
        sa.Column("seen", sa.BigInteger(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_outlines_run_id"),
        sa.PrimaryKeyConstraint("run_id", "length_ms", "number", "signal", name="pk_outlines"),
    )
    op.create_index("ix_outlines_by_seen", "outlines", ["run_id", "seen"])
