"""Random histories in random tables. Each import equals its history or is refused with a cause."""

import random
from collections import Counter
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from glucose.formats import FormatError
from glucose.records import InsulinKind, Source
from glucose.units import Unit
from tests.glucose.formats.resaving import BYTE_CHANGES, written
from tests.glucose.formats.support import read

TABLES = 600
ZONES = ("Europe/Berlin", "America/Chicago", "Asia/Kolkata", "UTC")
DATES = (
    *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y", "%d.%m.%Y", "%d.%m.%y", "%d/%m/%y"),
    *("%m/%d/%y", "%d %b %Y", "%b %d, %Y", "%d-%b-%y", "%d%b%y", "%d%b%Y", "%A, %B %d, %Y", "%Y%m%d"),
)
CLOCKS = ("%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p", "%H.%M", "%H.%M.%S")
GLUCOSE_LABELS = ("Glucose", "CGM", "Sensorglukose", "Glycémie", "Glucosa", "glc", "SG", "Глюкоза")
# A unit's name, the mg/dL in one, and the decimals that it is written with.
GLUCOSE_UNITS = (("mg/dL", 1, 0), ("mmol/L", 18.01559, 1), ("g/L", 100, 2))
# Each label with the amount that 1 stands for under it. One in another language, or with no size, may be left unread.
AMOUNTS = {
    InsulinKind.BOLUS: dict.fromkeys(
        ("Bolus (U)", "bolus_u", "Novorapid", "Insuline rapide", "Bolus (IE)", "Annos"), 1
    ),
    InsulinKind.LONG_ACTING: dict.fromkeys(("Tresiba", "Long-acting insulin (U)", "long_acting_u", "Basal (U)"), 1),
    InsulinKind.BASAL: dict.fromkeys(("Basal rate (U/h)", "basal_u_per_h", "Basalrate (IE/h)"), 1),
    "carbs": {
        **dict.fromkeys(("Carbs (g)", "KH (g)", "Glucides (g)", "carbs", "Ugljikohidrati"), 1),
        **{"Kohlenhydrate (BE, Faktor 12)": 12, "Kohlenhydrate (KHE)": 10, "BE": 12, "Carbs (exchanges)": 15},
    },
}
DECOYS = (
    "IOB (U)",
    "Carb ratio",
    "Target (mg/dL)",
    "Steps",
    "Bolus suggestion",
    "Total daily insulin",
    "Ketones (mmol/L)",
)


def random_case(rng):
    """The file, its options, its readings, and each column of amounts with its records."""
    zone = ZoneInfo(rng.choice(ZONES))
    # Away from the clock changes, which have tests of their own.
    start = datetime(rng.randint(2015, 2025), rng.choice((1, 2, 4, 5, 6, 7, 8, 12)), rng.randint(1, 28), tzinfo=zone)
    start += timedelta(minutes=rng.choice((rng.randrange(1440), 1440 - rng.randrange(40))))
    step = timedelta(minutes=rng.choice((1, 5, 15)))
    moments = [start + step * at for at in range(rng.randint(1, 30))]
    columns, options = time_columns(rng, moments), {"timezone": zone}
    if "%d" in (date := columns.pop("pattern"))[:5] and rng.random() < 0.3:
        options["date_order"] = "mdy" if date.startswith("%m") else "dmy"

    unit, factor, decimals = rng.choice(GLUCOSE_UNITS)
    values = [round(rng.uniform(45, 390) / factor, decimals) for _ in moments]
    label, place = rng.choice(GLUCOSE_LABELS), rng.choice(("label", "label", "column", "option", "nowhere"))
    columns[f"{label} ({unit})" if place == "label" else label] = values
    if place == "column":
        columns["Unit"] = [unit] * len(moments)
    if place == "option" and unit != "g/L":
        options["unit"] = Unit(unit)
    times_s = [int(moment.timestamp()) for moment in moments]
    readings = [(time_s, round(value * factor, 3), Source.CGM) for time_s, value in zip(times_s, values, strict=True)]

    amounts = {}
    for kind in rng.sample(list(AMOUNTS), rng.randint(0, 4)):
        label, size = rng.choice(list(AMOUNTS[kind].items()))
        columns[label] = [rng.randint(1, 16) / 2 if rng.random() < 0.3 else "" for _ in moments]
        amounts[label] = {(at, kind, count * size) for at, count in zip(times_s, columns[label], strict=True) if count}
    columns |= {label: [rng.randint(1, 150) for _ in moments] for label in rng.sample(DECOYS, rng.randint(0, 2))}
    return saved(rng, columns), options, readings, amounts


def time_columns(rng, moments):
    date, clock = rng.choice(DATES), rng.choice(CLOCKS)
    layout = rng.choice(("apart", "apart", "together", "together", "sas", "offset"))
    if layout == "apart":
        labels = rng.choice((("Date", "Time"), ("Datum", "Uhrzeit"), ("Fecha", "Hora"), ("Päivä", "Klo")))
        patterns = dict(zip(labels, (date, clock), strict=True))
    else:
        whole = {"together": f"{date} {clock}", "sas": "%d%b%y:%H:%M:%S", "offset": "%Y-%m-%dT%H:%M:%S%z"}[layout]
        patterns = {rng.choice(("time", "Timestamp", "Zeitpunkt", "Date/Time", "Aika")): whole}
    return {"pattern": date} | {label: [f"{one:{pattern}}" for one in moments] for label, pattern in patterns.items()}


def saved(rng, columns):
    labels, mark = rng.sample(list(columns), len(columns)), rng.choice(".,")
    cells = [[str(v).replace(".", mark) if isinstance(v, float) else v for v in columns[label]] for label in labels]
    rows = list(zip(*cells, strict=True))[:: rng.choice((1, -1))]
    title = rng.choice(([], [], [["My diary"], []], [["Printed", "3 May 2026"]]))
    text = rng.choice((str, str, str.upper, str.lower))(written([*title, labels, *rows], rng.choice(",;\t|")))
    save = rng.choice([name for name in BYTE_CHANGES if name != "Windows-1252"])
    return BYTE_CHANGES[save](text)


def outcome(seed):
    data, options, readings, amounts = random_case(random.Random(seed))
    try:
        parsed = read(data, **options)
    except FormatError as error:
        assert str(error)
        return error.code
    found = {(dose.time_s, dose.kind, dose.amount) for dose in parsed.records.insulin}
    found |= {(meal.time_s, "carbs", meal.grams) for meal in parsed.records.carbs}
    unread = dict(parsed.warnings).get("unread_columns", "").lower()
    named = [label for label in amounts if repr(label).lower() in unread]

    assert [reading[:3] for reading in parsed.records.readings] == readings, seed
    assert found == {record for label, records in amounts.items() if label not in named for record in records}, seed
    return "equal but for a column that was named" if named else "equal"


def test_a_random_table_gives_its_history_or_is_refused():
    outcomes = Counter(map(outcome, range(TABLES)))

    # Refusing everything would pass too.
    assert outcomes["equal"] > TABLES / 3
    assert {code for code in outcomes if not code.startswith("equal")} <= {
        *("unit_required", "ambiguous_date", "unknown_format", "unreadable_time")
    }
