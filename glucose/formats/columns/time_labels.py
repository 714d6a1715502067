"""Which of a plain table's columns hold its time."""

import re

from glucose.clock import DAY_S
from glucose.formats.cells import tidy
from glucose.formats.errors import RecordError
from glucose.formats.tables import Header, cell
from glucose.formats.timestamps import parse_stamp, with_plain_clock

_DATE = r"date|^datadt$|^day$|datum|fecha|^dat[ao]\b|^tag$|^jour$|^dia$|дата|日付|日期"
_CLOCK = (
    r"time|^datatm$|(?<!mahl)(?<!lang)(?<!kurz)zeit|(?<!maal)tijd|^tid|\b[h]?ora(?!l)|heure"
    r"|czas|godzina|время|时间|時刻"
)
TIME = rf"{_DATE}|{_CLOCK}|\bts$|dttm|^when$|utc|epoch|(created|recorded|measured)at|日時"
_OTHER_TIMES = (
    r"birth|geburt|\bdob\b|upload|download|export|updated|modified|insert|sync|\bend\b|inrange|duration|dauer|since"
)
# When a record was filed, which may be long after it was measured.
_FILING_TIMES = r"creat|receiv|system|internal|server"
_CLOCK_ONLY = re.compile(
    r"0([.,]\d+)?|\d{1,2}[:.h]\d\d([:.]\d\d([.,]\d+)?)?\s?([ap]\.?\s?m\.?|uhr)? ?(z|utc|[-+][\d:]+)?"
)
_SPELLED_OUT = re.compile(r"\d:\d|\d[-/. ]+\w+[-/., ]+\d|^[^\W\d]{3,9}\.? \d")


def time_columns(header: Header, sample: list[list[str]]) -> dict[int, str]:
    """One column with whole times, preferably with offsets, or else a date and a time of day."""
    labelled = header.all(TIME, unless=_OTHER_TIMES)
    if not sample:
        return _by_labels(header, labelled)
    # Under a label that we do not know, or none, a time shows by its punctuation.
    spelled = [at for at in header.all("", unless=_OTHER_TIMES) if _SPELLED_OUT.search(cell(sample[0], at))]
    found = _among(header, labelled, sample)
    if "time" not in found.values() and len(wider := _among(header, sorted({*labelled, *spelled}), sample)) >= len(
        found
    ):
        found = wider
    if found:
        return found if len(found) > 1 else dict.fromkeys(found, "time")
    return dict.fromkeys(
        [at for at in labelled if re.fullmatch("(date ?)?time( ?stamp)?", header.label(at))][:1], "time"
    )


def holds_dates_only(sample: list[list[str]], column: int) -> bool:
    return _mostly([_form(value) == "day" for value in _values(sample, column)])


def holds_clock_only(sample: list[list[str]], column: int) -> bool:
    return _mostly([bool(_CLOCK_ONLY.fullmatch(with_plain_clock(value))) for value in _values(sample, column)])


def _by_labels(header: Header, labelled: list[int]) -> dict[int, str]:
    clocks = [column for column in labelled if column not in header.all(_DATE, unless=_CLOCK)]
    dates = [column for column in labelled if column not in clocks]
    return {dates[0]: "date", clocks[0]: "time"} if dates and clocks else dict.fromkeys(labelled[:1], "time")


def _among(header: Header, columns: list[int], sample: list[list[str]]) -> dict[int, str]:
    clocks = [column for column in columns if holds_clock_only(sample, column)]
    # 14.03.26 is a date, and 08.05.26 may be one or a time of day.
    dotted = [column for column in clocks if holds_dates_only(sample, column)]
    dated = [column for column in dotted if column in header.all(_DATE, unless=_CLOCK)]
    unlabelled = [column for column in dotted if column not in header.all(_CLOCK)]
    clocks = [column for column in clocks if column not in (dated or (unlabelled if len(unlabelled) == 1 else []))]

    forms = {column: list(map(_form, _values(sample, column))) for column in columns if column not in clocks}
    measured = {column: found for column, found in forms.items() if column not in header.all(_FILING_TIMES)}
    unusable = (None,) if clocks else (None, "day")
    if any(_mostly([form not in unusable for form in found]) for found in measured.values()):
        forms = measured
    for wanted in ("offset", "wall clock"):
        whole = [column for column, found in forms.items() if _mostly([form == wanted for form in found])]
        if whole:
            return {min(whole, key=lambda at: ("utc" not in header.label(at), header.label(at) != "time")): "time"}
    days = [column for column, found in forms.items() if _mostly([form is not None for form in found])]
    if days and clocks:
        halves = [at for at in header.all("") if _mostly([v.lower() in ("am", "pm") for v in _values(sample, at)])]
        return {days[0]: "date", clocks[0]: "time"} | dict.fromkeys(halves[:1], "am_pm")
    return dict.fromkeys(days[:1], "date")


def _values(sample: list[list[str]], column: int) -> list[str]:
    return [tidy(cell(row, column)) for row in sample if cell(row, column)]


def _mostly(truths: list[bool]) -> bool:
    return 2 * sum(truths) > len(truths)


def _form(text: str) -> str | None:
    for candidate in (text, f"{text} 00:00"):
        for order in ("dmy", "mdy"):
            try:
                wall_s, offset_s = parse_stamp(candidate, order)
            except RecordError:
                continue
            return "day" if wall_s % DAY_S == 0 else "wall clock" if offset_s is None else "offset"
    return None
