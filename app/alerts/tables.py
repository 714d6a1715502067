"""The tables of alerts. They all go with their patient."""

from sqlalchemy import BigInteger, Boolean, Column, ForeignKeyConstraint, Index, Integer, Table, Text, text

from app.database.tables import metadata, patient_key_column


def _where_set(name: str, *columns: str) -> Index:
    """Partial, so that it holds only the rows that wait, and only queries on its last column can use it."""
    is_set = text(f"{columns[-1]} IS NOT NULL")
    return Index(name, *columns, postgresql_where=is_set, sqlite_where=is_set)


subscriptions = Table(
    "subscriptions",
    metadata,
    patient_key_column(),
    Column("id", Text, primary_key=True),
    Column("url", Text, nullable=False),
    Column("secret", Text),
    # Joined by commas. Null is all of them, those of later versions too.
    Column("codes", Text),
    Column("label", Text),
    Column("created_s", BigInteger, nullable=False),
)

# A row for each patient who has a subscription, an open stream or an open alert. Nobody else is judged.
watches = Table(
    "watches",
    metadata,
    patient_key_column(),
    # Raised by every change, so that of two replicas that judged the same state only one can store its verdict.
    Column("turn", BigInteger, nullable=False),
    # The last turn that judged a new record.
    Column("forecast_turn", BigInteger, nullable=False),
    Column("episodes", Text),
    Column("due_s", BigInteger),
    Column("streamed_until_s", BigInteger, nullable=False),
    _where_set("ix_watches_due", "due_s"),
)

# Records that are yet to be judged. A table apart, so that a writer never waits for a judge's lock.
marks = Table(
    "alert_marks",
    metadata,
    patient_key_column(),
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("arrived_s", BigInteger, nullable=False),
    # False for a reading that is too old to warn of, but may show a live feed.
    Column("is_current", Boolean, nullable=False),
)

alerts = Table(
    "alerts",
    metadata,
    patient_key_column(),
    Column("id", Text, primary_key=True),
    Column("code", Text, nullable=False),
    Column("detail", Text, nullable=False),
    Column("forecast", Text),
    Column("raised_s", BigInteger, nullable=False),
    Column("repeated_s", BigInteger),
    Column("acknowledged_s", BigInteger),
    Column("snoozed_until_s", BigInteger),
    Column("cleared_s", BigInteger),
    # The watch's turns at which it was raised, and last changed.
    Column("raised_turn", BigInteger, nullable=False),
    Column("turn", BigInteger, nullable=False),
    _where_set("ix_alerts_turn", "patient_key", "turn"),
)

deliveries = Table(
    "deliveries",
    metadata,
    patient_key_column(),
    Column("alert_id", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("subscription_id", Text, nullable=False),
    Column("step", Text, nullable=False),
    Column("turn", BigInteger, nullable=False),
    Column("status", Text, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("error", Text),
    Column("created_s", BigInteger, nullable=False),
    Column("expires_s", BigInteger, nullable=False),
    Column("delivered_s", BigInteger),
    # These two are null once it waits no more. While it is being sent, `due_s` is the end of the sender's lease.
    Column("body", Text),
    Column("due_s", BigInteger),
    ForeignKeyConstraint(("patient_key", "alert_id"), ("alerts.patient_key", "alerts.id"), ondelete="CASCADE"),
    _where_set("ix_deliveries_due", "due_s"),
)
