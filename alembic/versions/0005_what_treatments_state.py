"""What each Nightscout treatment states, and its role beside the profiles. Profiles lose their push tokens."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

ROLES = {
    1: "event_type = 'profile switch' OR (event_type = 'note' AND body LIKE '%\"profileJson\"%')",
    3: "event_type = 'temporary override'",
    4: "sent IS NULL AND (event_type LIKE 'temp basal%' OR event_type LIKE '%resume%')",
}


def upgrade() -> None:
    op.add_column("nightscout_treatments", sa.Column("stated", sa.Text))
    op.add_column("nightscout_treatments", sa.Column("import_id", sa.Text))
    op.add_column("nightscout_treatments", sa.Column("role", sa.SmallInteger))
    for role, condition in ROLES.items():
        op.execute(f"UPDATE nightscout_treatments SET role = {role} WHERE {condition}")
    is_set = sa.text("role IS NOT NULL")
    columns = ["patient_key", "role", "time_ms"]
    op.create_index(
        "ix_nightscout_treatments_role", "nightscout_treatments", columns, postgresql_where=is_set, sqlite_where=is_set
    )
    drop_push_tokens(op.get_bind())


def drop_push_tokens(connection: sa.Connection) -> None:
    found = "SELECT patient_key, id, body FROM nightscout_reports WHERE kind = 'profile' AND body LIKE '%deviceToken%'"
    change = "UPDATE nightscout_reports SET body = :body WHERE patient_key = :key AND kind = 'profile' AND id = :id"
    for key, profile_id, body in connection.execute(sa.text(found)).all():
        profile = json.loads(
            body, object_hook=lambda each: {n: each[n] for n in each if n not in ("deviceToken", "teamID")}
        )
        connection.execute(sa.text(change), {"body": json.dumps(profile), "key": key, "id": profile_id})
