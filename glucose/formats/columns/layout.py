"""What each of a table's columns means: as a reader made it out, and as the user corrected it."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import tzinfo

from glucose.formats.cells import G_L, any_unit_in, words
from glucose.formats.collector import Collector
from glucose.formats.columns import carb_units
from glucose.formats.columns.names import IGNORE, SOURCES, Meaning
from glucose.formats.columns.time_labels import holds_clock_only, holds_dates_only
from glucose.formats.errors import FormatError
from glucose.formats.tables import Header, Row

COLUMNS_OPTION = "the columns option (--columns)"


@dataclass
class Layout:
    header: Header
    meanings: dict[int, Meaning]
    own_columns: list[tuple[int | None, str]] = field(default_factory=list)
    """Columns whose cells need more than a meaning, and what the reply calls them. They go to `read_own`."""
    read_own: Callable[..., None] | None = None
    """Takes the collector, the row's moment and those cells."""
    rows: Iterable[Row] | None = None
    """In place of the table's own."""
    zone: tzinfo | None = None
    basal_minutes: str = ""
    """How long each basal rate lasts, where no column says."""
    may_be_meter: bool = False
    """Whether values under `glucose` are fingersticks if their spacing is not a sensor's."""
    is_sensor: bool = False
    """Whether they are a sensor's whatever their spacing."""

    @classmethod
    def of(cls, header: Header, names: dict[int | None, str]) -> "Layout":
        """A column that the table lacks is None. A glucose column has the unit that its label names."""
        meanings = {column: Meaning.parse(name) for column, name in names.items() if column is not None}
        for column, meaning in meanings.items():
            if meaning.role in SOURCES:
                meanings[column] = meaning._replace(unit=meaning.unit or any_unit_in(header.label(column)))
        return cls(header, meanings, is_sensor=True)

    def columns(self, *roles: str) -> list[int]:
        return [column for role in roles for column, meaning in sorted(self.meanings.items()) if meaning.role == role]

    def column(self, role: str) -> int | None:
        return next(iter(self.columns(role)), None)

    def read_meal(self, column: int | None) -> None:
        """As carbs, if the label says how many grams its unit is."""
        if column is not None and (size := carb_units.grams_per_unit(self.header.cells[column])):
            self.meanings[column] = Meaning("carbs_g", factor=size)

    def correct(self, into: Collector, sample: list[list[str]]) -> None:
        """The user's columns replace those that had their roles, so that a total is never added to its parts."""
        given: dict[int, Meaning] = {}
        for label, column in given_columns(self.header, into).items():
            into.unused_labels.discard(label)
            given[column] = _given_meaning(self.header, column, into.options.columns[label], sample)
        if not given:
            return
        roles = {meaning.role for meaning in given.values()} - {IGNORE, "type"}
        if any(one.role == "time" and not holds_clock_only(sample, at) for at, one in given.items()):
            roles |= {"date", "am_pm"}
        self.meanings = {at: one for at, one in self.meanings.items() if one.role not in roles} | given
        self.own_columns = [(None if at in given or name in roles else at, name) for at, name in self.own_columns]
        if "glucose" in roles:
            self.is_sensor = True


def given_columns(header: Header, into: Collector) -> dict[str, int]:
    """Where the header has the labels of the `columns` option. Case, accents and punctuation may differ."""
    found, names = {}, header.names if into.options.columns else []
    for label in into.options.columns:
        alike = [column for column, other in enumerate(header.labels) if other and other == words(label)]
        if label in names:
            found[label] = names.index(label)
        elif re.fullmatch(r"#[1-9][0-9]{0,2}", label):
            found |= {label: int(label[1:]) - 1} if int(label[1:]) <= len(names) else {}
        elif len(alike) > 1:
            raise FormatError("ambiguous_columns", f"two columns are labelled {label!r}: name one as #{alike[0] + 1}")
        elif alike:
            found[label] = alike[0]
    return found


def _given_meaning(header: Header, column: int, name: str, sample: list[list[str]]) -> Meaning:
    """Someone who calls a column carbs or glucose has not said that its label's unit is wrong."""
    try:
        meaning, label = Meaning.parse(name), header.cells[column]
    except ValueError as error:
        raise FormatError("invalid_columns", str(error)) from None
    if meaning.role == "time" and holds_dates_only(sample, column) and not re.search("time|zeit", header.label(column)):
        return Meaning("date")
    if meaning.role in SOURCES and "*" not in name and (meaning.unit is None or any_unit_in(label) == G_L):
        return meaning._replace(unit=any_unit_in(label))
    if meaning.role == "carbs_g" and meaning.factor is None:
        size = carb_units.grams_per_unit(label)
        if size is None and carb_units.counts_portions(label):
            raise FormatError(
                "unknown_unit",
                f"column {column + 1} is not in grams: give the grams in one unit with {COLUMNS_OPTION}, "
                "as in carbs_g*12",
            )
        return meaning._replace(factor=size or 1.0)
    return meaning
