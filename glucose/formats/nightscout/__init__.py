"""Nightscout's documents as records, one document at a time, for files and for live uploads alike.

`read_treatment` gives a treatment's checked records, and `counting.count` what several treatments add up to. The other
functions take the JSON object as it was sent, and raise RecordError with the reason if the part that they read is
unusable. Their results have yet to pass `glucose.plausibility`.
"""

from glucose.formats.errors import RecordError
from glucose.formats.nightscout.entries import entry_reading, entry_time_s
from glucose.formats.nightscout.identity import shared_id, stable_id
from glucose.formats.nightscout.profiles import BasalSchedule, profile_schedule
from glucose.formats.nightscout.running import Profiles
from glucose.formats.nightscout.treatments import (
    Treatment,
    needs_profile,
    read_treatment,
    treatment_carbs,
    treatment_fingerstick,
    treatment_insulin,
    treatment_time_s,
)

__all__ = [
    "BasalSchedule",
    "Profiles",
    "RecordError",
    "Treatment",
    "entry_reading",
    "entry_time_s",
    "needs_profile",
    "profile_schedule",
    "read_treatment",
    "shared_id",
    "stable_id",
    "treatment_carbs",
    "treatment_fingerstick",
    "treatment_insulin",
    "treatment_time_s",
]
