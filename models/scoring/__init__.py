"""Score served forecasts against what then happened. docs/metrics.md defines every figure."""

from models.scoring.baselines import ar2, persistence
from models.scoring.figures import HorizonScores, Scores, WarningScores
from models.scoring.replays import Replay, line_up, replay
from models.scoring.summary import score, score_horizon
from models.scoring.warning_scores import score_high_soon, score_low_soon

__all__ = [
    "HorizonScores",
    "Replay",
    "Scores",
    "WarningScores",
    "ar2",
    "line_up",
    "persistence",
    "replay",
    "score",
    "score_high_soon",
    "score_horizon",
    "score_low_soon",
]
