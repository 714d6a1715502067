"""Which profile was running when, given a site's profile documents and its treatments."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta, timezone, tzinfo
from operator import attrgetter, itemgetter
from zoneinfo import ZoneInfo

from glucose.clock import ZoneClock
from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.nightscout.profiles import BasalSchedule, Profile
from glucose.formats.nightscout.switches import Switch, read_switch
from glucose.formats.nightscout.values import is_deleted, time_in
from glucose.plausibility import EARLIEST_TIME_S

PROFILE_TIME_KEYS = ("startDate", "mills", "created_at", "date")
_START = attrgetter("start_s")


class Profiles:
    def __init__(
        self, profiles: Iterable[object], treatments: Iterable[object] = (), zone: ZoneInfo | None = None
    ) -> None:
        """`zone` is the person's."""
        self._zone = zone
        self._stores: list[tuple[int, Fields]] = []
        for fields in map(Fields, profiles):
            with suppress(RecordError):
                start_s = time_in(fields, PROFILE_TIME_KEYS, zone or ZoneInfo("UTC"))
                self._stores += (
                    [] if is_deleted(fields) else [(EARLIEST_TIME_S if start_s is None else start_s, fields)]
                )
        self._stores.sort(key=itemgetter(0))
        switches = sorted(filter(None, (read_switch(one, zone) for one in treatments)), key=_START)
        self._switches = [one for one in switches if not one.is_override]
        self._overrides = [one for one in switches if one.is_override]

    def schedule_at(self, time_s: int) -> BasalSchedule | None:
        """What the pump was set to, or None. The oldest profile also serves before its start, as in Nightscout."""
        profile = self._switched_to(time_s) or Profile.in_store(self._store_at(time_s)[1])
        with suppress(RecordError):
            return profile.basal_schedule(self._zone)
        return None

    def running_at(self, time_s: int) -> tuple[Profile, float] | None:
        """A profile that had begun and is known to run, and how many times its insulin was needed."""
        at = bisect_right(self._overrides, time_s, key=_START)
        # Any override ends the one before.
        needs = self._overrides[at - 1].needs if at and time_s < self._overrides[at - 1].end_s else 1
        if switch := self._switch_at(time_s):
            return self._profile_of(switch, time_s).shifted(switch.later_s), switch.needs * needs
        start_s, store = self._store_at(time_s)
        # AndroidAPS's default is merely the one that was open in its editor.
        is_open_which = _is_androidaps(store) and isinstance(named := store.get("store"), dict) and len(named) > 1
        if start_s <= time_s and not is_open_which:
            return Profile.in_store(store), needs
        # All that is known is a temporary switch that is over, and its percentage must not outlast it.
        at = bisect_right(self._switches, time_s, key=_START)
        return (self._profile_of(self._switches[at - 1], time_s), needs) if at else None

    def changes_s(self) -> list[int]:
        """Every moment at which `running_at` may change, in order."""
        edges_s = {edge_s for one in (*self._switches, *self._overrides) for edge_s in (one.start_s, one.end_s)}
        return sorted(int(time_s) for time_s in edges_s.union(map(itemgetter(0), self._stores)) - {math.inf})

    def documents(self) -> tuple[list[tuple[int, Fields]], list[tuple[int, Fields]]]:
        """The profiles and the switches that could be read, each after its time, oldest first."""
        switches = sorted((*self._switches, *self._overrides), key=_START)
        return self._stores, [(switch.start_s, switch.fields) for switch in switches]

    def _store_at(self, time_s: int) -> tuple[float, Fields]:
        at = max(bisect_right(self._stores, time_s, key=itemgetter(0)) - 1, 0)
        return self._stores[at] if self._stores else (math.inf, Fields(None))

    def _switched_to(self, time_s: int) -> Profile | None:
        switch = self._switch_at(time_s)
        return self._profile_of(switch, time_s).shifted(switch.later_s).scaled(switch.needs) if switch else None

    def _switch_at(self, time_s: int) -> Switch | None:
        """A newer store ends a switch, but saving in AndroidAPS's editor changes nothing on the pump."""
        store_s, store = self._store_at(time_s)
        is_edit = _is_androidaps(store) or "units" not in store
        for at in reversed(range(bisect_right(self._switches, time_s, key=_START))):
            switch = self._switches[at]
            if switch.start_s < store_s <= time_s and not (is_edit and switch.own_profile):
                return None
            if time_s < switch.end_s:
                return switch
        return None

    def _profile_of(self, switch: Switch, time_s: int) -> Profile:
        store = self._store_at(time_s)[1]
        if (own := switch.own_profile) is None:
            return Profile.in_store(store, switch.fields.text("originalProfileName", "profile"))
        stored = Profile.in_store(store)
        return replace(own, zone=self._true_zone(switch, own.zone, stored.zone), unit=own.unit or stored.unit)

    def _true_zone(self, switch: Switch, named: tzinfo | None, of_store: tzinfo | None) -> tzinfo | None:
        """A switch names any zone that had the phone's offset, so only that offset can be trusted."""
        if named is None:
            return of_store
        offsets_s = [ZoneClock(named).offset_s(switch.start_s)]
        if isinstance(minutes := switch.fields.get("utcOffset"), int | float) and 0 < abs(minutes) <= 14 * 60:
            offsets_s.append(round(60 * minutes))
        fitting = (
            one for one in (of_store, self._zone) if one and ZoneClock(one).offset_s(switch.start_s) in offsets_s
        )
        return next(fitting, timezone(timedelta(seconds=offsets_s[0])))


def _is_androidaps(store: Fields) -> bool:
    return store.word("app") == "aaps"
