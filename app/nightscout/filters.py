"""Nightscout's `find[...]` filters. Whatever is not understood is refused: ignoring it would widen a deletion."""

import math
import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC
from typing import Any, NamedTuple

from app.nightscout.documents import MILLISECOND, Held
from app.nightscout.patterns import plain_pattern, slashed
from app.plumbing.problems import Problem
from app.plumbing.times import EARLIEST_S, LATEST_S, Period, parse_iso
from glucose.clock import EPOCH

MAX_TESTS = 200

_COUNTED_TIMES = ("date", "mills", "timestamp")
_TIME_FIELDS = (*_COUNTED_TIMES, "dateString", "sysTime", "created_at", "startDate")
_ID_FIELDS = ("_id", "identifier", "id", "uuid", "syncIdentifier")
NUMBER_FIELDS = (
    *("sgv", "mbg", "glucose", "insulin", "carbs", "duration", "absolute", "rate", "percent", "percentage"),
    *("preBolus", "fat", "protein", "targetTop", "targetBottom"),
)
_TEXT_FIELDS = (
    *("type", "device", "direction", "eventType", "enteredBy", "notes", "reason", "glucoseType", "insulinType"),
    *("fpuID", "bolus", "creation_date", "activityType", "defaultProfile", "copiedFrom", "app", "profile"),
)
_ORDERINGS: dict[str, Callable[[Any, Any], bool]] = {
    "$gt": operator.gt,
    "$gte": operator.ge,
    "$lt": operator.lt,
    "$lte": operator.le,
}
_EQUAL, _UNEQUAL = ("$eq", "$in"), ("$ne", "$nin")
_NAME = re.compile(r"find((?:\[[^\[\]]*\]){1,8})")
# Nightscout reads a value such as `/bolus/i` as a regular expression in these.
_PATTERN_FIELDS = ("eventType", "enteredBy", "notes")
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}

Clause = tuple[Sequence[str], str]


class Scope(NamedTuple):
    """Where all matches lie: in these periods, or among the documents with these ids."""

    periods: Sequence[Period] = ()
    ids: Sequence[str] = ()


