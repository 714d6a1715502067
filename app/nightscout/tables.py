"""What uploaders send beyond readings and events. The history holds the values; these tables hold the rest.

A row that describes a record goes with that record, by whichever route it is deleted.
"""

from sqlalchemy import BigInteger, Column, ForeignKeyConstraint, Index, SmallInteger, Table, Text, text

from app.database.tables import metadata, patient_key_column

# The role of a treatment that will give a rate once there is a basal schedule.
AWAITS_PROFILE = 4

_READING = ("readings.patient_key", "readings.time_s", "readings.source")
_EVENT = ("events.patient_key", "events.collection", "events.id")


def _index(name: str, *columns: str) -> Index:
    """Partial, so that only queries on its own columns can use it.

    Until it has statistics, PostgreSQL would take any index that starts with the patient, and read all their rows.
    """
    is_set = text(f"{columns[0]} IS NOT NULL")
    return Index(name, "patient_key", *columns, postgresql_where=is_set, sqlite_where=is_set)


entries = Table(
    "nightscout_entries",
    metadata,
    patient_key_column(),
    Column("time_s", BigInteger, primary_key=True),
    Column("source", SmallInteger, primary_key=True),
    Column("sender_key", Text),
    Column("body", Text, nullable=False),
    # The record's fingerprint when the document came. Another one shows that it has been corrected since.
    Column("sent", Text, nullable=False),
    ForeignKeyConstraint(("patient_key", "time_s", "source"), _READING, ondelete="CASCADE"),
    _index("ix_nightscout_entries_key", "sender_key"),
)

# A row for each record that a treatment states, so that it lasts as long as any of them. With none it has one row.
treatments = Table(
    "nightscout_treatments",
    metadata,
    patient_key_column(),
    Column("id", Text, primary_key=True),
    Column("part", SmallInteger, primary_key=True),
    Column("part_count", SmallInteger, nullable=False),
    Column("sender_key", Text),
    # An id that several treatments have, and by which their uploader deletes them all.
    Column("shared_key", Text),
    Column("time_ms", BigInteger, nullable=False),
    Column("event_type", Text, nullable=False),
    Column("body", Text, nullable=False),
    Column("sent", Text),
    Column("event_collection", Text),
    Column("event_id", Text),
    Column("reading_s", BigInteger),
    Column("reading_source", SmallInteger),
    # The dose or meal as this treatment has it. Twins share an event, and carbs that were taken back have none.
    Column("stated", Text),
    Column("import_id", Text),
    # A `SwitchKind`, or AWAITS_PROFILE.
    Column("role", SmallInteger),
    ForeignKeyConstraint(("patient_key", "event_collection", "event_id"), _EVENT, ondelete="CASCADE"),
    ForeignKeyConstraint(("patient_key", "reading_s", "reading_source"), _READING, ondelete="CASCADE"),
    _index("ix_nightscout_treatments_time", "time_ms"),
    _index("ix_nightscout_treatments_role", "role", "time_ms"),
    _index("ix_nightscout_treatments_key", "sender_key"),
    _index("ix_nightscout_treatments_shared", "shared_key"),
    _index("ix_nightscout_treatments_event", "event_collection", "event_id"),
    _index("ix_nightscout_treatments_reading", "reading_s", "reading_source"),
)

# Profiles, device statuses and activity. Only the newest of each kind are kept.
reports = Table(
    "nightscout_reports",
    metadata,
    patient_key_column(),
    Column("kind", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("time_ms", BigInteger, nullable=False),
    Column("body", Text, nullable=False),
)
