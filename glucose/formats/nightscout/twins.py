"""Treatments that state one dose or meal under different ids.

A client that downloads a treatment may upload it again, and OpenAPS may write a meal on both the wizard's record and
its bolus. Files and live uploads both ask `Twins`, so that they agree on what counts once.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from glucose.clock import iso_utc
from glucose.formats.documents import Fields
from glucose.notice import Notice
from glucose.records import Carbs, Insulin, InsulinKind, Record

MAX_APART_S = 15
"""How long a pump may take from the wizard's record to its bolus."""
_NEAREST_FIRST = sorted(range(-MAX_APART_S, MAX_APART_S + 1), key=abs)
_MAX_SHOWN = 5
# Finer than any pump delivers, and coarser than the float32 in which some apps hold a dose.
_DECIMALS = 3
# The two halves of a dual-wave bolus may be equal, and start in one second.
_MIN_EXTENDED_MINUTES = 15


class Statement(NamedTuple):
    """A dose or meal, as one treatment states it."""

    record: Insulin | Carbs
    treatment: object
    """Anything that tells the treatment from others. It is only compared."""
    is_bolus: bool
    """The treatment delivers a bolus, and is not the wizard's record of it."""
    is_wizard: bool


def statements(treatment: object, document: object, records: Sequence[Record]) -> list[Statement]:
    """Those of a document that gave these records."""
    is_wizard = Fields(document).word("eventType") == "bolus wizard"
    has_bolus = any(isinstance(record, Insulin) and record.kind is InsulinKind.BOLUS for record in records)
    events = (record for record in records if isinstance(record, Insulin | Carbs))
    return [Statement(record, treatment, has_bolus and not is_wizard, is_wizard) for record in events]


class Twins:
    """The statements so far, each with the record that counts for it."""

    def __init__(self, known: Iterable[Statement] = ()) -> None:
        self._alike: dict[object, dict[object, tuple[Statement, Insulin | Carbs]]] = defaultdict(dict)
        for statement in known:
            self.add(statement, statement.record)

    def counted_for(self, statement: Statement) -> Insulin | Carbs | None:
        """The record that already counts for a twin of this statement."""
        time_s, likeness = statement.record.time_s, _likeness(statement.record)
        for apart_s in _NEAREST_FIRST:
            for other, counted in self._alike.get((time_s + apart_s, likeness), {}).values():
                if other.treatment != statement.treatment and (not apart_s or _are_one_meal(statement, other)):
                    return counted
        return None

    def add(self, statement: Statement, counted: Insulin | Carbs) -> None:
        # One of each role is enough, however often a treatment was uploaded again.
        roles = self._alike[statement.record.time_s, _likeness(statement.record)]
        roles.setdefault((statement.is_bolus, statement.is_wizard), (statement, counted))


def merged_twins(counted: Sequence[Insulin | Carbs]) -> Notice:
    """For the reply: each of these records was stated once more."""
    shown = [f"{_amount(record)} at {iso_utc(record.time_s)}" for record in list(dict.fromkeys(counted))[:_MAX_SHOWN]]
    rest = ", and others" if len(set(counted)) > _MAX_SHOWN else ""
    detail = f"Twins of a dose or meal under another id were merged, so that it counts once: {len(counted)}."
    return Notice("merged_twins", f"{detail} They state {', '.join(shown)}{rest}.")


def _amount(record: Insulin | Carbs) -> str:
    if isinstance(record, Carbs):
        return f"{record.grams:g} g"
    return f"{record.amount:g} {'U/h' if record.kind is InsulinKind.BASAL else 'U'}"


def _likeness(record: Insulin | Carbs) -> tuple[object, ...]:
    if isinstance(record, Carbs):
        return ("carbs", round(record.grams, _DECIMALS))
    minutes = record.duration_minutes or 0
    lasting = round(minutes) if record.kind is InsulinKind.BASAL else minutes >= _MIN_EXTENDED_MINUTES
    return record.kind, round(record.amount, _DECIMALS), lasting


def _are_one_meal(one: Statement, other: Statement) -> bool:
    """Seconds apart, only the wizard's record and its bolus are twins. Uploaders call the first by many names."""
    is_pair = one.is_bolus != other.is_bolus
    return is_pair and (isinstance(one.record, Carbs) or one.is_wizard or other.is_wizard)
