"""The rate that a pump ran at, from its separate logs of scheduled rates, temporary rates and suspensions."""

import math
from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import NamedTuple

from glucose.formats import cells
from glucose.formats.collector import Collector, Moment
from glucose.formats.errors import RecordError
from glucose.records import Insulin, InsulinKind


class _Temporary(NamedTuple):
    end_s: float
    amount: float
    is_percent: bool


class PumpBasal:
    """Takes changes in any order. `finish` adds one basal record for each moment at which the rate may change."""

    def __init__(self, into: Collector) -> None:
        self._into = into
        self._changes: list[tuple[Moment, Callable[[], None]]] = []
        self._scheduled: float | None = None
        self._temporary: _Temporary | None = None
        self._is_suspended = False

    def scheduled(self, at: Moment, rate: str) -> None:
        try:
            if (units_per_hour := cells.number(rate, "the basal rate", cells.UNITS_OF_INSULIN)) is not None:
                self._log(at, partial(self._set_scheduled, units_per_hour))
        except RecordError as error:
            self._into.reject("insulin", at.position, str(error))

    def temporary(self, at: Moment, amount: str, duration: str, is_percent: bool = False) -> None:
        """A percentage is of the scheduled rate. A duration of 0 cancels."""
        try:
            value, minutes = cells.number(amount.rstrip("% "), "the temporary rate"), cells.minutes(duration)
            if value is None or minutes is None or minutes < 0:
                raise RecordError("the temporary basal lacks its rate or its duration")
        except RecordError as error:
            return self._into.reject("insulin", at.position, str(error))
        self._log(at, partial(self._set_temporary, _Temporary(at.time_s + minutes * 60, value, is_percent)))

    def suspended(self, at: Moment, is_suspended: bool) -> None:
        self._log(at, partial(self._set_suspended, is_suspended))

    def finish(self) -> None:
        self._changes.sort(key=lambda change: change[0].time_s)
        last = Moment(0, 0)
        for time_s, group in groupby(self._changes, lambda change: change[0].time_s):
            self._end_temporary(last, before_s=time_s)
            for at, change in group:
                change()
                last = at
            self._add_rate(last)
        self._end_temporary(last, before_s=self._into.now_s)

    def _log(self, at: Moment, change: Callable[[], None]) -> None:
        if at.problem:
            return self._into.reject("insulin", at.position, at.problem)
        self._into.postpone()
        self._changes.append((at, change))

    def _set_scheduled(self, units_per_hour: float) -> None:
        self._scheduled = units_per_hour
        # A running rate shows that the pump has resumed, even if that row is missing.
        self._is_suspended &= not units_per_hour

    def _set_temporary(self, temporary: _Temporary) -> None:
        self._temporary = temporary

    def _set_suspended(self, is_suspended: bool) -> None:
        self._is_suspended = is_suspended

    def _end_temporary(self, last: Moment, before_s: float) -> None:
        if self._temporary and self._temporary.end_s < before_s:
            end_s, self._temporary = math.ceil(self._temporary.end_s), None
            if end_s < before_s:
                self._add_rate(last._replace(time_s=end_s))

    def _add_rate(self, at: Moment) -> None:
        if self._temporary and self._temporary.end_s <= at.time_s:
            self._temporary = None
        rate, minutes = self._scheduled, None
        if self._is_suspended:
            rate = 0.0
        elif self._temporary:
            end_s, amount, is_percent = self._temporary
            minutes = (end_s - at.time_s) / 60
            if is_percent and amount and rate is None:
                return self._into.reject("insulin", at.position, "the temporary basal is a percentage of no known rate")
            rate = round((rate or 0) * amount / 100, 4) if is_percent else amount
        if rate is not None:
            self._into.add(at, Insulin(at.time_s, InsulinKind.BASAL, rate, minutes))
