"""Made-up files, and a short way to say what they hold."""

import io
import zipfile
from pathlib import Path
from zoneinfo import ZoneInfo

from glucose.clock import to_datetime
from glucose.formats import ReadOptions, read_file
from glucose.records import Carbs, Reading

BERLIN = ZoneInfo("Europe/Berlin")
NOW_S = 1_800_000_000
FILES = {path.name: path.read_text(encoding="utf-8") for path in sorted((Path(__file__).parent / "files").iterdir())}


def read(data, timezone=BERLIN, **options):
    data = data.encode() if isinstance(data, str) else data
    return read_file(data, ReadOptions(timezone, **options), now_s=NOW_S)


def told(parsed):
    """Each record as `HH:MM kind amount detail`, on the clock in Berlin."""
    records = parsed.records
    return [describe(record) for record in (*records.readings, *records.insulin, *records.carbs)]


def describe(record):
    if isinstance(record, Reading):
        what = f"{record.source} {record.mg_dl:.0f} {record.out_of_range or ''}"
    elif isinstance(record, Carbs):
        what = f"carbs {record.grams:g}"
    else:
        lasting = "" if record.duration_minutes is None else f"for {record.duration_minutes:g}"
        what = f"{record.kind} {record.amount:g} {lasting}"
    return f"{to_datetime(record.time_s).astimezone(BERLIN):%H:%M} {what}".strip()


def codes(parsed):
    return {warning.code for warning in parsed.warnings}


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()
