"""Registered bundles in memory. A bundle's id comes from its content, so a cached one is never out of date."""

import asyncio
from collections import Counter, OrderedDict

from app.database.connections import Database
from app.plumbing.problems import Problem, unavailable
from app.plumbing.turns import Turns
from app.registry.store import bundle_data
from models.bundle import Bundle, BundleError, Forecaster, UnknownMethodError, choose_forecasters, read_bundle
from models.graph import Graph

# Measured: a session takes up to about this many times the bytes of a graph without its weights.
_SESSION_FACTOR = 20
_MANIFEST_BYTES = 100_000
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
        self._held: OrderedDict[str, Bundle] = OrderedDict()
        self._session_users: Counter[bytes] = Counter()
        self._loading = Turns("bundles", _MAX_LOADING)

    async def get(self, model_id: str) -> Bundle:
        if model_id not in self._held:
            async with self._loading:
                if model_id not in self._held:
                    async with self._database.read() as connection:
                        data = await bundle_data(connection, model_id)
                    self._keep(model_id, await asyncio.to_thread(_load, data))
        self._held.move_to_end(model_id)
        return self._held[model_id]

    def forget(self, model_id: str | None) -> None:
        if model_id is None or model_id not in self._held:
            return
        bundle = self._held.pop(model_id)
        self._free_bytes += _own_bytes(bundle)
        for graph in _graphs(bundle):
            self._session_users[graph.model] -= 1
            if not self._session_users[graph.model]:
                del self._session_users[graph.model]
                self._free_bytes += _SESSION_FACTOR * len(graph.model)

    def _keep(self, model_id: str, bundle: Bundle) -> None:
        self.forget(model_id)
        self._held[model_id] = bundle
        self._free_bytes -= _own_bytes(bundle)
        for graph in _graphs(bundle):
            if not self._session_users[graph.model]:
                self._free_bytes -= _SESSION_FACTOR * len(graph.model)
            self._session_users[graph.model] += 1
        while self._free_bytes < 0 and len(self._held) > 1:
            self.forget(next(iter(self._held)))


def _load(data: bytes) -> Bundle:
    # Imported here, so that a service with no bundle of its own starts without the onnx library.
    from models.sharing import with_shared_sessions

    try:
        return with_shared_sessions(read_bundle(data))
    except BundleError as error:
        # A newer replica may have registered it.
        raise unavailable("model_failed", f"the registered model cannot be used: {error}") from error


def _graphs(bundle: Bundle) -> list[Graph]:
    return [graph for each in bundle.forecasters.values() for graph in (each.graph, each.confidence_graph)]


def _own_bytes(bundle: Bundle) -> int:
    return _MANIFEST_BYTES + sum(
        len(graph.model) + sum(array.nbytes for array in graph.weights.values()) for graph in _graphs(bundle)
    )
