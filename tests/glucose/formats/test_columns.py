"""A column is read, or named in a warning, or the file is refused. The user can settle what we cannot."""

import argparse

import pytest

from glucose.formats import FormatError, parse_columns
from glucose.formats.arguments import add_read_arguments, read_options
from glucose.units import Unit
from tests.glucose.formats.support import FILES, codes, read, told, zipped

AT = "2024-03-14 08:00"


def beside_glucose(labels, values, **options):
    return read(f"time;glucose_mg_dl;{labels}\n{AT};110;{values}", **options)


@pytest.mark.parametrize(
    ("labels", "values", "records"),
    [
        ("Kohlenhydrate (Broteinheiten, Faktor 12)", "4", "carbs 48"),
        ("BE (1 BE = 10 g)", "4,5", "carbs 45"),
        ("Carbs (15 g exchanges)", "3", "carbs 45"),
        ("Kohlenhydrate (KHE)", "4", "carbs 40"),
        ("KE", "4", "carbs 40"),
        ("KH (g);KH (BE, Faktor 12)", "48;4", "carbs 48"),
        ("Glucides (g)", "45", "carbs 45"),
        ("CARBSIZE", "45", "carbs 45"),
        ("Novorapid;Tresiba (U)", "4;18", "bolus 4, long_acting 18"),
        ("Humalog;Fiasp", "4;1", "bolus 5"),
        ("NovoMix 30", "20", "unknown 20"),
        ("Meal bolus (U);Correction (U)", "4;0,5", "bolus 4.5"),
        ("Mahlzeitenbolus (IE);Basisinsulin (IE)", "4;18", "bolus 4, long_acting 18"),
        ("Insuline rapide (unités);Insuline lente (unités)", "4;18", "bolus 4, long_acting 18"),
        ("Schnellwirkendes Insulin;Langwirkendes Insulin", "4;18", "bolus 4, long_acting 18"),
        ("Rapid-acting (U);Long acting insulin dose", "4;18", "bolus 4, long_acting 18"),
        ("Extended bolus (U)", "2", "bolus 2"),
        ("Square wave bolus (U)", "2", "bolus 2"),
        ("Szénhidrát (g)", "45", "carbs 45"),
        ("Υδατάνθρακες (g)", "45", "carbs 45"),
        ("Carboidrati (scambi, fattore 15)", "3", "carbs 45"),
        ("BolusType;BolusAmount", "Standard;4", "bolus 4"),
        ("Basalrate (IE/h)", "0,85", "basal 0.85"),
        ("Basal injection (U)", "18", "long_acting 18"),
    ],
)
def test_doses_and_meals_are_read_in_the_unit_of_their_label(labels, values, records):
    parsed = beside_glucose(labels, values)

    assert ", ".join(told(parsed)[1:]).replace("08:00 ", "") == records
    assert "unread_columns" not in codes(parsed) or "KH (g)" in labels


@pytest.mark.parametrize(
    "label",
    [
        *("Kohlenhydrate (BE)", "Broteinheiten", "Carbs (servings)", "Carbs (10-12 g units)", "Carbs (oz)"),
        *("Glucides (portions)", "Carbs per 100 g", "Carbs absorbed", "Carb goal (g)", "Bolusvorschlag", "Bolus count"),
        *(
            "Insulin (mL)",
            "Fasting insulin",
            "Total bolus",
            "Basal (U)",
            "Basal rate (U/5 min)",
            "Dose",
            "Meal (units)",
        ),
        *(
            "Ugljikohidrati",
            "Annos (U)",
            "Fingerstick",
            "Extended bolus",
            "Extended bolus (min)",
            "Carboidrati (scambi)",
        ),
    ],
)
def test_a_column_that_its_label_does_not_settle_is_named_and_not_read(label):
    parsed = beside_glucose(label, "4")

    assert told(parsed) == ["08:00 cgm 110"]
    assert repr(label) in dict(parsed.warnings)["unread_columns"]


def test_an_extended_bolus_is_not_added_to_a_bolus_that_may_hold_it():
    parsed = beside_glucose("Bolus (U);Extended bolus (U)", "5;2")

    assert told(parsed)[1:] == ["08:00 bolus 5"]
    assert "'Extended bolus (U)'" in dict(parsed.warnings)["unread_columns"]


def test_only_columns_that_hold_amounts_are_named_however_far_down():
    rows = "".join(f"2024-03-14 {hour:02}:{minute:02};110;;70;fine;0\n" for hour in range(4) for minute in range(60))
    parsed = read(f"time;glucose_mg_dl;X;Heart rate;Notes;Y\n{rows}{AT};110;4;70;took 6 U;0")
    assert "'X', 'Notes'." in dict(parsed.warnings)["unread_columns"]


def test_a_row_of_units_counts_for_carbs_too():
    parsed = read(f"time;Glucose (mg/dL);Carbs;Bolus\n;;BE;U\n{AT};110;4;3")
    assert (told(parsed), codes(parsed)) == (["08:00 cgm 110", "08:00 bolus 3"], {"unread_columns"})


