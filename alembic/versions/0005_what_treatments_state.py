"""What each Nightscout treatment states, beside the event that counts for it."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("nightscout_treatments", sa.Column("stated", sa.Text))
    op.add_column("nightscout_treatments", sa.Column("import_id", sa.Text))
