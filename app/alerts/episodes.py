"""The life of one patient's alerts. It knows no clock and no database, so a benchmark can replay it."""

import secrets
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from app.alerts.codes import MEASURED_LOWS, Code, Step
from app.alerts.observations import Observation
from app.alerts.rules import BLIND_REPEAT_MINUTES, FORGOTTEN_AFTER_MINUTES, RULES
from models.forecast import STALE_AFTER_S

# The codes that each subscription wants, by its id.
Listeners = Mapping[str, frozenset[Code]]


@dataclass
class Episode:
    """A stretch of one warning. It becomes an alert when it first sounds, which a graver one can prevent."""

    onset: Observation | None
    alert_id: str | None = None
    sounded_s: int | None = None
    """None while it waits to sound."""
    calm_since_s: int | None = None
    mildest: float = 0
    """The least that the rule's `worsening` has been since it sounded or was acknowledged."""
    is_acknowledged: bool = False
    snoozed_until_s: int | None = None
    told: list[str] = field(default_factory=list)
    overtaken: list[str] = field(default_factory=list)
    """Those of `told` who have since heard of something graver."""

    def tell(self, hearers: list[str]) -> str:
        """Gives the alert's id, which is made at the first telling."""
        self.alert_id = self.alert_id or secrets.token_hex(8)
        self.told = sorted({*self.told, *hearers})
        return self.alert_id


class Event(NamedTuple):
    step: Step
    code: Code
    alert_id: str
    listeners: list[str]
    overtaken: frozenset[str] = frozenset()
    is_withdrawn: bool = False
    """It ended because its records were deleted or corrected."""
    began_with_a_fingerstick: bool = False
    is_retold: bool = False
    """The alert was raised before, and is news only to these listeners."""

    @property
    def is_new_alert(self) -> bool:
        return self.step is Step.RAISED and not self.is_retold


