"""The network of `steady`, and its training on pairs of successive origins."""

from collections.abc import Mapping
from typing import ClassVar

import torch
from torch import Tensor, nn

from models.horizons import TRAJECTORY_MINUTES
from models.inputs import PROFILE_INPUT_SIZE
from training.confidence import MAX_BAND_SCALE
from training.loop import Schedule, known_mean, known_mse, train
from training.methods.base import Method, NamedInputs, Prediction
from training.methods.layers import KNOTS_MINUTES, clock_angles, dense_stack, interpolation, squash, zeroed_linear
from training.methods.steady.clinical_loss import soft_errors
from training.methods.steady.doses import GAIN_COUNT, DoseEffect
from training.samples import Samples
from training.settings import Option, Settings
from training.uncertainty import HORIZON_COUNT, Estimate, at_horizons, estimate_loss, hazard_priors, usual_error_mg_dl

_KNOTS = len(KNOTS_MINUTES)
_FINE_STEPS = 18
_COARSE_STEPS = [*range(-4, -37, -3), -43, -49, -60, -72]
_SHAPE_FEATURES = 2 + _FINE_STEPS + len(_COARSE_STEPS) + 6 + 2
_SENSOR_FEATURES = 4 + 4 + 2
_CLOCK_FEATURES = 4
# The change, the gains of insulin and carbs, the band and its widening after carbs, label logits, and two hazards.
_OUTPUTS = [_KNOTS, GAIN_COUNT, GAIN_COUNT, *[_KNOTS] * 4, 3 * HORIZON_COUNT, *[2 * HORIZON_COUNT] * 2]
_NEW_PATIENT_SHARE = 0.08


class Steady(Method):
    name = "steady"
    defaults: ClassVar[dict[str, Option]] = {
        "steps": 8000,
        "width": 192,
        "layers": 2,
        "rate_weight": 0.02,
        "inaccurate_weight": 0.5,
        "erroneous_weight": 0.5,
        "estimate_weight": 1.0,
        "weight_decay": 0.1,
        "profile_noise": 0.3,
        "lr": 3e-3,
        "softness": 1.0,
    }
    input_names = (
        *("glucose_mg_dl", "observed", "minutes_to_reading", "minutes_since_previous"),
        *("bolus_u", "carbs_g", "local_hour", "profile"),
    )
    horizons_minutes = TRAJECTORY_MINUTES
    window_minutes = 360
    min_history_minutes = 25
    estimates_itself = True

    def __init__(self, settings: Settings, bases: Mapping[str, Method] | None = None) -> None:
        super().__init__(settings)
        features = _SHAPE_FEATURES + _SENSOR_FEATURES + _CLOCK_FEATURES + PROFILE_INPUT_SIZE
        width = self.option(settings, "width")
        self.trunk = dense_stack([features, *[width] * self.option(settings, "layers")], nn.SiLU)
        self.head = zeroed_linear(width, sum(_OUTPUTS))
        self.insulin = DoseEffect(least_mg_dl_per_unit=0.7, peak_minutes=75)
        self.carbs = DoseEffect(least_mg_dl_per_unit=0.2, peak_minutes=40)
        self.to_steps = interpolation(KNOTS_MINUTES, TRAJECTORY_MINUTES)
        self.usual_error = usual_error_mg_dl(KNOTS_MINUTES)

    def forward(self, inputs: NamedInputs) -> Prediction:
        mg_dl = inputs["glucose_mg_dl"]
        outputs = self.head(self.trunk(_features(inputs, mg_dl))).split(_OUTPUTS, 1)
        change, insulin_gain, carb_gain, below, above, carbs_below, carbs_above, label_logits, lows, highs = outputs
        rise = self.carbs(inputs["carbs_g"], carb_gain)
        fall = self.insulin(inputs["bolus_u"], insulin_gain)
        value = mg_dl[:, -1:] + (change * self.usual_error + rise - fall) @ self.to_steps
        # A meal widens the band, but by so little below that even the calibrated lower edge rises with it.
        below = self.usual_error * below.clamp(max=3).exp() + rise.detach() * carbs_below.sigmoid() / MAX_BAND_SCALE
        above = self.usual_error * above.clamp(max=3).exp() + rise.detach() * carbs_above.sigmoid()
        low_prior, high_prior = hazard_priors(at_horizons(value.detach(), self.horizons_minutes))
        estimate = Estimate(
            below @ self.to_steps,
            above @ self.to_steps,
            label_logits,
            _hazard(low_prior, lows),
            _hazard(high_prior, highs),
        )
        return Prediction(value, estimate.flat())

    def fit(self, fitting: Samples, validation: Samples, *, fine_tune: bool = False) -> None:
        s = self.settings
        schedule = Schedule(
            self.option(s, "steps"), 512, self.option(s, "lr"), self.option(s, "weight_decay"), checks=10
        )
        train(self, self._loss, fitting, validation, schedule.scaled(s, fine_tune=fine_tune), label=self.name)

    def _loss(self, batch: Samples) -> Tensor:
        pairs = batch.with_previous()
        inputs = {name: pairs[name] for name in self.input_names}
        if self.training:
            # Noise keeps the network from knowing its training people by their profile; a new patient has none.
            noise = torch.randn(len(batch), PROFILE_INPUT_SIZE) * self.option(self.settings, "profile_noise")
            has_profile = torch.rand(len(batch), 1) > _NEW_PATIENT_SHARE
            inputs["profile"] = (inputs["profile"] + noise.repeat(2, 1)) * has_profile.repeat(2, 1)
        both, evidence = self(inputs)
        value, previous = both.chunk(2)
        estimate = Estimate.from_flat(evidence[: len(batch)], len(self.horizons_minutes))

        knots = slice(2, None, 3)
        truth, true_rate = batch.truth(KNOTS_MINUTES), batch.true_rate(KNOTS_MINUTES)
        rate = (value - previous)[:, knots] / batch["rate_minutes"].nan_to_num(5)
        inaccurate, erroneous = soft_errors(
            truth.nan_to_num(), value[:, knots], true_rate.nan_to_num(), rate, self.option(self.settings, "softness")
        )
        terms = {
            "rate_weight": known_mse(rate, true_rate),
            "inaccurate_weight": known_mean(inaccurate, ~true_rate.isnan()),
            "erroneous_weight": known_mean(erroneous, ~true_rate.isnan()),
            "estimate_weight": estimate_loss(estimate, batch, value, previous, self.horizons_minutes),
        }
        accuracy = known_mse(value[:, knots] / self.usual_error, truth / self.usual_error)
        return accuracy + sum(self.option(self.settings, name) * term for name, term in terms.items())


