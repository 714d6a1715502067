"""What each column of a plain table holds, going by its label."""

import re
from dataclasses import dataclass, field

from glucose.clock import DAY_S
from glucose.formats.cells import tidy, words
from glucose.formats.errors import FormatError, RecordError
from glucose.formats.history_csv import INSULIN_COLUMNS, READING_COLUMNS
from glucose.formats.insulin_names import insulin_kind
from glucose.formats.tables import Header, cell
from glucose.formats.timestamps import parse_stamp
from glucose.records import InsulinKind, Source

_TIME = (
    r"time|date|^ts$|^when$|^day$|utc|epoch|(created|recorded|measured)at|zeit|datum|tijd|^tid|fecha|^data\b|\b[h]?ora"
    r"|heure|czas|время|дата|日時|时间|時刻"
)
_OTHER_TIMES = r"birth|geburt|\bdob\b|upload|export|updated|modified|insert|sync|\bend\b|inrange|duration"
# When a record was filed, which may be long after it was measured.
_FILING_TIMES = r"creat|receiv|system|internal|server"
_GLUCOSE = r"glu[ck]|gl[yi][ck][ae]|glic|sugar|zucker|suiker|глюк|血糖|\b(sgv|cgms?|cbg|egv|bg|bgl|bz|sg|gl|smbg|mbg)\b"
_ANY_VALUE = r"^(value|reading|result|wert|valeur|valor)s?$"
_NOT_GLUCOSE = (
    r"\b(min|max|sd|cv|std|isf|raw|low|high)\b|\brate|trend|delta|change|target|ziel|threshold|limit|alert|alarm"
    r"|predict|forecast|mean|average|median|sensitiv|factor|input|a1c|direction|(?<!mg )(?<!mg)percent"
    r"|keton|lactat|cholest|creatinin|triglyc|\b(urea|[hl]dl)\b"
)
_ABOUT_GLUCOSE = r"(\b|glucose)(id|type|units?|source|status|device|serial|time|timestamp|date|notes?)\b"
METER = r"finger|\bmeter|glucometer|strip|smbg|\bmbg|\bbgm\b|[ck]alib(?!rated)|[ck]apill|manual"
_SENSOR = r"cgm|sensor|sgv|egv|\bsg\b|histor|interstit"
_INSULIN = r"insulin|bolus|basal|acting"
_CARBS = r"(?<!bi)carb|kohlenhydrat|glucide|koolhydra|^(cho|kh|ch gr)\b"
_NOT_AN_AMOUNT = (
    r"total|daily|gesamt|\b(tdd|iob|cob|id|sum|time|type|kind|name|min|mins|pct|be|ke|ml|pmol)\b|onboard|active|ratio"
    r"|sensitiv|prim(e|ing)|program|request|select|recommend|suggest|planned|expected|estimate|minutes|percent"
    r"|exchange|serving|portion|reservoir|remaining|factor|cumul|duration|kcal"
)
_CLOCK_ONLY = re.compile(
    r"0([.,]\d+)?|\d{1,2}[:.h]\d\d([:.]\d\d(\.\d+)?)? ?([ap]\.?m\.?|uhr)? ?(z|utc|[-+][\d:]+)?", re.IGNORECASE
)
_HISTORY_LABELS = {
    name.replace("_", "")
    for column in (*READING_COLUMNS.values(), *INSULIN_COLUMNS.values(), "carbs_g")
    for name in (column, column.replace("mg_dl", "mmol_l"))
}


@dataclass
class PlainColumns:
    time: list[int]
    is_history_csv: bool
    glucose: list[tuple[Source, int]] = field(default_factory=list)
    insulin: list[tuple[InsulinKind, int]] = field(default_factory=list)
    carbs: int | None = None
    unclear: list[int] = field(default_factory=list)
    """Columns that may hold doses or meals, in a form that the label does not settle."""


def plain_columns(header: Header, sample: list[list[str]]) -> PlainColumns | None:
    """None unless the row labels a time and something that we keep. `sample` holds the first rows below it."""
    time = _time_columns(header, sample)
    if not time:
        return None
    own = [column for column, label in enumerate(header.labels) if label.replace(" ", "") in _HISTORY_LABELS]
    columns = PlainColumns(time, is_history_csv=bool(own) and [header.label(column) for column in time] == ["time"])
    columns.glucose = [(source, column) for source, column in _glucose_columns(header, own) if column not in time]
    _find_events(header, own, columns)
    # Doses and meals alone make a table only under our own labels.
    return columns if columns.glucose or (own and header.find("^(time|timestamp|datetime|date)$") is not None) else None


