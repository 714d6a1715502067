"""`/pebble` and `/api/v2/properties`. However old the newest reading is, it is given with its own time."""

import re
import time
from collections.abc import Sequence
from contextlib import suppress

from fastapi import Request, Response

from app.database.connections import Database
from app.forecasts.live import LiveForecasts
from app.nightscout import auth
from app.nightscout.documents import Document, Held, plain_number
from app.nightscout.entries import ENTRIES
from app.nightscout.filters import Test
from app.nightscout.reports import DEVICE_STATUSES
from app.nightscout.routes import explain
from app.nightscout.search import find
from app.nightscout.trends import LONGEST_GAP_S, change_in_a_step, partner
from app.nightscout.watches.on_board import INSULIN_FRESH_S, Figure, insulin_and_carbs
from app.patients.patient import Patient
from app.plumbing.routes import Routes
from app.plumbing.routing import json_reply
from app.plumbing.times import Period
from app.plumbing.work import SMALL
from glucose.formats.cells import number
from glucose.formats.documents import Fields
from glucose.formats.nightscout import RecordError
from glucose.units import Unit

MAX_PEBBLE_COUNT = 1000
# Each direction's number for a Pebble, and its arrow.
_DIRECTIONS = {
    **{"NONE": (0, "⇼"), "DoubleUp": (1, "⇈"), "SingleUp": (2, "↑"), "FortyFiveUp": (3, "↗"), "Flat": (4, "→")},
    **{"FortyFiveDown": (5, "↘"), "SingleDown": (6, "↓"), "DoubleDown": (7, "⇊"), "NOT COMPUTABLE": (8, "-")},
    **{"RATE OUT OF RANGE": (9, "⇕"), "TripleUp": (1, "⤊"), "TripleDown": (7, "⤋")},
}

routes = Routes("", explain, include_in_schema=False)


