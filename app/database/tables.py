"""The tables, as the migrations in alembic/ build them. Times are whole seconds since 1970 UTC.

Every table of a patient's data starts its key with `patient_key`, so it can be sharded by patient, and goes with the
patient when they are erased.
"""

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    text,
)

metadata = MetaData()

# SQLite counts up only in a column declared INTEGER.
Serial = BigInteger().with_variant(Integer(), "sqlite")


def patient_key_column() -> Column[int]:
    return Column("patient_key", BigInteger, ForeignKey("patients.patient_key", ondelete="CASCADE"), primary_key=True)


patients = Table(
    "patients",
    metadata,
    # Never used twice, so that nothing meant for an erased patient reaches a new one with the same id.
    Column("patient_key", Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("timezone", Text, nullable=False),
    Column("unit", Text, nullable=False),
    # Null follows the shipped default.
    Column("low_soon_chance", Double),
    Column("high_soon_chance", Double),
    Column("night_low_chance", Double),
    Column("no_data_minutes", Integer),
    Column("model_id", Text, index=True),
    # Counts changes to the history. Raising it is also how a writer locks the patient.
    Column("revision", BigInteger, nullable=False, server_default="0"),
    Column("created_s", BigInteger, nullable=False),
    sqlite_autoincrement=True,
)

tokens = Table(
    "tokens",
    metadata,
    patient_key_column(),
    Column("id", Text, primary_key=True),
    Column("digest", Text, nullable=False, index=True),
    Column("scope", Text, nullable=False),
    Column("created_s", BigInteger, nullable=False),
    Column("expires_s", BigInteger),
)

clinic_tokens = Table(
    "clinic_tokens",
    metadata,
    Column("id", Text, primary_key=True),
    Column("digest", Text, nullable=False, index=True),
    Column("created_s", BigInteger, nullable=False),
    Column("expires_s", BigInteger),
)

readings = Table(
    "readings",
    metadata,
    patient_key_column(),
    Column("time_s", BigInteger, primary_key=True),
    Column("source", SmallInteger, primary_key=True),
    Column("mg_dl", Double, nullable=False),
    # The unit that it was posted in, to show it in. Null shows it in the patient's.
    Column("unit", Text),
    Column("out_of_range", Text),
    # See app/history/versions.py for these two.
    Column("import_id", Text),
    Column("earlier", Text),
    sqlite_with_rowid=False,
)

_IS_EXTENDED = text("kind = 1 AND duration_minutes > 0")
events = Table(
    "events",
    metadata,
    patient_key_column(),
    # Insulin and carbs each have ids of their own, since senders give a meal and its bolus the same one.
    Column("collection", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("time_s", BigInteger, nullable=False),
    Column("kind", SmallInteger, nullable=False),
    Column("amount", Double, nullable=False),
    Column("duration_minutes", Double),
    Column("import_id", Text),
    Column("earlier", Text),
    # Always true, but it keeps PostgreSQL from looking an id up here, as it would while the table is small.
    Index("ix_events_time", "patient_key", "time_s", postgresql_where=text("time_s IS NOT NULL")),
    Index("ix_events_extended", "patient_key", "time_s", postgresql_where=_IS_EXTENDED, sqlite_where=_IS_EXTENDED),
)

profiles = Table(
    "profiles",
    metadata,
    patient_key_column(),
    Column("day", BigInteger, primary_key=True),
    Column("version", Integer, primary_key=True),
    # The summarised days end this long after the start of that UTC day.
    Column("seconds_into_day", Integer, nullable=False, server_default="0"),
    # Little-endian float32 in base64, which both databases take in a batch of parameters.
    Column("figures", Text, nullable=False),
)

therapies = Table(
    "therapies",
    metadata,
    patient_key_column(),
    Column("source", Text, primary_key=True),
    Column("valid_from_s", BigInteger, primary_key=True),
    # The fields of `glucose.therapy.Therapy`, as JSON.
    Column("settings", Text, nullable=False),
)

imports = Table(
    "imports",
    metadata,
    patient_key_column(),
    Column("id", Text, primary_key=True),
    Column("revision", BigInteger, nullable=False),
    Column("summary", Text, nullable=False),
)

assignments = Table(
    "assignments",
    metadata,
    patient_key_column(),
    Column("revision", BigInteger, primary_key=True),
    Column("model_id", Text),
    Column("assigned_s", BigInteger, nullable=False),
)

bundles = Table(
    "bundles",
    metadata,
    Column("id", Text, primary_key=True),
    Column("patient_key", BigInteger, ForeignKey("patients.patient_key", ondelete="CASCADE"), index=True),
    Column("created_s", BigInteger, nullable=False),
    Column("summary", Text, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

audit = Table(
    "audit",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("time_s", BigInteger, nullable=False),
    Column("action", Text, nullable=False),
    Column("patient_id", Text),
    Column("subject_id", Text),
    sqlite_autoincrement=True,
)
