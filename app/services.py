"""The long-lived parts that one worker's requests share."""

from typing import Annotated

from fastapi import Depends, Request

from app.access.directory import Directory
from app.database.connections import Database
from app.forecasts.live import LiveForecasts
from app.history.writer import HistoryWriter
from app.plumbing.turns import HeavyWork
from app.registry.cache import BundleCache
from app.settings import Settings


class Services:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_url)
        self.directory = Directory(self.database, settings)
        self.writer = HistoryWriter(self.database)
        self.bundles = BundleCache(self.database, settings.bundle_cache_mb)
        self.forecasts = LiveForecasts(self.database, self.bundles)
        self.heavy = HeavyWork()

    async def close(self) -> None:
        await self.writer.drain()
        await self.forecasts.close()
        await self.database.close()


def services_of(request: Request) -> Services:
    return request.app.state.services


async def _services(request: Request) -> Services:
    # FastAPI would run a plain function in a thread.
    return services_of(request)


ServicesOfApp = Annotated[Services, Depends(_services)]
