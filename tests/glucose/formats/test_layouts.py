"""Translated, older and unusual layouts of the vendors' files."""

import re

import pytest

from glucose.formats import FormatError
from tests.glucose.formats.support import FILES, codes, read, told, zipped


def relabelled(text, header_start):
    """The file in a language of which we know no word. Only units and the date pattern stay."""

    def translate(header):
        kept = (re.search(r"mg/d[lL]|mmol/[lL]|Thh:mm:ss", label) for label in header[0].split(","))
        return ",".join(f"Sarake {chr(97 + at)} ({found[0] if found else 'x'})" for at, found in enumerate(kept))

    return re.sub(f"(?m)^{header_start}.*", translate, text)


@pytest.mark.parametrize(
    ("name", "header_start"),
    [
        ("dexcom_clarity.csv", "Index"),
        ("libreview.csv", "Device"),
        ("glooko_cgm.csv", "Timestamp"),
        ("glooko_bolus.csv", "Timestamp"),
    ],
)
def test_a_header_in_an_unknown_language_is_read_by_position(name, header_start):
    assert read(relabelled(FILES[name], header_start)).records == read(FILES[name]).records


@pytest.mark.parametrize("width", [12, 14])
@pytest.mark.parametrize(
    "translated",
    [
        "Niedrig|Hoch|Kalibrierung|Warnung|EGV|Schnell wirkend|Lang wirkend",
        "Nivel bajo|Nivel alto|Calibración|Alerta|Niveles estimados de glucosa|Acción rápida|Acción prolongada",
        "Nízká|Vysoká|Kalibrace|Výstraha|Odhadovaná hodnota glukózy|Rychle působící|Dlouhodobě působící",
    ],
)
def test_dexcom_translated_event_types_and_range_words(translated, width):
    lines = relabelled(FILES["dexcom_clarity.csv"], "Index").splitlines()
    text = "\n".join(",".join(line.split(",")[:width]) for line in lines)
    english = ("Low", "High", "Calibration", "Alert", "EGV", "Fast-Acting", "Long-Acting")
    for word, translation in zip(english, translated.split("|"), strict=True):
        text = text.replace(word, translation)

    assert read(text).records == read(FILES["dexcom_clarity.csv"]).records


@pytest.mark.parametrize("change", [(" (YYYY-MM-DDThh:mm:ss)", ""), ("EGV", "Tuntematon")])
def test_dexcom_without_its_date_pattern_or_with_an_unknown_word_for_a_reading(change):
    assert read(FILES["dexcom_clarity.csv"].replace(*change)).records == read(FILES["dexcom_clarity.csv"]).records


def test_dexcom_insulin_of_no_stated_kind_is_unknown_with_a_warning():
    parsed = read(FILES["dexcom_clarity.csv"].replace("Fast-Acting", ""))

    assert "08:05 unknown 4.25" in told(parsed)
    assert "unknown_insulin" in codes(parsed)


def test_libre_takes_its_unit_from_the_glucose_column_and_its_limit_is_500():
    header = FILES["libreview.csv"].splitlines()[1].replace("Glucose mmol/L", "Glucose mg/dL")
    parsed = read(f"{header}\nLibre,S1,14-03-2024 08:00,0,99\nLibre,S1,14-03-2024 08:15,0,HI\n")

    assert told(parsed) == ["08:00 cgm 99", "08:15 cgm 500 high"]


@pytest.mark.parametrize("translate", [False, True])
def test_libre_desktop_layout(translate):
    text = (
        "ID,Time,Record Type,Historic Glucose (mmol/L),Scan Glucose (mmol/L),Non-numeric Rapid-Acting Insulin,"
        "Rapid-Acting Insulin (units),Non-numeric Food,Carbohydrates (grams),Non-numeric Long-Acting Insulin,"
        "Long-Acting Insulin (units),Notes,Strip Glucose (mmol/L),Ketone (mmol/L)\n"
        "1,2024/03/14 08:00,0,6.1\n2,2024/03/14 08:05,4,,,,4,,45,1,18,,7.2,0.4\n"
    )
    parsed = read("Testname\n" + (relabelled(text, "ID") if translate else text).replace(",", "\t"))

    assert ", ".join(told(parsed)) == (
        "08:00 cgm 110, 08:05 fingerstick 130, 08:05 bolus 4, 08:05 long_acting 18, 08:05 carbs 45"
    )


