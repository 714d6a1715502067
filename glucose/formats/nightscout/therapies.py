"""The running profiles as therapy settings, which go by the person's own clock."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo
from itertools import pairwise

from glucose.clock import DAY_S, ZoneClock
from glucose.formats.errors import RecordError
from glucose.formats.nightscout.profiles import Profile, Steps, times
from glucose.formats.nightscout.running import Profiles
from glucose.therapy import Schedule, Therapy, TherapySource
from glucose.therapy_limits import therapy_implausibility
from glucose.units import Unit

# The clocks of two countries may change just a week apart.
_CLOCK_CHECK_STEP_S = 6 * DAY_S


def therapies_between(profiles: Profiles, start_s: int, end_s: int, zone: tzinfo, unit: Unit) -> list[Therapy]:
    """One for each change. `zone` and `unit` are the person's. An unusable profile leaves the one before in force."""
    edges_s = [start_s, *(time_s for time_s in profiles.changes_s() if start_s < time_s < end_s), end_s]
    edges_s = edges_s if start_s < end_s else []
    problems: dict[Profile, str | None] = {}
    therapies = []
    for since_s, until_s in pairwise(edges_s):
        if (running := profiles.running_at(since_s)) is None:
            continue
        profile, needs = running
        if profile not in problems:
            problems[profile] = profile_problem(profile, unit)
        if not problems[profile]:
            for time_s, ahead_s in _clock_differences(zone, profile.zone or zone, since_s, until_s):
                therapy = _therapy(profile.scaled(needs).shifted(ahead_s), unit)
                therapies.append(replace(therapy, valid_from_s=time_s))
    return therapies


def profile_problem(profile: Profile, unit: Unit) -> str | None:
    """Why it gives no settings. `unit` serves if it names none."""
    try:
        problem = therapy_implausibility(_therapy(profile, unit), profile.unit or unit)
    except RecordError as error:
        return str(error)
    return problem and problem.partition(". If")[0]


def _therapy(profile: Profile, unit: Unit) -> Therapy:
    if not (profile.sensitivity and profile.carb_ratio_g):
        raise RecordError("its sens or its carbratio is missing or unreadable")
    sensitivity_mg_dl = times(profile.sensitivity, (profile.unit or unit).factor)
    basal = _schedule(profile.basal_u_per_h) or None
    return Therapy(
        _schedule(sensitivity_mg_dl), _schedule(profile.carb_ratio_g), basal, source=TherapySource.NIGHTSCOUT
    )


def _schedule(steps: Steps) -> Schedule:
    """From midnight, and without the steps that change nothing: AndroidAPS lists every hour."""
    by_minute = {start_s // 60: round(value, 4) for start_s, value in ((0, steps[-1][1]), *steps)} if steps else {}
    listed = list(by_minute.items())
    return tuple(step for at, step in enumerate(listed) if not at or step[1] != listed[at - 1][1])


def _clock_differences(person: tzinfo, pump: tzinfo, start_s: int, end_s: int) -> Iterator[tuple[int, int]]:
    """How far the person's clock is ahead of the pump's at the start, and from each change on."""

    def ahead_s(time_s: int) -> int:
        return ZoneClock(person).offset_s(time_s) - ZoneClock(pump).offset_s(time_s)

    def first_change_s(since_s: int, until_s: int) -> int:
        return since_s + bisect_left(range(since_s, until_s), True, key=lambda s: ahead_s(s) != ahead_s(since_s))

    yield start_s, ahead_s(start_s)
    edges_s = [*range(start_s, end_s, _CLOCK_CHECK_STEP_S), end_s - 1] if person != pump else []
    for (before_s, before), (after_s, after) in pairwise((time_s, ahead_s(time_s)) for time_s in edges_s):
        if before != after:
            yield first_change_s(before_s, after_s), after
