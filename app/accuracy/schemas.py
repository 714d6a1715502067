"""The track record as a reply."""

from datetime import date, datetime

from pydantic import Field

from app.plumbing.routing import NoticeReply
from glucose.units import Unit
from models.scoring.figures import HorizonScores, Scores


class TrackRecord(Scores):
    """A figure with too little behind it is null."""

    patient_id: str = Field(examples=["p1"])
    start: datetime = Field(serialization_alias="from")
    end: datetime = Field(serialization_alias="to")
    unit: Unit
    """Of `rmse`, `rmse_persistence`, `mae` and `drmse`."""
    methods: list[str]
    """Those that answered, the most used first."""
    yardsticks: dict[str, list[HorizonScores]]
    """`persistence` and `damped`, at the same origins."""
    overlaps_training: bool
    """The model was fitted or calibrated on part of this period, so the figures flatter it."""
    training_days: list[date]
    """That part, as UTC days."""
    warnings: list[NoticeReply]
    """`overlaps_training` and `too_little_data`."""
