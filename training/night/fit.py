"""Fit the night's risk, calibrate it on people whom it did not see, and export it."""

import logging
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from glucose.history import History
from glucose.levels import LOW_MG_DL
from glucose.metrics.chances import Cases, auroc
from models.manifest import NightEntry
from training.columns import join_parts
from training.errors import TrainingError
from training.export import CHECKED_BATCH_SIZES, export_graph
from training.loop import Schedule, minimise, train
from training.night.network import INPUT_NAMES, LEVELS_MG_DL, MEMBERS, NightRisk
from training.night.samples import build_night_samples
from training.samples import Samples
from training.settings import Settings
from training.split import MANY_PEOPLE

logger = logging.getLogger(__name__)

GRAPH_PATH = "night/risk.onnx"
_FOLDS = 5
_SCHEDULE = Schedule(steps=800, batch_size=128 * MEMBERS, learning_rate=0.01, weight_decay=0.5, checks=1)


def fit_night(histories: Sequence[History], settings: Settings) -> tuple[NightEntry, bytes]:
    samples = build_night_samples(histories, INPUT_NAMES)
    people = samples["person"].unique() if len(samples) else torch.empty(0)
    if len(people) < MANY_PEOPLE or not (samples["lowest_mg_dl"] < LOW_MG_DL).any():
        raise TrainingError(
            f"too little data for the night's risk: it needs {MANY_PEOPLE} people with whole nights after their first "
            f"day, and some lows among them; there are {len(people)} such people"
        )
    encode = NightRisk().encode
    encoded = join_parts({"encoded": encode(chunk)} for chunk in samples.chunks())
    samples = Samples(samples.table | encoded, samples.rows)
    fold, logits = torch.searchsorted(people, samples["person"]) % _FOLDS, torch.zeros(len(samples))
    for left_out in range(_FOLDS):
        network = _trained(samples.where(fold != left_out), settings)
        unseen = samples.where(fold == left_out)
        logits[fold == left_out] = torch.cat([network.logits(chunk["encoded"])[:, 0] for chunk in unseen.chunks()])
    network, went_low = _trained(samples, settings), samples["lowest_mg_dl"] < LOW_MG_DL
    # A risk matters to someone who is not low already.
    in_range = torch.cat([chunk["glucose_mg_dl"][:, -1] >= LOW_MG_DL for chunk in samples.chunks()])
    logits, went_low = logits[in_range], went_low[in_range]
    network.calibration.copy_(_platt(logits, went_low.float()))
    scores = {"count": len(logits), "auroc": auroc(Cases(logits.numpy(), went_low.numpy()))}
    logger.info("night: AUROC %.3f on people left out", scores["auroc"])
    examples = samples.draw(max(CHECKED_BATCH_SIZES))
    graph = export_graph(network, {name: examples[name] for name in INPUT_NAMES}, ["low_risk"], GRAPH_PATH)
    rounded = {name: round(score, 3) for name, score in scores.items()}
    return NightEntry(graph=GRAPH_PATH, inputs=sorted(INPUT_NAMES), scores=rounded), graph


def _trained(samples: Samples, settings: Settings) -> NightRisk:
    network = NightRisk()

    def loss_of(batch: Samples) -> Tensor:
        went_under = (batch["lowest_mg_dl"][:, None] < LEVELS_MG_DL).float()
        return functional.binary_cross_entropy_with_logits(network.logits(batch["encoded"]), went_under)

    # It is too small and too short to overfit, so nothing is held out to stop it.
    train(network, loss_of, samples, samples, _SCHEDULE.scaled(settings), label="night")
    return network.requires_grad_(False)


def _platt(logits: Tensor, went_low: Tensor) -> Tensor:
    fitted = torch.tensor([1.0, 0.0], requires_grad=True)
    minimise([fitted], lambda: functional.binary_cross_entropy_with_logits(logits * fitted[0] + fitted[1], went_low))
    # A slope that is not positive would turn the doses' signs around.
    return torch.maximum(fitted.detach(), torch.tensor([0.1, -torch.inf]))