def test_a_table_that_only_resembles_a_vendors_keeps_its_other_columns():
    table = f"timestamp,timezoneOffset,value,units,Bolus (U)\n{AT}+01:00,60,110,mg/dL,3"
    assert told(read(table)) == ["08:00 cgm 110", "08:00 bolus 3"]


def test_carbs_with_no_unit_are_grams_and_the_reply_says_so():
    parsed = beside_glucose("Carbs", "45")
    assert (told(parsed)[1], codes(parsed)) == ("08:00 carbs 45", {"carb_unit"})


@pytest.mark.parametrize("unit", [None, Unit.MMOL_L])
@pytest.mark.parametrize(
    "table", ["time;Glycémie (g/L)\n{};1,20", "time;Glycémie;Unité\n{};1,20;g/l", "time;BG\n{};1,2 g/L"]
)
def test_grams_per_litre(table, unit):
    assert told(read(table.format(AT), unit=unit)) == ["08:00 cgm 120"]


@pytest.mark.parametrize("header", ["time,value\n", "ts,glc\n", "Aika,Lukema\n", "id,time,result\n7,", ""])
def test_one_time_and_one_value_import_once_the_unit_is_given(header):
    with pytest.raises(FormatError, match="--unit"):
        read(f"{header}{AT},6.1")
    assert told(read(f"{header}{AT},6.1", unit=Unit.MMOL_L)) == ["08:00 cgm 110"]


@pytest.mark.parametrize("label", ["heart_rate", "steps", "Dose (U)", "Total bolus", "Carbs (servings)"])
def test_a_lone_value_that_says_it_is_something_else_is_no_glucose(label):
    with pytest.raises(FormatError, match="no header that we know"):
        read(f"time,{label}\n{AT},70", unit=Unit.MG_DL)


@pytest.mark.parametrize("name", ["Ketone", "Cétones", "Cetonas", "Chetoni", "Кетоны"])
def test_ketones_are_never_a_low_glucose(name):
    with pytest.raises(FormatError, match="no header that we know"):
        read(f"time;{name} (mmol/L)\n{AT};2,5")
    assert told(read(f"time;type;value;unit\n{AT};{name};2,5;mmol/L\n{AT};CGM;6,1;mmol/L")) == ["08:00 cgm 110"]


def test_a_lone_value_beside_other_files_is_no_glucose():
    parsed = read(zipped({"a.csv": FILES["table.csv"], "pulse.csv": f"time,value\n{AT},70"}), unit=Unit.MG_DL)
    assert (parsed.records, "unread_files" in codes(parsed)) == (read(FILES["table.csv"]).records, True)


def test_one_event_a_row_goes_by_its_unit():
    rows = (
        *("Sensor,110,mg/dL", "Meter,7.2,mmol/L", "Control solution,50,mg/dL", "Bolus,4,U", "Lantus,18,U", "Basal,2,U"),
        *(
            "Basal,0.85,U/h",
            "Prime,0.7,U",
            "Daily total,40,U",
            "Carbs,45,g",
            "Protein,20,g",
            "Pulse,70,bpm",
            "Meal,3,BE",
        ),
    )
    parsed = read("time,type,value,unit\n" + "".join(f"{AT},{row}\n" for row in rows))

    assert ", ".join(told(parsed)).replace("08:00 ", "") == (
        "cgm 110, fingerstick 130, basal 0.85, bolus 4, long_acting 18, unknown 2, carbs 45"
    )
    assert (sum(parsed.skipped.values()), len(parsed.rejected["carbs"])) == (5, 1)


@pytest.mark.parametrize(
    ("label", "clocks", "source", "is_said"),
    [
        ("Blood glucose (mg/dL)", "07:52 12:10 18:31", "fingerstick", True),
        ("Glucose (mg/dL)", "07:52 12:10 18:31", "cgm", True),
        ("Blood glucose (mg/dL)", "07:00 08:00 09:00", "cgm", True),
        ("Blood glucose (mg/dL)", "07:00 07:15 07:30 18:31", "cgm", False),
        ("glucose_mg_dl", "07:52 12:10 18:31", "cgm", False),
    ],
)
def test_spacing_that_is_not_a_sensors_is_reported(label, clocks, source, is_said):
    parsed = read(f"time,{label}\n" + "".join(f"2024-03-14 {clock},110\n" for clock in clocks.split()))

    assert {reading.source for reading in parsed.records.readings} == {source}
    assert ("sparse_readings" in codes(parsed)) == is_said


def test_a_table_with_a_control_test_is_a_meters():
    table = f"time,Glucose (mg/dL),Control solution\n{AT},50,yes\n2024-03-14 08:05,110,no"
    assert told(read(table)) == ["08:05 fingerstick 110"]


