"""What the person's own clock shows, for time of day."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache
from typing import Protocol
from zoneinfo import ZoneInfo, available_timezones

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
DAY_S = 86400


class Clock(Protocol):
    def offset_s(self, time_s: int) -> int:
        """Seconds that the wall clock is ahead of UTC at this moment."""


@dataclass(frozen=True)
class ZoneClock:
    zone: tzinfo = UTC

    def offset_s(self, time_s: int) -> int:
        if 0 <= time_s < 2**32:
            # Twice as fast, but Windows has it only for some years.
            offset = datetime.fromtimestamp(time_s, self.zone).utcoffset()
        else:
            offset = (EPOCH + timedelta(0, time_s)).astimezone(self.zone).utcoffset()
        return offset.days * DAY_S + offset.seconds if offset else 0


@dataclass(frozen=True)
class RecordedClock:
    """The offsets that a file's own times carry. Each holds from its moment until the next."""

    since_s: tuple[int, ...]
    offsets_s: tuple[int, ...]

    def offset_s(self, time_s: int) -> int:
        return self.offsets_s[max(bisect_right(self.since_s, time_s) - 1, 0)]


def to_datetime(time_s: float) -> datetime:
    # Not `fromtimestamp`, which fails before 1970 on Windows.
    return EPOCH + timedelta(seconds=time_s)


def iso_utc(time_s: int) -> str:
    return to_datetime(time_s).isoformat().replace("+00:00", "Z")


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime", "Factory"}}


def parse_zone(name: str) -> ZoneInfo:
    """An IANA zone. Offset-style names are refused, because `UTC+11` and `Etc/GMT+11` have opposite signs."""
    known = _zone_names().get(name.strip().lower())
    if known is None or known.startswith(("Etc/GMT+", "Etc/GMT-")):
        raise ValueError(f"unknown time zone {name!r}: use an IANA name such as Europe/London, not an offset")
    return ZoneInfo(known)
