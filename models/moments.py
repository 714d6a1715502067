"""What is asked for, and the inputs of the moments that can be answered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from glucose.clock import DAY_S
from glucose.grid import Keys, Timeline
from glucose.history import History
from glucose.profile import PROFILE_SIZE, summarise
from glucose.summary import LAG_S, PROFILE, from_profiles, summary_end_s, summary_until
from glucose.therapy import Therapy
from models.bundle import Forecaster
from models.inputs import Array, Inputs

_NO_PROFILE = np.zeros(PROFILE_SIZE, np.float32)


@dataclass(frozen=True)
class Query:
    history: History
    at_s: Sequence[int] | Keys
    forecasters: tuple[Forecaster, ...]
    """Each moment is answered by the first that has enough history."""
    profiles: Mapping[int, Array] | None = None
    """By the UTC day of `at_s`. Only a forecaster that `reads_profile` needs them."""
    summaries: Mapping[int, Array] | None = None
    """By `summary_end_s`. With both, readings need only reach back `LOOKBACK_S`, and events `DOSE_LOOKBACK_S`."""
    therapies: Sequence[Therapy] = field(default=())
    """Oldest first. Each moment uses those in force then."""


class Moments(NamedTuple):
    inputs: Inputs
    """Of the moments and of their previous origins."""
    current: Keys
    """Where each moment stands in `inputs`."""
    previous: Keys
    summary_end_s: Keys


def moments_of(queries: Sequence[Query], timeline: Timeline, person: Keys, at_s: Keys, origins: Keys) -> Moments:
    """CG-EGA grades the change from the previous forecast, which is recomputed rather than remembered.

    In a backtest it is usually another row's own forecast, and is then computed once.
    """
    clocks = [query.history.clock for query in queries]
    ends_s = np.array(
        [summary_end_s(time_s, clocks[who]) for who, time_s in zip(person.tolist(), at_s.tolist(), strict=True)]
    )
    earlier = timeline.previous(origins)
    at_keys = np.concatenate([Timeline.keys(person, at_s), timeline.reading_keys[earlier]])
    person, day, end_s = (np.tile(column, 2) for column in (person, at_s // DAY_S, ends_s))
    # Both halves use the moment's profile and summary. For any key, each of these is one of two.
    is_early = at_keys < Timeline.keys(person, end_s + LAG_S)
    _, first, place = np.unique(4 * at_keys + 2 * is_early + day % 2, return_index=True, return_inverse=True)
    wanted = list(zip(*(column[first].tolist() for column in (person, day, end_s)), strict=True))
    earlier_days = {key: _earlier_days(queries[key[0]], *key[1:]) for key in set(wanted)}
    profiles, summaries = (np.array([earlier_days[key][part] for key in wanted]) for part in range(2))
    both_origins = np.concatenate([origins, earlier])[first]
    inputs = Inputs(timeline, clocks, person[first], both_origins, at_keys[first], profiles, summaries=summaries)
    return Moments(inputs, place[: len(at_s)], place[len(at_s) :], ends_s)


def _earlier_days(query: Query, day: int, end_s: int) -> tuple[Array, Array]:
    if query.profiles is not None:
        profile = query.profiles[day]
    else:
        is_read = any(forecaster.reads_profile for forecaster in query.forecasters)
        profile = summarise(query.history, day) if is_read else _NO_PROFILE
    if query.summaries is not None:
        return profile, query.summaries[end_s]
    summary = summary_until(query.history, end_s)
    # A caller may give profiles alone, with just the last hours of readings.
    is_cut_short = query.profiles is not None and not summary[PROFILE].any()
    return profile, from_profiles(profile[None])[0] if is_cut_short else summary
