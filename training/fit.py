"""From histories to a bundle: fit each method, calibrate it, export it, and check the export."""

import hashlib
import logging
import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

import torch

from glucose.history import History
from models.bundle import MAX_BUNDLE_BYTES, Bundle, pack_bundle
from models.horizons import HORIZONS_MINUTES
from models.manifest import MethodEntry
from models.operators import check_graph
from models.provenance import training_span
from training.confidence import FORECAST_INPUTS, OUTPUTS, SITUATION_INPUTS, Confidence, with_forecasts
from training.errors import TrainingError
from training.export import CHECKED_BATCH_SIZES, export_graph
from training.files import write_whole
from training.methods.base import Method, Prediction
from training.methods.crnn import adapt_from
from training.methods.own import check_declarations, check_forward, known_methods
from training.night.fit import fit_night
from training.samples import Samples, build_samples
from training.settings import Settings, Size
from training.split import MIN_ORIGINS, Split, split_samples
from training.uncertainty import at_horizons
from training.weights import dump_weights, load_weights

logger = logging.getLogger(__name__)

_SCORED_ROWS = 20_000


def fit_bundle(
    histories: Sequence[History],
    method_names: Sequence[str],
    settings: Settings,
    *,
    parent: Bundle | None = None,
    source: Sequence[History] = (),
    checkpoints: Path | None = None,
    night: bool = False,
) -> bytes:
    """The first method is the bundle's default. Methods that `parent` holds are fine-tuned from its weights.

    `source` is another population, which `crnn` adapts from. Without `night`, the shipped bundle gives that risk.
    """
    everyone = [*histories, *source]
    for history in everyone:
        if (count := len(history.sensor_series()[0])) < MIN_ORIGINS:
            raise TrainingError(f"too little data: a history holds only {count} sensor readings")
    if settings.size == "compact":
        # Networks this small gain nothing from a second thread, and crawl with one when the machine is busy.
        torch.set_num_threads(1)
    methods = build_methods(method_names, settings, parent)
    _check_size(methods)
    if source:
        adapt_from(source, methods, settings)
    files, night_entry = {}, None
    if night:
        seed_for("night", settings)
        night_entry, night_graph = fit_night(histories, settings)
        files[night_entry.graph] = night_graph
    input_names = {*SITUATION_INPUTS, *(name for method in methods.values() for name in method.input_names)}
    split = split_samples(build_samples(histories, input_names, settings))
    run = _Run(parent, checkpoints, _fingerprint(histories, parent) + _fingerprint(source, None))
    entries = {name: run.add(method, split.answerable(method.min_history_minutes)) for name, method in methods.items()}
    return pack_bundle(
        run.files | files,
        default_method=method_names[0],
        methods=entries,
        night=night_entry,
        training=[*(parent.manifest.training if parent else ()), *map(training_span, everyone)],
        parent_id=parent.id if parent else None,
    )


def build_methods(names: Sequence[str], settings: Settings, parent: Bundle | None = None) -> dict[str, Method]:
    """Untrained methods, each after the bases that it needs."""
    _check_options(settings)
    known, methods = known_methods(settings), dict[str, Method]()

    def build(name: str) -> Method:
        if name not in known:
            raise TrainingError(f"unknown method {name!r}: name its .py file, or choose from {', '.join(known)}")
        if name not in methods:
            own = _inherited(settings, parent, name)
            bases = {base: build(base) for base in known[name].base_names(own)}
            seed_for(name, settings)
            methods[name] = known[name](own, bases)
            check_declarations(methods[name])
        return methods[name]

    for name in names:
        build(name)
    return methods


def seed_for(name: str, settings: Settings) -> None:
    """A method's result does not depend on which others are trained with it."""
    torch.manual_seed(zlib.crc32(f"{name} {settings.seed}".encode()))


