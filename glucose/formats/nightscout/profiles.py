"""One profile: its daily schedules, their zone and their unit."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from glucose.clock import DAY_S, ZoneClock, parse_zone
from glucose.formats.cells import minutes, number
from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.nightscout.values import unit_in
from glucose.units import Unit

Steps = tuple[tuple[int, float], ...]
"""Seconds after midnight on the wall clock, in order, each with the value from then."""

# Clocks change on a quarter of an hour, so the schedule is looked up again at each.
_CLOCK_CHANGE_STEP_S = 900
_MAX_STEPS = 288
# Loop writes the unit as the phone's language shows it.
_TRANSLATED_UNITS = {Unit.MMOL_L: re.compile("mmol|моль|摩尔|摩爾"), Unit.MG_DL: re.compile("mg|мг|毫克")}


@dataclass(frozen=True)
class BasalSchedule:
    starts_s: tuple[int, ...]
    """Seconds after midnight on the wall clock, in order."""
    units_per_hour: tuple[float, ...]
    zone: tzinfo
    unit: Unit | None = None
    """The profile's glucose unit, which a meter value with no unit of its own is in."""

    def rate_at(self, time_s: int) -> float:
        # Before the first start, the day's last rate still runs.
        return self.units_per_hour[bisect_right(self.starts_s, self._time_of_day_s(time_s)) - 1]

    def changes(self, start_s: int, end_s: float) -> Iterator[tuple[int, float]]:
        """The rate at `start_s`, then each change before `end_s`, as (time, U/h)."""
        time_s, rate = start_s, None
        if len(set(self.units_per_hour)) == 1:
            end_s = min(end_s, start_s + 1)
        while time_s < end_s:
            if rate != self.rate_at(time_s):
                rate = self.rate_at(time_s)
                yield time_s, rate
            now_s = self._time_of_day_s(time_s)
            next_s = next((start for start in self.starts_s if start > now_s), DAY_S)
            time_s += min(next_s - now_s, _CLOCK_CHANGE_STEP_S - time_s % _CLOCK_CHANGE_STEP_S)

    def _time_of_day_s(self, time_s: int) -> int:
        return (time_s + ZoneClock(self.zone).offset_s(time_s)) % DAY_S


@dataclass(frozen=True)
class Profile:
    """A schedule that is absent or unreadable is empty."""

    basal_u_per_h: Steps
    sensitivity: Steps
    """In `unit`, for one unit of insulin."""
    carb_ratio_g: Steps
    zone: tzinfo | None
    unit: Unit | None

    @classmethod
    def of(cls, fields: Fields) -> "Profile":
        schedules = (_steps(fields, key) for key in ("basal", "sens", "carbratio"))
        return cls(
            next(schedules), next(schedules), next(schedules), _zone_named(fields.text("timezone")), _unit(fields)
        )

    @classmethod
    def in_store(cls, document: Fields, name: str | None = None) -> "Profile":
        """By default the document's default."""
        chosen = document.child("store").child(name or document.text("defaultProfile"))
        profile = cls.of(chosen if "store" in document else document)
        return replace(profile, unit=profile.unit or _unit(document))

    def scaled(self, needs: float) -> "Profile":
        """For a person who needs this many times the insulin."""
        return replace(
            self,
            basal_u_per_h=times(self.basal_u_per_h, needs),
            sensitivity=times(self.sensitivity, 1 / needs),
            carb_ratio_g=times(self.carb_ratio_g, 1 / needs),
        )

    def shifted(self, later_s: int) -> "Profile":
        def shift(steps: Steps) -> Steps:
            return tuple(sorted(((start_s + later_s) % DAY_S, value) for start_s, value in steps))

        return Profile(
            shift(self.basal_u_per_h), shift(self.sensitivity), shift(self.carb_ratio_g), self.zone, self.unit
        )

    def basal_schedule(self, zone: tzinfo | None = None) -> BasalSchedule:
        """`zone` serves if the profile names none."""
        if not self.basal_u_per_h:
            raise RecordError("the profile has no basal schedule, or a step of it lacks its time of day or its rate")
        if (zone := self.zone or zone) is None:
            raise RecordError("the profile names no time zone that we know")
        starts_s, rates = zip(*self.basal_u_per_h, strict=True)
        return BasalSchedule(starts_s, rates, zone, self.unit)


def profile_schedule(profile: object, zone: ZoneInfo | None = None, name: str | None = None) -> BasalSchedule:
    """The schedule called `name`, by default the profile's default. `zone` serves if the profile names none."""
    return Profile.in_store(Fields(profile), name).basal_schedule(zone)


def times(steps: Steps, factor: float) -> Steps:
    return tuple((start_s, round(value * factor, 6)) for start_s, value in steps)


def _steps(fields: Fields, key: str) -> Steps:
    with suppress(RecordError):
        if not isinstance(fields.get(key), list) and (constant := number(fields.get(key), key)):
            return ((0, constant),)
    with suppress(RecordError):
        return tuple(sorted(dict(map(_step, fields.children(key)[:_MAX_STEPS])).items()))
    return ()


def _step(step: Fields) -> tuple[int, float]:
    # The profile editor changes `time` and may leave `timeAsSeconds` stale.
    start_minutes = minutes(step.get("time"))
    start_s = number(step.get("timeAsSeconds"), "timeAsSeconds") if start_minutes is None else start_minutes * 60
    value = number(step.get("value"), "value")
    if start_s is None or value is None or value < 0 or not 0 <= start_s < DAY_S:
        raise RecordError("a step of the schedule lacks its time of day or its value")
    return round(start_s), value


def _unit(fields: Fields) -> Unit | None:
    text = fields.text("units").lower()
    return next((unit for unit, spelling in _TRANSLATED_UNITS.items() if spelling.search(text)), unit_in(fields))


def _zone_named(name: str) -> tzinfo | None:
    # Loop writes `ETC/GMT+5` for five hours behind UTC. A program chose that sign, so it can be trusted.
    if fixed := re.fullmatch(r"etc/gmt([-+][0-9]{1,2})", name.lower()):
        return ZoneInfo(f"Etc/GMT{int(fixed[1]):+}") if -14 <= int(fixed[1]) <= 12 else None
    # It passes other offsets on as iOS names them, with the usual sign.
    if fixed := re.fullmatch(r"gmt([-+])(0[0-9]|1[0-4]):?([0-5][0-9])", name.lower()):
        return timezone(int(fixed[1] + "1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3])))
    try:
        return parse_zone(name)
    except ValueError:
        return None
