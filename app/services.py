"""The long-lived parts that one worker's requests share. A route asks for one by its type."""

from app.access.directory import Directory
from app.alerts.service import Alerts
from app.database.connections import Database
from app.forecasts.live import LiveForecasts
from app.forecasts.profiles import forget_profiles
from app.history.writer import HistoryWriter
from app.plumbing.turns import Queues
from app.registry.cache import BundleCache
from app.settings import Settings


class Services:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.queues = Queues()
        self.database = Database(settings.database_url)
        self.directory = Directory(self.database, settings)
        self.bundles = BundleCache(self.database, settings.bundle_cache_mb)
        self.forecasts = LiveForecasts(self.database, self.bundles)
        self.alerts = Alerts(self.database, self.forecasts)
        self.writer = HistoryWriter(self.database, listeners=[forget_profiles, self.alerts.judge.notice])
        self.parts = {type(part): part for part in vars(self).values()}

    async def close(self) -> None:
        await self.writer.drain()
        await self.forecasts.close()
        await self.database.close()
