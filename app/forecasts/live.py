"""Live forecasts. Those that wait together share one query, and one call of each model."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from orjson import Fragment

from app.database.connections import Database
from app.database.statements import chunks
from app.forecasts.asks import Ahead, Answer, Ask, answers_to
from app.forecasts.profiles import ProfileMaker, Wanted
from app.forecasts.recent import RECENT, Window
from app.forecasts.replies import Reply
from app.patients.patient import Patient
from app.plumbing.batching import Batcher
from app.plumbing.problems import Problem, internal_error
from app.plumbing.work import BATCH, FLEET, current_job
from app.registry.cache import BundleCache
from glucose.summary import SUMMARY_VERSION
from glucose.units import Unit

log = logging.getLogger(__name__)

Made = TypeVar("Made", Reply, Fragment)

# Small enough that single forecasts get in between.
PATIENTS_PER_PART = 100
# Four fleets of this size fit in the queues.
MAX_PATIENTS_PER_CALL = 800
# About ten milliseconds' work with the shipped bundle.
_QUICK_ASKS, _QUICK_BYTES = 64, 2**19
_SPLIT_READ_FROM = 24


class LiveForecasts:
    """With no `at_s` a forecast is for now, or for the time of a reading or dose that a fast clock has stamped."""

    def __init__(self, database: Database, bundles: BundleCache) -> None:
        self._database, self._bundles = database, bundles
        self._profiles = ProfileMaker(database)
        self._batcher: Batcher[Ask, Answer] = Batcher("forecasts", self._answer)
        # While one computes a part of a fleet, the other reads the next.
        self._lanes: list[Batcher[Ask, Answer]] = [
            Batcher(f"fleet_forecasts_{lane}", self._answer, PATIENTS_PER_PART, FLEET) for lane in (1, 2)
        ]
        # A thread of its own, so that no import or backtest is ever ahead of it in a queue.
        self._thread = ThreadPoolExecutor(1, "forecasts")

    async def forecast(
        self, patient: Patient, at_s: int | None, method: str | None = None, unit: Unit | None = None
    ) -> Reply:
        """The reply, or a `Problem` is raised."""
        return await self._ask(patient, at_s, method, unit, as_json=False)

    async def forecast_or_problem(self, patient: Patient, at_s: int | None = None) -> Reply:
        return await or_problem(patient, self.forecast(patient, at_s))

    async def forecast_json(
        self, patient: Patient, at_s: int | None, method: str | None = None, unit: Unit | None = None
    ) -> Fragment:
        """As `forecast`, but ready for `json_reply`."""
        return await self._ask(patient, at_s, method, unit, as_json=True)

    async def forecast_many(self, moments: Sequence[tuple[Patient, int | None]]) -> list[Fragment | Reply]:
        """A forecast or a problem for each of up to `MAX_PATIENTS_PER_CALL`, ready for `json_reply`."""
        now_s = int(time.time())
        asks = {place: Ask.of(*each, now_s, as_json=True) for place, each in enumerate(moments) if not each[0].model_id}
        waiting = [self._lanes[n // PATIENTS_PER_PART % 2].submit(ask) for n, ask in enumerate(asks.values())]
        answers = dict(zip(asks, await asyncio.gather(*waiting, return_exceptions=True), strict=True))
        replies: dict[int, Fragment | Reply] = {
            place: answer for place, answer in answers.items() if isinstance(answer, Fragment)
        }
        # The rest were refused, need more, or have a bundle of their own.
        for places in chunks([place for place in range(len(moments)) if place not in replies], PATIENTS_PER_PART):
            rest = (
                or_problem(
                    moments[place][0],
                    self._settle(asks[place], answers[place]) if place in asks else self.forecast_json(*moments[place]),
                )
                for place in places
            )
            replies.update(zip(places, await asyncio.gather(*rest), strict=True))
        return [replies[place] for place in range(len(moments))]

    async def close(self) -> None:
        for batcher in (*self._lanes, self._batcher):
            await batcher.drain()
        await self._profiles.drain()
        self._thread.shutdown()

    async def _ask(
        self, patient: Patient, at_s: int | None, method: str | None, unit: Unit | None, as_json: bool
    ) -> Any:
        assigned = await self._bundles.get(patient.model_id) if patient.model_id else None
        ask = Ask.of(patient, at_s, int(time.time()), as_json, method, unit, assigned)
        return await self._settle(ask, await self._batcher.submit(ask))

    async def _settle(self, ask: Ask, answer: Answer | BaseException) -> Any:
        while not isinstance(answer, (dict, Fragment)):
            if isinstance(answer, Ahead):
                ask = ask.moved_to(answer.at_s)
            elif isinstance(answer, Wanted):
                # This reads 14 days, outside the batch so that the others need not wait for it.
                ask = ask._replace(made={**ask.made, answer.version: await self._profiles.make(answer)})
            else:
                raise answer
            answer = await self._batcher.submit(ask)
        return answer

    async def _answer(self, asks: list[Ask]) -> list[Answer | Problem]:
        windows = [ask.window(place) for place, ask in enumerate(asks)]
        if len(windows) >= _SPLIT_READ_FROM and current_job().work is BATCH:
            # Most of the worker's clients are now waiting for this, so two of the database's cores share it.
            odd, even = await asyncio.gather(self._read(windows[1::2]), self._read(windows[::2]))
            rows: Sequence[Any] = [*odd, *even]
        else:
            rows = await self._read(windows)
        for place, _, readings, *_, lacks_next in rows:
            if lacks_next and readings and (end_s := windows[place].next_end_s) is not None:
                self._profiles.make_ahead(Wanted(windows[place].patient_key, SUMMARY_VERSION, end_s))
        if _is_quick(asks, rows):
            return answers_to(asks, windows, rows)
        return await asyncio.get_running_loop().run_in_executor(self._thread, answers_to, asks, windows, rows)

    async def _read(self, windows: list[Window]) -> Sequence[Any]:
        async with self._database.read() as connection:
            return await RECENT.run(connection, windows)


def _is_quick(asks: list[Ask], rows: Sequence[Any]) -> bool:
    """Whether the event loop may compute it. Sharing the interpreter with a thread costs up to a tenth more."""
    size = sum(len(readings or "") + len(events or "") for _, _, readings, events, *_ in rows)
    return len(asks) <= _QUICK_ASKS and size <= _QUICK_BYTES and not any(ask.audience.assigned for ask in asks)


async def or_problem(patient: Patient, forecast: Awaitable[Made]) -> Made | Reply:
    """For a reply that holds more than this forecast, and must not be lost with it."""
    try:
        return await forecast
    except Problem as problem:
        refusal = problem
    except Exception:
        log.exception("forecast failed")
        refusal = internal_error()
    return {"patient_id": patient.id, **refusal.document()}
