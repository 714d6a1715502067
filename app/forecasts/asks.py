"""What a live forecast asks for, and the answers to a batch of those from what the database holds."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from orjson import Fragment

from app.forecasts.profiles import Wanted, decode
from app.forecasts.recent import Window
from app.forecasts.replies import FLAG_NAMES, Audience, Reply, replies
from app.history.arrays import unpack_events, unpack_readings
from app.patients.patient import Patient
from app.plumbing.metrics import FLAGS, REFUSALS
from app.plumbing.problems import Problem
from app.plumbing.routing import to_json
from app.registry.cache import forecasters_for
from app.therapy.store import decode_therapy
from glucose.clock import DAY_S
from glucose.history import History
from glucose.plausibility import MAX_CLOCK_SKEW_S
from glucose.profile import PROFILE_VERSION, day_of
from glucose.summary import LAG_S, SUMMARY_VERSION, summary_end_s
from glucose.units import Unit
from models.bundle import Bundle, Forecaster
from models.forecast import LOOKBACK_S, STALE_AFTER_S, Query, forecast
from models.horizons import HORIZONS_MINUTES
from models.results import Forecasts

_FLAG_COUNTERS = [[FLAGS.labels(minutes, flag) for flag in FLAG_NAMES] for minutes in HORIZONS_MINUTES]
# Late records get this long to arrive. Each patient's next summary is then made at a time of their own, with as long
# to spare before it is needed, so that a fleet's summaries never fall due together.
_MARGIN_S = STALE_AFTER_S
_SPREAD_S = LAG_S - 2 * _MARGIN_S
# Steps of the golden ratio spread any number of keys most evenly.
_GOLDEN = (5**0.5 - 1) / 2


class Ahead(NamedTuple):
    """Ask again for this moment, which the sender's clock showed."""

    at_s: int


Answer = Reply | Fragment | Wanted | Ahead


class Ask(NamedTuple):
    patient: Patient
    audience: Audience
    forecasters: tuple[Forecaster, ...]
    at_s: int
    looks_ahead: bool
    made: Mapping[int, str]
    """Figures that were made for this ask, by version."""
    as_json: bool
    """For a reply that is only sent on. Written at once, its many small objects never leave the processor's cache."""

    @classmethod
    def of(
        cls,
        patient: Patient,
        at_s: int | None,
        now_s: int,
        as_json: bool,
        method: str | None = None,
        unit: Unit | None = None,
        assigned: Bundle | None = None,
    ) -> "Ask":
        asked_s, chances = now_s if at_s is None else at_s, (patient.low_soon_chance, patient.high_soon_chance)
        audience = Audience(
            patient.id, asked_s, unit or patient.unit, *chances, assigned, patient.model_id, patient.night_low_chance
        )
        return cls(patient, audience, forecasters_for(assigned, method), asked_s, at_s is None, {}, as_json)

    def moved_to(self, at_s: int) -> "Ask":
        return self._replace(at_s=at_s, looks_ahead=False, made={})

    def window(self, place: int) -> Window:
        at_s, key, clock = self.at_s, self.patient.key, self.patient.clock
        end_s, next_end_s = summary_end_s(at_s, clock), None
        ahead_s = at_s + LAG_S - _MARGIN_S - int(key * _GOLDEN % 1 * _SPREAD_S)
        # The first test only saves time. It allows for a day that a clock change shortens.
        if ahead_s >= end_s + LAG_S + DAY_S - 7200 and not self.made:
            next_end_s = later_s if (later_s := summary_end_s(ahead_s, clock)) > end_s else None
        profile_end_s = day_of(at_s) * DAY_S if any(each.reads_profile for each in self.forecasters) else None
        ahead_end_s = at_s + MAX_CLOCK_SKEW_S + 1 if self.looks_ahead else None
        return Window(place, key, at_s - LOOKBACK_S, at_s + 1, ahead_end_s, end_s, profile_end_s, next_end_s)


def answers_to(asks: list[Ask], windows: list[Window], rows: Sequence[Any]) -> list[Answer | Problem]:
    """`rows` are those of `RECENT`."""
    places, newest_texts, reading_texts, event_texts, *stored, _ = zip(*rows, strict=True)
    records = unpack_readings(newest_texts), unpack_readings(reading_texts), unpack_events(event_texts)
    queries: dict[int, Query] = {}
    answers: dict[int, Answer | Problem] = {}
    for place, newest, readings, events, therapy, summary, profile, ahead_s in zip(
        places, *records, *stored, strict=True
    ):
        ask, window = asks[place], windows[place]
        at_s, clock = ask.at_s, ask.patient.clock
        summary, profile = summary or ask.made.get(SUMMARY_VERSION), profile or ask.made.get(PROFILE_VERSION)
        is_stale = not len(newest) or at_s - newest.item(0)[0] > STALE_AFTER_S
        if ahead_s is not None:
            answers[place] = Ahead(ahead_s)
        elif is_stale and at_s != ask.audience.at_s:
            # A dose from a fast clock must not make a reading stale before its time.
            answers[place] = Ahead(ask.audience.at_s)
        elif is_stale:
            queries[place] = Query(History(newest, events, clock), (at_s,), ask.forecasters)
        elif not summary:
            answers[place] = Wanted(ask.patient.key, SUMMARY_VERSION, window.summary_end_s)
        elif window.profile_end_s is not None and not profile:
            answers[place] = Wanted(ask.patient.key, PROFILE_VERSION, window.profile_end_s)
        else:
            queries[place] = Query(
                History(readings, events, clock),
                (at_s,),
                ask.forecasters,
                profiles={day_of(at_s): decode(profile)} if profile else None,
                summaries={window.summary_end_s: decode(summary)},
                therapies=(decode_therapy(therapy),) if therapy else (),
            )
    forecasts = forecast(list(queries.values()))
    _count_flags(forecasts)
    for place, reply in zip(queries, replies(forecasts, [asks[place].audience for place in queries]), strict=True):
        if isinstance(reply, Problem):
            REFUSALS.labels(reply.code).inc()
        answers[place] = Fragment(to_json(reply)) if asks[place].as_json and isinstance(reply, dict) else reply
    return [answers[place] for place in range(len(asks))]


def _count_flags(forecasts: Forecasts) -> None:
    totals = (forecasts.flag[:, :, None] == np.arange(len(FLAG_NAMES))).sum(axis=0).tolist()
    for counters, counts in zip(_FLAG_COUNTERS, totals, strict=True):
        for counter, count in zip(counters, counts, strict=True):
            if count:
                counter.inc(count)
