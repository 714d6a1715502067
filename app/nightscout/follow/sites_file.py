"""The table of patients and their sites."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from app.errors import CommandError
from glucose.formats.encodings import as_utf8
from glucose.formats.tables import cell, delimited_tables

# Each column's labels, in letters alone, in the order that a file with no header has them.
_LABELS = (
    "patient(id)?|id",
    "(nightscout|site)?(url|address)|site|nightscout",
    "(nightscout|site)token",
    "(glucast)?token",
)
_EXPECTED = "patient,url,nightscout_token,token"


class Listed(NamedTuple):
    line: int
    patient_id: str
    address: str
    site_token: str
    service_token: str
    problem: str | None = None


def read_sites(path: Path) -> list[Listed]:
    """A bad row comes with its problem, and costs no other."""
    try:
        content = as_utf8(path.read_bytes())
    except OSError as error:
        raise CommandError(f"cannot read {path}: {error.strerror}") from None
    for table in delimited_tables(path.name, content):
        rows = [(line, cells) for line, cells in table.rows() if not "".join(cells).lstrip().startswith("#")]
        if listed := _listed(rows):
            counts = Counter(key for one in listed for key in _claims(one))
            return [one._replace(problem=_problem(one, counts)) for one in listed]
    raise CommandError(f"{path} lists no site: it needs the columns {_EXPECTED}, of which the last two may be left out")


def _listed(rows: list[tuple[int, list[str]]]) -> list[Listed]:
    for place, (_, cells) in enumerate(rows):
        labels = [re.sub("[^a-z]", "", text.lower()) for text in cells]
        columns = [next((at for at, label in enumerate(labels) if re.fullmatch(one, label)), None) for one in _LABELS]
        if None not in columns[:2]:
            return [Listed(line, *_values(cells, columns)) for line, cells in rows[place + 1 :]]
    if any("://" in cell(cells, 1) for _, cells in rows):
        return [Listed(line, *_values(cells, [0, 1, 2, 3])) for line, cells in rows]
    return []


def _values(cells: list[str], columns: list[int | None]) -> tuple[str, str, str, str]:
    patient_id, address, site_token, service_token = (cell(cells, column).strip() for column in columns)
    return patient_id, address, site_token, service_token


def _claims(listed: Listed) -> tuple[object, object]:
    return listed.patient_id, (listed.address.lower().rstrip("/"), listed.site_token)


def _problem(listed: Listed, counts: Counter[object]) -> str | None:
    """A row that was copied and half changed would put one person's doses in another's history."""
    patient, site = _claims(listed)
    if not listed.patient_id or "://" in listed.patient_id:
        return f"line {listed.line} names no patient"
    if counts[patient] > 1:
        return f"line {listed.line}: another line has this patient too"
    return f"line {listed.line}: another line has this site too" if counts[site] > 1 and listed.address else None
