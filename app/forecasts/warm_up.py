"""Prove at start-up that the shipped model answers, which also spares the first request the loading."""

import numpy as np

from glucose.clock import ZoneClock
from glucose.history import History
from glucose.records import Reading, Records
from models.bundle import BundleError, choose_forecasters
from models.forecast import Query, forecast


def warm_up() -> None:
    hour = Records([Reading(time_s, 120.0) for time_s in range(0, 3601, 300)])
    result = forecast([Query(History.from_records(hour, ZoneClock()), [3600], choose_forecasters(None, None))])
    if np.any(result.refusal):
        raise BundleError("the shipped model gives no forecast: install Glucast again")