def test_libre_in_german_with_columns_left_out():
    text = (
        "Gerät,Seriennummer,Gerätezeitstempel,Aufzeichnungstyp,Glukosewert-Verlauf mg/dL,Glukose-Scan mg/dL,"
        "Schnellwirkendes Insulin (Einheiten),Kohlenhydrate (Gramm),Depotinsulin (Einheiten)\n"
        "Libre,S1,14-03-2024 08:00,0,110\nLibre,S1,14-03-2024 08:05,4,,,4,45,18\n"
    )
    assert told(read(text)) == ["08:00 cgm 110", "08:05 bolus 4", "08:05 long_acting 18", "08:05 carbs 45"]


def test_libre_calculator_parts_without_their_dose_are_reported():
    parsed = read(FILES["libreview.csv"].replace(",4.5,", ",,"))
    assert "calculator" in parsed.rejected["insulin"][0].reason


def test_libre_servings_are_never_taken_for_grams():
    parsed = read(FILES["libreview.csv"].replace(",45,,", ",,3,"))

    assert not parsed.records.carbs
    assert "servings" in parsed.rejected["carbs"][0].reason


def test_libre_notes_with_line_breaks_or_a_stray_quote_cost_no_rows():
    for note in ('"walk\nhome, at 12:30"', '"walk home'):
        text = FILES["libreview.csv"].replace("walk home", note) + "Libre,S1,14-03-2024 13:30,0,5.55\n"
        assert "13:30 cgm 100" in told(read(text))


def old_carelink(*rows):
    header = ["Index", "Datum", "Tijd", "Tijdstempel", *(f"Kolom {chr(97 + at % 26)}" for at in range(35))]
    header[5] = header[29] = header[30] = "Glucose (mmol/l)"
    header[23] = "Koolhydraten (gram)"
    lines = [["1", "14-03-24", time, *(cells.get(at, "") for at in range(3, 39))] for time, cells in rows]
    return "Medtronic Diabetes CareLink Personal Data Export File\n" + "\n".join(map(";".join, [header, *lines]))


def test_carelink_old_translated_layout():
    text = old_carelink(
        ("00:00:00", {32: "41,5", 33: "ResultDailyTotal"}),
        ("07:00:00", {33: "BasalProfileStart", 34: "PATTERN_NAME=standard, RATE=0,8, START_TIME=0"}),
        ("08:00:00", {30: "2,2", 33: "GlucoseSensorDataLow"}),
        ("08:05:00", {18: "5", 23: "45"}),
        ("08:05:00", {10: "Square", 11: "5", 12: "4,25", 13: "01:30:00"}),
        ("08:30:00", {15: "0,7"}),
        ("09:00:00", {16: "Gestopt", 34: "ENABLE=user_suspend, PRE_ENABLE=normal_pumping"}),
        ("09:10:00", {16: "Hervat", 34: "ENABLE=normal_pumping, PRE_ENABLE=user_suspend"}),
    )

    assert ", ".join(told(read(text))) == (
        "08:00 cgm 40 low, 07:00 basal 0.8, 08:05 bolus 4.25 for 90, 09:00 basal 0, 09:10 basal 0.8, 08:05 carbs 45"
    )


def test_carelink_exchanges_are_never_taken_for_grams():
    parsed = read(FILES["carelink.csv"].replace("(grams)", "(exchanges)"))

    assert not parsed.records.carbs
    assert "exchanges" in parsed.rejected["carbs"][0].reason


def test_carelink_micro_boluses_are_basal():
    text = FILES["carelink.csv"].replace("20.494", "0.1").replace("AUTO_INSULIN", "MICRO_BOLUS")
    assert "00:00 basal 1.2 for 5" in told(read(text))


