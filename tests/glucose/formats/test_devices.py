"""Meters, apps and research tables: in other languages and units, and where a misreading would cost most."""

import re
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from glucose.formats import FormatError
from glucose.units import Unit
from tests.glucose.formats.misread import CASES, FOLDER, assert_right
from tests.glucose.formats.resaving import as_old_workbook, as_workbook, rows_of, written
from tests.glucose.formats.support import FILES, codes, read, told, zipped

EXPORTS = Path(__file__).parent / "exports"


def translated(name, header_start, labels):
    """`labels` are by place. Any other is a word that we do not know."""
    rows = rows_of(FILES[name])
    at = next(at for at, row in enumerate(rows) if row[0] == header_start)
    rows[at] = [labels.get(place, f"Sarake {chr(97 + place % 26)}") for place in range(len(rows[at]))]
    return written(rows)


@pytest.mark.parametrize("name", CASES)
def test_each_kind_that_was_misread_gives_its_result_with_no_doubt(name):
    unit = CASES[name]["extra_query"].partition("=")[2]
    parsed = read((FOLDER / name).read_bytes(), ZoneInfo(CASES[name]["timezone"]), unit=unit and Unit(unit))

    assert_right(name, parsed.records)
    assert codes(parsed) <= {"skipped_rows", "no_readings", "merged_twins"}


@pytest.mark.parametrize(
    ("name", "header_start", "labels"),
    [
        ("mysugr.csv", "Date", {3: "Blodsukkermåling (mmol/L)", 11: "Måltid (Enheder, Faktor 15)"}),
        ("mysugr.csv", "Date", {3: "Mittaus (mmol/L)", 11: "Ateria (Annokset, Kerroin 15)"}),
        ("contour.csv", "#", {2: "BGValue [mmol/L]", 7: "Repas[g]"}),
        ("accu_chek.csv", "Date", {}),
        ("mylife.csv", "Tag", {}),
        ("diasend_pump.csv", "Time", {1: "A (E/h)", 3: "B (E)", 4: "C (E)", 5: "D (E)", 6: "F (min)", 7: "KH (g)"}),
    ],
)
def test_a_header_in_another_language_is_read_by_position(name, header_start, labels):
    parsed, english = read(translated(name, header_start, labels)), read(FILES[name])
    assert (parsed.format, parsed.records) == (english.format, english.records)


def test_mysugr_never_adds_a_pens_total_to_its_parts():
    parsed = read(FILES["mysugr.csv"].replace("6.7,4.25", "6.7,6"))

    assert "08:05 bolus 4.25" in told(parsed)
    assert "differ" in parsed.rejected["insulin"][0].reason


def test_mysugr_in_grams_per_litre_and_another_zone():
    text = FILES["mysugr.csv"].replace("mmol/L", "g/L").replace(",6.7,", ',"1,21",').replace(",7.2,", ",1.3,")
    assert told(read(text, ZoneInfo("Asia/Tokyo"))) == told(read(FILES["mysugr.csv"]))


@pytest.mark.parametrize(
    ("medication", "doses"),
    [
        (
            "Schnell wirkendes Insulin (Bolus): 4,5 IE,Lang wirkendes Insulin (Basal): 12 IE",
            "bolus 4.5, long_acting 12",
        ),
        (
            "Insuline à action lente (basale) : 12 U, Insuline à action rapide (bolus) : 4,5 U",
            "bolus 4.5, long_acting 12",
        ),
        ("Insulina de acción rápida (bolo): 2 U,Insulina de acción rápida (bolo): 2 U", "bolus 4"),
        ("Инсулин короткого действия (болюс): 2 Ед,Инсулин (базальный): 9 Ед", "bolus 2, long_acting 9"),
        ("Premixed Insulin: 20 U,Ibuprofen: 2 tablets", "unknown 20"),
    ],
)
def test_contours_doses_in_words(medication, doses):
    header = FILES["contour.csv"].splitlines()[0]
    parsed = read(f'{header}\n1,2024-03-14 08:00,,,Manual,,,,"{medication}",')
    assert ", ".join(told(parsed)).replace("08:00 ", "") == doses


@pytest.mark.parametrize("medication", ["Fast-acting Insulin (Bolus): 0.5 mL", "Fast-acting Insulin (Bolus)"])
def test_contours_dose_with_no_units_is_reported(medication):
    parsed = read(FILES["contour.csv"].replace("Fast-acting Insulin (Bolus): 4.25 U,Metformin: 500 mg", medication))
    assert [rejection.index for rejection in parsed.rejected["insulin"]] == [3]


def test_contours_medicine_in_free_text_is_reported():
    parsed = read(FILES["contour.csv"].replace("Fast-acting Insulin (Bolus): 4.25 U,Metformin: 500 mg", "Kynä 3 E"))
    assert "name: amount unit" in " ".join(parsed.skipped)


