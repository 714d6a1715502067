"""What Nightscout's treatments add up to: twins count once, and carbs taken back do not count.

A client that downloads a treatment may upload it again, and OpenAPS may write a meal on both the wizard's record and
its bolus. Files and live uploads both ask `count`, whose answer does not depend on the order in which they came.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

from glucose.clock import DAY_S, iso_utc
from glucose.notice import Notice
from glucose.records import Carbs, Insulin, InsulinKind

MERGED_TWINS = "merged_twins"
MAX_APART_S = 15
"""How long a pump may take from the wizard's record to its bolus."""
TAKEN_BACK_WITHIN_S = 4 * 3600
"""Nothing of an older meal is on board."""
_MAX_SHOWN = 5
# Finer than any pump delivers, and coarser than the float32 in which some apps hold a dose.
_DECIMALS = 3
# The two halves of a dual-wave bolus may be equal, and start in one second.
_MIN_EXTENDED_MINUTES = 15


class Statement(NamedTuple):
    """A dose or meal, as one treatment states it. Negative grams take carbs back."""

    record: Insulin | Carbs
    treatment: str
    """Its name, which stays the same through every edit."""
    is_bolus: bool = False
    """The treatment delivers a bolus, and is not the wizard's record of it."""
    is_wizard: bool = False
    spread: tuple[int, float] | None = None
    """The start and the grams of the meal that this is a portion of."""
    rank: int = 0
    """Of twins, that with the lowest counts, and then the earliest."""

    @property
    def subject(self) -> tuple[type, str]:
        """A later document with statements on the same subject corrects them."""
        return type(self.record), self.treatment


class Outcome(NamedTuple):
    first: Statement
    """The statement itself, or the twin that counts for it."""
    record: Insulin | Carbs | None
    """What the history holds for it."""


def count(statements: Iterable[Statement]) -> dict[Statement, Outcome]:
    firsts = _firsts_of_twins(statements)
    left = _after_taking_back({first for first in firsts.values() if isinstance(first.record, Carbs)})
    return {statement: Outcome(first, left.get(first, first.record)) for statement, first in firsts.items()}


def _firsts_of_twins(statements: Iterable[Statement]) -> dict[Statement, Statement]:
    alike = defaultdict(list)
    for statement in sorted(set(statements), key=_order):
        alike[statement.spread, _likeness(statement.record)].append(statement)
    firsts: dict[Statement, Statement] = {}
    for candidates in alike.values():
        groups: list[list[Statement]] = []
        # The newest of each role is enough, however often a treatment was uploaded again.
        newest: dict[tuple[bool, bool], tuple[Statement, list[Statement]]] = {}
        for statement in candidates:
            group = next((group for other, group in newest.values() if _are_twins(statement, other, group)), None)
            if group is None:
                groups.append(group := [])
            group.append(statement)
            newest[statement.is_bolus, statement.is_wizard] = statement, group
        for group in groups:
            firsts |= dict.fromkeys(group, min(group, key=attrgetter("rank")))
    return firsts


def _are_twins(later: Statement, earlier: Statement, group: Sequence[Statement]) -> bool:
    """Seconds apart, only the wizard's record and its bolus are twins. Uploaders call the first by many names."""
    apart_s = later.record.time_s - earlier.record.time_s
    if later.treatment == earlier.treatment or later.record.time_s - group[0].record.time_s > MAX_APART_S:
        return False
    is_pair = later.is_bolus != earlier.is_bolus
    return not apart_s or (is_pair and (isinstance(later.record, Carbs) or later.is_wizard or earlier.is_wizard))


def _after_taking_back(statements: Iterable[Statement]) -> dict[Statement, Carbs | None]:
    """Carbs come off the newest meals first, and then off what is still to come of a spread one."""
    grams = {one: one.record.grams for one in sorted(statements, key=_order) if isinstance(one.record, Carbs)}
    meals, takings = [one for one in grams if grams[one] > 0], [one for one in grams if grams[one] < 0]
    times_s = [meal.record.time_s for meal in meals]
    changed = set(takings)
    for taking in takings:
        at_s, owed_g = taking.record.time_s, -grams[taking]
        now = bisect_right(times_s, at_s)
        eaten = meals[bisect_left(times_s, at_s - TAKEN_BACK_WITHIN_S) : now]
        ahead = meals[now : bisect_right(times_s, at_s + DAY_S)]
        for meal in (*reversed(eaten), *(one for one in ahead if one.spread and one.spread[0] <= at_s)):
            if taken_g := min(owed_g, grams[meal]):
                grams[meal], owed_g = round(grams[meal] - taken_g, 6), round(owed_g - taken_g, 6)
                changed.add(meal)
    return {
        one: Carbs(one.record.time_s, grams[one], one.record.sender_id) if grams[one] > 0 else None for one in changed
    }


def _order(statement: Statement) -> tuple[int, bool, str, str]:
    sender_id = statement.record.sender_id
    return statement.record.time_s, sender_id is None, statement.treatment, sender_id or ""


def merged_twins(counted: Sequence[Insulin | Carbs]) -> Notice:
    """For the reply: each of these records was stated once more."""
    shown = [f"{_amount(record)} at {iso_utc(record.time_s)}" for record in list(dict.fromkeys(counted))[:_MAX_SHOWN]]
    rest = ", and others" if len(set(counted)) > _MAX_SHOWN else ""
    detail = f"Twins of a dose or meal under another id were merged, so that it counts once: {len(counted)}."
    return Notice(MERGED_TWINS, f"{detail} They state {', '.join(shown)}{rest}.")


def _amount(record: Insulin | Carbs) -> str:
    if isinstance(record, Carbs):
        return f"{record.grams:g} g"
    return f"{record.amount:g} {'U/h' if record.kind is InsulinKind.BASAL else 'U'}"


def is_extended(dose: Insulin) -> bool:
    return dose.kind is not InsulinKind.BASAL and (dose.duration_minutes or 0) >= _MIN_EXTENDED_MINUTES


def _likeness(record: Insulin | Carbs) -> tuple[object, ...]:
    if isinstance(record, Carbs):
        return ("carbs", round(record.grams, _DECIMALS))
    lasting = round(record.duration_minutes or 0) if record.kind is InsulinKind.BASAL else is_extended(record)
    return record.kind, round(record.amount, _DECIMALS), lasting
