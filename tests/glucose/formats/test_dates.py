"""A date is read whole or not at all."""

import json

import pytest

from glucose.clock import iso_utc
from glucose.formats import FormatError
from tests.glucose.formats.support import codes, read


def times(table, **options):
    return [iso_utc(reading.time_s) for reading in read(table, **options).records.readings]


def column(*stamps):
    return "time;glucose_mg_dl\n" + "".join(f"{stamp};110\n" for stamp in stamps)


@pytest.mark.parametrize(
    "table",
    [
        *("Datum;Uhrzeit;BZ mg/dl\n14.03.24;08:05;110", "Uhrzeit;Datum;BZ mg/dl\n08.05.00;14.03.24;110"),
        *("Time;Date;BG mg/dl\n08.05;14.03.24;110", "Päivä;Klo;mg/dl\n14.03.24;08:05;110"),
        "DataDt|DataTm|CGM mg/dl\n14MAR24|08:05:00|110",
        *map(column, ("14MAR24:08:05:00", "14mar2024:08:05:00.000", "14MAR24:08:05", "14-Mar-2024:8:05:00")),
        *map(column, ("14 marca 2024 08:05", "14 мар. 2024 г. 08:05", "14. maaliskuuta 2024 8.05")),
    ],
)
def test_short_dates_sas_datetimes_and_months_in_other_languages(table):
    assert times(table) == ["2024-03-14T07:05:00Z"]


def test_a_sas_datetimes_year_is_never_taken_for_its_hour():
    stamps = ("14MAR19:08:00", "14MAR19:08:05", "15MAR19:08:00", "15MAR19:08:05")
    assert times(column(*stamps)) == [f"2019-03-{day}T07:0{minute}:00Z" for day in (14, 15) for minute in (0, 5)]


@pytest.mark.parametrize(
    "stamp",
    ["14 Mar 08:05:00:24", "14 market 2024 08:05", "14 Mar 08:05.24", "PM 14/03/2024 08:05", "14/03/2024 08:05 EST"],
)
def test_a_cell_with_a_part_left_over_is_refused(stamp):
    with pytest.raises(FormatError, match="no row has a time"):
        read(column(stamp))


@pytest.mark.parametrize(
    ("day", "month"),
    [
        *(("14. marraskuuta 2024", 11), ("14. června 2024", 6), ("14. července 2024", 7), ("14 Ιουλ 2024", 7)),
        *(("14 lis 2024", 11), ("14. lis 2024.", 10), ("14. listopada 2024.", 10), ("14. avg 2024.", 8)),
        *(("14 лип. 2024 р.", 7), ("mar. 14 mai 2024", 5), ("Do., 14. März 2024", 3), ("2024년 3월 14일", 3)),
    ],
)
def test_months_whose_names_are_alike_are_kept_apart(day, month):
    assert times(column(f"{day} 8:05"))[0].startswith(f"2024-{month:02}-14")


@pytest.mark.parametrize(
    "clocks",
    [
        *(("12:05:00 π.μ.", "12:05:00 μ.μ.", "8:05:00 μ.μ."), ("ÖÖ 12:05", "ÖS 12:05", "ÖS 8:05")),
        *(("00 h 05 min 00 s", "12 h 05 min 00 s", "20 h 05"), ("0:05:00 ч.", "12:05:00 ч.", "20:05:00 ч.")),
    ],
)
@pytest.mark.parametrize("header", ["Date;Time;", "Time;"])
def test_times_of_day_as_browsers_in_other_languages_write_them(clocks, header):
    rows = "".join(f"14/3/2024{';' if 'Date' in header else ' '}{clock};110\n" for clock in clocks)
    assert times(f"{header}glucose_mg_dl\n{rows}") == [f"2024-03-{at}:05:00Z" for at in ("13T23", "14T11", "14T19")]


@pytest.mark.parametrize("stamps", [("06/04/2024 23:55", "07/04/2024 00:10"), ("4/7/24 12:10 AM", "4/6/24 11:55 PM")])
def test_rows_through_midnight_settle_day_and_month(stamps):
    assert times(column(*stamps)) == ["2024-04-06T21:55:00Z", "2024-04-06T22:10:00Z"]


def test_midnight_wins_over_the_option_and_says_so():
    parsed = read(column("06/04/2024 23:55", "07/04/2024 00:00"), date_order="mdy")
    assert (iso_utc(parsed.records.readings[0].time_s)[:10], codes(parsed)) == ("2024-04-06", {"date_order_from_file"})


def test_days_in_a_row_settle_nothing_without_the_night_between():
    with pytest.raises(FormatError, match="--date-order"):
        read(column("06/04/2024 08:00", "07/04/2024 08:00"))


def test_mongos_double_is_a_time():
    entry = {"type": "sgv", "sgv": 110, "date": {"$numberDouble": "1.77347551E+12"}}
    assert times(json.dumps([entry])) == ["2026-03-14T08:05:10Z"]


@pytest.mark.parametrize("direction", [1, -1])
def test_a_12_hour_clock_with_no_am_or_pm_is_refused_and_a_morning_is_not(direction):
    def at(*clocks):
        return column(*(f"14/3/2024, {clock}" for clock in clocks[::direction]))

    with pytest.raises(FormatError, match="no AM or PM"):
        read(at("12:45:00", "12:50:00", "12:55:00", "01:00:00", "01:05:00"))
    assert len(times(at("01:00:00", "01:05:00", "07:00:00", "12:55:00"))) == 4
