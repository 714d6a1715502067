import math

import pytest

from glucose.clock import RecordedClock, iso_utc, parse_zone
from glucose.plausibility import implausibility
from glucose.records import Carbs, Insulin, InsulinKind, Reading
from glucose.units import Unit
from tests.histories import NOON, bolus, history_of


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (Reading(NOON, 8.0), "unit"),
        (Reading(NOON, Unit.MMOL_L.to_mg_dl(120)), "unit"),
        (Reading(NOON, math.nan), "nan"),
        (Reading(NOON + 3600, 100), "future"),
        (bolus(NOON, 500), "500 U"),
        (bolus(NOON, -1), "-1 U"),
        (bolus(NOON, 2, math.inf), "duration"),
        (Carbs(NOON + 86400, 30), "future"),
        (Carbs(NOON, 30, "a\0b"), "printable"),
    ],
)
def test_an_impossible_record_is_named(record, cause):
    assert cause in implausibility(record, NOON)


@pytest.mark.parametrize(
    "record",
    [Reading(NOON + 60, 35), Reading(-275_000_000, 501), Carbs(NOON + 900, 30), Insulin(NOON, InsulinKind.BASAL, 0)],
)
def test_an_unusual_but_real_record_passes(record):
    assert implausibility(record, NOON) is None


def test_a_reading_is_the_same_in_either_unit():
    assert Unit.parse("MMOL/l").to_mg_dl(142 / 18.01559) == 142
    with pytest.raises(ValueError, match="unknown unit 'mg'"):
        Unit.parse("mg")


def test_a_later_value_for_the_same_time_is_a_correction():
    assert history_of([Reading(NOON, 100), Reading(NOON, 120)]).sensor_series()[1].tolist() == [120]


@pytest.mark.parametrize("name", ["UTC+11", "Etc/GMT+11", "+01:00", "../etc/passwd", ""])
def test_offset_style_zones_are_refused(name):
    with pytest.raises(ValueError, match="IANA"):
        parse_zone(name)


def test_a_recorded_offset_holds_until_the_next():
    clock = RecordedClock((100, 200), (0, 3600))
    assert [clock.offset_s(time_s) for time_s in (0, 199, 200)] == [0, 0, 3600]


def test_times_before_1970_are_written():
    assert iso_utc(-86400) == "1969-12-31T00:00:00Z"
