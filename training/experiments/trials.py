"""Fit one method for an experiment, and score it. Nothing is exported, so any grid and any horizons will do."""

from collections.abc import Mapping, Sequence

import numpy as np

from glucose.levels import LOW_MG_DL
from glucose.metrics import errors
from glucose.metrics.cg_ega import HYPER_MG_DL, Label, Profile, Region, labels, regions
from glucose.metrics.point_grids import clarke_zones
from glucose.metrics.zones import Zone
from models.horizons import STEP_MINUTES, TRAJECTORY_MINUTES
from models.scoring.summary import measure, percent
from training.confidence import with_forecasts
from training.experiments.findings import Figures
from training.experiments.parts import Parts
from training.fit import seed_for
from training.methods.base import Method
from training.methods.catalogue import METHODS
from training.samples import Samples
from training.settings import Settings


def build(name: str, settings: Settings, horizon_minutes: int, bases: Mapping[str, Method] | None = None) -> Method:
    """For one horizon, as in the papers; a method that gives a trajectory gives it up to there."""
    kind = METHODS[name]
    has_trajectory = kind.horizons_minutes == TRAJECTORY_MINUTES
    horizons = TRAJECTORY_MINUTES[: horizon_minutes // STEP_MINUTES] if has_trajectory else (horizon_minutes,)
    seed_for(name, settings)
    return type(kind.__name__, (kind,), {"horizons_minutes": horizons})(settings, bases)


def fit(method: Method, parts: Parts, *, fine_tune: bool = False) -> Method:
    seed_for(method.name, method.settings)
    method.fit(parts.fitting, parts.validation, fine_tune=fine_tune)
    return method


def score(method: Method, test: Samples, horizons_minutes: Sequence[int]) -> Figures:
    """Figures named like `rmse_30`. CG-EGA is in the profile of the De Bois papers, the only ones that report it."""
    return _at_horizons(method, with_forecasts(method, test), horizons_minutes)


def score_trajectory(method: Method, test: Samples, horizons_minutes: Sequence[int]) -> Figures:
    """Those of `score`, and figures named like `rmse_to_30`, which pool every step up to that horizon."""
    forecasts = with_forecasts(method, test)
    values, figures = forecasts["value"].numpy(), _at_horizons(method, forecasts, horizons_minutes)
    for minutes in horizons_minutes:
        steps = method.horizons_minutes.index(minutes) + 1
        truths = forecasts.truth(method.horizons_minutes[:steps]).numpy()
        known = ~np.isnan(truths)
        truth, value = truths[known], values[:, :steps][known]
        figures[f"rmse_to_{minutes}"] = measure(errors.rmse, truth, value)
        figures[f"mae_to_{minutes}"] = measure(errors.mae, truth, value)
        figures[f"clarke_a_to_{minutes}"] = percent(clarke_zones(truth, value) == Zone.A)
    return figures


def _at_horizons(method: Method, forecasts: Samples, horizons_minutes: Sequence[int]) -> Figures:
    return {
        f"{name}_{minutes}": figure
        for minutes in horizons_minutes
        for name, figure in _figures(forecasts, method.horizons_minutes.index(minutes), minutes).items()
    }


def _figures(forecasts: Samples, column: int, minutes: int) -> Figures:
    samples = forecasts.where(~forecasts.truth([minutes])[:, 0].isnan())
    truth, value = samples.truth([minutes])[:, 0].numpy(), samples["value"][:, column].numpy()
    truth_rate = samples.true_rate([minutes])[:, 0].numpy()
    value_rate = ((samples["value"] - samples["previous_value"]) / samples["rate_minutes"])[:, column].numpy()
    rated, onset, clarke = ~np.isnan(truth_rate), _is_onset(samples, minutes), clarke_zones(truth, value)
    graded = labels(truth[rated], value[rated], truth_rate[rated], value_rate[rated], Profile.DEBOIS)
    figures = {
        "rmse": measure(errors.rmse, truth, value),
        "mae": measure(errors.mae, truth, value),
        "drmse": measure(errors.drmse, truth_rate[rated], value_rate[rated]),
        "onset_rmse": measure(errors.rmse, truth[onset], value[onset]),
        "clarke_a": percent(clarke == Zone.A),
        "clarke_ab": percent(clarke <= Zone.B),
    }
    for label in Label:
        figures[label.name.lower()] = percent(graded == label)
        for region in Region:
            figures[f"{region.name}_{label.name}".lower()] = percent(graded[regions(truth[rated]) == region] == label)
    return figures


def _is_onset(samples: Samples, minutes: int) -> np.ndarray:
    """In range at the origin, and out of it within the horizon."""
    newest, ahead = samples["glucose_mg_dl"][:, -1], samples["truth"][:, : minutes // STEP_MINUTES]
    was_out, goes_out = ((mg_dl < LOW_MG_DL) | (mg_dl > HYPER_MG_DL) for mg_dl in (newest, ahead))
    return (~was_out & goes_out.any(1)).numpy()
