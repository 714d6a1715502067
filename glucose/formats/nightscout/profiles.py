"""Profiles, for their basal schedules."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import itemgetter
from zoneinfo import ZoneInfo

from glucose.clock import DAY_S, ZoneClock, parse_zone
from glucose.formats.cells import minutes, number
from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.nightscout.values import is_deleted, time_in, unit_in
from glucose.plausibility import EARLIEST_TIME_S
from glucose.units import Unit

# Clocks change on a quarter of an hour, so the schedule is looked up again at each.
_CLOCK_CHANGE_STEP_S = 900


@dataclass(frozen=True)
class BasalSchedule:
    starts_s: tuple[int, ...]
    """Seconds after midnight on the wall clock, in order."""
    units_per_hour: tuple[float, ...]
    zone: ZoneInfo
    unit: Unit | None = None
    """The profile's glucose unit, which a meter value with no unit of its own is in."""

    def rate_at(self, time_s: int) -> float:
        # Before the first start, the day's last rate still runs.
        return self.units_per_hour[bisect_right(self.starts_s, self._time_of_day_s(time_s)) - 1]

    def changes(self, start_s: int, end_s: float) -> Iterator[tuple[int, float]]:
        """The rate at `start_s`, then each change before `end_s`, as (time, U/h)."""
        time_s, rate = start_s, None
        while time_s < end_s:
            if rate != self.rate_at(time_s):
                rate = self.rate_at(time_s)
                yield time_s, rate
            now_s = self._time_of_day_s(time_s)
            next_s = next((start for start in self.starts_s if start > now_s), DAY_S)
            time_s += min(next_s - now_s, _CLOCK_CHANGE_STEP_S - time_s % _CLOCK_CHANGE_STEP_S)

    def _time_of_day_s(self, time_s: int) -> int:
        return (time_s + ZoneClock(self.zone).offset_s(time_s)) % DAY_S


def profile_schedule(profile: object, zone: ZoneInfo | None = None, name: str | None = None) -> BasalSchedule:
    """The schedule called `name`, by default the profile's default. `zone` serves if the profile names none."""
    fields = Fields(profile)
    chosen = fields.child("store").child(name or fields.text("defaultProfile")) if "store" in fields else fields
    schedule = _schedule(chosen, zone)
    return replace(schedule, unit=schedule.unit or unit_in(fields))


class Profiles:
    """Which schedule holds when, given a site's profiles and its `Profile Switch` treatments."""

    def __init__(
        self, profiles: Iterable[object], treatments: Iterable[object] = (), zone: ZoneInfo | None = None
    ) -> None:
        self._zone = zone
        self._profiles: list[tuple[int, object]] = []
        self._switches: list[tuple[int, Fields]] = []
        for profile in profiles:
            with suppress(RecordError):
                start_s = time_in(Fields(profile), ("startDate", "mills", "created_at"), zone or ZoneInfo("UTC"))
                self._profiles.append((start_s or EARLIEST_TIME_S, profile))
        for fields in map(Fields, treatments):
            if fields.word("eventType") == "profile switch" and not is_deleted(fields):
                with suppress(RecordError):
                    if time_s := time_in(fields, ("eventTime", "created_at", "date"), zone):
                        self._switches.append((time_s, fields))
        self._profiles.sort(key=itemgetter(0))
        self._switches.sort(key=itemgetter(0))

    def schedule_at(self, time_s: int) -> BasalSchedule | None:
        """None if it cannot be known. The oldest profile also serves before its start, as it does in Nightscout."""
        at = max(bisect_right(self._profiles, time_s, key=itemgetter(0)) - 1, 0)
        start_s, profile = self._profiles[at] if self._profiles else (EARLIEST_TIME_S, None)
        try:
            switch = self._switch_between(start_s if start_s <= time_s else EARLIEST_TIME_S, time_s)
            if switch is None:
                return profile_schedule(profile, self._zone)
            if "profileJson" in switch:
                schedule = _schedule(switch.child("profileJson"), self._zone)
            else:
                schedule = profile_schedule(profile, self._zone, switch.text("profile"))
            share = (number(switch.get("percentage"), "percentage") or 100) / 100
        except RecordError:
            return None
        if switch.text("timeshift") not in ("", "0"):
            return None
        return replace(schedule, units_per_hour=tuple(rate * share for rate in schedule.units_per_hour))

    def _switch_between(self, start_s: int, time_s: int) -> Fields | None:
        for at in reversed(range(bisect_right(self._switches, time_s, key=itemgetter(0)))):
            since_s, switch = self._switches[at]
            if since_s < start_s:
                break
            duration = minutes(switch.get("duration"))
            if not duration or time_s < since_s + duration * 60:
                return switch
        return None


def _schedule(fields: Fields, zone: ZoneInfo | None) -> BasalSchedule:
    steps = sorted(_step(step) for step in fields.children("basal"))
    if not steps:
        raise RecordError("the profile has no basal schedule")
    zone = _zone_named(fields.text("timezone")) or zone
    if zone is None:
        raise RecordError("the profile names no time zone that we know")
    return BasalSchedule(tuple(start for start, _ in steps), tuple(rate for _, rate in steps), zone, unit_in(fields))


def _step(step: Fields) -> tuple[int, float]:
    # The profile editor changes `time` and may leave `timeAsSeconds` stale.
    start_minutes = minutes(step.get("time"))
    start_s = number(step.get("timeAsSeconds"), "timeAsSeconds") if start_minutes is None else start_minutes * 60
    rate = number(step.get("value"), "a basal rate")
    if start_s is None or rate is None or rate < 0 or not 0 <= start_s < DAY_S:
        raise RecordError("a step of the basal schedule lacks its time of day or its rate")
    return round(start_s), rate


def _zone_named(name: str) -> ZoneInfo | None:
    # Loop writes `ETC/GMT+5` for five hours behind UTC. A program chose that sign, so it can be trusted.
    if fixed := re.fullmatch(r"etc/gmt([-+]\d\d?)", name.lower()):
        key = f"Etc/GMT{int(fixed[1]):+}"
        return ZoneInfo(key) if -14 <= int(fixed[1]) <= 12 else None
    try:
        return parse_zone(name)
    except ValueError:
        return None
