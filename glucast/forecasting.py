"""Forecasts and backtests with no server, exactly as the service gives them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from pydantic import ValidationError

from app.forecasts import schemas
from app.forecasts.backtest import backtest_csv
from app.forecasts.replies import Audience, replies
from app.plumbing.problems import Problem, invalid_fields
from app.plumbing.routing import to_json
from app.therapy.schemas import GivenTherapy
from glucast import frames
from glucast.errors import ProblemError
from glucast.histories import FilePath, HistoryLike, as_history
from glucast.moments import Moment, seconds_of
from glucast.plain import plain
from glucose.therapy import Therapy
from glucose.units import Unit
from models import forecast as model
from models.bundle import Bundle, choose_forecasters, read_bundle, read_bundle_file

if TYPE_CHECKING:
    from pandas import DataFrame

BundleLike: TypeAlias = Bundle | FilePath | bytes


class Forecast(schemas.Forecast):
    """The API's reply, with its fields as attributes. `model_dump(mode="json")` gives the JSON."""

    patient_id: str | None  # type: ignore[assignment]  # With no service, there is no patient.


def forecast(
    history: HistoryLike,
    at: Moment | None = None,
    method: str | None = None,
    bundle: BundleLike | None = None,
    *,
    unit: str = "mg/dL",
    therapy: Mapping[str, Any] | None = None,
) -> Forecast:
    """The next two hours, from the records timed at or before `at`, by default the last sensor reading.

    `bundle` is tried before the shipped one. `therapy` is the body of `PUT …/therapy`, and by default is estimated.
    Raises `ProblemError` where the service would refuse, as with `stale_history`.
    """
    history, own, shown = as_history(history), _bundle(bundle), Unit.parse(unit)
    times_s, _ = history.sensor_series()
    if at is None and not len(times_s):
        raise ProblemError(Problem(409, "insufficient_history", "there is no sensor reading").document())
    at_s = int(times_s[-1]) if at is None else seconds_of(at, "at")
    query = model.Query(history, [at_s], choose_forecasters(own, method), therapies=_therapies(therapy, shown))
    audience = Audience(None, at_s, shown, assigned=own, assigned_id=own.id if own else None)
    [reply] = replies(model.forecast([query]), [audience])
    if isinstance(reply, Problem):
        raise ProblemError(reply.document())
    return Forecast.model_validate_json(to_json(reply))


def backtest(
    history: HistoryLike,
    method: str | None = None,
    bundle: BundleLike | None = None,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    therapy: Mapping[str, Any] | None = None,
) -> "DataFrame":
    """The forecast at each sensor reading, in mg/dL, with the columns of the API's backtest. None sees its future.

    Origins lie from `start` up to, and not including, `end`. Earlier records still serve as their context.
    """
    frames.pandas()
    history = as_history(history)
    start_s = -float("inf") if start is None else seconds_of(start, "start")
    origins_s, _ = history.between(start_s, float("inf") if end is None else seconds_of(end, "end")).sensor_series()
    forecasters = choose_forecasters(_bundle(bundle), method)
    query = model.Query(history, origins_s, forecasters, therapies=_therapies(therapy, Unit.MG_DL))
    return frames.backtest_frame(backtest_csv(model.forecast([query])))


def _bundle(bundle: BundleLike | None) -> Bundle | None:
    if bundle is None or isinstance(bundle, Bundle):
        return bundle
    return read_bundle(bundle) if isinstance(bundle, bytes) else read_bundle_file(Path(bundle))


def _therapies(settings: Mapping[str, Any] | None, unit: Unit) -> list[Therapy]:
    """With no `valid_from`, the settings hold at any time."""
    if settings is None:
        return []
    try:
        given = GivenTherapy.model_validate_json(json.dumps(dict(settings), default=plain))
        return [given.therapy(unit, seconds_of(given.valid_from, "valid_from") if given.valid_from else None)]
    except ValidationError as error:
        raise ProblemError(invalid_fields(error.errors(include_input=False)).document()) from None
    except Problem as problem:
        raise ProblemError(problem.document()) from None
