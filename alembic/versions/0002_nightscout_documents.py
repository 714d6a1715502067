"""The documents of Nightscout's uploaders."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

READING = ("readings.patient_key", "readings.time_s", "readings.source")
EVENT = ("events.patient_key", "events.collection", "events.id")


def patient_key() -> sa.Column[int]:
    owner = sa.ForeignKey("patients.patient_key", ondelete="CASCADE")
    return sa.Column("patient_key", sa.BigInteger, owner, primary_key=True)


def partial_index(name: str, *columns: str) -> sa.Index:
    is_set = sa.text(f"{columns[0]} IS NOT NULL")
    return sa.Index(name, "patient_key", *columns, postgresql_where=is_set, sqlite_where=is_set)


def upgrade() -> None:
    op.create_table(
        "nightscout_entries",
        patient_key(),
        sa.Column("time_s", sa.BigInteger, primary_key=True),
        sa.Column("source", sa.SmallInteger, primary_key=True),
        sa.Column("sender_key", sa.Text),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("sent", sa.Text, nullable=False),
        sa.ForeignKeyConstraint(("patient_key", "time_s", "source"), READING, ondelete="CASCADE"),
        partial_index("ix_nightscout_entries_key", "sender_key"),
    )
    op.create_table(
        "nightscout_treatments",
        patient_key(),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("part", sa.SmallInteger, primary_key=True),
        sa.Column("part_count", sa.SmallInteger, nullable=False),
        sa.Column("sender_key", sa.Text),
        sa.Column("shared_key", sa.Text),
        sa.Column("time_ms", sa.BigInteger, nullable=False),
        sa.Column("event_type", sa.Text, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("sent", sa.Text),
        sa.Column("event_collection", sa.Text),
        sa.Column("event_id", sa.Text),
        sa.Column("reading_s", sa.BigInteger),
        sa.Column("reading_source", sa.SmallInteger),
        sa.ForeignKeyConstraint(("patient_key", "event_collection", "event_id"), EVENT, ondelete="CASCADE"),
        sa.ForeignKeyConstraint(("patient_key", "reading_s", "reading_source"), READING, ondelete="CASCADE"),
        partial_index("ix_nightscout_treatments_time", "time_ms"),
        partial_index("ix_nightscout_treatments_key", "sender_key"),
        partial_index("ix_nightscout_treatments_shared", "shared_key"),
        partial_index("ix_nightscout_treatments_event", "event_collection", "event_id"),
        partial_index("ix_nightscout_treatments_reading", "reading_s", "reading_source"),
    )
    op.create_table(
        "nightscout_reports",
        patient_key(),
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("time_ms", sa.BigInteger, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
    )
