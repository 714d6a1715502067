"""Therapy settings, the chance at which the night's warning fires, and summaries that end by the local clock."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("patients", sa.Column("night_low_chance", sa.Double))
    op.add_column("profiles", sa.Column("seconds_into_day", sa.Integer, nullable=False, server_default="0"))
    op.create_table(
        "therapies",
        sa.Column(
            "patient_key", sa.BigInteger, sa.ForeignKey("patients.patient_key", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("source", sa.Text, primary_key=True),
        sa.Column("valid_from_s", sa.BigInteger, primary_key=True),
        sa.Column("settings", sa.Text, nullable=False),
    )
