"""A person's table from the AZT1D data set."""

import re

from glucose.formats.collector import Collector
from glucose.formats.columns.layout import Layout
from glucose.formats.columns.rows import read_rows
from glucose.formats.tables import Table

_COLUMNS = {
    "^eventdatetime$": "time",
    "^totalbolusinsulindelivered$": "bolus_u",
    "^(cgm|readingscgmbgm)(mgdl|mmoll)?$": "glucose",
    # Some rates are 1000 times too large. No pump runs that fast, so they are rejected.
    "^basal$": "basal_u_per_h",
    "^carbsize$": "carbs_g*1",
    # The parts of the total.
    "^correctiondelivered$": "ignore",
    "^fooddelivered$": "ignore",
}


def read(table: Table, into: Collector) -> str | None:
    header = table.header(lambda header: None not in map(header.find, list(_COLUMNS)[:2]))
    if header is None:
        return None
    if subject := re.search(r"subject ?(\d+)", table.name):
        into.belongs_to(subject[1])
    read_rows(table, Layout.of(header, {header.find(label): name for label, name in _COLUMNS.items()}), into)
    return "azt1d"
