"""DataFrames to and from the CSV that the service reads and writes, so that both follow the same rules."""

import io
import sys
from datetime import timedelta, timezone
from types import ModuleType
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from glucose.clock import Clock, ZoneClock
from glucose.formats import write_history_csv
from glucose.records import Records

if TYPE_CHECKING:
    from pandas import DataFrame

# A column of times has one zone, so offsets that change, with no zone to explain them, need one of their own.
_OFFSET = "utc_offset_minutes"
_TEXT_COLUMNS = ("time", "out_of_range", "event_id", "origin", "flag", "warnings")


def pandas() -> ModuleType:
    try:
        import pandas
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError('DataFrames need pandas: pip install "glucast[data]"', name="pandas") from error
    return pandas


def is_frame(source: object) -> bool:
    return "pandas" in sys.modules and isinstance(source, pandas().DataFrame)


def history_frame(records: Records, clock: Clock) -> "DataFrame":
    frame = _read_csv("".join(write_history_csv(records, clock)), "time")
    if isinstance(clock, ZoneClock):
        return frame.assign(time=frame["time"].dt.tz_convert(clock.zone))
    offsets_s = [clock.offset_s(int(moment.timestamp())) for moment in frame["time"]]
    if len(set(offsets_s)) == 1:
        return frame.assign(time=frame["time"].dt.tz_convert(timezone(timedelta(seconds=offsets_s[0]))))
    return frame.assign(**{_OFFSET: [offset_s / 60 for offset_s in offsets_s]})


def history_csv(frame: "DataFrame") -> tuple[bytes, ZoneInfo | None]:
    """And the zone of its times, if they have one with a name."""
    if isinstance(frame.index, pandas().DatetimeIndex) or "time" in frame.index.names:
        name = frame.index.name or "time"
        frame = frame if name in frame else frame.reset_index(names=name if frame.index.nlevels == 1 else None)
    zones = [str(kind.tz) for kind in frame.dtypes if isinstance(kind, pandas().DatetimeTZDtype)]
    if _OFFSET in frame and getattr(frame["time"].dtype, "tz", None):
        local = map(_with_offset, frame["time"], frame[_OFFSET])
        frame, zones = frame.assign(time=list(local)).drop(columns=_OFFSET), []
    zone = next((ZoneInfo(name) for name in zones if "/" in name and not name.startswith("tz")), None)
    return frame.to_csv(index=False).encode(), zone


def backtest_frame(csv: str) -> "DataFrame":
    return _read_csv(csv, "origin").fillna({"warnings": ""}).astype({"horizon_minutes": "int64"})


def _with_offset(moment: Any, minutes: float) -> Any:
    is_known = not (pandas().isna(minutes) or pandas().isna(moment))
    return moment.tz_convert(timezone(timedelta(minutes=minutes))) if is_known else moment


def _read_csv(text: str, time: str) -> "DataFrame":
    frame = pandas().read_csv(io.StringIO(text), dtype=str, keep_default_na=False, na_values=[""])
    frame = frame.astype({name: "float64" for name in frame if name not in _TEXT_COLUMNS})
    return frame.assign(**{time: pandas().to_datetime(frame[time], utc=True, format="ISO8601")})
