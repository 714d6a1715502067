"""Registered bundles in memory. A bundle's id comes from its content, so a cached one is never out of date."""

import asyncio
from collections import OrderedDict
from dataclasses import replace

from app.database.connections import Database
from app.plumbing.problems import Problem
from app.registry.store import bundle_data
from models.bundle import Bundle, Forecaster, UnknownMethodError, choose_forecasters, read_bundle

# Measured: a loaded graph takes its bytes, the session's copy of its weights, and this much besides.
_COPIES_OF_A_GRAPH = 2
_SESSION_BYTES = 300_000
_MAX_LOADING = 2


def forecasters_for(assigned: Bundle | None, method: str | None) -> tuple[Forecaster, ...]:
    try:
        return choose_forecasters(assigned, method)
    except UnknownMethodError as error:
        raise Problem(404, "unknown_method", str(error)) from error


class BundleCache:
    """The least recently used go first."""

    def __init__(self, database: Database, megabytes: float) -> None:
        self._database = database
        self._free_bytes = megabytes * 2**20
        self._held: OrderedDict[str, tuple[Bundle, int]] = OrderedDict()
        self._loading = asyncio.Semaphore(_MAX_LOADING)

    async def get(self, model_id: str) -> Bundle:
        if model_id not in self._held:
            async with self._loading:
                if model_id not in self._held:
                    async with self._database.read() as connection:
                        data = await bundle_data(connection, model_id)
                    self._keep(model_id, await asyncio.to_thread(read_bundle, data))
        self._held.move_to_end(model_id)
        return self._held[model_id][0]

    def forget(self, model_id: str | None) -> None:
        if model_id is not None and model_id in self._held:
            self._free_bytes += self._held.pop(model_id)[1]

    def _keep(self, model_id: str, bundle: Bundle) -> None:
        size = sum(
            _COPIES_OF_A_GRAPH * len(bundle.files[path]) + _SESSION_BYTES
            for entry in bundle.manifest.methods.values()
            for path in (entry.graph, entry.confidence_graph)
        )
        # The forecasters hold their graphs. The other files are weights to fine-tune from, which serving never reads.
        bundle = replace(bundle, files={})
        self.forget(model_id)
        while self._held and size > self._free_bytes:
            self.forget(next(iter(self._held)))
        self._held[model_id] = bundle, size
        self._free_bytes -= size