def _features(inputs: NamedInputs, mg_dl: Tensor) -> Tensor:
    """Everything that the trunk sees. No dose is among it."""
    newest, change = mg_dl[:, -1:], mg_dl[:, -37:] - mg_dl[:, -38:-1]
    bend = (change[:, 1:] - change[:, :-1]).abs()
    angles = clock_angles(inputs["local_hour"]) * torch.tensor([1.0, 2.0])
    observed, minutes = inputs["observed"], inputs["minutes_since_previous"]
    movement = [
        change[:, -_FINE_STEPS:] / 6,
        (mg_dl[:, _COARSE_STEPS] - newest) / 35,
        *(series[:, -steps:].mean(1, keepdim=True) / 2 - 2 for series in (bend, change.abs()) for steps in (4, 12, 36)),
        (mg_dl[:, -36:].amax(1, keepdim=True) - newest) / 35 - 1,
        (mg_dl[:, -36:].amin(1, keepdim=True) - newest) / 35 + 1,
    ]
    sensor = [
        inputs["minutes_to_reading"][:, -5:-1] / 5,
        *(2 - 2 * observed[:, -steps:].mean(1, keepdim=True) for steps in (7, 13, 36, 72)),
        minutes / 5 - 1,
        inputs["minutes_to_reading"][:, -24:].mean(1, keepdim=True) / 2,
    ]
    level = [(newest - 150) / 60, torch.log(newest / 140) * 3]
    return torch.cat(
        [*level, squash(torch.cat(movement, 1)), *sensor, angles.sin(), angles.cos(), inputs["profile"] / 2], 1
    )


def _hazard(prior: Tensor, outputs: Tensor) -> Tensor:
    """The slope is positive, so a risk follows the value's direction in doses."""
    slope, offset = outputs.chunk(2, 1)
    return prior * 2 * slope.sigmoid() + 2 * offset
