from zoneinfo import ZoneInfo

import pytest

from glucose.clock import to_datetime
from tests.glucose.formats.support import BERLIN, FILES, codes, read

AUTUMN_S, SPRING_S = 1729990800, 1711846800
CHANGES = [
    ("Europe/Berlin", AUTUMN_S),
    ("Europe/Berlin", SPRING_S),
    ("America/New_York", 1730613600),
    ("America/New_York", 1710054000),
    ("Australia/Lord_Howe", 1712415600),
    ("America/Santiago", 1712458800),
]


def around(change_s, step_s=300, before_s=7200, after_s=7200):
    return list(range(change_s - before_s, change_s + after_s, step_s))


def wall(time_s, zone=BERLIN):
    return f"{to_datetime(time_s).astimezone(zone):%Y-%m-%d %H:%M:%S}"


def rows(times_s, zone=BERLIN):
    return [f"{wall(time_s, zone)},{100 + at}" for at, time_s in enumerate(times_s)]


def table(lines):
    return "time,glucose_mg_dl,bolus_u\n" + "\n".join(lines)


def times_and_values(parsed):
    return [reading[:2] for reading in parsed.records.readings]


def truth(times_s):
    return [(time_s, 100 + at) for at, time_s in enumerate(times_s)]


@pytest.mark.parametrize(("zone", "change_s"), CHANGES)
@pytest.mark.parametrize("step_s", [60, 299, 900])
@pytest.mark.parametrize("direction", [1, -1])
def test_every_reading_keeps_its_true_time_through_a_change(zone, change_s, step_s, direction):
    times_s = around(change_s, step_s)
    parsed = read(table(rows(times_s, ZoneInfo(zone))[::direction]), ZoneInfo(zone))

    assert times_and_values(parsed) == truth(times_s)
    assert not parsed.warnings


@pytest.mark.parametrize("span", [{"before_s": 600}, {"after_s": 600}, {"before_s": 1200, "after_s": 1200}])
def test_a_file_may_start_or_end_inside_the_repeated_hour(span):
    times_s = around(AUTUMN_S, **span)
    assert times_and_values(read(table(rows(times_s)))) == truth(times_s)


def test_a_dose_among_the_readings_takes_their_pass():
    lines = rows(around(AUTUMN_S))
    lines.insert(27, f"{wall(AUTUMN_S + 660)},,4")

    assert read(table(lines)).records.insulin[0].time_s == AUTUMN_S + 660


@pytest.mark.parametrize("span", [{"after_s": -600}, {"before_s": -600}])
def test_one_pass_alone_joins_its_neighbours_and_is_reported(span):
    times_s = around(AUTUMN_S, **span)
    parsed = read(table(rows(times_s)))

    assert times_and_values(parsed) == truth(times_s)
    assert codes(parsed) == {"ambiguous_time"}


@pytest.mark.parametrize("step_s", [300, 301])
def test_passes_sorted_into_each_other_are_rejected_and_never_mixed(step_s):
    times_s = around(AUTUMN_S, step_s)
    parsed = read(table(sorted(rows(times_s))))

    assert set(times_and_values(parsed)) <= set(truth(times_s))
    assert len(parsed.rejected["readings"]) == len(times_s) - len(parsed.records.readings) == 24
    assert "ambiguous_time" in codes(parsed)


def test_dexcoms_transmitter_counter_untangles_a_sorted_file():
    times_s = around(AUTUMN_S, 301)
    lines = [f",{wall(t)},EGV,,,,G7,{100 + at},,,,,{t - times_s[0] + 7800},A" for at, t in enumerate(times_s)]
    parsed = read("\n".join([FILES["dexcom_clarity.csv"].splitlines()[0], *sorted(lines)]))

    assert times_and_values(parsed) == truth(times_s)
    assert not parsed.warnings


def test_libres_record_types_each_keep_their_own_order():
    historic_s, scans_s = around(AUTUMN_S, 900), [AUTUMN_S - 7000, AUTUMN_S - 600, AUTUMN_S + 600, AUTUMN_S + 7000]
    lines = [f"Libre,S1,{wall(t)},0,6" for t in historic_s] + [f"Libre,S1,{wall(t)},1,,7" for t in scans_s]
    parsed = read("\n".join([FILES["libreview.csv"].splitlines()[1], *lines]))

    assert [reading.time_s for reading in parsed.records.readings] == sorted(historic_s + scans_s)


def test_a_clock_put_forward_late_loses_nothing():
    parsed = read(table(f"2024-03-31 {time},110" for time in ("01:55", "02:00", "02:05", "03:10")))

    assert [reading.time_s - SPRING_S for reading in parsed.records.readings] == [-300, 0, 300, 600]
    assert codes(parsed) == {"nonexistent_time"}


def test_a_clock_that_was_never_put_forward_does_not_lay_two_hours_over_each_other():
    parsed = read(table(rows(around(SPRING_S), ZoneInfo("Africa/Lagos"))))

    assert len(parsed.rejected["readings"]) == 12
    assert len(parsed.history().readings) == len(parsed.records.readings) == 36


def test_times_with_offsets_need_no_zone_and_give_the_time_of_day():
    parsed = read(table(["2024-10-27T02:55+02:00,110", "2024-10-27T02:00+01:00,111"]), timezone=None)
    assert [parsed.clock.offset_s(time_s) for time_s in (AUTUMN_S - 1, AUTUMN_S)] == [7200, 3600]
