"""The one query that reads what a batch of live forecasts needs."""

from typing import NamedTuple

from app.database.statements import Statement
from app.forecasts.profiles import stored_figures
from app.history.arrays import PACKED_READING, packed_events, packed_readings
from app.therapy.store import THERAPY_IN_FORCE
from glucose.deliveries import LONGEST_DELIVERY_S
from glucose.history import EventCode, SourceCode
from glucose.physiology import DOSE_LOOKBACK_S
from glucose.profile import PROFILE_VERSION
from glucose.summary import SUMMARY_VERSION
from models.forecast import LOOKBACK_S


class Window(NamedTuple):
    """A row of the query's batch."""

    place: int
    patient_key: int
    start_s: int
    end_s: int
    ahead_end_s: int | None
    """Up to when to look for what a fast clock has stamped."""
    summary_end_s: int
    profile_end_s: int | None
    next_end_s: int | None
    """Of the next summary, once it is time to make it."""


# Apart from the others, since it may be older than the hours that are read, and a refusal gives its age.
_NEWEST_SENSED = f"""(SELECT {PACKED_READING} FROM readings WHERE patient_key = batch.patient_key
    AND time_s < batch.end_s AND source <> {SourceCode.FINGERSTICK:d} ORDER BY time_s DESC LIMIT 1)"""

# A dose from before the hours in which it could act matters only if it flowed on into them. Reading from the oldest
# such dose spares a loop's patient a day of basal rates.
_ACTING_S = f"batch.end_s - {max(DOSE_LOOKBACK_S - LONGEST_DELIVERY_S, LOOKBACK_S) + 1}"
_EARLIER = f"patient_key = batch.patient_key AND time_s >= batch.end_s - {DOSE_LOOKBACK_S + 1} AND time_s < {_ACTING_S}"
_LAST_RATE_S = (
    f"(SELECT time_s FROM events WHERE {_EARLIER} AND kind = {EventCode.BASAL:d} ORDER BY time_s DESC LIMIT 1)"
)
_FIRST_EXTENDED_S = f"""(SELECT time_s FROM events WHERE {_EARLIER}
    AND kind = {EventCode.BOLUS:d} AND duration_minutes > 0 ORDER BY time_s LIMIT 1)"""

_IS_AHEAD = "patient_key = batch.patient_key AND time_s >= batch.end_s AND time_s < batch.ahead_end_s"
# Not meals: one that was announced must not hide a low before it is eaten.
_LATEST_AHEAD_S = f"""CASE WHEN batch.ahead_end_s IS NOT NULL THEN (SELECT max(time_s) FROM (
    SELECT time_s FROM readings WHERE {_IS_AHEAD}
    UNION ALL SELECT time_s FROM events WHERE {_IS_AHEAD} AND kind <> {EventCode.CARBS:d}
) AS ahead) END"""


def _sql(aggregate: str, least: str) -> str:
    doses_start_s = f"{least}(coalesce({_LAST_RATE_S}, {_ACTING_S}), coalesce({_FIRST_EXTENDED_S}, {_ACTING_S}))"
    return f"""SELECT place,
        {_NEWEST_SENSED} AS newest,
        {packed_readings(aggregate)} AS readings,
        {packed_events(aggregate, doses_start_s)} AS events,
        {THERAPY_IN_FORCE} AS therapy,
        {stored_figures(SUMMARY_VERSION, "summary_end_s")} AS summary,
        {stored_figures(PROFILE_VERSION, "profile_end_s")} AS profile,
        {_LATEST_AHEAD_S} AS ahead_s,
        next_end_s IS NOT NULL AND {stored_figures(SUMMARY_VERSION, "next_end_s")} IS NULL AS lacks_next
    FROM batch"""


RECENT = Statement(
    _sql("string_agg", "least"), sqlite=_sql("group_concat", "min"), batch=dict.fromkeys(Window._fields, "bigint")
)
