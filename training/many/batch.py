"""Go through many people. What goes wrong for one is reported, and does not stop the rest."""

import sys
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import NamedTuple

from glucose.formats import FormatError
from training.errors import TrainingError
from training.many.workers import Workers

FAILED = "failed"


class Outcome(NamedTuple):
    status: str
    detail: str


def for_each(names: Sequence[str], handle: Callable[[str, Workers], Outcome], workers: Workers) -> int:
    """Prints each outcome as it comes, closes the workers, and returns the exit status.

    Only as many people are handled at once as there are workers, so only their histories are in memory.
    """
    statuses: Counter[str] = Counter()
    threads = ThreadPoolExecutor(workers.count)
    try:
        name_of = {threads.submit(_contained, handle, name, workers): name for name in names}
        for place, future in enumerate(as_completed(name_of), 1):
            status, detail = future.result()
            statuses[status] += 1
            stream = sys.stderr if status == FAILED else sys.stdout
            print(f"[{place}/{len(names)}] {name_of[future]}: {status}: {detail}", file=stream, flush=True)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        workers.close()
    print(", ".join(f"{count} {status}" for status, count in sorted(statuses.items())) or "There is nobody to do.")
    return int(FAILED in statuses)


def _contained(handle: Callable[[str, Workers], Outcome], name: str, workers: Workers) -> Outcome:
    try:
        return handle(name, workers)
    except (TrainingError, FormatError, OSError) as error:
        return Outcome(FAILED, str(error))
    except Exception as error:
        return Outcome(FAILED, f"{type(error).__name__}: {error}")
