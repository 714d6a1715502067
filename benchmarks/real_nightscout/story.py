"""What is put on the site and changed there, and the totals that this must give."""

import json
from datetime import timedelta, timezone
from typing import NamedTuple

import httpx

from glucose.clock import DAY_S
from tests.app.nightscout.site import in_zone
from tests.app.nightscout.support import bolus, entry, meal, profile, stamp, treatment

_HOUR_S = 3600
_WEST = timezone(timedelta(hours=-8))


class Totals(NamedTuple):
    readings: int
    glucose_mg_dl: float
    boluses: int
    bolus_u: float
    meals: int
    carbs_g: float
    rates: int
    sensitivity: float | None


def fill(site: httpx.Client, now_s: int) -> Totals:
    start_s = now_s - 3 * DAY_S + _HOUR_S
    readings = [entry(now_s - 300 * at, 131 + 2 * (at % 40), direction="Flat", device="G7") for at in range(850)]
    primed = json.dumps([{"insulin": "Novorapid", "units": 2.0}])
    treatments = [
        *(bolus(start_s + 100 * at, 0.05) for at in range(2160)),
        *(treatment(start_s + 1800 * at + 7, "Temp Basal", absolute=at % 3, duration=30) for at in range(100)),
        treatment(now_s - 8 * _HOUR_S, "Meal Bolus", carbs=60, duration=360),
        treatment(now_s - 7 * _HOUR_S + 1, "Meal Bolus", insulin=3, carbs=30, preBolus=15),
        treatment(now_s - 3 * _HOUR_S, "<none>", insulin=0, insulinInjections=primed, notes="Priming 2.0U"),
        treatment(now_s - 9000, "Note", notes="PumpSuspend"),
        treatment(now_s - 8400, "Note", notes="PumpResume"),
        treatment(now_s - 8000, "Temp Basal", rate=1.2, duration=0, durationInMilliseconds=42_000),
        treatment(now_s - 2 * _HOUR_S + 1, "Meal Bolus", insulin=5, carbs=50, uuid="to-move"),
        treatment(now_s - _HOUR_S, "Meal Bolus", insulin=2.5, notes="twin"),
        bolus(now_s - _HOUR_S, 2.5),
        meal(now_s - 1800, 40),
        meal(now_s - 1500, -40, notes="taken back"),
        bolus(now_s - 600, 1, notes="to edit"),
        bolus(now_s - 500, 0.7, notes="to delete"),
    ]
    in_the_west = [one | {"created_at": in_zone(one["created_at"], _WEST)} for one in treatments]
    settings = profile(start_s - DAY_S, ("00:00", 0.8), timezone="ETC/GMT+8", sens=50, carbratio=10)
    settings["store"]["Default"]["carbs_hr"] = 30
    for name, documents in (("profile", settings), ("entries", readings), ("treatments", in_the_west)):
        site.post(f"/api/v1/{name}", json=documents).raise_for_status()
    glucose_mg_dl = sum(one["sgv"] for one in readings)
    return Totals(850, glucose_mg_dl, 2160 + 5, 108 + 3 + 5 + 2.5 + 1 + 0.7, 24 + 2, 60 + 30 + 50, 100 + 3, 50)


def change(site: httpx.Client, now_s: int, before: Totals) -> Totals:
    def only(query: str) -> dict:
        [found] = site.get(f"/api/v1/{query}").json()
        return found

    # As "Move carbs" on the site's chart does it.
    whole = only("treatments?find[uuid]=to-move")
    site.put("/api/v1/treatments", json=whole | {"carbs": None}).raise_for_status()
    moved = {name: whole[name] for name in ("eventType", "carbs", "uuid")} | {"created_at": stamp(now_s - 6000)}
    site.post("/api/v1/treatments", json=moved).raise_for_status()
    site.put("/api/v1/treatments", json=only("treatments?find[notes]=to edit") | {"insulin": 1.5}).raise_for_status()
    for notes in ("twin", "taken back", "to delete"):
        site.delete(f"/api/v1/treatments/{only(f'treatments?find[notes]={notes}')['_id']}").raise_for_status()
    reading = only(f"entries?find[date]={(now_s - _HOUR_S) * 1000}")
    site.delete(f"/api/v1/entries/{reading['_id']}").raise_for_status()
    override = treatment(now_s - 900, "Temporary Override", insulinNeedsScaleFactor=0.8, duration=120)
    site.post("/api/v1/treatments", json=override).raise_for_status()
    return before._replace(
        readings=before.readings - 1,
        glucose_mg_dl=before.glucose_mg_dl - reading["sgv"],
        boluses=before.boluses - 1,
        bolus_u=before.bolus_u + 0.5 - 0.7,
        meals=before.meals + 1,
        carbs_g=before.carbs_g + 40,
        sensitivity=62.5,
    )
