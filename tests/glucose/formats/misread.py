"""One invented file for each kind that has been misread, and the right result of each."""

import csv
from pathlib import Path

import pytest

from glucose.clock import iso_utc
from glucose.records import InsulinKind, Source

FOLDER = Path(__file__).parent / "cases"
CASES = {case["file"]: case for case in csv.DictReader((FOLDER / "CASES.tsv").read_text().splitlines(), delimiter="\t")}
# Fingersticks, and units of long-acting insulin.
_BESIDES = {"mysugr_en.csv": (3, 16), "contour_en.csv": (3, 14), "accuchek_en.csv": (2, 0), "diasend_mmol.xlsx": (2, 0)}


def assert_right(name, records):
    case = CASES[name]
    sensor = [reading for reading in records.readings if reading.source is Source.CGM]

    def units(kind):
        return sum(dose.amount for dose in records.insulin if dose.kind is kind)

    assert len(sensor) == int(case["readings"])
    if sensor:
        assert (iso_utc(sensor[0].time_s), round(sensor[0].mg_dl, 1)) == (case["first_utc"], float(case["first_mgdl"]))
    assert units(InsulinKind.BOLUS) == pytest.approx(float(case["bolus_units"]))
    assert sum(meal.grams for meal in records.carbs) == pytest.approx(float(case["carbs_g"]))
    assert (len(records.readings) - len(sensor), units(InsulinKind.LONG_ACTING)) == _BESIDES.get(name, (0, 0))
