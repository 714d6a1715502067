"""The network of `steady`, and its training on pairs of successive origins."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import torch
from torch import Tensor

from glucose.metrics.cg_ega import HYPO_MG_DL
from models.doubts import IMPOSSIBLE_CHANGE
from models.horizons import TRAJECTORY_MINUTES
from training.confidence import MAX_BAND_SCALE
from training.loop import Schedule, known_mean, known_mse, train
from training.methods.base import Method, NamedInputs, Prediction, newest_mg_dl
from training.methods.layers import KNOTS_MINUTES, interpolation
from training.methods.schedules import STEPS_OPTION, schedule_for
from training.methods.steady import features
from training.methods.steady.clinical_loss import soft_errors
from training.methods.steady.committee import Committee
from training.methods.steady.doses import SUMMARY_COUNT, DoseEffect
from training.samples import Samples
from training.settings import Option, Settings
from training.uncertainty import (
    HORIZON_COUNT,
    Estimate,
    at_horizons,
    estimate_loss,
    hazard_priors,
    label_targets,
    usual_error_mg_dl,
)

_ENCODED = [features.COUNT, 1, SUMMARY_COUNT, SUMMARY_COUNT]
# At each knot: the change, the gains of insulin and carbs, the band's sides and their widening after carbs.
# Then label logits, the slopes and offsets of two hazards, and the gains of insulin and carbs on the low one.
_OUTPUTS = [*[len(KNOTS_MINUTES)] * 7, 3 * HORIZON_COUNT, *[2 * HORIZON_COUNT] * 3]

# Larger networks and longer training did worse on new people, so `--size paper` changes nothing here.
_MEMBERS = 3
_HIDDEN_WIDTHS = (96, 96, 96)
# For one member. Batches grow with the committee.
_SCHEDULE = Schedule(steps=3500, batch_size=384, learning_rate=0.01, weight_decay=0.2, checks=5)
# The loss's weights, beside 1 for the squared error. Far ahead, forecasts are steady with less help.
_NOT_AP_WEIGHT = 1.35
_EP_WEIGHT = 1.0
_CLINICAL_WEIGHT_BY_KNOT = (1.05, 1.15, 0.95, 0.75, 0.6, 0.5, 0.45, 0.45)
# Lows are rare, so pooled errors forgive missing all of them. Past an hour, catching them costs too much elsewhere.
_HYPO_WEIGHT_BY_KNOT = (10, 16, 18, 20, 7, 0, 0, 0)
_ESTIMATE_WEIGHT = 2.0
_JUMP_WEIGHT = 12


class Steady(Method):
    name = "steady"
    defaults: ClassVar[dict[str, Option]] = STEPS_OPTION | {"clinical_weight": 1.0, "hypo_weight": 1.0}
    input_names = (
        *("glucose_mg_dl", "observed", "minutes_to_reading", "minutes_since_previous"),
        *("bolus_u", "carbs_g", "local_hour", "summary_profile"),
    )
    horizons_minutes = TRAJECTORY_MINUTES
    window_minutes = 360
    min_history_minutes = 25
    estimates_itself = True
    calibration_rows = 400_000

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        self.committee = Committee(_MEMBERS, [features.COUNT, *_HIDDEN_WIDTHS, sum(_OUTPUTS)])
        self.insulin = DoseEffect(small_dose=2, least_mg_dl=0.9, peak_minutes=75)
        self.carbs = DoseEffect(small_dose=20, least_mg_dl=3.6, peak_minutes=40)
        self.to_steps = interpolation(KNOTS_MINUTES, TRAJECTORY_MINUTES)
        self.usual_error = usual_error_mg_dl(KNOTS_MINUTES)

    def forward(self, inputs: NamedInputs) -> Prediction:
        change, estimate = self._at_knots(*self._encode(inputs))
        estimate = estimate._replace(below=estimate.below @ self.to_steps, above=estimate.above @ self.to_steps)
        return Prediction(newest_mg_dl(inputs) + change @ self.to_steps, estimate.flat())

    def fit(self, fitting: Samples, validation: Samples, *, fine_tune: bool = False) -> None:
        schedule = schedule_for(self, _SCHEDULE, _SCHEDULE, fine_tune=fine_tune)
        schedule = replace(schedule, batch_size=schedule.batch_size * _MEMBERS)
        fitting, validation = (part.with_column("encoded", self._encode_flat) for part in (fitting, validation))
        fitting = fitting.with_column("weight", _weight_favouring_jumps)
        train(self, self._loss, fitting, validation, schedule, label=self.name)

    def _encode(self, inputs: NamedInputs) -> list[Tensor]:
        """The part with nothing to learn, which training computes once."""
        doses = [self.insulin.summarise(inputs["bolus_u"]), self.carbs.summarise(inputs["carbs_g"])]
        return [features.situation(inputs), newest_mg_dl(inputs), *doses]

    def _encode_flat(self, inputs: NamedInputs) -> Tensor:
        return torch.cat(self._encode(inputs), 1)

    def _at_knots(self, situation: Tensor, newest: Tensor, insulin: Tensor, carbs: Tensor) -> tuple[Tensor, Estimate]:
        """The change from the newest reading in mg/dL, and its uncertainty."""
        outputs = self.committee(situation).split(_OUTPUTS, 1)
        drift, insulin_gain, carb_gain, below, above, carbs_below, carbs_above = outputs[:7]
        label_logits, lows, highs, low_gains = outputs[7:]
        rise = self.carbs(carbs, carb_gain)
        change = drift * self.usual_error + rise - self.insulin(insulin, insulin_gain)
        # A meal widens the band, but by so little below that even the calibrated lower edge rises with it.
        below = self.usual_error * below.clamp(max=3).exp() + rise.detach() * carbs_below.sigmoid() / MAX_BAND_SCALE
        above = self.usual_error * above.clamp(max=3).exp() + rise.detach() * carbs_above.sigmoid()
        low_prior, high_prior = hazard_priors(newest + at_horizons(change.detach(), KNOTS_MINUTES))
        insulin_low_gain, carb_low_gain = low_gains.chunk(2, 1)
        low_shift = self.insulin.on_lows(insulin, insulin_low_gain) - self.carbs.on_lows(carbs, carb_low_gain)
        low, high = _hazard(low_prior, lows) + low_shift, _hazard(high_prior, highs)
        return change, Estimate(below, above, label_logits, low, high)

    def _loss(self, batch: Samples) -> Tensor:
        situation, newest, insulin, carbs = batch.with_previous()["encoded"].split(_ENCODED, 1)
        if self.training:
            situation = features.blurred_pairs(situation)
        change, estimate = self._at_knots(situation, newest, insulin, carbs)
        value, previous = (newest + change).chunk(2)
        estimate = Estimate(*(part[: len(batch)] for part in estimate))
        truth, true_rate = batch.truth(KNOTS_MINUTES), batch.true_rate(KNOTS_MINUTES)
        rate = (value - previous) / batch["rate_minutes"].nan_to_num(5)
        not_ap, erroneous = soft_errors(truth.nan_to_num(), value, true_rate.nan_to_num(), rate)
        clinical = (_NOT_AP_WEIGHT * not_ap + _EP_WEIGHT * erroneous) * torch.tensor(_CLINICAL_WEIGHT_BY_KNOT)
        hypo_weight = self.option(self.settings, "hypo_weight") * torch.tensor(_HYPO_WEIGHT_BY_KNOT)
        clinical = clinical + hypo_weight * erroneous * (truth <= HYPO_MG_DL)
        labels = label_targets(batch, value, previous, KNOTS_MINUTES)
        return (
            known_mse(value / self.usual_error, truth / self.usual_error)
            + self.option(self.settings, "clinical_weight") * known_mean(clinical, ~true_rate.isnan())
            + _ESTIMATE_WEIGHT * estimate_loss(estimate, batch, value, labels, KNOTS_MINUTES)
        )


def _weight_favouring_jumps(samples: Samples) -> Tensor:
    """Sudden jumps are so rare that, at their own weight, the networks would take one for the start of a trend."""
    changes = samples["glucose_mg_dl"][:, -6:].diff().abs()
    is_lone = changes.topk(2).values[:, 1] < IMPOSSIBLE_CHANGE / 3
    is_jump = is_lone & (changes[:, -2:].amax(1) >= IMPOSSIBLE_CHANGE)
    return samples["weight"] * torch.where(is_jump, _JUMP_WEIGHT, 1)


def _hazard(prior: Tensor, outputs: Tensor) -> Tensor:
    """The slope is positive, so a risk follows the value's direction in doses."""
    slope, offset = outputs.chunk(2, 1)
    return prior * 2 * slope.sigmoid() + 2 * offset
