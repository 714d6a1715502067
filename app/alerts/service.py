"""One worker's part in alerts: it judges, delivers and streams, beside any number of others."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from app.alerts.delivery.courier import Courier
from app.alerts.judge import Judge
from app.alerts.streams import Streams
from app.database.connections import Database
from app.forecasts.live import LiveForecasts


class Alerts:
    def __init__(self, database: Database, forecasts: LiveForecasts) -> None:
        self.judge = Judge(database, forecasts, self._spread)
        self.courier = Courier(database)
        self.streams = Streams(database, forecasts)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self.streams.end_on_signals()
        for part in (self.judge, self.courier, self.streams):
            part.rounds.start()
        try:
            yield
        finally:
            self.streams.end_all()
            await self.streams.rounds.stop()
            await self.judge.rounds.stop()
            await self.courier.stop()

    def _spread(self, has_messages: bool) -> None:
        self.streams.rounds.wake()
        if has_messages:
            self.courier.rounds.wake()
