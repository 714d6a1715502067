"""Entries: sensor values (`sgv`), meter values (`mbg`) and calibration curves (`cal`)."""

from zoneinfo import ZoneInfo

from glucose.formats.cells import SENSOR_LIMITS, glucose, number
from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.nightscout.values import is_deleted, time_in, unit_in
from glucose.plausibility import MIN_GLUCOSE_MG_DL
from glucose.records import OutOfRange, Reading, Source
from glucose.units import Unit

# Old uploaders spell `dateString` in ways of their own, so the count of milliseconds comes first.
_TIME_KEYS = ("date", "mills", "dateString", "sysTime")


def entry_time_s(entry: object, zone: ZoneInfo | None = None) -> int:
    """`zone` places a time that has no offset."""
    return _time_s(Fields(entry), zone)


def entry_reading(entry: object, zone: ZoneInfo | None = None) -> Reading | None:
    """None for an entry that is no glucose value, such as `cal`. A receiver's status code is a RecordError."""
    fields = Fields(entry)
    kind = fields.word("type") or ("mbg" if fields.get("sgv") is None and "mbg" in fields else "sgv")
    if kind not in ("sgv", "mbg") or is_deleted(fields):
        return None
    if kind == "mbg":
        meter = glucose(fields.get("mbg"), unit_in(fields) or Unit.MG_DL)
        if meter is None:
            raise RecordError("the entry has no mbg")
        return Reading(_time_s(fields, zone), meter[0], Source.FINGERSTICK, meter[1])
    # `sgv` is in mg/dL whatever the site shows, and whatever `units` says.
    mg_dl = number(fields.get("sgv"), "sgv")
    if mg_dl is None:
        raise RecordError("the entry has no sgv")
    if mg_dl < MIN_GLUCOSE_MG_DL:
        raise RecordError(f"sgv {mg_dl:g} is a receiver's status code or a value in mmol/L, not glucose in mg/dL")
    mg_dl, mark = _within_range(Unit.MG_DL.to_mg_dl(mg_dl))
    return Reading(_time_s(fields, zone), mg_dl, Source.CGM, mark)


def _within_range(mg_dl: float) -> tuple[float, OutOfRange | None]:
    low, high = SENSOR_LIMITS[OutOfRange.LOW], SENSOR_LIMITS[OutOfRange.HIGH]
    if mg_dl < low:
        return low, OutOfRange.LOW
    if mg_dl > high:
        # 401 only stands for "High". Larger values come from sensors that measure further, and are worth keeping.
        return high if mg_dl <= high + 1 else mg_dl, OutOfRange.HIGH
    return mg_dl, None


def _time_s(fields: Fields, zone: ZoneInfo | None) -> int:
    time_s = time_in(fields, _TIME_KEYS, zone)
    if time_s is None:
        raise RecordError("the entry has no date")
    return time_s