def tandem_members():
    _, cgm, meter, bolus = FILES["tandem_source.csv"].split("\n\n")
    hours = ",".join(f"{hour % 12 or 12} {'AM' if hour < 12 else 'PM'}" for hour in range(24))
    return {
        "Testname_1-CGM.csv": cgm,
        "Testname_1-BG.csv": meter,
        "Testname_1-Bolus.csv": bolus,
        "Testname_1-Basal-doses.csv": "DeviceType,SerialNumber,EventDateTime,Commanded Basal Dose (units of insulin)\n"
        "Pump,1,2024-03-14T08:00:00,0.075\n",
        "Testname_1-Hourly-basal-delivery.csv": f"SerialNumber,Event Date,{hours}\n1,2024-03-14{',0.9' * 24}\n",
    }


@pytest.mark.parametrize("translate", [False, True])
def test_tandem_zip_with_basal_doses_and_hourly_totals(translate):
    members = tandem_members()
    if translate:
        members = {name: relabelled(text, "(DeviceType|Type|SerialNumber)") for name, text in members.items()}
    parsed = read(zipped(members))

    assert set(told(parsed)) == {*told(read(FILES["tandem_source.csv"])), "08:00 basal 0.9 for 5"}
    assert parsed.skipped == {"insulin on board or an hourly total": 1}


def test_tconnect_values_that_are_impossible_in_mg_dl_have_the_file_refused():
    text = FILES["tandem_tconnect.csv"].replace('"110"', '"6.1"').replace('"121"', '"6.7"').replace('"130"', '"7.2"')
    with pytest.raises(FormatError, match="--unit"):
        read(text)


@pytest.mark.parametrize("translate", [False, True])
def test_glooko_zip_reads_each_member_for_what_it_is(translate):
    title = "Name:Testname,Date Range:04/03/2024 - 03/04/2024\n"
    members = {
        "cgm_data_1.csv": FILES["glooko_cgm.csv"],
        "cgm_data_2.csv": title + "Timestamp,CGM Glucose Value (mmol/l),Serial Number\n",
        "bg_data_1.csv": title
        + "Timestamp,Glucose Value (mmol/l),Manual Reading,Serial Number\n04/03/2024 07:00,5,M,\n",
        "alarms_data_1.csv": title + "Timestamp,Alarm/Event,Serial Number\n04/03/2024 07:00,Low 3.9,S1\n",
        "Insulin data/bolus_data_1.csv": FILES["glooko_bolus.csv"],
        "Insulin data/basal_data_1.csv": FILES["glooko_basal.csv"],
        "Insulin data/insulin_data_1.csv": title + "Timestamp,Total Bolus (U),Total Insulin (U),Total Basal (U),"
        "Serial Number\n04/03/2024 23:00,16,36,20,S1\n",
        "Manual data/food_data_1.csv": title + "Timestamp,Name,Carbs (g),Fat\n04/03/2024 07:10,Apple,15,1\n",
        "Manual data/manual_insulin_data_1.csv": title + "Timestamp,Name,Value,Insulin Type\n"
        "04/03/2024 07:20,Tresiba,18,\n04/03/2024 07:30,Pen,3,\n",
        "Manual data/medication_data_1.csv": title + "Timestamp,Name,Value,Type\n04/03/2024 07:00,Tablet,50,\n",
    }
    parsed = read(
        zipped({name: relabelled(text, "Timestamp") if translate else text for name, text in members.items()})
    )
    alone = [line for part in ("cgm", "bolus", "basal") for line in told(read(FILES[f"glooko_{part}.csv"]))]

    extra = {"07:00 fingerstick 90", "07:10 carbs 15", "07:20 long_acting 18", "07:30 unknown 3"}
    assert set(told(parsed)) == {*alone, *extra}
    assert sum(parsed.skipped.values()) == 3
    # The meter's 04/03 is day first, as the other members prove.
    assert parsed.records.readings[0].time_s == 1709532000


def test_a_translated_glooko_basal_file_is_known_by_its_shape():
    text = (
        relabelled(FILES["glooko_basal.csv"], "Timestamp").replace("d (x)", "d (%)").replace("Suspend", "Onderbreken")
    )
    assert told(read(text)) == ["08:00 basal 0.85 for 180", "11:00 basal 0 for 10"]
