"""What a run's owner needs to keep the run's time, and to follow its run tag, across a restart."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("runs", sa.Column("clock", sa.Text(), nullable=True))
    op.create_table(
        "run_tags",
        sa.Column("reactor", sa.Text(), nullable=False),
        sa.Column("node", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.Column("seen_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("reactor", name="pk_run_tags"),
    )
