"""Findings with the estimates and the alarms, and the size of a lab value's expected residual.

From this format on, a packed row of estimates also ends with the online channels' residuals.
"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("estimates", sa.Column("published_findings", sa.Text(), nullable=True))
    op.add_column("estimates", sa.Column("revised_findings", sa.Text(), nullable=True))
    op.add_column("assessments", sa.Column("sd", sa.Double(), nullable=True))
    op.add_column("alarms", sa.Column("findings", sa.Text(), nullable=True))
