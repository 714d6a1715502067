"""Insulin and carbs on board. As on a site, a loop's own figures come first while they are fresh."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from app.database.connections import Database
from app.forecasts.live import LiveForecasts
from app.history.arrays import load_history
from app.nightscout.documents import OWN_NAME, Held
from app.patients.patient import Patient
from app.plumbing.problems import Problem
from app.plumbing.times import Period
from app.therapy.store import load_therapies
from glucose.formats.cells import number
from glucose.formats.documents import Fields
from glucose.formats.nightscout import RecordError
from glucose.formats.nightscout.values import time_in
from glucose.on_board import on_board
from glucose.physiology import DOSE_LOOKBACK_S
from glucose.plausibility import MAX_CLOCK_SKEW_S
from glucose.therapy import in_force

# For so long Nightscout trusts a device.
INSULIN_FRESH_S, CARBS_FRESH_S = 30 * 60, 10 * 60
_MOST = 1000


class Figure(NamedTuple):
    time_s: int
    amount: float
    source: str


async def insulin_and_carbs(
    patient: Patient, statuses: Sequence[Held], now_s: int, database: Database, forecasts: LiveForecasts
) -> tuple[Figure, Figure]:
    reported = [figure for held in statuses for figure in _reported(held, patient)]
    insulin, carbs = (
        max(
            (one for of, one in reported if of == kind and -MAX_CLOCK_SKEW_S <= now_s - one.time_s <= fresh_s),
            default=None,
        )
        for kind, fresh_s in (("iob", INSULIN_FRESH_S), ("cob", CARBS_FRESH_S))
    )
    if insulin and carbs:
        return insulin, carbs
    insulin_u, carbs_g = await _own(patient, now_s, database, forecasts)
    return insulin or Figure(now_s, insulin_u, OWN_NAME), carbs or Figure(now_s, carbs_g, OWN_NAME)


def _reported(status: Held, patient: Patient) -> Iterator[tuple[str, Figure]]:
    loop, openaps = (Fields(status.document).child(name) for name in ("loop", "openaps"))
    # oref0 sends a list that runs on into the future.
    openaps_iob = next(iter(openaps.children("iob")), openaps.child("iob"))
    for kind, source, fields in (
        ("iob", "Loop", loop.child("iob")),
        ("cob", "Loop", loop.child("cob")),
        ("iob", "OpenAPS", openaps_iob),
        ("cob", "OpenAPS", openaps.child("suggested")),
        ("cob", "OpenAPS", openaps.child("enacted")),
    ):
        with suppress(RecordError):
            if (amount := number(fields.get(kind), kind)) is not None and abs(amount) < _MOST:
                # Trio repeats old results in new statuses.
                time_s = time_in(fields, ("timestamp", "time", "deliverAt"), patient.zone)
                yield kind, Figure(time_s or status.time_ms // 1000, amount, source)


async def _own(patient: Patient, now_s: int, database: Database, forecasts: LiveForecasts) -> tuple[float, float]:
    try:
        figures = (await forecasts.forecast(patient, None))["on_board"]
        return figures["insulin_u"], figures["carbs_g"]
    except Problem as problem:
        if problem.status == 503:
            raise
    # Doses go on acting while the sensor is silent.
    async with database.read() as connection:
        history = await load_history(connection, patient, Period(now_s - DOSE_LOOKBACK_S, now_s + 1))
        therapy = in_force(await load_therapies(connection, patient), now_s)
    return on_board(history, now_s, therapy)
