"""Importing a large Apple Health export, bare and zipped: python -m benchmarks.apple_health [--gigabytes 2]"""

import argparse
import tempfile
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.import_speed import READINGS_PER_YEAR, measure, readings

_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE HealthData [
<!ELEMENT HealthData (ExportDate,Me,(Record|Workout)*)>
]>
<HealthData locale="en_US">
"""
_WATCH = "&lt;&lt;HKDevice: 0x2830&gt;, name:Apple Watch, manufacturer:Apple Inc., model:Watch, software:10.3&gt;"


def _record(kind: str, app: str, unit: str, value: float, start: datetime, minutes: int, key: str) -> str:
    first, last = (f"{moment:%F %T %z}" for moment in (start, start + timedelta(minutes=minutes)))
    return (
        f' <Record type="HKQuantityTypeIdentifier{kind}" sourceName="{app}" device="{_WATCH}" unit="{unit}" '
        f'creationDate="{last}" startDate="{first}" endDate="{last}" value="{value}">\n'
        f'  <MetadataEntry key="{key}" value="1"/>\n </Record>\n'
    )


def export(size_bytes: int, years: int) -> Iterator[str]:
    """A reading and a basal dose every 5 minutes, as a loop writes them. The rest is a watch's heart rate."""
    yield _HEAD
    for at, mg_dl in readings(years):
        kept = _record("BloodGlucose", "Dexcom G7", "mg/dL", mg_dl, at, 0, "HKMetadataKeySyncVersion")
        kept += _record("InsulinDelivery", "Loop", "IU", 0.05, at, 5, "HKInsulinDeliveryReason")
        pulse = _record("HeartRate", "Watch", "count/min", 71, at, 0, "HKMetadataKeyHeartRateMotionContext")
        yield kept + pulse * ((size_bytes // (years * READINGS_PER_YEAR) - len(kept)) // len(pulse) + 1)
    yield "</HealthData>\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=2)
    parser.add_argument("--years", type=int, default=3, help="of glucose and insulin")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bare, zipped = Path(folder, "export.xml"), Path(folder, "export.zip")
        with bare.open("w") as file:
            file.writelines(export(round(args.gigabytes * 2**30), args.years))
        with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.write(bare, "apple_health_export/export.xml")
        for path in (bare, zipped):
            with path.open("rb") as upload:
                print(f"{path.name} {path.stat().st_size / 2**20:7.1f} MB {measure(upload)}", flush=True)


if __name__ == "__main__":
    main()
