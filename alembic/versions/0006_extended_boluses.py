"""An index by which a forecast finds extended boluses without reading a day of basal rates."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    is_extended = sa.text("kind = 1 AND duration_minutes > 0")
    op.create_index(
        "ix_events_extended",
        "events",
        ["patient_key", "time_s"],
        postgresql_where=is_extended,
        sqlite_where=is_extended,
    )
