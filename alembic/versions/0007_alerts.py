"""Alerts, their destinations and their outbox."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def _create_patients_table(name: str, *columns: sa.schema.SchemaItem) -> None:
    owner = sa.ForeignKey("patients.patient_key", ondelete="CASCADE")
    op.create_table(name, sa.Column("patient_key", sa.BigInteger, owner, primary_key=True), *columns)


def _index_where_set(name: str, table: str, *columns: str) -> None:
    is_set = sa.text(f"{columns[-1]} IS NOT NULL")
    op.create_index(name, table, list(columns), postgresql_where=is_set, sqlite_where=is_set)


def upgrade() -> None:
    op.add_column("patients", sa.Column("no_data_minutes", sa.Integer))
    _create_patients_table(
        "subscriptions",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("secret", sa.Text),
        sa.Column("codes", sa.Text),
        sa.Column("label", sa.Text),
        sa.Column("created_s", sa.BigInteger, nullable=False),
    )
    _create_patients_table(
        "watches",
        sa.Column("turn", sa.BigInteger, nullable=False),
        sa.Column("forecast_turn", sa.BigInteger, nullable=False),
        sa.Column("episodes", sa.Text),
        sa.Column("due_s", sa.BigInteger),
        sa.Column("streamed_until_s", sa.BigInteger, nullable=False),
    )
    _create_patients_table(
        "alert_marks",
        sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("arrived_s", sa.BigInteger, nullable=False),
        sa.Column("is_current", sa.Boolean, nullable=False),
    )
    _create_patients_table(
        "alerts",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("code", sa.Text, nullable=False),
        sa.Column("detail", sa.Text, nullable=False),
        sa.Column("forecast", sa.Text),
        sa.Column("raised_s", sa.BigInteger, nullable=False),
        sa.Column("repeated_s", sa.BigInteger),
        sa.Column("acknowledged_s", sa.BigInteger),
        sa.Column("snoozed_until_s", sa.BigInteger),
        sa.Column("cleared_s", sa.BigInteger),
        sa.Column("raised_turn", sa.BigInteger, nullable=False),
        sa.Column("turn", sa.BigInteger, nullable=False),
    )
    _create_patients_table(
        "deliveries",
        sa.Column("alert_id", sa.Text, primary_key=True),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("subscription_id", sa.Text, nullable=False),
        sa.Column("step", sa.Text, nullable=False),
        sa.Column("turn", sa.BigInteger, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("created_s", sa.BigInteger, nullable=False),
        sa.Column("expires_s", sa.BigInteger, nullable=False),
        sa.Column("delivered_s", sa.BigInteger),
        sa.Column("body", sa.Text),
        sa.Column("due_s", sa.BigInteger),
        sa.ForeignKeyConstraint(("patient_key", "alert_id"), ("alerts.patient_key", "alerts.id"), ondelete="CASCADE"),
    )
    _index_where_set("ix_watches_due", "watches", "due_s")
    _index_where_set("ix_alerts_turn", "alerts", "patient_key", "turn")
    _index_where_set("ix_deliveries_due", "deliveries", "due_s")
