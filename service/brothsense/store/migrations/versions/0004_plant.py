"""What a run's owner needs to keep the run's time across a restart."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("runs", sa.Column("clock", sa.Text(), nullable=True))