@dataclass
class Episodes:
    open: dict[Code, Episode] = field(default_factory=dict)
    resting_until_s: dict[Code, int] = field(default_factory=dict)
    latest: Observation | None = None
    heard_s: int | None = None
    """The time of the newest reading that was young enough, when it came, to show a live feed."""
    known_listeners: list[str] | None = None

    def advance(
        self,
        now_s: int,
        no_data_s: int,
        listeners: Listeners,
        observation: Observation | None = None,
        heard_s: int | None = None,
    ) -> list[Event]:
        """Without an observation only time has passed, which can raise `no_data` and repeat, but ends nothing."""
        cleared = self._follow_feed(now_s, no_data_s, heard_s)
        begun: set[Code] = set()
        if observation is not None:
            cleared += self._follow_warnings(now_s, observation)
            begun = self._begin(now_s, observation)
            self.latest = observation
        due = [code for code in Code if code in self.open and _has_come(self._sound_s(code), now_s)]
        sounded = [event for code in due if (event := self._sound(code, now_s, listeners, begun))]
        return cleared + sounded + self._tell_newcomers(now_s, listeners, due)

    def next_due_s(self, no_data_s: int) -> int | None:
        """When `advance` has something to do, unless a record comes first."""
        times_s = [self._sound_s(code) for code in self.open]
        if self.heard_s is not None and Code.NO_DATA not in self.open:
            times_s.append(self.heard_s + no_data_s)
        return min((time_s for time_s in times_s if time_s is not None), default=None)

    def acknowledge(self, alert_id: str, snoozed_until_s: int | None) -> list[str]:
        """Quiets this alert and the lesser ones under it, for good or until the snooze ends. Gives their ids."""
        named = {code for code, episode in self.open.items() if episode.alert_id == alert_id}
        quieted = {code: episode for code, episode in self.open.items() if named & {code, *RULES[code].under}}
        for code, episode in quieted.items():
            episode.is_acknowledged, episode.snoozed_until_s = True, snoozed_until_s
            episode.mildest = RULES[code].worsening(self.latest) if self.latest else 0
        return [episode.alert_id for episode in quieted.values() if episode.alert_id]

    def withdraw(self, codes: Set[Code], now_s: int) -> list[Event]:
        if self.latest is not None:
            self.latest = self.latest._replace(codes=self.latest.codes - codes)
        ended = [event for code in Code if code in codes and code in self.open for event in self._end(code, now_s)]
        return [event._replace(is_withdrawn=True) for event in ended]

    def _follow_feed(self, now_s: int, no_data_s: int, heard_s: int | None) -> list[Event]:
        has_news = heard_s is not None and heard_s > (self.heard_s or 0)
        self.heard_s = heard_s if has_news else self.heard_s
        if self.heard_s is not None and now_s >= self.heard_s + no_data_s:
            self.open.setdefault(Code.NO_DATA, Episode(None))
        elif has_news and Code.NO_DATA in self.open:
            return self._end(Code.NO_DATA, now_s)
        return []

    def _follow_warnings(self, now_s: int, now: Observation) -> list[Event]:
        was_away = self.latest is not None and now.time_s - self.latest.time_s > 60 * FORGOTTEN_AFTER_MINUTES
        events, low_is_over = [], False
        for code in Code:
            if (episode := self.open.get(code)) is None or episode.onset is None:
                continue
            rule = RULES[code]
            if now.codes & {code, rule.lasts_with}:
                episode.calm_since_s = None
                is_worse = episode.is_acknowledged and rule.worsening(now) >= episode.mildest + 1
                is_forgotten = was_away and code is not Code.NIGHT_LOW and episode.snoozed_until_s is None
                if code in now.codes and (is_worse or is_forgotten):
                    episode.sounded_s = None
            elif now.has_forecast or code in MEASURED_LOWS or (low_is_over and code is Code.LOW_SOON):
                episode.calm_since_s = episode.calm_since_s or now.time_s
                is_calm = now.time_s - episode.calm_since_s >= 60 * rule.calm_minutes
                if is_calm or rule.is_over(episode.onset, now) or (low_is_over and code is Code.LOW_SOON):
                    events += self._end(code, now_s)
                    low_is_over |= code is Code.LOW_NOW
            if now.has_forecast or code in MEASURED_LOWS:
                episode.mildest = min(episode.mildest, rule.worsening(now))
        return events

    def _begin(self, now_s: int, now: Observation) -> set[Code]:
        begun = {code for code in now.codes if code not in self.open and now_s >= self.resting_until_s.get(code, 0)}
        for code, episode in self.open.items():
            # Someone who follows only the lesser code has no other way to hear of the worsening.
            if episode.is_acknowledged and begun & RULES[code].under & MEASURED_LOWS:
                episode.sounded_s = None
        self.open |= {code: Episode(now) for code in begun}
        return begun

    def _end(self, code: Code, now_s: int) -> list[Event]:
        episode = self.open.pop(code)
        if rest_minutes := RULES[code].rest_minutes:
            self.resting_until_s[code] = now_s + 60 * rest_minutes
        if episode.alert_id is None:
            return []
        event = Event(Step.CLEARED, code, episode.alert_id, episode.told, frozenset(episode.overtaken))
        return [event._replace(began_with_a_fingerstick=bool(episode.onset and episode.onset.is_fingerstick))]

    def _sound_s(self, code: Code) -> int | None:
        episode, rule = self.open[code], RULES[code]
        if episode.sounded_s is None:
            return 0
        if episode.calm_since_s is not None:
            return None
        if episode.is_acknowledged:
            return episode.snoozed_until_s
        if self.latest is not None and rule.lasts_with and code not in self.latest.codes:
            rule = RULES[rule.lasts_with]
        if self.latest is None or rule.repeat_minutes is None:
            return None
        due_s = episode.sounded_s + 60 * rule.repeat_minutes
        is_blind = due_s > self.latest.time_s + STALE_AFTER_S
        return episode.sounded_s + 60 * BLIND_REPEAT_MINUTES if is_blind else due_s

    def _sound(self, code: Code, now_s: int, listeners: Listeners, begun: set[Code]) -> Event | None:
        episode, rule = self.open[code], RULES[code]
        episode.sounded_s, episode.snoozed_until_s = now_s, None
        graver = (rule.under & self.open.keys()) | (begun & {rule.yields_to})
        hearers = _hearers(code, graver, listeners)
        if graver and not hearers:
            return None
        step = Step.REPEATED if episode.alert_id else Step.RAISED
        episode.is_acknowledged = False
        for lesser_code, lesser in self.open.items():
            if code in RULES[lesser_code].under:
                lesser.overtaken = sorted({*lesser.overtaken, *hearers})
        return Event(step, code, episode.tell(hearers), hearers)

    def _tell_newcomers(self, now_s: int, listeners: Listeners, sounded: list[Code]) -> list[Event]:
        """Whoever subscribes during an alert would else wait for its repeat, and some have none."""
        known, self.known_listeners = self.known_listeners, sorted(listeners)
        newcomers = {} if known is None else {name: codes for name, codes in listeners.items() if name not in known}
        events = []
        for code in Code:
            if not newcomers or code in sounded or not self._is_still_news(code, now_s):
                continue
            episode, graver = self.open[code], RULES[code].under & self.open.keys()
            if hearers := _hearers(code, graver, newcomers):
                is_retold = episode.alert_id is not None
                events.append(Event(Step.RAISED, code, episode.tell(hearers), hearers, is_retold=is_retold))
        return events

    def _is_still_news(self, code: Code, now_s: int) -> bool:
        if (episode := self.open.get(code)) is None or episode.is_acknowledged or episode.calm_since_s is not None:
            return False
        is_current = self.latest is not None and now_s <= self.latest.time_s + STALE_AFTER_S
        # A prediction goes out of date with its reading.
        return is_current or code is Code.NO_DATA or RULES[code].repeat_minutes is not None


def _hearers(code: Code, graver: Set[Code], listeners: Listeners) -> list[str]:
    """Those who want this code, and none of the graver ones."""
    return [name for name, codes in listeners.items() if code in codes and not graver & codes]


def _has_come(time_s: int | None, now_s: int) -> bool:
    return time_s is not None and time_s <= now_s
