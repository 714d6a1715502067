import time
from contextlib import ExitStack

import pytest

from tests.app.alerts.receivers import Receiver


@pytest.fixture
def open_receiver():
    with ExitStack() as stack:
        yield lambda: stack.enter_context(Receiver())


@pytest.fixture
def receiver(open_receiver):
    return open_receiver()


@pytest.fixture
def skip_minutes(monkeypatch):
    """Sets the clock of this process, and so of a service in it, ahead."""
    real_time, skipped_s = time.time, [0]
    monkeypatch.setattr(time, "time", lambda: real_time() + sum(skipped_s))
    return lambda minutes: skipped_s.append(60 * minutes)
