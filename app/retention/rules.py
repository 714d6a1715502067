"""What grows old, and what does not. A test holds every table to one or the other."""

from typing import NamedTuple

from sqlalchemy import BigInteger, Column, ColumnElement, bindparam, exists, true

from app.alerts.tables import alerts
from app.database import tables
from app.nightscout import tables as nightscout
from app.nightscout.reports import PROFILES
from glucose.clock import DAY_S
from glucose.summary import SPAN_S

CUTOFF_S = bindparam("cutoff_s", type_=BigInteger)
_CUTOFF_MS = 1000 * CUTOFF_S


class Rule(NamedTuple):
    """Rows go when their `time` is under `limit`, and `condition` holds."""

    time: Column[int]
    limit: ColumnElement[int] = CUTOFF_S
    condition: ColumnElement[bool] = true()


def _superseded(time: Column[int], limit: ColumnElement[int], kind: str) -> ColumnElement[bool]:
    """Settings stay for as long as a kept record falls under them."""
    own, later = time.table.c, time.table.alias().c
    is_alike = (later.patient_key == own.patient_key) & (later[kind] == own[kind])
    return exists().where(is_alike, later[time.name] > time, later[time.name] <= limit)


_reports, _treatments = nightscout.reports.c, nightscout.treatments.c
_has_no_record = _treatments.event_id.is_(None) & _treatments.reading_s.is_(None)
_is_no_switch = _treatments.role.is_(None) | (_treatments.role == nightscout.AWAITS_PROFILE)
_summaries, _valid_from_s = tables.profiles.c, tables.therapies.c.valid_from_s
_summary_end_s = _summaries.day * DAY_S + _summaries.seconds_into_day

RULES = (
    Rule(tables.readings.c.time_s),
    Rule(tables.events.c.time_s),
    Rule(_summaries.day, (CUTOFF_S + SPAN_S) // DAY_S + 1, _summary_end_s < CUTOFF_S + SPAN_S),
    Rule(_valid_from_s, CUTOFF_S, _superseded(_valid_from_s, CUTOFF_S, "source")),
    Rule(
        _treatments.time_ms,
        _CUTOFF_MS,
        _has_no_record & (_is_no_switch | _superseded(_treatments.time_ms, _CUTOFF_MS, "role")),
    ),
    Rule(alerts.c.raised_s, CUTOFF_S, alerts.c.cleared_s.is_not(None)),
    Rule(
        _reports.time_ms,
        _CUTOFF_MS,
        (_reports.kind != PROFILES.kind) | _superseded(_reports.time_ms, _CUTOFF_MS, "kind"),
    ),
)
# A foreign key takes these with their record. An import's receipt goes with its last record.
FOLLOWING = ("nightscout_entries", "imports", "deliveries")
KEPT = (
    "patients",
    "tokens",
    "clinic_tokens",
    "bundles",
    "assignments",
    "audit",
    "subscriptions",
    "watches",
    "alert_marks",
)
