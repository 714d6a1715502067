"""Score a backtest against what then happened."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from app.accuracy.schemas import TrackRecord
from app.forecasts.backtest import Backtest
from app.forecasts.replies import in_unit
from app.patients.patient import Patient
from app.plumbing.routing import NoticeReply
from app.plumbing.times import Period
from glucose.clock import DAY_S, to_datetime
from glucose.units import Unit
from models.bundle import shipped_bundle
from models.horizons import HORIZONS_MINUTES
from models.provenance import days_trained_on
from models.results import Forecasts, Refusal
from models.scoring import TRIVIAL, line_up, score, score_horizon
from models.scoring.figures import MIN_POINTS, HorizonScores

_GLUCOSE_FIGURES = ("rmse", "rmse_persistence", "mae", "drmse")


def track_record(backtest: Backtest, patient: Patient, period: Period, unit: Unit, *, own_bundle: bool) -> TrackRecord:
    """`own_bundle` says that the backtest's bundle was registered as fitted to this patient."""
    answered = backtest.forecasts[backtest.forecasts.refusal == Refusal.NONE]
    replay = line_up(backtest.history, _as_served(backtest.forecasts))
    scores = score([replay], patient.low_soon_chance, patient.high_soon_chance)
    training_days = _training_days(backtest, answered, own_bundle)
    return TrackRecord(
        patient_id=patient.id,
        start=to_datetime(period.start_s),
        end=to_datetime(period.end_s),
        unit=unit,
        methods=[method for method, _ in Counter(each.method for each in answered.forecaster).most_common()],
        horizons=[_converted(horizon, unit) for horizon in scores.horizons],
        yardsticks={
            name: [_converted(score_horizon([rival(replay)], minutes), unit) for minutes in HORIZONS_MINUTES]
            for name, rival in TRIVIAL.items()
        },
        low_soon=scores.low_soon,
        high_soon=scores.high_soon,
        overlaps_training=bool(training_days),
        training_days=[to_datetime(day * DAY_S).date() for day in training_days],
        warnings=_warnings(scores.horizons, training_days),
    )


def _as_served(forecasts: Forecasts) -> Forecasts:
    """Rounding moves the odd forecast over a CG-EGA boundary, which shows in a share of few points."""
    value, lower, upper = (in_unit(each, Unit.MG_DL) for each in (forecasts.value, forecasts.lower, forecasts.upper))
    return replace(forecasts, value=value, lower=lower, upper=upper)


def _converted(scores: HorizonScores, unit: Unit) -> HorizonScores:
    return scores.model_copy(update={name: getattr(scores, name) / unit.factor for name in _GLUCOSE_FIGURES})


def _training_days(backtest: Backtest, answered: Forecasts, own_bundle: bool) -> list[int]:
    """The UTC days on which a forecast came from a bundle that had been trained on that day."""
    shipped, days = shipped_bundle(), set()
    for bundle in (shipped, backtest.bundle) if backtest.bundle else (shipped,):
        origins_s = answered.origin_s[np.array([each.bundle_id == bundle.id for each in answered.forecaster], bool)]
        seen = np.isin(origins_s // DAY_S, days_trained_on(bundle.manifest, backtest.history))
        if own_bundle:
            # A vendor's export and a live feed of the same days differ in their details, so the dates count too.
            for span in bundle.manifest.training:
                if span not in shipped.manifest.training:
                    seen |= (span.first.timestamp() <= origins_s) & (origins_s <= span.last.timestamp())
        days |= set((origins_s[seen] // DAY_S).tolist())
    return sorted(days)


def _warnings(horizons: list[HorizonScores], training_days: list[int]) -> list[NoticeReply]:
    found = []
    if training_days:
        detail = (
            f"The model was trained on {len(training_days)} of this period's days, "
            "so these figures look better than new forecasts will be."
        )
        found.append(NoticeReply(code="overlaps_training", detail=detail))
    if any(math.isnan(horizon.rmse) for horizon in horizons):
        detail = f"A figure needs at least {MIN_POINTS} forecasts with a later reading to compare with."
        found.append(NoticeReply(code="too_little_data", detail=detail))
    return found
