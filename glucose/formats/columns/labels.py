"""What each column of a plain table holds, going by its label. What the label does not settle is left unread."""

import re
from collections import defaultdict

from glucose.formats.cells import any_unit_in, is_missing, range_word, tidy
from glucose.formats.columns.amount_labels import BOLUS_MANNER, CARBS, CORRECTION_PART, INSULIN, MEAL_PART, amount_named
from glucose.formats.columns.names import AMOUNTS, SOURCES, Meaning
from glucose.formats.columns.row_types import CONTROL_TEST, KETONES, METER, SENSOR
from glucose.formats.errors import FormatError
from glucose.formats.insulin_names import PRODUCTS
from glucose.formats.tables import Header, cell

GLUCOSE = (
    r"glu[ckz]|gl[yi][ck][ae]|glic|sugar|zucker|suiker|s[ou][ck]ker|sokeri|глюк|сахар|血糖"
    r"|\b(sgv|cgms?|cbg|egv|bg|bgl|bz|sg|gl|glc|smbg|mbg)\b|^(cgm|bg)val|^finger ?(stick|prick)s?$"
)
_ANY_VALUE = r"^(value|reading|result|measurement|amount|wert|messwert|valeur|valore?|waarde)s?$"
_NOT_GLUCOSE = (
    r"\b(min|max|sd|cv|std|isf|iob|cob|tdd|raw|low|high)\b|\brate|trend|delta|change|target|ziel|obje[ct]+i[fv]|threshold|limit|alert|alarm"
    r"|predict|forecast|mean|average|median|sensitiv|factor|input|a1c|direction|(?<!mg )(?<!mg)percent"
    rf"|{KETONES}|la[ck]tat|[ck]h?olest|creatinin|triglyc|\b(urea|urine|[hl]dl|g$)\b|{CONTROL_TEST}|{INSULIN}|{CARBS}"
)
_ABOUT_GLUCOSE = r"(\b|glucose)(id|type|units?|source|status|device|serial|time|timestamp|date|notes?)\b"
_OTHER_CONCENTRATION = re.compile(r"\b[mμunp]?(g|mol) (per )?[dm]?l\b")
_DETAILS = {
    "out_of_range": "^outofrange$",
    "unit": "^(glucose|bg)?(units?|einheit|unite|unidad|unita|eenheid|enhe[dt])$",
    "carb_unit": "^carbs?units?$",
    "event_id": "^eventid$",
    "basal_minutes": "^basal(minutes|duration(min|mins|minutes))$",
    "dose_minutes": "^(doseminutes|bolusduration(min|mins|minutes))$",
    "insulin_type": "^insulin(type?|kind|name|art)$",
    "timezone": "^(timezone|zone|tz|utcoffset|offset|zeitzone)$",
    "control_test": CONTROL_TEST,
    "person": "^(patient|subject|participant|person|user|pt|deident)(id|number|no)?$",
}
_TYPE = "^(event|record|reading|data|entry|measurement|glucose)?(type?|source|kind)$|^(event|ereignis|art|quelle|tipo)$"
_HISTORY_LABELS = {
    name.replace("_", "")
    for name in (*AMOUNTS, *(f"{role}_{unit}" for role in SOURCES for unit in ("mg_dl", "mmol_l")))
}


def own_columns(header: Header) -> list[int]:
    """Those with a label of the history CSV."""
    return [column for column, label in enumerate(header.labels) if label.replace(" ", "") in _HISTORY_LABELS]


def detail_columns(header: Header, sample: list[list[str]]) -> dict[int, Meaning]:
    """Those that say something about the row's other cells."""
    found = {header.find(label): role for role, label in _DETAILS.items()} | dict.fromkeys(header.all(_TYPE), "type")
    # A column called `id` names the person if its values come again and again.
    ids = [one for cells in sample if (one := cell(cells, header.find("^id$")))]
    if "person" not in [role for at, role in found.items() if at is not None] and 2 < len(ids) >= 2 * len(set(ids)):
        found[header.find("^id$")] = "person"
    return {column: Meaning(role) for column, role in found.items() if column is not None}


