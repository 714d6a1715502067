"""Score served forecasts against what then happened. docs/metrics.md defines every figure."""

from models.scoring.baselines import TRIVIAL, ar2, damped, persistence
from models.scoring.figures import EarlyWarningScores, HorizonScores, Scores, WarningScores
from models.scoring.replays import Replay, line_up, replay
from models.scoring.summary import score, score_horizon
from models.scoring.warning_scores import score_early_warning, score_high_soon, score_low_soon

__all__ = [
    "TRIVIAL",
    "EarlyWarningScores",
    "HorizonScores",
    "Replay",
    "Scores",
    "WarningScores",
    "ar2",
    "damped",
    "line_up",
    "persistence",
    "replay",
    "score",
    "score_early_warning",
    "score_high_soon",
    "score_horizon",
    "score_low_soon",
]
