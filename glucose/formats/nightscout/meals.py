"""A treatment's carbs: eaten at once, spread over hours, or taken back."""

import math

from glucose.formats.cells import number
from glucose.formats.documents import Fields
from glucose.formats.errors import RecordError
from glucose.formats.nightscout.values import duration_minutes, event_in
from glucose.records import Carbs

MAX_PRE_BOLUS_MINUTES = MAX_SPREAD_MINUTES = 24 * 60
_PORTION_MINUTES = 15
# The duration of these is not the meal's.
_LASTING_EVENTS = ("combo bolus", "temp basal", "temp basal start", "exercise", "temporary target")


def whole_meal(fields: Fields, time_s: int) -> Carbs | None:
    """Negative grams take carbs back."""
    grams = number(fields.get("carbs"), "carbs")
    if not grams:
        return None
    wait_minutes = number(fields.get("preBolus"), "preBolus") or 0
    if abs(wait_minutes) > MAX_PRE_BOLUS_MINUTES:
        raise RecordError("preBolus is longer than a day")
    return Carbs(time_s + round(wait_minutes * 60), grams)


def portions(fields: Fields, meal: Carbs) -> list[Carbs]:
    """As AndroidAPS spreads a meal over its duration: whole grams every quarter of an hour."""
    minutes = 0 if event_in(fields) in _LASTING_EVENTS else duration_minutes(fields) or 0
    if minutes > MAX_SPREAD_MINUTES:
        raise RecordError("the carbs are spread over more than a day")
    count, left_g, spread = max(int(minutes // _PORTION_MINUTES), 1), abs(meal.grams), []
    for place in range(count):
        grams = left_g if place == count - 1 else min(math.floor(left_g / (count - place) + 0.5), left_g)
        left_g = round(left_g - grams, 6)
        if grams:
            spread.append(Carbs(meal.time_s + place * _PORTION_MINUTES * 60, math.copysign(grams, meal.grams)))
    return spread
