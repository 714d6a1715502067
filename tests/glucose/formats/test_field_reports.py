"""Mistakes that other diabetes software has made with files."""

import argparse
import json

import pytest

from glucose.clock import iso_utc
from glucose.formats import FormatError
from glucose.formats.arguments import add_read_arguments
from glucose.formats.nightscout import profile_schedule
from tests.glucose.formats.resaving import TEXT_CHANGES
from tests.glucose.formats.support import FILES, NOW_S, read, told

EIGHT_MS = 1710399600000
EIGHT = "2024-03-14T07:00:00Z"


def entries(*values):
    return json.dumps([{"type": "sgv", "date": EIGHT_MS + at * 300_000, "sgv": sgv} for at, sgv in enumerate(values)])


def test_local_times_are_never_taken_for_utc():
    with pytest.raises(FormatError, match="--timezone"):
        read(FILES["carelink.csv"], timezone=None)
    assert iso_utc(read(FILES["carelink.csv"]).records.readings[0].time_s) == EIGHT


def test_a_schedule_follows_its_zone_through_both_clock_changes():
    steps = [{"time": "00:00", "value": 0.5}, {"time": "06:00", "value": 1}]
    schedule = profile_schedule({"timezone": "Europe/Berlin", "basal": steps})

    for midnight_s, hours_until_six in ((1711839600, 5), (1729980000, 7)):
        changes = list(schedule.changes(midnight_s, midnight_s + 8 * 3600))
        assert changes == [(midnight_s, 0.5), (midnight_s + hours_until_six * 3600, 1)]


@pytest.mark.parametrize("name", ["UTC+11", "Etc/GMT+11", "+11:00"])
def test_a_zone_given_as_an_offset_is_refused(name, capsys):
    parser = argparse.ArgumentParser()
    add_read_arguments(parser)
    with pytest.raises(SystemExit):
        parser.parse_args(["--timezone", name])
    assert "IANA name" in capsys.readouterr().err


def test_a_future_dated_reading_never_becomes_the_latest():
    parsed = read(f"time,glucose_mg_dl\n{iso_utc(NOW_S - 60)},110\n{iso_utc(NOW_S + 3600)},300\n")

    assert [reading.mg_dl for reading in parsed.records.readings] == [110]
    assert "future" in parsed.rejected["readings"][0].reason


def test_one_reading_under_two_device_names_counts_once():
    twice = [{"type": "sgv", "date": EIGHT_MS, "sgv": 110, "device": device} for device in ("share2", "loop")]
    assert read(json.dumps(twice)).history().readings["mg_dl"].tolist() == [110]


def test_a_record_dated_2161_is_set_aside_and_the_rest_is_kept():
    parsed = read(f"time,glucose_mg_dl,bolus_u\n{EIGHT},110,\n2161-01-01T00:00Z,120,2\n")

    assert told(parsed) == ["08:00 cgm 110"]
    assert all("future" in parsed.rejected[kind][0].reason for kind in ("readings", "insulin"))


def test_carbs_announced_ahead_are_kept_while_a_reading_from_then_is_not():
    records = read(f"time,glucose_mg_dl,carbs_g\n{iso_utc(NOW_S + 900)},110,30\n").records
    assert (len(records.readings), len(records.carbs)) == (0, 1)


def test_two_meals_at_one_time_are_both_kept_if_their_ids_differ_and_one_sent_twice_counts_once():
    meals = [
        {"eventType": "Carb Correction", "created_at": EIGHT, "carbs": grams, "id": key}
        for key, grams in zip("aab", (20, 20, 25), strict=True)
    ]
    assert [meal.sender_id for meal in read(json.dumps(meals)).records.carbs] == ["a", "b"]


def test_a_meter_check_of_8_mmol_is_144_mg_dl():
    check = {"eventType": "BG Check", "created_at": EIGHT, "glucose": 8.0}

    assert told(read(json.dumps([{**check, "units": "mmol"}]))) == ["08:00 fingerstick 144"]
    for doubtful in (check, {**check, "units": "mg/dl"}):
        parsed = read(json.dumps([doubtful]))
        assert (told(parsed), len(parsed.rejected["readings"])) == ([], 1)


@pytest.mark.parametrize("value", [5.5, 21, 250])
def test_a_unit_is_never_guessed_from_the_size_of_a_value(value):
    with pytest.raises(FormatError, match="--unit"):
        read(f"time,glucose\n{EIGHT},{value}\n")


def test_mmol_values_labelled_mg_dl_do_not_leave_their_highs_as_lows():
    rows = (f"2024-03-14T07:0{at}Z,{value}" for at, value in enumerate((9, 12, 15, 18, 21)))
    with pytest.raises(FormatError, match="4 of 5 glucose values are impossible"):
        read("time,glucose_mg_dl\n" + "\n".join(rows))


def test_receiver_status_codes_are_not_glucose():
    parsed = read(entries(110, 9, 10, 1, 12))

    assert told(parsed) == ["08:00 cgm 110"]
    assert [index for index, reason in parsed.rejected["readings"] if "status code" in reason] == [1, 2, 3, 4]


def test_a_reading_of_35_is_a_low_and_not_an_error_code():
    assert told(read(entries(35, 22, 401))) == ["08:00 cgm 40 low", "08:05 cgm 40 low", "08:10 cgm 400 high"]


@pytest.mark.parametrize("name", [name for name in FILES if "130" in FILES[name]])
def test_a_meter_value_is_never_among_the_sensors_readings(name):
    parsed = read(FILES[name])

    assert "08:07 fingerstick 130" in told(parsed)
    assert 130 not in parsed.history().sensor_series()[1]


def test_a_forecast_is_never_read_as_a_reading():
    parsed = read(f"time,glucose_mg_dl,source\n{EIGHT},110,cgm\n2024-03-14T07:30Z,150,forecast\n")
    assert told(parsed) == ["08:00 cgm 110"]


def test_a_basal_rate_of_zero_is_kept_and_an_empty_one_is_not_zero():
    parsed = read(f"time,glucose_mg_dl,basal_u_per_h\n{EIGHT},,0\n2024-03-14T07:05Z,110,\n")
    assert told(parsed) == ["08:05 cgm 110", "08:00 basal 0"]


def test_a_european_carelink_file_is_read():
    european = TEXT_CHANGES["semicolons and decimal commas"](FILES["carelink.csv"])
    assert "08:05 bolus 4.25" in told(read(european))


def test_an_unknown_file_is_told_what_was_found_and_what_was_expected():
    with pytest.raises(FormatError, match=r"found a table of 3 columns separated by ';'.*Expected .*CareLink"):
        read("a;b;c\n1;2;3\n")
