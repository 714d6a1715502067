"""Where fits run. A task gets all that it needs as arguments and returns its result, so workers share no disk."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from queue import LifoQueue
from typing import Any, Protocol, TypeVar

from training.errors import TrainingError

T = TypeVar("T")

_CONNECT_TIMEOUT_S = 20
_FIRST_WORKER_TIMEOUT_S = 120
_DIED = "the worker died, perhaps for lack of memory"

# torch's random state and its exporter belong to the whole process, and a Dask worker may have many threads.
_ONE_FIT_AT_A_TIME = threading.Lock()


class Workers(Protocol):
    count: int
    """How many threads may call `run` at once."""

    def run(self, task: Callable[..., T], *arguments: Any) -> T: ...

    def close(self) -> None: ...


def open_workers(scheduler: str | None, count: int | None) -> Workers:
    return Cluster(scheduler, count) if scheduler else Processes(count or _usable_cores())


class Processes:
    """A pool of one process for each core: in a shared pool, one death would fail everybody's task."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._idle: LifoQueue[ProcessPoolExecutor] = LifoQueue()
        for _ in range(count):
            self._idle.put(_lone_process())

    def run(self, task: Callable[..., T], *arguments: Any) -> T:
        process = self._idle.get()
        try:
            return process.submit(_run_alone, task, *arguments).result()
        except BrokenProcessPool:
            process = _lone_process()
            raise TrainingError(_DIED) from None
        finally:
            self._idle.put(process)

    def close(self) -> None:
        """They stay in the queue, where a thread that comes late is refused and not left waiting."""
        for process in list(self._idle.queue):
            process.shutdown()


class Cluster:
    """Dask itself gives a dead worker's task to another."""

    def __init__(self, address: str, count: int | None) -> None:
        from distributed import Client

        try:
            self._client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise TrainingError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        try:
            self._client.wait_for_workers(1, timeout=_FIRST_WORKER_TIMEOUT_S)
        except TimeoutError:
            self.close()
            raise TrainingError(f"the Dask scheduler at {address} has no workers") from None
        self.count = count or len(self._client.nthreads())

    def run(self, task: Callable[..., T], *arguments: Any) -> T:
        from distributed import KilledWorker

        try:
            return self._client.submit(_run_alone, task, *arguments, pure=False).result()
        except KilledWorker:
            raise TrainingError(f"{_DIED}, each time that it was tried") from None

    def close(self) -> None:
        self._client.close()


def _run_alone(task: Callable[..., T], *arguments: Any) -> T:
    with _ONE_FIT_AT_A_TIME:
        return task(*arguments)


def _lone_process() -> ProcessPoolExecutor:
    # Forking would copy locks that other threads hold.
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=_prepare_process)


def _prepare_process() -> None:
    # Both are read on import, which is still to come.
    os.environ.update(OMP_NUM_THREADS="1", TQDM_DISABLE="1")
    # Ctrl-C reaches every process, and one message is enough.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
