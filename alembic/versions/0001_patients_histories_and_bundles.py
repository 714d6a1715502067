"""Patients, their histories, and the registry of bundles."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def patient_key(*, primary_key: bool = True) -> sa.Column[int]:
    owner = sa.ForeignKey("patients.patient_key", ondelete="CASCADE")
    return sa.Column("patient_key", sa.BigInteger, owner, primary_key=primary_key, index=not primary_key)


def upgrade() -> None:
    op.create_table(
        "patients",
        sa.Column("patient_key", SERIAL, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("timezone", sa.Text, nullable=False),
        sa.Column("unit", sa.Text, nullable=False),
        sa.Column("low_soon_chance", sa.Double),
        sa.Column("high_soon_chance", sa.Double),
        sa.Column("model_id", sa.Text, index=True),
        sa.Column("revision", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("created_s", sa.BigInteger, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "tokens",
        patient_key(),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, index=True),
        sa.Column("scope", sa.Text, nullable=False),
        sa.Column("created_s", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "readings",
        patient_key(),
        sa.Column("time_s", sa.BigInteger, primary_key=True),
        sa.Column("source", sa.SmallInteger, primary_key=True),
        sa.Column("mg_dl", sa.Double, nullable=False),
        sa.Column("unit", sa.Text),
        sa.Column("out_of_range", sa.Text),
        sa.Column("import_id", sa.Text),
        sa.Column("earlier", sa.Text),
        sqlite_with_rowid=False,
    )
    if op.get_context().dialect.name == "postgresql":
        # A live feed scatters a patient's rows over the table. With the values in the key's index, where they lie
        # together, forecasts read only that, as long as vacuuming keeps up with the inserts.
        op.execute(
            "ALTER TABLE readings DROP CONSTRAINT readings_pkey,"
            " ADD PRIMARY KEY (patient_key, time_s, source) INCLUDE (mg_dl, out_of_range),"
            " SET (autovacuum_vacuum_insert_scale_factor = 0.01)"
        )
    op.create_table(
        "events",
        patient_key(),
        sa.Column("collection", sa.Text, primary_key=True),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("time_s", sa.BigInteger, nullable=False),
        sa.Column("kind", sa.SmallInteger, nullable=False),
        sa.Column("amount", sa.Double, nullable=False),
        sa.Column("duration_minutes", sa.Double),
        sa.Column("import_id", sa.Text),
        sa.Column("earlier", sa.Text),
        sa.Index("ix_events_time", "patient_key", "time_s", postgresql_where=sa.text("time_s IS NOT NULL")),
    )
    op.create_table(
        "profiles",
        patient_key(),
        sa.Column("day", sa.BigInteger, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("figures", sa.Text, nullable=False),
    )
    op.create_table(
        "imports",
        patient_key(),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("summary", sa.Text, nullable=False),
    )
    op.create_table(
        "assignments",
        patient_key(),
        sa.Column("revision", sa.BigInteger, primary_key=True),
        sa.Column("model_id", sa.Text),
        sa.Column("assigned_s", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "bundles",
        sa.Column("id", sa.Text, primary_key=True),
        patient_key(primary_key=False),
        sa.Column("created_s", sa.BigInteger, nullable=False),
        sa.Column("summary", sa.Text, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "audit",
        sa.Column("id", SERIAL, primary_key=True),
        sa.Column("time_s", sa.BigInteger, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("patient_id", sa.Text),
        sa.Column("subject_id", sa.Text),
        sqlite_autoincrement=True,
    )
