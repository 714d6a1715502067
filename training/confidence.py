"""The second graph of every method: from the situation and the forecast to a calibrated band, chances and risks."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from glucose.profile import FIGURE_COUNT
from training.columns import join_parts
from training.loop import Schedule, minimise, train
from training.methods.base import Method, NamedInputs
from training.methods.layers import KNOTS_MINUTES, clock_angles, dense_stack, interpolation, squash, zeroed_linear
from training.personal_band import PersonalBand
from training.samples import Samples
from training.settings import Settings
from training.split import MANY_PEOPLE
from training.uncertainty import (
    BAND_QUANTILE,
    HORIZON_COUNT,
    Estimate,
    at_horizons,
    estimate_loss,
    hazard_priors,
    label_targets,
    risk,
    risk_loss,
    usual_error_mg_dl,
)

SITUATION_INPUTS = (
    "glucose_mg_dl",
    "observed",
    "bolus_u",
    "carbs_g",
    "local_hour",
    "minutes_since_previous",
    "summary_profile",
    "earlier_errors",
)
FORECAST_INPUTS = ("value", "previous_value", "evidence")
OUTPUTS = ("lower", "upper", "chances", "low_risk", "high_risk")

MAX_BAND_SCALE = 4.0
# Most held-out days are of people whom the method knows, and a band that fits them is a little narrow for strangers.
_STRANGERS_QUANTILE = 0.905
_SCHEDULE = Schedule(steps=3000, batch_size=512, learning_rate=3e-3, weight_decay=0.1, max_epochs=10, checks=10)
_QUICK_ROWS = 512
_INHERITED_WORTH_ROWS = 2000
_USUAL_LABEL_SHARES = (0.8, 0.12, 0.08)
_WIDTH = 64


class Confidence(nn.Module):
    band_scale: Tensor
    hazard_calibration: Tensor

    def __init__(self, method: Method, example: Samples) -> None:
        super().__init__()
        self.horizons_minutes = method.horizons_minutes
        self.estimates_itself = method.estimates_itself
        self.to_horizons = interpolation(KNOTS_MINUTES, self.horizons_minutes)
        features = self._features(with_forecasts(method, example.where(slice(2)))).shape[1]
        self.trunk = dense_stack([features, _WIDTH, _WIDTH], nn.SiLU)
        self.head = zeroed_linear(_WIDTH, 2 * len(KNOTS_MINUTES) + 5 * HORIZON_COUNT)
        self.personal_band = PersonalBand(self.horizons_minutes)
        self.register_buffer("band_scale", torch.ones(2, len(self.horizons_minutes)))
        # [(low, high), (slope, offset), horizon]
        self.register_buffer("hazard_calibration", torch.tensor([[1.0], [0.0]]).repeat(2, 1, HORIZON_COUNT))

    def forward(self, inputs: NamedInputs) -> tuple[Tensor, ...]:
        estimate, value = self._estimate(inputs, self._features(inputs)), inputs["value"]
        scale = (self.personal_band(inputs) * self.band_scale[:, None]).clamp(max=MAX_BAND_SCALE)
        return (
            value - estimate.below * scale[0],
            value + estimate.above * scale[1],
            estimate.label_logits.reshape(-1, HORIZON_COUNT, 3).softmax(2),
            risk(_calibrated(estimate.low_logits, self.hazard_calibration[0])),
            risk(_calibrated(estimate.high_logits, self.hazard_calibration[1])),
        )

    def _estimate(self, inputs: NamedInputs, features: Tensor) -> Estimate:
        learned = Estimate.from_flat(self.head(self.trunk(features)), len(KNOTS_MINUTES))
        if self.estimates_itself:
            # Its band and risks pass untouched, which keeps their sign in doses. Only here is the rate known.
            own = Estimate.from_flat(inputs["evidence"], len(self.horizons_minutes))
            return own._replace(label_logits=own.label_logits + learned.label_logits)
        usual = usual_error_mg_dl(KNOTS_MINUTES)
        low, high = hazard_priors(at_horizons(inputs["value"], self.horizons_minutes))
        return Estimate(
            (usual * learned.below.clamp(max=3).exp()) @ self.to_horizons,
            (usual * learned.above.clamp(max=3).exp()) @ self.to_horizons,
            learned.label_logits + torch.tensor(_USUAL_LABEL_SHARES * HORIZON_COUNT).log(),
            learned.low_logits + low,
            learned.high_logits + high,
        )

    def fit(
        self, method: Method, calibration: Samples, validation: Samples, settings: Settings, *, fine_tune: bool = False
    ) -> None:
        """Neither set of samples may have shaped the method's weights."""
        schedule = _SCHEDULE.scaled(settings, fine_tune=fine_tune)
        rows = _QUICK_ROWS if settings.quick else method.calibration_rows
        calibration = self._examples(method, calibration.at_most(rows))
        validation = self._examples(method, validation.at_most(schedule.validation_rows))

        def loss_of(batch: Samples) -> Tensor:
            estimate = self._estimate(batch, batch["features"])
            return estimate_loss(estimate, batch, batch["value"], batch["labels"], self.horizons_minutes)

        train(self, loss_of, calibration, validation, schedule, label=f"{method.name} confidence")
        real = calibration.where(calibration["is_real"])
        with torch.no_grad():
            estimate = self._estimate(real, real["features"])
        error = real.truth(self.horizons_minutes) - real["value"]
        # A few days of one person say less about the band than the inherited calibration does.
        trust = len(real) / (len(real) + _INHERITED_WORTH_ROWS) if fine_tune else 1.0
        ratios = torch.stack([-error / estimate.below, error / estimate.above])
        is_population = len(real["person"].unique()) >= MANY_PEOPLE
        if is_population:
            self.personal_band.fit(real, ratios)
        quantile = _STRANGERS_QUANTILE if is_population else BAND_QUANTILE
        for side, own in enumerate(ratios / self.personal_band(real)):
            self.band_scale[side].lerp_(_band_scale(own, self.horizons_minutes, quantile).float(), trust)
        for side, logits in enumerate((estimate.low_logits, estimate.high_logits)):
            self.hazard_calibration[side] = _platt(
                logits, real["truth"], self.hazard_calibration[side], of_low=not side
            )

    def constants(self) -> dict[str, list[float]]:
        (below, above), (low, high) = self.band_scale, self.hazard_calibration
        named = {"below_scale": below, "above_scale": above, "low_slope": low[0], "low_offset": low[1]}
        named |= {"high_slope": high[0], "high_offset": high[1]}
        return {name: [round(number, 4) for number in values.tolist()] for name, values in named.items()}

    def _examples(self, method: Method, samples: Samples) -> Samples:
        """With the columns that stay the same at every training step."""
        samples = with_forecasts(method, samples)
        whole = Samples(samples.table, torch.arange(len(samples.table["value"])))
        added = join_parts(
            {
                "features": self._features(chunk),
                "labels": label_targets(chunk, chunk["value"], chunk["previous_value"], self.horizons_minutes),
            }
            for chunk in whole.chunks()
        )
        return Samples(samples.table | added, samples.rows)

    def _features(self, inputs: NamedInputs) -> Tensor:
        mg_dl, minutes = inputs["glucose_mg_dl"], inputs["minutes_since_previous"]
        newest, change = mg_dl[:, -1:], mg_dl[:, -24:] - mg_dl[:, -25:-1]
        bend = (change[:, 1:] - change[:, :-1]).abs()
        value, previous = (at_horizons(inputs[name], self.horizons_minutes) for name in ("value", "previous_value"))
        rate = (value - previous) / minutes.clamp(min=4)
        angle = clock_angles(inputs["local_hour"])
        parts = [
            torch.log(torch.cat([newest, value], 1).clamp(min=20) / 140) * 3,
            (value - newest) / 25,
            rate,
            (rate.abs() - 1) * 2,
            change[:, -3:] / 8,
            *(series[:, -steps:].mean(1, keepdim=True) / 4 - 1 for series in (bend, change.abs()) for steps in (3, 23)),
            inputs["observed"][:, -13:].mean(1, keepdim=True) * 4 - 4,
            minutes / 5 - 1,
            inputs["bolus_u"][:, -24:].sum(1, keepdim=True) / 5,
            inputs["carbs_g"][:, -18:].sum(1, keepdim=True) / 50,
            angle.sin(),
            angle.cos(),
            inputs["summary_profile"][:, :FIGURE_COUNT] / 4,
            self._evidence(inputs["evidence"]),
        ]
        return squash(torch.cat(parts, 1))

    def _evidence(self, evidence: Tensor) -> Tensor:
        if not self.estimates_itself:
            return evidence
        own = Estimate.from_flat(evidence, len(self.horizons_minutes))
        widths = [at_horizons(side, self.horizons_minutes) / 20 - 2 for side in (own.below, own.above)]
        return torch.cat([*widths, own.label_logits, own.low_logits / 3, own.high_logits / 3], 1)