def glucose_columns(header: Header, sample: list[list[str]], free: list[int], has_unit: bool) -> dict[int, Meaning]:
    """Among the `free` columns. `has_unit` says that the user gave one for the columns that name none."""
    free = [column for column in free if column not in header.all(_NOT_GLUCOSE)]
    named = [column for column in header.all(GLUCOSE) if column in free]
    values = header.all(r"^(valeur|taux|resultat|value|result) g l$")
    with_unit = [at for at in free if header.unit(at) or (at in named + values and any_unit_in(header.label(at)))]
    bare = [at for at in named if at not in with_unit + header.all(_ABOUT_GLUCOSE) and not holds_text(sample, at)]
    marked = header.all(f"{SENSOR}|{METER}|scan" if has_unit else SENSOR)
    has_sensor = any(column in header.all(SENSOR) + own_columns(header) for column in with_unit)
    beside = [at for at in bare if at in marked and not (has_sensor and at in header.all(SENSOR))]
    found = with_unit + beside if with_unit else bare
    for column in found:
        if column not in with_unit and _OTHER_CONCENTRATION.search(header.label(column)):
            raise FormatError(
                "unknown_unit",
                f"column {column + 1} is not in mg/dL, mmol/L or g/L: "
                "give its factor with the columns option (--columns), as in glucose_mg_dl*0.1",
            )
    return {
        column: Meaning(role, any_unit_in(header.label(column))) for role, column in _by_source(header, found, named)
    }


def _by_source(header: Header, found: list[int], named: list[int]) -> list[tuple[str, int]]:
    own = own_columns(header)
    meters = [column for column in found if column in header.all(METER)]
    scans = [column for column in found if column in header.all("scan") and column not in meters]
    rest = [column for column in found if column not in meters + scans]
    sensors = [column for column in rest if column in own or column in header.all(SENSOR)]
    # Beside a sensor's column, "blood glucose" is a meter's.
    meters += [at for at in rest if sensors and at not in sensors and at in header.all(r"blood|blut|\b(bg|bz)\b")]
    sensors = sensors or [column for column in rest if column in named] or rest

    def differ_in_unit() -> bool:
        return len({any_unit_in(header.label(column)) for column in sensors}) == len(sensors)

    if not differ_in_unit():
        sensors = [column for column in sensors if column in own] or sensors
    if not differ_in_unit():
        raise FormatError(
            "ambiguous_columns",
            f"columns {sensors[0] + 1} and {sensors[1] + 1} could both be the sensor's glucose: "
            f"name the right one with the columns option (--columns), as in #{sensors[0] + 1}=glucose",
        )
    groups = (("glucose", sensors), ("scan", scans), ("fingerstick", meters))
    return [(role, column) for role, group in groups for column in group]


def value_column(header: Header, free: list[int]) -> int | None:
    """One whose label does not say what it measures."""
    return next((column for column in header.all(_ANY_VALUE) if column in free), None)


def may_be_glucose(header: Header, column: int) -> bool:
    return column not in header.all(_NOT_GLUCOSE)


def amount_columns(header: Header, sample: list[list[str]], free: list[int]) -> dict[int, Meaning]:
    own = own_columns(header)
    named = {
        column: amount_named(header.cells[column]) for column in free if column in own or not holds_text(sample, column)
    }
    groups: dict[str, dict[int, Meaning]] = defaultdict(dict)
    for column, meaning in named.items():
        if meaning:
            groups[meaning.role][column] = meaning
    found: dict[int, Meaning] = {}
    for role, group in groups.items():
        # Two columns of one kind may be parts of a dose, or the same dose twice.
        exact = [column for column, meaning in group.items() if column in own or meaning.factor == 1]
        usual = [column for column in group if not BOLUS_MANNER.search(header.label(column))]
        chosen = [column for column in exact if column in own] or exact or usual or list(group)
        if len(chosen) == 1 or (role != "carbs_g" and _are_parts([header.label(column) for column in chosen])):
            found |= {column: group[column] for column in chosen}
    return found


def _are_parts(labels: list[str]) -> bool:
    """Each names another product, or one the meal's insulin and one the correction."""

    def part(label: str) -> str | None:
        product = PRODUCTS.search(label)
        is_meal, is_correction = bool(re.search(MEAL_PART, label)), bool(re.search(CORRECTION_PART, label))
        return product[0] if product else str(is_meal) if is_meal != is_correction else None

    parts = set(map(part, labels))
    is_one_scheme = len({bool(PRODUCTS.search(label)) for label in labels}) == 1
    return None not in parts and len(parts) == len(labels) and is_one_scheme


def holds_text(sample: list[list[str]], column: int) -> bool:
    """Only words, as under `Bolus` where that says which kind it was."""
    values = [tidy(value) for cells in sample if not is_missing(value := cell(cells, column))]
    return bool(values) and not any(re.match(r"[-+<>=. ]*\d", value) or range_word(value) for value in values)