@routes.get("/pebble", auth.READ, SMALL)
async def pebble(request: Request, patient: Patient, database: Database, forecasts: LiveForecasts) -> Response:
    now_ms, query = int(time.time() * 1000), request.query_params
    count = int(found[0]) if (found := re.fullmatch("[0-9]{1,9}", query.get("count", ""))) else 1
    unit = (Unit.MMOL_L if "mmol" in query["units"].lower() else Unit.MG_DL) if query.get("units") else patient.unit
    entries, delta, statuses = await _present(database, patient, min(max(count, 1), MAX_PEBBLE_COUNT), unit, now_ms)
    shown = [
        {
            "sgv": _text(_scaled(entry["sgv"], unit), unit),
            "trend": _DIRECTIONS[_direction(entry)][0],
            "direction": _direction(entry),
            "datetime": entry["date"],
        }
        for entry in entries
    ]
    if shown:
        insulin, carbs = await insulin_and_carbs(patient, statuses, now_ms // 1000, database, forecasts)
        # Watch faces need a number here, so a site gives 0 for a change that it does not know.
        change = delta["scaled"] if delta else 0
        shown[0] |= {"bgdelta": _text(change, unit) if unit is Unit.MMOL_L else change}
        shown[0] |= {"iob": _insulin_property(insulin)["display"], "cob": _carbs_property(carbs)["display"]}
        shown[0] |= {} if (battery := _battery(statuses)) is None else {"battery": str(battery)}
    reply = json_reply({"status": [{"now": now_ms}], "bgs": shown, "cals": []})
    reply.headers["cache-control"] = "no-store"
    return reply


@routes.get("/api/v2/properties{tail:path}", auth.READ, SMALL)
async def properties(patient: Patient, tail: str, database: Database, forecasts: LiveForecasts) -> Response:
    now_ms, wanted = int(time.time() * 1000), set(re.findall(r"[^/,]+", tail.removesuffix(".json")))
    entries, delta, statuses = await _present(database, patient, 1, patient.unit, now_ms)
    found: Document = {"delta": delta} if delta else {}
    for entry in entries:
        mg_dl, date, direction = entry["sgv"], entry["date"], _direction(entry)
        scaled = _text(_scaled(mg_dl, patient.unit), patient.unit) if patient.unit is Unit.MMOL_L else mg_dl
        sgv = {"_id": entry["_id"], "mgdl": mg_dl, "mills": date, "direction": direction, "scaled": scaled}
        sgv |= {"type": "sgv", "device": entry.get("device")}
        found["bgnow"] = {"mean": mg_dl, "last": mg_dl, "mills": date, "sgvs": [sgv]}
        found["direction"] = {"value": direction, "label": _DIRECTIONS[direction][1]}
    battery = _battery(statuses)
    found["upbat"] = {"display": "?%"} if battery is None else {"display": f"{battery}%", "level": battery}
    if not wanted or wanted & {"iob", "cob"}:
        insulin, carbs = await insulin_and_carbs(patient, statuses, now_ms // 1000, database, forecasts)
        found |= {"iob": _insulin_property(insulin), "cob": _carbs_property(carbs)}
    return json_reply({name: value for name, value in found.items() if not wanted or name in wanted})


async def _present(
    database: Database, patient: Patient, count: int, unit: Unit, now_ms: int
) -> tuple[list[Document], Document | None, list[Held]]:
    """The newest entries, the first one's change, and the recent device statuses."""
    async with database.read() as connection:
        newest = await find(connection, patient, ENTRIES, Test("type", "$eq", ["sgv"]), count)
        times_s = [held.time_ms // 1000 for held in newest[:1]]
        before = [
            held for s in times_s for held in await ENTRIES.load(connection, patient, Period(s - LONGEST_GAP_S, s))
        ]
        statuses = await DEVICE_STATUSES.load(connection, patient, Period(now_ms // 1000 - INSULIN_FRESH_S))
    entries, earlier = (
        [held.document for held in newest],
        [one.document for one in before if one.document["type"] == "sgv"],
    )
    place = partner([entry["date"] for entry in earlier], entries[0]["date"]) if entries else None
    return entries, None if place is None else _delta_property(entries[0], earlier[place], unit), statuses


def _delta_property(entry: Document, earlier: Document, unit: Unit) -> Document:
    change = change_in_a_step(entry, earlier)
    # The difference of the two values as they are shown.
    scaled = plain_number(round(_scaled(entry["sgv"], unit) - _scaled(entry["sgv"] - change, unit), 1))
    return {
        "absolute": entry["sgv"] - earlier["sgv"],
        "elapsedMins": plain_number((entry["date"] - earlier["date"]) / 60_000),
        "mgdl": round(change),
        "scaled": scaled,
        "display": f"{scaled:+}",
    }


def _insulin_property(figure: Figure) -> Document:
    display = f"{round(figure.amount, 2) + 0.0:.2f}"
    return {"iob": round(figure.amount, 3), "display": display, "displayLine": f"IOB: {display}U"} | _origin(figure)


def _carbs_property(figure: Figure) -> Document:
    grams = plain_number(round(figure.amount, 1))
    return {"cob": grams, "display": grams, "displayLine": f"COB: {grams}g"} | _origin(figure)


def _origin(figure: Figure) -> Document:
    return {"source": figure.source, "mills": figure.time_s * 1000}


def _battery(statuses: Sequence[Held]) -> int | None:
    for held in sorted(statuses, key=lambda held: -held.time_ms):
        fields = Fields(held.document)
        with suppress(RecordError):
            percent = number(fields.child("uploader").get("battery") or fields.get("uploaderBattery"), "battery")
            if percent is not None and 0 <= percent <= 100:
                return round(percent)
    return None


def _direction(entry: Document) -> str:
    direction = entry.get("direction") or "NONE"
    return direction if isinstance(direction, str) and direction in _DIRECTIONS else "NOT COMPUTABLE"


def _scaled(mg_dl: float, unit: Unit) -> float:
    return round(mg_dl / unit.factor, 1) if unit is Unit.MMOL_L else round(mg_dl)


def _text(scaled: float, unit: Unit) -> str:
    return f"{scaled:.1f}" if unit is Unit.MMOL_L else str(scaled)
