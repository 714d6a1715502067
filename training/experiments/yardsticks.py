"""What stands in every experiment's table besides the paper's own: two trivial forecasters, and EP in each region."""

from collections.abc import Callable, Sequence

import torch

from glucose.metrics.cg_ega import Region
from models.horizons import TRAJECTORY_MINUTES
from models.scoring.baselines import damped_mg_dl
from training.experiments.findings import Figures, Results
from training.methods.base import Method, NamedInputs, Prediction, newest_mg_dl
from training.methods.persistence import Persistence
from training.samples import Samples
from training.settings import Settings

REGIONS = tuple(region.name.lower() for region in Region)


class _Damped(Method):
    name = "damped"
    horizons_minutes = TRAJECTORY_MINUTES

    def forward(self, inputs: NamedInputs) -> Prediction:
        value = inputs[self.name].expand(-1, len(self.horizons_minutes))
        return Prediction(value, value)


def region_columns(minutes: int) -> dict[str, str]:
    return {f"{region}_ep_{minutes}": f"{region} EP {minutes} %" for region in REGIONS}


def trivial_scores(
    scoring: Callable[[Method, Samples, Sequence[int]], Figures], test: Samples, horizons_minutes: Sequence[int]
) -> Results:
    test = _with_damped(test)
    return {kind.name: scoring(kind(Settings()), test, horizons_minutes) for kind in (Persistence, _Damped)}


def _with_damped(samples: Samples) -> Samples:
    """The mean reaches back past the tested origins, so it is taken over the table: a row for each reading."""
    whole = Samples(samples.table, torch.arange(len(samples.table["truth"])))
    column = torch.zeros(len(whole), 1)
    for person in samples["person"].unique():
        own = whole.where(whole["person"] == person)
        values = damped_mg_dl(own["origin_s"].numpy(), newest_mg_dl(own)[:, 0].double().numpy())
        column[own.rows, 0] = torch.from_numpy(values).float()
    return Samples(samples.table | {_Damped.name: column}, samples.rows)
