"""Prometheus metrics. No label names a patient."""

import os

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess

SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"

REQUEST_SECONDS = Histogram(
    "glucast_request_duration_seconds",
    "Latency of requests.",
    ["method", "route", "status"],
    buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.3, 1, 3, 10, 60),
)
BATCH_SIZE = Histogram(
    "glucast_batch_size", "Requests that shared one batch.", ["queue"], buckets=(1, 2, 4, 8, 16, 32, 64, 128, 256)
)
QUEUE_DEPTH = Gauge("glucast_queue_depth", "Requests waiting their turn.", ["queue"], multiprocess_mode="livesum")
FLAGS = Counter("glucast_forecast_flags", "Confidence flags of live forecasts.", ["horizon_minutes", "flag"])
REFUSALS = Counter("glucast_forecast_refusals", "Live forecasts that were refused.", ["code"])


def exposition() -> bytes:
    """With several workers, the sum over all of them."""
    if SHARED_FOLDER_VARIABLE not in os.environ:
        return generate_latest(REGISTRY)
    registry = CollectorRegistry()
    multiprocess.MultiProcessCollector(registry)
    return generate_latest(registry)
