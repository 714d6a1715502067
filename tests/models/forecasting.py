from dataclasses import fields

import numpy as np

from models.bundle import choose_forecasters, shipped_bundle
from models.doubts import reasons
from models.forecast import Query, forecast
from models.warnings import warnings
from tests.histories import NOON

SHIPPED_METHODS = list(shipped_bundle().forecasters)


def forecast_of(history, at_s=NOON, method=None, therapies=()):
    return forecast([Query(history, np.atleast_1d(at_s), choose_forecasters(None, method), therapies=therapies)])


def warnings_of(made):
    return [notice.code for notice in warnings(made, 0)]


def reasons_of(made):
    """At each horizon."""
    return [{notice.code for notice in reasons(doubts)} for doubts in made.doubts[0].tolist()]


def assert_same(first, second):
    """Equal up to float32 arithmetic, whose order may differ with the batch's size."""
    for column in fields(first):
        got, expected = getattr(first, column.name), getattr(second, column.name)
        if got.dtype.kind == "f":
            tolerance = 0.005 if column.name in ("value", "lower", "upper", "untreated") else 2e-4
            np.testing.assert_allclose(got, expected, atol=tolerance, err_msg=column.name)
        else:
            np.testing.assert_array_equal(got, expected, err_msg=column.name)