@pytest.mark.parametrize(
    "event", ["Kanüle füllen", "Plnění kanyly", "Napełnianie drenu", "Fyll slang", "Bolo sugerido", "Bolus proposé"]
)
def test_mylifes_priming_or_suggestion_is_no_dose(event):
    header = FILES["mylife.csv"].splitlines()[0]
    parsed = read(f"{header}\nDo.,14.03.24,08:00,{event},0.3,U,,\nDo.,14.03.24,08:05,Bolus,2,U,,")
    assert told(parsed) == ["08:05 bolus 2"]


def test_contours_meals_in_another_unit_are_named_and_not_read():
    parsed = read(FILES["contour.csv"].replace("Meal[g]", "Mahlzeit[BE]"))

    assert not parsed.records.carbs
    assert "'Mahlzeit[BE]'" in dict(parsed.warnings)["unread_columns"]


def test_accu_chek_with_more_flags_finds_the_control_test_at_the_end():
    text = (
        "Datum;Uhrzeit;Messwert;Einheit;Temperaturwarnung;Außerhalb Zielbereich;Sonstiges;Vor Mahlzeit;Nach Mahlzeit;"
        "Nüchtern;Schlafenszeit;Funktionskontrolle\n"
        "14.03.2024;08:05;121;mg/dl; ; ; ; ; ;X; ; ;\n14.03.2024;08:00;52;mg/dl; ; ; ; ; ; ; ;X;\n"
    )
    assert told(read(text)) == ["08:05 fingerstick 121"]


def test_a_meters_report_with_its_columns_moved_still_leaves_out_the_control_test():
    moved = written([*row[::-1], "seen"] for row in rows_of(FILES["accu_chek.csv"]))
    assert told(read(moved)) == told(read(FILES["accu_chek.csv"]))


def test_mysugrs_grams_with_another_factor_than_1_are_named_and_not_read():
    parsed = read(FILES["mysugr.csv"].replace("Exchanges, Factor", "Gramm, Faktor"))

    assert not parsed.records.carbs
    assert "Gramm, Faktor 15" in dict(parsed.warnings)["unread_columns"]


def test_mylife_rejects_a_meal_in_units_of_unknown_size():
    parsed = read(FILES["mylife.csv"].replace("45,g KH", "4,BE"))
    assert (parsed.records.carbs, len(parsed.rejected["carbs"])) == ([], 1)


DIASEND_TITLE = "Patient ID\nName,Testname\n\nDate,14/03/2024 to 14/03/2024\nTime,mg/dl,,Serial number\n"


@pytest.mark.parametrize("meter_sheet", ["Name and glucose", "Name und Glukose", "Nom et glycémie", "Név és vércukor"])
def test_diasends_old_workbook_keeps_the_meter_apart_by_its_sheets_name(meter_sheet):
    sheets = {
        meter_sheet: DIASEND_TITLE + "14/03/2024 08:02,130,,M1\n14/03/2024 08:07,135,,M1",
        "CGM": DIASEND_TITLE + "14/03/2024 08:00,110,,S1",
        "Insulin use and carbs": FILES["diasend_pump.csv"],
        "Insulin pump settings": "Start,Rate (U/h),Target (mg/dl)\n00:00,0.8,100",
    }
    parsed = read(as_old_workbook(sheets=sheets))

    assert told(parsed)[:3] == ["08:00 cgm 110", "08:02 fingerstick 130", "08:07 fingerstick 135"]
    assert told(parsed)[3:] == told(read(FILES["diasend_pump.csv"]))
    assert (parsed.format, codes(parsed)) == ("diasend", {"skipped_rows"})


def test_a_diasend_sheet_saved_alone_is_told_by_its_spacing():
    rows = "".join(f"14/03/2024 {time},110,,M1\n" for time in ("07:52", "12:10", "18:31"))
    parsed = read(DIASEND_TITLE + rows)

    assert {line.split()[1] for line in told(parsed)} == {"fingerstick"}
    assert "sparse_readings" in codes(parsed)


def test_yourloops_settings_are_no_readings_and_its_offsets_are_the_persons():
    members = {
        "cbg.csv": FILES["yourloops_cbg.csv"],
        "settings-current-parameters.csv": "name,value,unit,effectiveDate\nHYPO_LIMIT,70,mg/dL,2024-03-14T07:00:00Z",
        "settings-security-basals.csv": "timestamp,timezoneOffset,rate,start\n2024-03-14T07:00:00Z,60,0.8,0",
    }
    parsed = read(zipped(members), timezone=None)

    assert told(parsed) == ["09:00 cgm 110", "09:05 cgm 121"]
    assert parsed.clock.offset_s(parsed.records.readings[0].time_s) == 3600


