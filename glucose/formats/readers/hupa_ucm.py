"""A person's table from the HUPA-UCM data set, on its grid of 5 minutes."""

import re

from glucose.formats.collector import Collector
from glucose.formats.columns.layout import Layout
from glucose.formats.columns.rows import read_rows
from glucose.formats.tables import Table, cell

_STEP_MINUTES = 5
_LABELS = ("^time$", "^glucose", "^basalrate$", "^bolusvolumedelivered$", "^carbinput$")


def read(table: Table, into: Collector) -> str | None:
    header = table.header(lambda header: None not in map(header.find, _LABELS))
    if header is None:
        return None
    if person := re.search(r"hupa(\d+)p", table.name):
        into.belongs_to(person[1])
    time, glucose, basal, bolus, _ = map(header.find, _LABELS)
    # A basal that is 0 throughout was not recorded, which is not a suspended pump.
    has_basal = any(cell(cells, basal).strip("0.,") for _, cells in table.below(header))
    per_hour = f"basal_u_per_h*{60 // _STEP_MINUTES}" if has_basal else "ignore"
    # The carbs stay unread until the user names their unit: grams for some people, and 10 g servings for others.
    layout = Layout.of(header, {time: "time", glucose: "glucose", basal: per_hour, bolus: "bolus_u"})
    layout.basal_minutes = str(_STEP_MINUTES)
    read_rows(table, layout, into)
    if table.sample(header):
        into.warn(
            "interpolated_glucose",
            "This data set's glucose is interpolated, so each value knows the next reading. "
            "Forecasts scored on it look better than they are.",
        )
    return "hupa_ucm"
