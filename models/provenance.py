"""Recognise a bundle's training data by its content, so that a score on it is not taken for a fair one."""

import hashlib

import numpy as np

from glucose.clock import DAY_S, to_datetime
from glucose.history import History
from models.manifest import Manifest, TrainingSpan

# Only a day's first readings are hashed, so a day that was unfinished at training time is still recognised.
_READINGS_PER_DIGEST = 12


def training_span(history: History) -> TrainingSpan:
    times_s, _ = history.sensor_series()
    return TrainingSpan(
        first=to_datetime(int(times_s[0])),
        last=to_datetime(int(times_s[-1])),
        readings=len(times_s),
        day_digests=list(_day_digests(history).values()),
    )


def days_trained_on(manifest: Manifest, history: History) -> list[int]:
    """The UTC days of this history that the bundle, or one it descends from, was fitted or calibrated on."""
    known = {digest for span in manifest.training for digest in span.day_digests}
    return [day for day, digest in _day_digests(history).items() if digest in known]


def _day_digests(history: History) -> dict[int, str]:
    times_s, mg_dl = history.sensor_series()
    rows = np.column_stack([times_s // 60, np.round(mg_dl)]).astype("<i8")
    days, starts, counts = np.unique(times_s // DAY_S, return_index=True, return_counts=True)
    return {
        int(day): hashlib.sha256(rows[start : start + min(count, _READINGS_PER_DIGEST)].tobytes()).hexdigest()[:12]
        for day, start, count in zip(days, starts, counts, strict=True)
    }
