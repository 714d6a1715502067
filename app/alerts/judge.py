"""Judges the patients who are due. Any number of replicas may judge one: the first to store its verdict wins."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from sqlalchemy.ext.asyncio import AsyncConnection

from app.alerts import ledger, marks, watches
from app.alerts.cases import Case, due_cases
from app.alerts.codes import Code
from app.alerts.delivery import outbox
from app.alerts.episodes import Episodes, Event
from app.alerts.metrics import RAISED
from app.alerts.observations import Observation, observe
from app.alerts.retractions import retracted
from app.alerts.rounds import Rounds
from app.alerts.sentences import sentence
from app.database.connections import Database
from app.database.statements import Statement
from app.forecasts.live import LiveForecasts
from app.forecasts.replies import Reply
from app.history.changes import Change

log = logging.getLogger(__name__)

_PASSING_PROBLEMS = ("database_unavailable", "overloaded")
_BY_KEY = "patient_key IN (SELECT patient_key FROM batch)"
# It waits for no lock: whoever holds the watch is taking this turn.
_STORE_IF_FIRST = Statement(
    """UPDATE watches SET turn = watches.turn + 1, forecast_turn = batch.forecast_turn, episodes = batch.episodes,
    due_s = batch.due_s FROM batch WHERE watches.patient_key = batch.patient_key AND batch.turn = (
        SELECT turn FROM watches WHERE patient_key = batch.patient_key FOR NO KEY UPDATE SKIP LOCKED
    ) AND watches.turn = batch.turn RETURNING watches.patient_key""",
    sqlite="""UPDATE watches SET turn = watches.turn + 1, forecast_turn = batch.forecast_turn,
    episodes = batch.episodes, due_s = batch.due_s FROM batch
    WHERE watches.patient_key = batch.patient_key AND watches.turn = batch.turn RETURNING patient_key""",
    batch={"patient_key": "bigint", "turn": "bigint", "forecast_turn": "bigint", "episodes": "text", "due_s": "bigint"},
)
_END_WATCHES = Statement(f"DELETE FROM watches WHERE {_BY_KEY}", batch={"patient_key": "bigint"})
_DROP_MARKS = Statement(
    f"DELETE FROM alert_marks WHERE {_BY_KEY} AND id IN (SELECT id FROM batch)",
    batch={"patient_key": "bigint", "id": "bigint"},
)


class Verdict(NamedTuple):
    case: Case
    episodes: Episodes
    entries: list[ledger.Entry]
    due_s: int | None
    is_complete: bool
    """If not, the forecast could not be had for now, and the patient stays marked."""
    ends_watch: bool


class Judge:
    def __init__(self, database: Database, forecasts: LiveForecasts, on_verdict: Callable[[bool], None]) -> None:
        """`on_verdict` is called after each commit, with whether an alert changed."""
        self._database, self._forecasts, self._on_verdict = database, forecasts, on_verdict
        self.rounds = Rounds(self._judge_the_due)

    async def notice(self, connection: AsyncConnection, changes: Sequence[Change]) -> None:
        """A listener for the history's writer."""
        if await marks.mark(connection, changes):
            self.rounds.hurry()

    async def _judge_the_due(self) -> bool:
        async with self._database.read() as connection:
            cases, orphans = await due_cases(connection, int(time.time()))
        if not (cases or orphans):
            return False
        verdicts = [verdict for verdict in await asyncio.gather(*map(self._judge, cases)) if verdict]
        async with self._database.write() as connection:
            stored = await _store(connection, verdicts)
            done = {verdict.case.patient.key for verdict in stored if verdict.is_complete}
            await _DROP_MARKS.run(connection, [*orphans, *_spent_marks(cases, done)])
        entries = [entry for verdict in stored for entry in verdict.entries]
        for entry in entries:
            if entry.event.is_new_alert:
                RAISED.labels(entry.event.code).inc()
        self._on_verdict(bool(entries))
        if len(stored) < len(verdicts):
            self.rounds.hurry()
        return bool(done)

    async def _judge(self, case: Case) -> Verdict | None:
        try:
            reply = await self._forecasts.forecast_or_problem(case.patient) if case.has_news else None
            episodes, now_s = watches.decode(case.episodes), int(time.time())
            observation = None if reply is None else observe(reply, case.sensor, case.meter)
            withdrawn = []
            if case.mark_ids and observation is None:
                codes = await retracted(self._database, self._forecasts, case.patient, episodes, now_s)
                withdrawn = episodes.withdraw(codes, now_s)
            return _verdict(case, episodes, reply, observation, withdrawn, now_s)
        except Exception:
            # One patient's failure must not be everyone's.
            log.exception("a patient could not be judged")
            return None


def _spent_marks(cases: list[Case], done: set[int]) -> Iterator[tuple[int, int]]:
    """A patient who must be judged again keeps one, so that one who fails for long cannot crowd out the others."""
    for case in cases:
        key = case.patient.key
        yield from ((key, mark_id) for mark_id in (case.mark_ids if key in done else case.mark_ids[:-1]))


def _verdict(
    case: Case,
    episodes: Episodes,
    reply: Reply | None,
    observation: Observation | None,
    withdrawn: list[Event],
    now_s: int,
) -> Verdict:
    patient = case.patient
    no_data_s = 60 * patient.no_data_minutes
    listeners = {subscription.id: subscription.codes for subscription in case.subscriptions}
    forecast = reply if reply and "forecasts" in reply else None
    entries = [
        ledger.Entry(
            patient,
            case.turn + 1,
            event,
            sentence(event, episodes, patient, now_s),
            None if event.code is Code.NO_DATA else forecast,
            [subscription for subscription in case.subscriptions if subscription.id in event.listeners],
        )
        for event in withdrawn + episodes.advance(now_s, no_data_s, listeners, observation, case.heard_s)
    ]
    due_s = episodes.next_due_s(no_data_s)
    if not listeners and case.streamed_until_s > now_s:
        due_s = min(due_s or case.streamed_until_s, case.streamed_until_s)
    is_complete = reply is None or reply.get("code") not in _PASSING_PROBLEMS
    ends_watch = not (listeners or episodes.open or case.streamed_until_s > now_s)
    return Verdict(case, episodes, entries, due_s, is_complete, ends_watch)


async def _store(connection: AsyncConnection, verdicts: list[Verdict]) -> list[Verdict]:
    """Gives those that came first."""
    rows = [
        (
            case.patient.key,
            case.turn,
            case.turn + 1 if case.has_news and is_complete else case.forecast_turn,
            watches.encode(episodes),
            due_s,
        )
        for case, episodes, _, due_s, is_complete, _ in verdicts
    ]
    first = {key for (key,) in await _STORE_IF_FIRST.run(connection, rows)}
    stored = [verdict for verdict in verdicts if verdict.case.patient.key in first]
    if entries := [entry for verdict in stored for entry in verdict.entries]:
        await ledger.enter(connection, entries)
        await outbox.enqueue(connection, entries)
    await _END_WATCHES.run(connection, [(verdict.case.patient.key,) for verdict in stored if verdict.ends_watch])
    return stored
