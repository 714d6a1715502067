"""The records in one row of a table with a layout."""

import re
from collections import defaultdict

from glucose.formats.cells import UNITS_OF_CARBS, UNITS_OF_INSULIN, any_unit_in, is_missing, number, range_word, words
from glucose.formats.collector import Collector, Moment
from glucose.formats.columns import row_types
from glucose.formats.columns.layout import Layout
from glucose.formats.columns.names import AMOUNTS, DOSES, SOURCES
from glucose.formats.errors import RecordError
from glucose.formats.history_csv import unguard_id
from glucose.formats.insulin_names import insulin_kind
from glucose.records import InsulinKind, Source
from glucose.units import Unit

_DETAILS = ("out_of_range", "unit", "carb_unit", "control_test", "insulin_type", "event_id")
_DURATIONS = ("basal_minutes", "dose_minutes")
_NO = ("0", "no", "n", "false", "nein", "non", "nee", "falsch")


class RowReader:
    def __init__(self, layout: Layout, into: Collector) -> None:
        self._layout, self._into = layout, into
        # Of one value in both units, that in mg/dL is the finer.
        glucose = sorted(layout.columns(*SOURCES), key=lambda at: layout.meanings[at].unit is not Unit.MG_DL)
        self._glucose = [(SOURCES[layout.meanings[at].role], layout.meanings[at].unit) for at in glucose]
        self._amounts = [layout.meanings[column] for column in layout.columns(*AMOUNTS)]
        # Other tables fill their empty cells with 0. In our own export, a 0 was sent as a record.
        self._keeps_zero = layout.column("event_id") is not None
        values = layout.columns("value")
        self._value_unit = (layout.meanings[values[0]].unit if values else None) or into.options.unit
        # Only a meter takes control tests.
        self._value_source = Source.FINGERSTICK if layout.columns("control_test") else Source.CGM
        groups = (
            glucose,
            layout.columns(*AMOUNTS),
            values,
            [column for column, _ in layout.own_columns],
            layout.columns("type"),
            list(map(layout.column, (*_DETAILS, *_DURATIONS))),
        )
        self.columns: list[int | None] = []
        self._slices = []
        for group in groups:
            self._slices.append(slice(len(self.columns), len(self.columns) + len(group)))
            self.columns += group

    def read(self, at: Moment, cells: tuple[str, ...]) -> None:
        into = self._into
        if self._glucose and not any(cells[1:]):
            source, unit = self._glucose[0]
            return into.reading(at, cells[0], unit or into.options.unit, source)
        glucose, amounts, values, own, types, details = (cells[part] for part in self._slices)
        mark, row_unit, carb_unit, control, *about_events = details
        row_type = "|".join(filter(None, types))
        if not is_missing(control) and control.lower() not in _NO:
            row_type = "control test"
        if any(glucose):
            if row_types.is_control_test(row_type):
                into.skip(row_types.CONTROL_REASON)
            else:
                self._read_glucose(at, glucose, mark, row_unit, row_type)
        if any(amounts):
            if row_types.is_not_given(row_type):
                into.skip("a total, a suggestion or a priming")
            else:
                is_portions = not any(glucose) and re.search(
                    r"\b(be|ke|khe)\b|exchange|serving|portion", words(row_unit)
                )
                self._read_amounts(at, amounts, row_type, row_unit if is_portions else carb_unit, *about_events)
        for value in values:
            row_types.read_typed_value(into, at, value, row_unit, row_type, self._value_unit, self._value_source)
        if self._layout.read_own and any(own):
            self._layout.read_own(into, at, *own)

    def _read_glucose(self, at: Moment, values: tuple[str, ...], mark: str, row_unit: str, row_type: str) -> None:
        taken: set[Source] = set()
        for (source, unit), value in zip(self._glucose, values, strict=True):
            if is_missing(value) or source in taken:
                continue
            taken.add(source)
            typed = row_types.source_of(row_type) if source is Source.CGM else source
            # Beside a column of doses or meals, the type is about those.
            if self._amounts and self._layout.is_sensor and re.search("carb|insulin|bolus|basal", row_type.lower()):
                typed = source
            if typed is None:
                self._into.skip(row_types.NOT_MEASURED)
            elif row_unit and (unit is None or (len(values) == 1 and (any_unit_in(row_unit) or not self._amounts))):
                self._into.reading(at, value, any_unit_in(row_unit), typed, range_word(mark))
            else:
                self._into.reading(at, value, unit or self._into.options.unit, typed, range_word(mark))

    def _read_amounts(self, at: Moment, values: tuple[str, ...], row_type: str, carb_unit: str, *details: str) -> None:
        insulin_name, event_id, basal_minutes, dose_minutes = details
        into, sender_id, keep_zero = self._into, unguard_id(event_id), self._keeps_zero
        totals: dict[str, float] = defaultdict(float)
        for (role, _, factor), value in zip(self._amounts, values, strict=True):
            is_meal = role == "carbs_g"
            if is_meal and carb_unit and factor in (None, 1):
                row_types.read_portions(into, at, value, carb_unit)
                continue
            try:
                amount = number(value, *(("carbs", UNITS_OF_CARBS) if is_meal else ("insulin", UNITS_OF_INSULIN)))
            except RecordError as error:
                into.reject("carbs" if is_meal else "insulin", at.position, str(error))
                continue
            if amount is not None:
                # `40 g` in a column of bread units is 40 g.
                is_exact = role not in totals and (factor in (None, 1) or (is_meal and value[-1].isalpha()))
                totals[role] = amount if is_exact else round(totals[role] + amount * (factor or 1), 6)
        into.carbs(at, totals.pop("carbs_g", None), sender_id, keep_zero)
        for part, (role, amount) in enumerate(totals.items(), 1):
            kind = _kind(DOSES[role], insulin_name, row_type)
            minutes = (basal_minutes or self._layout.basal_minutes) if kind is InsulinKind.BASAL else dose_minutes
            dose_id = f"{sender_id}#{part}" if sender_id and part > 1 else sender_id
            into.insulin(at, kind, amount, minutes, dose_id, keep_zero)


def _kind(labelled: InsulinKind, insulin_name: str, row_type: str) -> InsulinKind:
    if labelled is InsulinKind.UNKNOWN:
        return insulin_kind(insulin_name) if insulin_name else row_types.dose_kind(row_type, labelled)
    is_long = labelled is InsulinKind.BOLUS and insulin_name and insulin_kind(insulin_name) is InsulinKind.LONG_ACTING
    return InsulinKind.LONG_ACTING if is_long else labelled