def test_the_reply_shows_each_column_in_the_names_that_the_option_takes():
    table = "Tag;Zeit;Glycémie (g/L);BE (12 g);Fiasp;Notiz\n14.03.24;08:00;1,1;4;3;x"
    parsed = read(table)
    shown = {column.label: column.read_as for column in parsed.columns}

    assert list(shown.values()) == ["date", "time", "glucose_mg_dl*100", "carbs_g*12", "bolus_u", None]
    assert read(table, columns={label: name or "ignore" for label, name in shown.items()}).records == parsed.records


@pytest.mark.parametrize(
    "columns",
    [
        {"Päivä": "date", "Klo": "time", "Arvo": "glucose_mmol_l", "Annos": "bolus_u", "Ruoka": "carbs_g*10"},
        {"PAIVA": "time", "klo": "time", "#3": "glucose_mmol_l", "#4": "bolus_u", "#5": "carbs_g*10"},
        {"#3": "glucose_mmol_l", "#4": "bolus_u", "#5": "carbs_g*10"},
    ],
)
def test_the_option_names_the_columns_of_a_table_that_was_refused(columns):
    table = "Testname;Oulu\nPäivä;Klo;Arvo;Annos;Ruoka\n14.03.24;08:00;6,1;4;4,5"
    with pytest.raises(FormatError, match="--columns") as refusal:
        read(table)

    assert [column.label for column in refusal.value.columns] == ["Päivä", "Klo", "Arvo", "Annos", "Ruoka"]
    assert told(read(table, columns=columns)) == ["08:00 cgm 110", "08:00 bolus 4", "08:00 carbs 45"]


def test_a_named_column_replaces_those_that_had_its_role():
    parsed = beside_glucose("Meal bolus;Correction bolus;Total bolus", "4;1;5", columns={"Total bolus": "bolus_u"})
    assert told(parsed)[1:] == ["08:00 bolus 5"]


def test_the_option_picks_a_sensor_and_silences_a_column():
    table = f"time,Left sensor (mg/dL),Right sensor (mg/dL)\n{AT},110,120"
    with pytest.raises(FormatError) as refusal:
        read(table)
    parsed = read(table, columns={"Right sensor (mg/dL)": "glucose", "#2": "ignore"})

    assert len(refusal.value.columns) == 3
    assert (told(parsed), codes(parsed)) == (["08:00 cgm 120"], set())


def test_naming_a_column_does_not_take_away_its_labels_unit():
    assert told(beside_glucose("Essen (Faktor 12)", "4", columns={"#3": "carbs_g"}))[1] == "08:00 carbs 48"
    with pytest.raises(FormatError, match=r"carbs_g\*12"):
        beside_glucose("BE", "4", columns={"BE": "carbs_g"})


def test_a_label_that_the_file_lacks_is_refused_and_a_fixed_format_says_that_it_won():
    with pytest.raises(FormatError, match="'Bolsu'"):
        beside_glucose("Bolus", "4", columns={"Bolsu": "bolus_u"})
    assert "columns_from_file" in codes(read(FILES["libreview.csv"], columns={"Notes": "bolus_u"}))


def test_the_option_as_json_as_pairs_and_as_flags():
    wanted = {"KH (BE, 1=12)": "carbs_g*12", "Fiasp": "bolus_u"}
    parser = argparse.ArgumentParser()
    add_read_arguments(parser)
    flags = ["--columns", "KH (BE, 1=12)=carbs_g*12", "--columns", "Fiasp=bolus_u"]

    assert parse_columns(['{"KH (BE, 1=12)": "carbs_g*12", "Fiasp": "bolus_u"}']) == wanted
    assert parse_columns(["KH (BE, 1=12)=carbs_g*12, Fiasp=bolus_u"]) == wanted
    assert read_options(parser.parse_args(flags)).columns == wanted


@pytest.mark.parametrize("text", ["Fiasp", "a=dose", "a=time*2", "a=carbs_g*0", '{"a": 1}', "{", '["a"]'])
def test_an_option_that_cannot_be_understood_is_refused(text):
    with pytest.raises(ValueError, match=r"columns must|cannot be read as|factor"):
        parse_columns([text])


@pytest.mark.parametrize("label", ["Glycémie (gr/l)", "Valeur (g/L)", "Глюкоза (г/л)"])
def test_grams_per_litre_win_over_the_option_however_they_are_spelled(label):
    assert told(read(f"time;{label}\n{AT};1,20", unit=Unit.MMOL_L)) == ["08:00 cgm 120"]


@pytest.mark.parametrize(("label", "value"), [("Medikation", "Novorapid 4"), ("Kohlenhydrate (Gramm, Faktor 12)", "4")])
def test_a_dose_in_words_or_a_unit_that_contradicts_itself_is_named(label, value):
    parsed = beside_glucose(label, value)
    assert (told(parsed), codes(parsed)) == (["08:00 cgm 110"], {"unread_columns"})