@pytest.mark.parametrize("name", ["tidepool.xlsx", "tidepool.csv"])
def test_tidepools_own_tool_writes_tables_that_give_what_its_json_does(name):
    """Made with @tidepool/data-tools 2.5.0 from `files/tidepool.json`, with a ketone, a calibration and settings added.

    The tool leaves out injections.
    """
    parsed = read((EXPORTS / name).read_bytes(), timezone=None)

    assert told(parsed) == [line for line in told(read(FILES["tidepool.json"])) if "long_acting" not in line]
    assert (parsed.format, codes(parsed)) == ("tidepool", {"skipped_rows"})


def test_tidepools_workbook_shows_that_it_was_broken_off():
    sheets = {
        "EXPORT ERROR": "Too large",
        "CGM": "Zulu Time,Tidepool Data Type,Value,Units\n2024-03-14 07:00,cbg,110,mg/dL",
    }
    parsed = read(as_old_workbook(sheets=sheets))
    assert (told(parsed), codes(parsed)) == (["08:00 cgm 110"], {"incomplete_export"})


def test_the_exporters_ids_are_not_used_once_a_spreadsheet_has_rounded_them():
    rounded = re.sub(r"66aa\d+", "6.6E+23", FILES["nightscout_csv.csv"])
    assert told(read(rounded)) == told(read(as_workbook(FILES["nightscout_csv.csv"])))


def test_azt1ds_rates_that_are_1000_times_too_large_are_rejected():
    parsed = read(FILES["azt1d.csv"].replace("0.85", "850"), unit=Unit.MG_DL)
    assert [rejection.index for rejection in parsed.rejected["insulin"]] == [2]


def test_hupas_carbs_wait_for_their_unit_and_its_glucose_is_called_interpolated():
    parsed = read(FILES["hupa_ucm.csv"], unit=Unit.MG_DL)
    in_servings = read(FILES["hupa_ucm.csv"], unit=Unit.MG_DL, columns={"carb_input": "carbs_g*10"})

    assert codes(parsed) == {"unread_columns", "interpolated_glucose"}
    assert told(in_servings) == [*told(parsed), "08:05 carbs 45"]


def test_uoms_tables_make_one_history_of_one_person():
    members = {
        "UoMGlucose2301.csv": "bg_ts,value\n14/03/2024 08:00,6.1",
        "UoMBolus2301.csv": "bolus_ts,bolus_dose\n14/03/2024 08:05,4.25",
        "UoMNutrition2301.csv": "meal_ts,meal_type,meal_tag,carbs_g,prot_g\n14/03/2024 08:05,Breakfast,Toast,45,9",
        "UoMActivity2301.csv": "activity_ts,step_count\n14/03/2024 08:00,120",
    }
    assert told(read(zipped(members), unit=Unit.MMOL_L)) == ["08:00 cgm 110", "08:05 bolus 4.25", "08:05 carbs 45"]
    with pytest.raises(FormatError, match="more than one person"):
        read(zipped(members | {"UoMBasal2302.csv": FILES["t1d_uom_basal.csv"]}), unit=Unit.MMOL_L)


@pytest.mark.parametrize(
    ("table", "records"),
    [
        ("DataDtTm|CGM\n1|14MAR2024:08:00:25|110", "08:00 cgm 110"),
        ("DeviceDtTm|RecordType|Value|Units\n1|3/14/2024 8:00:00 AM|Calibration|6.1|mmol/L", "08:00 fingerstick 110"),
        ("DataDtTm|CommandedBasalRate\n1|14MAR24:08:00:00|0.85", "08:00 basal 0.85"),
        ("UTCDtTm|BolusType|Normal|Extended|Duration\n1|2024-03-14 07:00|dual|2|4|7200000", "08:00 bolus 6 for 120"),
        ("UTCDtTm|BasalType|Duration|Rate\n1|2024-03-14 07:00|suspend|600000|", "08:00 basal 0 for 10"),
        ("UTCDtTm|CarbsNet|CarbUnits\n1|2024-03-14 07:00|45|grams", "08:00 carbs 45"),
    ],
)
def test_jaebs_tables(table, records):
    parsed = read(f"PtID|{table}", unit=Unit.MG_DL)
    assert (parsed.format, told(parsed)) == ("jaeb", [records])


def test_one_person_is_taken_from_a_studys_table():
    table = FILES["jaeb.csv"].replace("900,2", "901,2")
    with pytest.raises(FormatError, match="--person"):
        read(table)

    assert told(read(table, person="901")) == ["13:15 bolus 1.5"]
    assert "unknown_person" in codes(read(table, person="902"))
