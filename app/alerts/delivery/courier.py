"""Sends what is due in the outbox. Each message has a task of its own, so no destination waits for another."""

import asyncio
import logging
import time
from collections import Counter

from app.alerts.delivery import outbox, subscriptions
from app.alerts.delivery.messages import Status
from app.alerts.delivery.outbox import Parcel, Settlement
from app.alerts.metrics import ABANDONED, DELIVERED, FAILED, OLDEST_WAITING
from app.alerts.rounds import Rounds
from app.database.connections import Database

log = logging.getLogger(__name__)

MAX_IN_FLIGHT = 2048
# So that one dead destination of a whole clinic cannot take every place.
MAX_IN_FLIGHT_TO_ONE_URL = 128
_AT_ONCE = 64
_PARTING_S = 2


class Courier:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._sending: dict[asyncio.Task[None], Parcel] = {}
        # Kept until the database has them, or an outage would have each message sent twice.
        self._unsettled: list[Settlement] = []
        self.rounds = Rounds(self._send_the_due)

    async def stop(self) -> None:
        """A message that is cut off here is sent again once its lease ends."""
        await self.rounds.stop()
        if self._sending:
            _, cut_off = await asyncio.wait(self._sending, timeout=_PARTING_S)
            for task in cut_off:
                task.cancel()
        await Rounds(self._settle).run_once()

    async def _send_the_due(self) -> bool:
        await self._settle()
        now_s = int(time.time())
        in_flight = Counter(parcel.url for parcel in self._sending.values())
        busy_urls = [url for url, count in in_flight.items() if count >= MAX_IN_FLIGHT_TO_ONE_URL]
        room = min(_AT_ONCE, MAX_IN_FLIGHT - len(self._sending))
        async with self._database.read() as connection:
            oldest_s = await outbox.oldest_waiting_s(connection)
            parcels = [] if oldest_s is None else await outbox.due(connection, now_s, busy_urls, room)
        OLDEST_WAITING.set(0 if oldest_s is None else max(now_s - oldest_s, 0))
        self._unsettled += [Settlement.expiry(parcel) for parcel in parcels if parcel.expires_s <= now_s]
        if useful := [parcel for parcel in parcels if parcel.expires_s > now_s]:
            async with self._database.write() as connection:
                claimed = await outbox.claim(connection, useful, now_s)
            for parcel in claimed:
                self._sending[task := asyncio.create_task(self._send(parcel))] = parcel
                task.add_done_callback(self._sending.pop)
        return len(parcels) == _AT_ONCE or len(useful) < len(parcels)

    async def _send(self, parcel: Parcel) -> None:
        failure = await subscriptions.send(parcel.url, parcel.secret, parcel.message)
        self._unsettled.append(Settlement.after_attempt(parcel, failure, int(time.time())))
        (FAILED if failure else DELIVERED).inc()
        if failure and parcel.attempts == 1:
            log.warning("a delivery failed", extra={"fields": {"delivery": parcel.id, "reason": failure.reason}})
        self.rounds.wake()

    async def _settle(self) -> bool:
        if settlements := self._unsettled[:]:
            async with self._database.write() as connection:
                counted = await outbox.settle(connection, settlements)
            del self._unsettled[: len(settlements)]
            for each in counted:
                if each.status in (Status.EXPIRED, Status.FAILED):
                    ABANDONED.inc()
                    fields = {"delivery": each.id, "status": each.status, "attempts": each.attempts}
                    log.warning("a delivery was given up", extra={"fields": fields | {"reason": each.error}})
        return False