def _time_columns(header: Header, sample: list[list[str]]) -> list[int]:
    """One column with whole times, preferably with offsets, or else a date and a time of day."""
    labelled = _matching(header, _TIME, _OTHER_TIMES)
    # Under a label that we do not know, or none, a time shows by its colon.
    labelled = labelled or [at for at in _matching(header, "", _OTHER_TIMES) if sample and ":" in cell(sample[0], at)]
    values = {column: [tidy(cell(row, column)) for row in sample if cell(row, column)] for column in labelled}
    clocks = [column for column in labelled if _mostly([bool(_CLOCK_ONLY.fullmatch(v)) for v in values[column]])]
    forms = {column: [_time_form(value) for value in values[column]] for column in labelled if column not in clocks}
    measured = {column: found for column, found in forms.items() if column not in header.all(_FILING_TIMES)}
    unusable = (None,) if clocks else (None, "day")
    if any(_mostly([form not in unusable for form in found]) for found in measured.values()):
        forms = measured
    for wanted in ("offset", "wall clock"):
        whole = [column for column, found in forms.items() if _mostly([form == wanted for form in found])]
        if whole:
            return [min(whole, key=lambda column: ("utc" not in header.label(column), header.label(column) != "time"))]
    days = [column for column, found in forms.items() if _mostly([form is not None for form in found])]
    if days and clocks:
        return [days[0], clocks[0], *header.all("^(ampm|meridiem)$")[:1]]
    return (
        days[:1] or [column for column in labelled if re.fullmatch("(date ?)?time( ?stamp)?", header.label(column))][:1]
    )


def _mostly(truths: list[bool]) -> bool:
    return 2 * sum(truths) > len(truths)


def _time_form(text: str) -> str | None:
    for candidate in (text, f"{text} 00:00"):
        for order in ("dmy", "mdy"):
            try:
                wall_s, offset_s = parse_stamp(candidate, order)
            except RecordError:
                continue
            return "day" if wall_s % DAY_S == 0 else "wall clock" if offset_s is None else "offset"
    return None


def _matching(header: Header, pattern: str, unless: str) -> list[int]:
    excluded = header.all(unless)
    return [column for column in header.all(pattern) if column not in excluded]


def _glucose_columns(header: Header, own: list[int]) -> list[tuple[Source, int]]:
    excluded = header.all(f"{_NOT_GLUCOSE}|{_INSULIN}|{_CARBS}")
    with_unit = [column for column in header.glucose_columns() if column not in excluded]
    about = [column for column in header.all(_ABOUT_GLUCOSE) if column not in with_unit]
    named = [column for column in header.all(_GLUCOSE) if column not in excluded + about]
    found = with_unit or named or (header.all(_ANY_VALUE) if header.find("^(units?|einheit)$") is not None else [])
    meters = [column for column in found if column in header.all(METER)]
    scans = [column for column in found if column in header.all("scan") and column not in meters]
    rest = [column for column in found if column not in meters + scans]
    sensors = [column for column in rest if column in own or column in header.all(_SENSOR)]
    # Beside a sensor's column, "blood glucose" is a meter's.
    meters += [column for column in rest if sensors and column not in sensors and column in header.all(r"blood|\bbg\b")]
    sensors = sensors or [column for column in rest if column in named] or rest
    if len({header.unit(column) for column in sensors}) < len(sensors):
        sensors = [column for column in sensors if column in own] or sensors
    if len({header.unit(column) for column in sensors}) < len(sensors):
        raise FormatError(
            "ambiguous_columns",
            f"columns {sensors[0] + 1} and {sensors[1] + 1} could both be the sensor's glucose: "
            "label the right one glucose_mg_dl or glucose_mmol_l",
        )
    groups = ((Source.CGM, sensors), (Source.SCAN, scans), (Source.FINGERSTICK, meters))
    # Of one value in both units, that in mg/dL is the finer, and sorts first.
    return [(source, at) for source, group in groups for at in sorted(group, key=lambda at: str(header.unit(at)))]


def _find_events(header: Header, own: list[int], columns: PlainColumns) -> None:
    groups: dict[InsulinKind | None, list[int]] = {None: _matching(header, _CARBS, f"{_NOT_AN_AMOUNT}|{_INSULIN}")}
    for column in _matching(header, _INSULIN, f"{_NOT_AN_AMOUNT}|{_CARBS}|mgdl|mmol"):
        label = header.label(column)
        if re.search(r"rate|(\b|u)(per ?)?(h|hr|hour)$", label):
            groups.setdefault(InsulinKind.BASAL, []).append(column)
        elif "basal" in label and insulin_kind(label.replace("basal", "")) is not InsulinKind.LONG_ACTING:
            # A rate, an amount for each row, or a long-acting dose.
            columns.unclear.append(column)
        else:
            groups.setdefault(insulin_kind(words(label.replace("acting", " acting"))), []).append(column)
    # "Total bolus" is the row's dose in some tables, and the day's in others.
    columns.unclear += _matching(header, f"total.*({_INSULIN}|{_CARBS})|({_INSULIN}|{_CARBS}).*total", "daily|day")
    for kind, group in groups.items():
        # Two columns of one kind may be parts of a dose, or the same dose twice.
        chosen = [column for column in group if column in own] or group
        columns.unclear += [column for column in group if len(chosen) > 1 or column not in chosen]
        if len(chosen) == 1 and kind:
            columns.insulin.append((kind, chosen[0]))
        elif len(chosen) == 1:
            columns.carbs = chosen[0]
