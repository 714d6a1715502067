"""One small file for each format: what it holds, however it was saved."""

import pytest

from glucose.formats import FormatError
from glucose.units import Unit
from tests.glucose.formats.resaving import BYTE_CHANGES, TEXT_CHANGES, as_old_workbook, as_workbook, rows_of, written
from tests.glucose.formats.support import FILES, read, told

EXPECTED = {
    "accu_chek.csv": "08:05 fingerstick 121, 13:15 fingerstick 400 high",
    "apple_health.xml": (
        "08:00 cgm 110, 08:05 cgm 121, 08:07 fingerstick 130, 08:00 basal 0.85 for 30, 08:05 bolus 4.25, "
        "13:15 long_acting 18, 08:05 carbs 45"
    ),
    "azt1d.csv": "08:00 cgm 110, 08:05 cgm 121, 08:05 cgm 121, 08:00 basal 0.85, 08:05 bolus 4.25, 08:05 carbs 45",
    "carelink.csv": (
        "08:00 cgm 110, 08:05 cgm 121, 08:07 fingerstick 130, 08:10 cgm 135, 08:00 basal 0.8, 08:05 bolus 4.25, "
        "09:00 basal 0.4 for 30, 09:30 basal 0.8, 11:00 basal 0, 11:10 basal 0.8, 13:15 unknown 18, 08:05 carbs 45"
    ),
    "contour.csv": "08:05 fingerstick 121, 08:05 bolus 4.25, 13:15 bolus 1, 13:15 long_acting 18, 08:05 carbs 45",
    "diasend_pump.csv": "08:00 basal 0.85, 08:05 bolus 4.25 for 120, 08:05 carbs 45",
    "dexcom_clarity.csv": (
        "08:00 cgm 110, 08:05 cgm 40 low, 08:07 fingerstick 130, 08:10 cgm 135, 13:15 cgm 400 high, "
        "08:05 bolus 4.25, 13:15 long_acting 18, 08:05 carbs 45"
    ),
    "fhir.json": "08:00 cgm 110, 08:05 cgm 40 low, 08:10 cgm 135",
    "glooko_basal.csv": "08:00 basal 0.85 for 180, 11:00 basal 0 for 10",
    "glooko_bolus.csv": "08:05 bolus 4.25, 13:15 bolus 6, 08:05 carbs 45",
    "glooko_cgm.csv": "08:00 cgm 110, 08:05 cgm 40 low, 08:10 cgm 135, 13:15 cgm 400 high",
    "history_csv.csv": (
        "08:00 cgm 110, 08:05 cgm 122, 08:07 fingerstick 130, 08:10 cgm 135, 13:15 cgm 152, 08:00 basal 0.85, "
        "08:05 bolus 4.25, 08:10 basal 0 for 30, 13:15 long_acting 18, 08:05 carbs 45"
    ),
    "hupa_ucm.csv": "08:00 cgm 110, 08:05 cgm 121, 08:00 basal 0.9 for 5, 08:05 basal 0.6 for 5, 08:05 bolus 4.25",
    "jaeb.csv": "08:05 bolus 4.25, 13:15 bolus 1.5",
    "libreview.csv": (
        "08:00 cgm 110, 08:07 fingerstick 130, 08:15 cgm 121, 08:15 scan 124, 13:15 cgm 187, 08:05 bolus 4.5, "
        "13:15 long_acting 18, 08:05 carbs 45"
    ),
    "mylife.csv": "08:07 fingerstick 130, 08:00 basal 0.85, 08:05 bolus 4.25, 08:05 carbs 45",
    "mysugr.csv": (
        "08:05 fingerstick 121, 13:15 fingerstick 130, 08:05 bolus 4.25, 08:10 bolus 1.5, 13:15 long_acting 18, "
        "08:05 carbs 45"
    ),
    "nightscout_csv.csv": (
        "08:00 cgm 110, 08:05 cgm 40 low, 08:07 fingerstick 130, 08:05 bolus 4.25, 13:15 long_acting 18, 08:05 carbs 45"
    ),
    "nightscout.json": (
        "08:00 cgm 110, 08:05 cgm 40 low, 08:07 fingerstick 130, 08:10 cgm 135, 08:05 bolus 4.25, "
        "09:00 basal 0.4 for 30, 13:15 long_acting 18, 08:05 carbs 45"
    ),
    "ohio_t1dm.xml": (
        "08:00 cgm 110, 08:05 cgm 121, 08:07 fingerstick 130, 08:00 basal 0.85, 08:05 bolus 4.25, "
        "11:00 basal 0 for 10, 11:10 basal 0.85, 13:15 bolus 6 for 120, 08:10 carbs 45"
    ),
    "t1d_uom_basal.csv": "08:00 basal 0.85, 08:30 basal 0, 13:15 long_acting 18",
    "table.csv": "08:00 cgm 110, 08:05 cgm 121, 08:10 cgm 135, 13:15 cgm 187, 08:05 bolus 4.25, 08:05 carbs 45",
    "tandem_source.csv": (
        "08:00 cgm 110, 08:05 cgm 121, 08:07 fingerstick 130, 08:10 cgm 135, 08:05 bolus 4.25, 10:00 bolus 0.6, "
        "13:15 bolus 6 for 120, 08:05 carbs 45, 13:15 carbs 60"
    ),
    "tandem_tconnect.csv": "08:00 cgm 110, 08:05 cgm 121, 08:07 fingerstick 130, 08:05 bolus 4.25, 08:05 carbs 45",
    "tidepool.json": (
        "08:00 cgm 110, 08:05 cgm 40 low, 08:07 fingerstick 130, 08:09 scan 133, 08:00 basal 0.85 for 180, "
        "08:05 bolus 4.25, 11:00 basal 0 for 10, 13:15 bolus 6 for 120, 13:15 long_acting 18, 08:05 carbs 45, "
        "12:00 carbs 15"
    ),
    # These three are in UTC, an hour behind.
    "tidepool_flat.csv": (
        "09:00 cgm 110, 09:07 fingerstick 130, 09:00 basal 0.85 for 180, 09:05 bolus 4.25 for 120, 09:05 carbs 45, "
        "14:15 carbs 15"
    ),
    "yourloops_bolus.csv": "09:05 bolus 2.5, 09:35 bolus 2.5",
    "yourloops_cbg.csv": "09:00 cgm 110, 09:05 cgm 121",
}
TABLES = [name for name in FILES if name.endswith(".csv")]


