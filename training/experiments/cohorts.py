"""Real people for the experiments. Those of the `test` split are never read."""

import hashlib
from collections.abc import Sequence

import numpy as np

from glucose.history import EventCode, History
from training.errors import TrainingError
from training.experiments.study import Study
from training.people import INDEX_NAME, Person

# About as many as each person has in OhioT1DM.
_RECENT_READINGS = 12_500
_QUICK_READINGS = 1200
_MIN_LOGGED = 10


def in_split(study: Study, split: str) -> list[Person]:
    """Those with a 5-minute sensor, as in the papers. A person with no split counts as `train`."""
    people = [one for one in study.cohorts if (one.split or "train") == split and one.interval_minutes == 5]
    if not people:
        raise TrainingError(f"--cohorts has nobody with a 5-minute sensor whose split in {INDEX_NAME} is `{split}`")
    return people


def with_doses(people: Sequence[Person], count: int) -> list[Person]:
    """Of those who log boluses and meals, `count` from all along the list."""
    logging_people = [person for person in people if _logged_span_s(person.history)]
    if not logging_people:
        raise TrainingError("--cohorts has no `train` person with a 5-minute sensor who logs boluses and meals")
    places = np.linspace(0, len(logging_people) - 1, min(count, len(logging_people)))
    return [logging_people[round(place)] for place in places]


def recent_weeks(study: Study, person: Person) -> History:
    """From the time when doses were logged, if there was one."""
    history = person.history.between(*(_logged_span_s(person.history) or (-np.inf, np.inf)))
    times_s = history.sensor_series()[0][-(_QUICK_READINGS if study.settings.quick else _RECENT_READINGS) :]
    return history.between(times_s[0], np.inf)


def pretraining_history(study: Study, person: Person) -> History:
    return recent_weeks(study, person) if study.settings.size == "compact" else person.history


def fingerprint(people: Sequence[Person]) -> str:
    parts = (part for one in people for part in (one.path.read_bytes(), repr(one.options).encode()))
    return hashlib.sha256(b"".join(parts)).hexdigest()


def name_of(study: Study, person: Person) -> str:
    """The file's name, or its path where two share a name."""
    is_unique = sum(other.path.name == person.path.name for other in study.cohorts) == 1
    return person.path.name if is_unique else str(person.path)


def _logged_span_s(history: History) -> tuple[float, float] | None:
    times_s = history.sensor_series()[0]
    events = history.between(times_s[0], times_s[-1]).events
    boluses_s, meals_s = (events["time_s"][events["kind"] == kind] for kind in (EventCode.BOLUS, EventCode.CARBS))
    if min(len(boluses_s), len(meals_s)) < _MIN_LOGGED:
        return None
    span_s = max(boluses_s[0], meals_s[0]), min(boluses_s[-1], meals_s[-1])
    return span_s if len(history.between(*span_s).readings) else None
