"""Reading histories and writing results, for the training commands."""

import logging
from pathlib import Path

from glucose.formats import ReadOptions
from glucose.formats.arguments import read_path
from glucose.history import History
from training.errors import TrainingError

MIN_READINGS = 20

logger = logging.getLogger(__name__)


def read_history(path: Path, options: ReadOptions) -> History:
    parsed = read_path(path, options)
    for warning in parsed.warnings:
        logger.warning("%s: %s", path, warning.detail)
    history = parsed.history()
    if (count := len(history.sensor_series()[0])) < MIN_READINGS:
        raise TrainingError(f"{path}: too little data, only {count} sensor readings")
    return history


def write_whole(path: Path, content: bytes) -> None:
    """An interrupted run leaves the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.partial")
    partial.write_bytes(content)
    partial.replace(path)