def with_forecasts(method: Method, samples: Samples) -> Samples:
    """A table of just these origins and the ones before, with the method's forecasts as columns."""
    rows, place = samples.with_previous().rows.unique(return_inverse=True)
    needed, (current, previous) = Samples(samples.table, rows), place.chunk(2)
    table = join_parts(
        {name: chunk[name] for name in samples.table} | method.predict(chunk)._asdict() for chunk in needed.chunks()
    )
    table["previous"] = previous_rows = torch.zeros_like(rows).index_put((current,), previous)
    table |= join_parts({"previous_value": chunk["value"]} for chunk in Samples(table, previous_rows).chunks())
    # `at_most` has already chosen by weight.
    table["weight"] = torch.ones(len(rows))
    return Samples(table, current)


def _calibrated(logits: Tensor, slope_and_offset: Tensor) -> Tensor:
    return logits * slope_and_offset[0].clamp(min=0.1) + slope_and_offset[1]


def _band_scale(ratios: Tensor, horizons_minutes: Sequence[int], quantile: float) -> Tensor:
    """The factor that keeps this share of the truths within this edge. Steps with few truths follow those nearby."""
    counts = (~ratios.isnan()).sum(0)
    known = (counts >= counts.max() / 4).numpy()
    scale = ratios[:, known].nanquantile(quantile, 0).clamp(0.05, MAX_BAND_SCALE)
    return torch.from_numpy(np.interp(horizons_minutes, np.array(horizons_minutes)[known], scale.numpy()))


def _platt(logits: Tensor, truth: Tensor, start: Tensor, *, of_low: bool) -> Tensor:
    """Slopes and offsets for the hazards. A prior holds them near `start` where events are few."""
    fitted = start.clone().requires_grad_()

    def loss() -> Tensor:
        prior = 50 * (fitted - start).square().sum() / len(truth)
        return 100 * (risk_loss(_calibrated(logits, fitted), truth, of_low=of_low) + prior)

    minimise([fitted], loss)
    return fitted.detach()
