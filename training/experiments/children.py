"""The simulated children of the two De Bois papers: 28 days after one of warming up, read every minute."""

import io
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from glucose.clock import DAY_S, ZoneClock
from glucose.grid import GridSpec
from glucose.history import History
from training.experiments.study import Study
from training.methods.last_hour import LastHourModel
from training.samples import Samples, build_samples
from training.simulation.devices import DEFAULT_START, record
from training.simulation.scenario import GROUPS, Life, Scenario, live

MINUTE_GRID = GridSpec(step_s=60, steps=61)

_DAYS = 29
_QUICK_DAYS = 3
_COMPACT_ELM_UNITS = 2000


@dataclass
class Child:
    study: Study
    name: str
    noise: bool

    @cached_property
    def samples(self) -> Samples:
        """The table has a row for each minute, in order. As in the papers, rates are from one minute to the next."""
        history = History.from_records(record(self._life(), 1, self.noise), ZoneClock())
        settings = self.study.settings_for(MINUTE_GRID)
        built = build_samples([history], LastHourModel.input_names, settings, augment=False)
        rows = torch.arange(len(built.table["truth"]))
        by_minute = {"previous": (rows - 1).clamp(min=0), "rate_minutes": torch.ones(len(rows), 1)}
        samples = Samples(built.table | by_minute, built.rows)
        return samples.where(samples["origin_s"] >= int(DEFAULT_START.timestamp()) + DAY_S)

    def _life(self) -> Life:
        days, seed = _QUICK_DAYS if self.study.settings.quick else _DAYS, self.study.settings.seed
        scenario = Scenario.FULL if self.study.follows_authors else Scenario.PLAUSIBLE

        def simulate() -> bytes:
            file = io.BytesIO()
            np.savez_compressed(file, **vars(live(self.name, days, scenario, seed)))
            return file.getvalue()

        kept = self.study.kept_bytes(f"simulating {self.name}", (days, seed, scenario.value), simulate)
        with np.load(io.BytesIO(kept)) as saved:
            return Life(**{name: array if array.ndim else array.item() for name, array in saved.items()})


def sensors(study: Study) -> dict[str, bool]:
    """Whether each has noise. The authors' code of 2019 reads the simulator's glucose without any."""
    if study.follows_authors:
        return {"children on full portions": False}
    return {"children without noise": False, "children with noise": True}


def with_authors_elm(study: Study, penalty: float) -> Study:
    units = study.settings.by_size(compact=_COMPACT_ELM_UNITS, paper=0)
    return study.with_authors_options("elm", {"authors": True, "authors_penalty": penalty, "units": units})


def child_names(study: Study) -> tuple[str, ...]:
    return GROUPS["children"][: study.people_count(len(GROUPS["children"]))]