def read_named(data, name):
    """The research tables name no unit."""
    return read(data, unit=Unit.MG_DL if name.startswith(("azt1d", "hupa")) else None)


def assert_same(saved, name):
    parsed, clean = read_named(saved, name), read_named(FILES[name], name)
    assert (parsed.format, parsed.records, parsed.rejected) == (clean.format, clean.records, clean.rejected)


@pytest.mark.parametrize("name", FILES)
def test_a_file_gives_its_readings_doses_and_meals_and_nothing_else(name):
    parsed = read_named(FILES[name], name)

    assert name.startswith(parsed.format)
    assert told(parsed) == EXPECTED[name].split(", ")
    assert not any(parsed.rejected.values())


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("change", BYTE_CHANGES)
def test_encoding_and_packing_change_nothing(name, change):
    assert_same(BYTE_CHANGES[change](FILES[name]), name)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("change", TEXT_CHANGES)
def test_a_table_saved_another_way_gives_the_same_history(name, change):
    assert_same(TEXT_CHANGES[change](FILES[name]), name)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("save", [as_workbook, as_old_workbook])
def test_a_table_saved_as_a_workbook_gives_the_same_history(name, save):
    assert_same(save(FILES[name]), name)


@pytest.mark.parametrize("name", TABLES)
def test_the_reply_says_which_column_was_the_time_and_names_each_as_the_file_does(name):
    columns = read_named(FILES[name], name).columns

    assert "time" in {column.read_as for column in columns}
    assert all(column.label in FILES[name] or column.label.startswith("#") for column in columns)


@pytest.mark.parametrize("name", TABLES)
def test_a_header_with_no_rows_is_told_just_that(name):
    label = next(column.label for column in read_named(FILES[name], name).columns if column.read_as == "time")
    header = next(row for row in rows_of(FILES[name]) if label in row)

    assert read(written([header])).warnings == [
        ("no_readings", "The file has a header that we know, and no rows below it.")
    ]


@pytest.mark.parametrize("name", FILES)
def test_no_result_or_refusal_shows_a_name_or_birth_date(name):
    text = FILES[name]
    lines = text.splitlines(keepends=True)
    without_each_line = ("".join(lines[:at] + lines[at + 1 :]) for at in range(len(lines)))
    for data in (text, text + text, text[: len(text) // 2], *without_each_line):
        try:
            shown = repr(read_named(data, name))
        except FormatError as error:
            shown = str(error)
        assert "testname" not in shown.lower()
        assert "1987" not in shown


def test_every_row_that_gives_no_record_is_counted_with_its_reason():
    parsed = read(FILES["dexcom_clarity.csv"] + "14,2024-03-14T13:20:00,EGV,,,,Phone G6,abc,,,,,,\n")

    assert parsed.skipped == {"details of the patient, the device or an alert": 4, "no glucose, insulin or carbs": 1}
    assert parsed.rejected["readings"] == [(15, "glucose is not a number")]
    assert ("skipped_rows", "Skipped 4 rows: details of the patient, the device or an alert.") in parsed.warnings
