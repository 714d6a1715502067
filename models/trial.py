"""The process in which `models.vetting` tries the bundle on standard input. Exit code 0 lets it be served."""

import json
import signal
import sys
from pathlib import Path

import numpy as np

from glucose.clock import DAY_S, ZoneClock
from glucose.history import History
from glucose.records import Carbs, Insulin, InsulinKind, Reading, Records
from models.bundle import Bundle, BundleError, Forecaster, read_bundle
from models.forecast import Query, forecast
from models.operators import check_graph
from models.sharing import with_shared_sessions

if sys.platform == "linux":
    import resource

MAX_ADDRESS_SPACE_BYTES = 3 * 2**30
# Beyond a few copies of the bundle's own weights.
MAX_WORKING_MEMORY_BYTES = 256 * 2**20
# Processor time, so that a busy machine does not fail a good bundle.
MAX_FORECAST_CPU_S = 1
MAX_STEP_CPU_S = 5

# Midnight, so that the night graph runs too.
_END_S = 20_000 * DAY_S


def try_bundle(bundle: Bundle) -> None:
    histories = [History.from_records(records, ZoneClock()) for records in _situations()]
    _next_step(MAX_STEP_CPU_S, "the bundle's graphs cannot be read")
    for path in bundle.manifest.graph_paths:
        check_graph(path, bundle.files[path])
    try:
        served = with_shared_sessions(bundle)
    except ValueError as error:
        raise BundleError(f"the bundle's weights cannot be read: {str(error)[:300]}") from error
    for name, forecaster in served.forecasters.items():
        _next_step(MAX_STEP_CPU_S, f"{name} is too slow or too large to load")
        _try_forecaster(forecaster, [Query(history, [_END_S], (forecaster,)) for history in histories])


def _try_forecaster(forecaster: Forecaster, queries: list[Query]) -> None:
    name = forecaster.method
    try:
        forecaster.graph.input_names, forecaster.confidence_graph.input_names  # noqa: B018 - this loads them
    except Exception as error:
        raise BundleError(f"{name} cannot be loaded: {str(error)[:300] or type(error).__name__}") from error
    _next_step(MAX_FORECAST_CPU_S, f"{name} is too slow or too large to give one forecast")
    alone = forecast(queries[:1])
    _next_step(MAX_STEP_CPU_S, f"{name} is too slow or too large to give {len(queries)} forecasts")
    together = forecast(queries)
    if alone.refusal.any() or together.refusal.any() or not np.allclose(together.chances.sum(axis=2), 1, atol=0.01):
        raise BundleError(
            f"{name} gives no usable forecast: it fails, needs too much memory, or gives NaN, a wrong shape, "
            "a value outside its band or impossible chances"
        )
    if forecaster.night_graph and np.isnan(together.night_low_risk[0]):
        raise BundleError("the night graph gives no usable risk: it fails, or gives a wrong shape or no chance")
    same_night = np.allclose(alone.night_low_risk[0], together.night_low_risk[0], atol=0.001, equal_nan=True)
    if not (same_night and np.allclose(alone.value[0], together.value[0], atol=0.1, equal_nan=True)):
        raise BundleError(f"{name} gives a patient another forecast when others share the batch")


def _situations() -> list[Records]:
    """An ordinary day first, then the edges of what the service stores."""
    times_s = np.arange(_END_S - 2 * DAY_S, _END_S + 1, 300)
    wave = 140 + 60 * np.sin(times_s / 5000)

    def readings(mg_dl: np.ndarray | float, kept: slice = slice(None)) -> list[Reading]:
        values = np.broadcast_to(mg_dl, times_s.shape)[kept]
        return [Reading(*reading) for reading in zip(times_s[kept].tolist(), values.tolist(), strict=True)]

    return [
        Records(readings(wave), [Insulin(_END_S - 1800, InsulinKind.BOLUS, 4)], [Carbs(_END_S - 1800, 50)]),
        Records(readings(wave, slice(None, None, 3))),
        Records(readings(wave, slice(-13, None))),
        Records(readings(100.0)),
        Records(readings(20.0), insulin=[Insulin(_END_S - 600, InsulinKind.BOLUS, 100)]),
        Records(readings(600.0), carbs=[Carbs(_END_S - 600, 500)]),
        Records(readings(np.where(times_s % 600, 40.0, 400.0))),
    ]


def _announce(reason: str) -> None:
    print(json.dumps(reason), flush=True)


def _next_step(seconds: float, failure: str) -> None:
    _announce(f"{failure} within {seconds} seconds")
    if sys.platform != "win32":
        # With no handler the signal ends the process, even in the middle of native code.
        signal.setitimer(signal.ITIMER_PROF, seconds)


def _limit_memory() -> None:
    if sys.platform == "linux":
        _, hard = resource.getrlimit(resource.RLIMIT_AS)
        most = MAX_ADDRESS_SPACE_BYTES if hard == resource.RLIM_INFINITY else min(hard, MAX_ADDRESS_SPACE_BYTES)
        resource.setrlimit(resource.RLIMIT_AS, (most, most))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _peak_memory_bytes() -> int:
    """From /proc, since `getrusage` starts from the parent's peak."""
    if sys.platform != "linux":
        return 0
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def main() -> int:
    _limit_memory()
    try:
        bundle = read_bundle(sys.stdin.buffer.read())
        allowed = _peak_memory_bytes() + MAX_WORKING_MEMORY_BYTES + 4 * sum(map(len, bundle.files.values()))
        try_bundle(bundle)
        if _peak_memory_bytes() > allowed:
            raise MemoryError
    except BundleError as error:
        _announce(str(error))
        return 1
    except MemoryError:
        _announce(f"the bundle is too large: it needs over {MAX_WORKING_MEMORY_BYTES >> 20} MB beyond its weights")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
