from zoneinfo import ZoneInfo

import pytest

import glucast
from glucose.clock import ZoneClock
from tests.histories import lifelike

# Three days that hold Berlin's spring change of 2025.
END_S = 1_743_422_400


@pytest.fixture(scope="session")
def history():
    return glucast.History.of(lifelike(3, days=3, end_s=END_S), ZoneClock(ZoneInfo("Europe/Berlin")))


@pytest.fixture(scope="session")
def rows(history):
    return glucast.backtest(history)
