"""Nightscout's documents as records, one document at a time, for files and for live uploads alike.

Each function takes the JSON object as it was sent, and raises RecordError with the reason if the part that it reads is
unusable. The parts of a treatment are read apart, so that a bad one does not cost the others. The results have yet to
pass `glucose.plausibility`.
"""

from glucose.formats.errors import RecordError
from glucose.formats.nightscout.entries import entry_reading, entry_time_s
from glucose.formats.nightscout.profiles import BasalSchedule, Profiles, profile_schedule
from glucose.formats.nightscout.treatments import (
    shared_id,
    stable_id,
    treatment_carbs,
    treatment_fingerstick,
    treatment_insulin,
    treatment_time_s,
)

__all__ = [
    "BasalSchedule",
    "Profiles",
    "RecordError",
    "entry_reading",
    "entry_time_s",
    "profile_schedule",
    "shared_id",
    "stable_id",
    "treatment_carbs",
    "treatment_fingerstick",
    "treatment_insulin",
    "treatment_time_s",
]
