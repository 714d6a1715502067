"""`untreated` and the forecast beside what happens to simglucose's 30 people when nobody steps in.

    python -m benchmarks.physiology.versus_simulator

Each person starts at rest, with no dose history, and is given the settings of the simulator's own tables.
"""

from typing import NamedTuple

import numpy as np

from glucose.clock import ZoneClock
from glucose.history import History
from glucose.levels import SENSOR_CEILING_MG_DL, SENSOR_FLOOR_MG_DL
from glucose.records import Carbs, Insulin, InsulinKind, Reading, Records
from glucose.therapy import Therapy
from models.bundle import choose_forecasters
from models.forecast import Query, forecast
from training.reports.table import Table, figure
from training.simulation.library import Body

PEOPLE = [f"{group}-{number:03}" for group in ("adult", "adolescent", "child") for number in range(1, 11)]
_EVENT_S = 1_772_366_400
_AHEAD_MINUTES = 120


class Event(NamedTuple):
    name: str
    bolus_mg_dl: float = 0
    """The bolus is this over the person's sensitivity."""
    carbs_g: float = 0
    is_suspended: bool = False
    origin_minutes: int = 30


EVENTS = (
    Event("an extra bolus worth 100 mg/dL", bolus_mg_dl=100),
    Event("an overdose worth 900 mg/dL", bolus_mg_dl=900, origin_minutes=5),
    Event("40 g with no bolus", carbs_g=40, origin_minutes=5),
    Event("a suspension", is_suspended=True, origin_minutes=120),
)


def lived(person: str, event: Event) -> tuple[Query, float]:
    """The query at the origin, and the glucose two hours after it."""
    body = Body(person)
    units = event.bolus_mg_dl / body.sensitivity_mg_dl
    rate = 0 if event.is_suspended else body.basal_u_per_h
    mg_dl = [body.glucose_mg_dl] * 61
    for minute in range(event.origin_minutes + _AHEAD_MINUTES):
        body.live_one_minute(event.carbs_g * (minute == 0), rate / 60 + units * (minute == 0))
        mg_dl.append(float(np.clip(body.glucose_mg_dl, SENSOR_FLOOR_MG_DL - 1, SENSOR_CEILING_MG_DL + 1)))
    records = Records(
        [Reading(_EVENT_S + 60 * (minute - 60), mg_dl[minute]) for minute in range(0, len(mg_dl), 5)],
        [Insulin(_EVENT_S, InsulinKind.BOLUS, units), Insulin(_EVENT_S, InsulinKind.BASAL, rate)],
        [Carbs(_EVENT_S, event.carbs_g)],
    )
    therapy = Therapy(
        *(((0, value),) for value in (body.sensitivity_mg_dl, body.carb_ratio_g_per_u, body.basal_u_per_h))
    )
    history, at_s = History.from_records(records, ZoneClock()), _EVENT_S + 60 * event.origin_minutes
    return Query(history, [at_s], choose_forecasters(None, None), therapies=[therapy]), mg_dl[-1]


def main() -> None:
    rows = []
    for event in EVENTS:
        queries, truths = zip(*(lived(person, event) for person in PEOPLE), strict=True)
        made, truth = forecast(queries), np.array(truths)
        paths = (made.untreated[:, -1], made.value[:, -1], made.glucose_mg_dl)
        changes = [f"{np.median(each - made.glucose_mg_dl):+.0f}" for each in (truth, *paths[:2])]
        errors = [figure(np.median(abs(each - truth)), 0) for each in paths]
        rows.append([event.name, *changes, *errors, str(made.excess_insulin.sum())])
    header = ["event", "true change", "`untreated`", "`value`", "error of `untreated`", "of `value`", "of persistence"]
    title = f"Medians over {len(PEOPLE)} simulated people, at {_AHEAD_MINUTES} minutes, in mg/dL"
    print(Table(title, [*header, "warned"], rows).as_markdown())


if __name__ == "__main__":
    main()