@dataclass
class _Run:
    parent: Bundle | None
    checkpoints: Path | None
    fingerprint: str
    files: dict[str, bytes] = field(default_factory=dict)

    def add(self, method: Method, split: Split) -> MethodEntry:
        started = time.monotonic()
        check_forward(method, split.fitting)
        seed_for(method.name, method.settings)
        confidence = Confidence(method, split.fitting)
        weights = self._trained_weights(method, confidence, split)
        # Frozen weights are constants to the exporter, which is how a fusion method's graph takes in its bases.
        method.requires_grad_(False)
        seed_for(method.name, method.settings)
        examples = with_forecasts(method, split.calibration.draw(max(CHECKED_BATCH_SIZES)))
        graph, confidence_graph, weights_path = (
            f"{method.name}/{file}" for file in ("forecast.onnx", "confidence.onnx", "weights.npz")
        )
        for path, module, inputs, outputs in (
            (graph, method, method.input_names, Prediction._fields),
            (confidence_graph, confidence.eval(), (*SITUATION_INPUTS, *FORECAST_INPUTS), OUTPUTS),
        ):
            self.files[path] = export_graph(module, {name: examples[name] for name in inputs}, outputs, path)
            # What a service would refuse is told now.
            check_graph(path, self.files[path])
        self.files[weights_path] = weights
        scores = _scores(method, confidence, split.calibration)
        errors = " / ".join(f"{score['rmse']:.1f}" for score in scores.values())
        logger.info("%s: held-out RMSE %s mg/dL, in %.0f s", method.name, errors, time.monotonic() - started)
        return MethodEntry(
            graph=graph,
            confidence_graph=confidence_graph,
            weights=weights_path,
            inputs=sorted({*method.input_names, *SITUATION_INPUTS}),
            horizons_minutes=list(method.horizons_minutes),
            min_history_minutes=method.min_history_minutes,
            settings={"size": method.settings.size, "quick": method.settings.quick, "seed": method.settings.seed}
            | {f"{method.name}.{name}": method.option(method.settings, name) for name in method.defaults},
            calibration=confidence.constants(),
            scores=scores,
        )

    def _trained_weights(self, method: Method, confidence: Confidence, split: Split) -> bytes:
        key = hashlib.sha256(f"{self.fingerprint} {method.settings}".encode()).hexdigest()[:12]
        checkpoint = self.checkpoints / f"{method.name}-{key}.npz" if self.checkpoints else None
        if checkpoint and checkpoint.exists():
            load_weights(checkpoint.read_bytes(), "method", method)
            load_weights(checkpoint.read_bytes(), "confidence", confidence)
            return checkpoint.read_bytes()
        entry = self.parent.manifest.methods.get(method.name) if self.parent else None
        inherited = self.parent.files[entry.weights] if self.parent and entry and entry.weights else None
        if inherited:
            load_weights(inherited, "method", method)
            load_weights(inherited, "confidence", confidence)
        method.fit(split.fitting, split.validation, fine_tune=bool(inherited))
        confidence.fit(method, split.calibration, split.validation, method.settings, fine_tune=bool(inherited))
        weights = dump_weights(method=method, confidence=confidence)
        if checkpoint:
            write_whole(checkpoint, weights)
        return weights


def _check_options(settings: Settings) -> None:
    kinds = known_methods(settings)
    known = {f"{name}.{option}": default for name, kind in kinds.items() for option, default in kind.defaults.items()}
    for key, value in settings.options.items():
        if key not in known:
            raise TrainingError(f"unknown option {key!r}: choose from {', '.join(known)}")
        if type(value) is not type(known[key]) and (type(value), type(known[key])) != (int, float):
            raise TrainingError(f"{key} takes a value like {known[key]!r}, not {value!r}")


def _check_size(methods: dict[str, Method]) -> None:
    """Before days of training. Each weight is stored twice: in its graph, and for fine-tuning."""
    size_bytes = 2 * sum(tensor.nbytes for method in methods.values() for tensor in method.state_dict().values())
    if size_bytes > MAX_BUNDLE_BYTES:
        raise TrainingError(
            f"the bundle would take {size_bytes >> 20} MB, and the limit is {MAX_BUNDLE_BYTES >> 20}: "
            "fit fewer methods at once, or fewer members"
        )


def _inherited(settings: Settings, parent: Bundle | None, name: str) -> Settings:
    """Fine-tuning keeps the parent's size and options, since its weights fit no others."""
    if parent is None or name not in parent.manifest.methods:
        return settings
    saved = parent.manifest.methods[name].settings
    options = {key: value for key, value in saved.items() if "." in key}
    return replace(settings, size=cast(Size, saved.get("size", settings.size)), options=options | settings.options)


def _fingerprint(histories: Sequence[History], parent: Bundle | None) -> str:
    digest = hashlib.sha256(parent.id.encode() if parent else b"")
    for history in histories:
        digest.update(history.readings.tobytes() + history.events.tobytes() + repr(history.clock).encode())
    return digest.hexdigest()


@torch.no_grad()
def _scores(method: Method, confidence: Confidence, calibration: Samples) -> dict[str, dict[str, float]]:
    real = calibration.where(calibration["is_real"])
    samples = with_forecasts(method, real.at_most(256 if method.settings.quick else _SCORED_ROWS))
    truth, newest = samples.truth(HORIZONS_MINUTES), samples["glucose_mg_dl"][:, -1:]
    value, lower, upper = (
        at_horizons(x, method.horizons_minutes) for x in (samples["value"], *confidence(samples)[:2])
    )
    count = (~truth.isnan()).sum(0)
    columns = {
        "count": count,
        "rmse": (value - truth).square().nanmean(0).sqrt(),
        "rmse_persistence": (newest - truth).square().nanmean(0).sqrt(),
        "band_coverage": ((lower <= truth) & (truth <= upper)).sum(0) / count,
    }
    return {
        str(minutes): {name: round(float(column[index]), 3) for name, column in columns.items()}
        for index, minutes in enumerate(HORIZONS_MINUTES)
    }
