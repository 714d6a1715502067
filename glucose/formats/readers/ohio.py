"""The XML layout of the OhioT1DM data set."""

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import XMLParser, iterparse

from glucose.formats.collector import Collector
from glucose.formats.errors import FormatError
from glucose.formats.pump_basal import PumpBasal
from glucose.formats.tables import Row
from glucose.formats.timeline import timed_rows
from glucose.formats.timestamps import minutes_between
from glucose.records import InsulinKind, Source
from glucose.units import Unit

# The attribute that holds each series' amount. The other series are of sleep, work and a wristband.
_AMOUNTS = {
    "glucose_level": "value",
    "finger_stick": "value",
    "basal": "value",
    "temp_basal": "value",
    "bolus": "dose",
    "meal": "carbs",
}
_MAX_DEPTH = 20


def read(utf8: bytes, into: Collector) -> str | None:
    if b"<patient" not in utf8[:4096].lower():
        return None
    basal = PumpBasal(into)
    calculator_meals, has_meals = [], False
    rows = timed_rows(into, _events(utf8, into), time=[1], keep=[0, 2, 3, 4], series=[0], stated_order="dmy")
    for at, (series, amount, duration, calculator_grams) in rows:
        if series in ("glucose_level", "finger_stick"):
            into.reading(at, amount, Unit.MG_DL, Source.CGM if series == "glucose_level" else Source.FINGERSTICK)
        elif series == "basal":
            basal.scheduled(at, amount)
        elif series == "temp_basal":
            basal.temporary(at, amount, duration)
        elif series == "bolus":
            into.insulin(at, InsulinKind.BOLUS, amount, duration if duration.strip("0.") else None)
            calculator_meals.append((at, calculator_grams))
        else:
            into.carbs(at, amount)
            has_meals = True
    basal.finish()
    # The bolus calculator's carbs are the same meals again, at other times.
    for at, grams in () if has_meals else calculator_meals:
        into.carbs(at, grams)
    return "ohio_t1dm"


def _events(utf8: bytes, into: Collector) -> Iterator[Row]:
    """Series, time, amount, minutes, and the calculator's carbs. Elements are dropped as soon as they are read."""
    open_elements: list[Element] = []
    position = 0
    try:
        parser = XMLParser(encoding="utf-8")
        for step, element in iterparse(io.BytesIO(utf8.lstrip()), ("start", "end"), parser):
            if step == "end":
                open_elements.pop()
                if open_elements:
                    del open_elements[-1][:]
                continue
            open_elements.append(element)
            if len(open_elements) > _MAX_DEPTH:
                raise FormatError("damaged_file", "the XML is nested too deeply to be an OhioT1DM file")
            values = {name.lower(): value for name, value in element.items()}
            if len(open_elements) == 1:
                into.belongs_to(values.get("id", ""))
            elif len(open_elements) == 3:
                series = open_elements[1].tag.lower()
                if series in _AMOUNTS:
                    yield position, _cells(series, values)
                else:
                    into.skip("sleep, exercise, a wristband or another series that we do not use")
                position += 1
    except ParseError as error:
        raise FormatError("damaged_file", f"the XML is damaged or cut short at line {error.position[0]}") from None
    except DefusedXmlException:
        raise FormatError("damaged_file", "the XML declares entities, which no OhioT1DM file does") from None


def _cells(series: str, values: dict[str, str]) -> list[str]:
    start = values.get("ts") or values.get("ts_begin", "")
    duration = minutes_between(start, values["ts_end"]) if "ts_end" in values else None
    amount, grams = values.get(_AMOUNTS[series], ""), values.get("bwz_carb_input", "")
    return [series, start, amount, "" if duration is None else str(duration), grams]
