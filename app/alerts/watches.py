"""Who is watched, and the state of their episodes. Whoever changes that state, or the listeners, takes a turn."""

import time
from collections.abc import Iterable

from pydantic import TypeAdapter
from sqlalchemy import update
from sqlalchemy.ext.asyncio import AsyncConnection

from app.alerts.episodes import Episodes
from app.alerts.tables import watches
from app.database.statements import Statement
from app.patients.patient import Patient

_STORED = TypeAdapter(Episodes)
# Turns start from the clock, and so above those of any earlier watch, since a stream looks only for later ones.
_WATCH = Statement(
    """INSERT INTO watches (patient_key, turn, forecast_turn, due_s, streamed_until_s)
    SELECT patient_key, 1000 * now_s, 0, now_s, until_s FROM batch
    WHERE (SELECT id FROM patients WHERE patients.patient_key = batch.patient_key) IS NOT NULL
    ON CONFLICT (patient_key) DO UPDATE SET turn = watches.turn + 1, due_s = excluded.due_s, streamed_until_s =
        CASE WHEN excluded.streamed_until_s > watches.streamed_until_s THEN excluded.streamed_until_s
        ELSE watches.streamed_until_s END""",
    batch={"patient_key": "bigint", "now_s": "bigint", "until_s": "bigint"},
)


async def watch(connection: AsyncConnection, patient_keys: Iterable[int], streamed_until_s: int = 0) -> None:
    """Starts their watches, or takes a turn of those they have. What is already stored raises no warning."""
    now_s = int(time.time())
    await _WATCH.run(connection, [(key, now_s, streamed_until_s) for key in sorted(patient_keys)])


async def take_turn(connection: AsyncConnection, patient: Patient) -> tuple[int, Episodes] | None:
    """Locks the watch, if there is one, and has the judge look at it again."""
    own = update(watches).where(watches.c.patient_key == patient.key)
    taken = own.values(turn=watches.c.turn + 1, due_s=int(time.time())).returning(watches.c.turn, watches.c.episodes)
    row = (await connection.execute(taken)).first()
    return None if row is None else (row.turn, decode(row.episodes))


async def store_episodes(connection: AsyncConnection, patient: Patient, episodes: Episodes) -> None:
    await connection.execute(
        update(watches).where(watches.c.patient_key == patient.key).values(episodes=encode(episodes))
    )


def encode(episodes: Episodes) -> str:
    return _STORED.dump_json(episodes).decode()


def decode(text: str | None) -> Episodes:
    return Episodes() if text is None else _STORED.validate_json(text)