@dataclass(frozen=True)
class Test:
    field: str
    operator: str
    values: Sequence[Any]

    def matches(self, held: Held) -> bool:
        value = held.time_ms if self.field in _TIME_FIELDS else held.document.get(self.field)
        if self.field == "timestamp" and self.field not in held.document:
            # Only some uploaders send it, and they ask for their own documents by it.
            value = None
        if self.operator == "$regex":
            return isinstance(value, str) and bool(self.values[0].search(value))
        if self.operator == "$exists":
            return (value is not None) == self.values[0]
        if self.operator in _ORDERINGS:
            return isinstance(value, int | float) and _ORDERINGS[self.operator](value, self.values[0])
        # A record that came in a file has its uploader's id there, whatever the uploader calls it.
        is_alias = self.field in _ID_FIELDS and held.document.get("identifier") in self.values
        return (value in self.values or is_alias) == (self.operator in _EQUAL)

    def scope(self) -> Scope | None:
        if self.field in _ID_FIELDS and self.operator in _EQUAL:
            return Scope(ids=self.values)
        if self.field not in _TIME_FIELDS or self.operator not in (*_EQUAL, *_ORDERINGS):
            return None
        times_s = [min(max(int(time_ms // 1000), EARLIEST_S), LATEST_S) for time_ms in self.values]
        if self.operator in _EQUAL:
            return Scope([Period(time_s, time_s + 1) for time_s in times_s])
        return Scope([Period(start_s=times_s[0]) if self.operator in ("$gt", "$gte") else Period(end_s=times_s[0] + 1)])


@dataclass(frozen=True)
class AllOf:
    conditions: Sequence["Condition"]

    def matches(self, held: Held) -> bool:
        return all(condition.matches(held) for condition in self.conditions)

    def scope(self) -> Scope | None:
        scopes = [scope for condition in self.conditions if (scope := condition.scope())]
        ranges = [scope.periods[0] for scope in scopes if len(scope.periods) == 1 and not scope.ids]
        if ranges:
            return Scope([Period(max(start_s for start_s, _ in ranges), min(end_s for _, end_s in ranges))])
        return scopes[0] if scopes else None


@dataclass(frozen=True)
class AnyOf:
    conditions: Sequence["Condition"]

    def matches(self, held: Held) -> bool:
        return any(condition.matches(held) for condition in self.conditions)

    def scope(self) -> Scope | None:
        scopes = [scope for condition in self.conditions if (scope := condition.scope())]
        if len(scopes) < len(self.conditions):
            return None
        return Scope([one for scope in scopes for one in scope.periods], [one for scope in scopes for one in scope.ids])


Condition = Test | AllOf | AnyOf


def unsupported(detail: str) -> Problem:
    return Problem(400, "unsupported_filter", detail)


def parse_filter(parameters: Iterable[tuple[str, str]]) -> AllOf:
    """From the query's parameters whose names start with `find`."""
    clauses = []
    for name, value in parameters:
        if not (found := _NAME.fullmatch(name)):
            raise unsupported(f"{name[:80]!r} is not a filter such as find[date][$gte]")
        clauses.append((found[1][1:-1].split("]["), value))
    if len(clauses) > MAX_TESTS:
        raise unsupported(f"a query may hold {MAX_TESTS} filters at most")
    return _all_of(clauses)


def _all_of(clauses: Iterable[Clause]) -> AllOf:
    branches: dict[str, dict[str, list[Clause]]] = defaultdict(lambda: defaultdict(list))
    texts: dict[tuple[str, str], list[str]] = defaultdict(list)
    for (head, *rest), text in clauses:
        if head in ("$and", "$or") and len(rest) >= 2 and rest[0].isdecimal():
            branches[head][rest[0]].append((rest[1:], text))
        elif len(rest) <= 1 or (len(rest) == 2 and rest[0] in ("$in", "$nin") and (rest[1] or "0").isdecimal()):
            texts[head, rest[0] if rest else "$eq"].append(text)
        else:
            raise unsupported(f"the filter on {head[:40]!r} is nested in a way that is not supported")
    options = {field: "".join(texts.pop((field, "$options"), ())) for field, name in list(texts) if name == "$regex"}
    tests = [
        test for (field, name), some in texts.items() for test in _tests(field, name, some, options.get(field, ""))
    ]
    groups = [
        (AnyOf if head == "$or" else AllOf)([_all_of(branch) for branch in numbered.values()])
        for head, numbered in branches.items()
    ]
    return AllOf([*tests, *groups])


def _tests(field: str, name: str, texts: list[str], options: str) -> list[Test]:
    is_ordered = field in (*_TIME_FIELDS, *NUMBER_FIELDS)
    if not is_ordered and field not in (*_ID_FIELDS, *_TEXT_FIELDS):
        raise unsupported(f"filtering on {field[:40]!r} is not supported")
    if name == "$exists":
        if not all(text.lower() in _TRUTHS for text in texts):
            raise unsupported("$exists must be true or false")
        return [Test(field, name, [_TRUTHS[text.lower()]]) for text in texts]
    if name == "$regex" and field in _TEXT_FIELDS:
        return [_pattern_test(field, text, options) for text in texts]
    if name not in (*_EQUAL, *_UNEQUAL) and not (is_ordered and name in _ORDERINGS):
        raise unsupported(f"the operator {name[:40]!r} is not supported on {field}")
    if field in _PATTERN_FIELDS and any(patterns := list(map(slashed, texts))):
        if name != "$eq" or not all(patterns):
            raise unsupported(f"a regular expression on {field} cannot be combined with {name}")
        return [_pattern_test(field, *pattern) for pattern in patterns if pattern]
    values = [_number(field, text) if is_ordered else text for text in texts]
    return [Test(field, name, values)] if name in ("$in", "$nin") else [Test(field, name, [one]) for one in values]


def _pattern_test(field: str, expression: str, options: str) -> Test:
    if (pattern := plain_pattern(expression, options)) is None:
        raise unsupported(f"the regular expression on {field} must be plain text, but for ^, $, | and the option i")
    return Test(field, "$regex", [pattern])


def _number(field: str, text: str) -> float:
    """Times are in milliseconds. As in Nightscout, one with no offset is in UTC."""
    try:
        if field in NUMBER_FIELDS or (field in _COUNTED_TIMES and "-" not in text[1:]):
            if not math.isfinite(number := float(text)):
                raise ValueError(text)
            return number if field in NUMBER_FIELDS else math.floor(number)
        moment = parse_iso(text)
        return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - EPOCH) // MILLISECOND
    except ValueError:
        expected = "a number" if field in (*NUMBER_FIELDS, *_COUNTED_TIMES) else "an ISO 8601 time"
        raise unsupported(f"the filter on {field} needs {expected}, not {text[:40]!r}") from None
