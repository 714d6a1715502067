"""Keeps a patient's therapy settings equal to what their profiles, switches and overrides say."""

import asyncio
import time
from collections.abc import Collection, Iterable
from dataclasses import replace

import orjson
from sqlalchemy import select
from sqlalchemy.ext.asyncio import AsyncConnection

from app.nightscout.documents import Document
from app.nightscout.reports import PROFILES
from app.nightscout.tables import treatments
from app.patients.patient import Patient
from app.plumbing.times import Period
from app.therapy.store import delete_therapies, latest_therapy, load_therapies, save_therapies
from glucose.clock import DAY_S
from glucose.formats.documents import Fields
from glucose.formats.nightscout import BasalSchedule, Profiles
from glucose.formats.nightscout.profiles import Profile
from glucose.formats.nightscout.switches import SwitchKind
from glucose.formats.nightscout.therapies import profile_problem, therapies_between
from glucose.notice import Notice
from glucose.therapy import Therapy, TherapySource, in_force

UNUSABLE_SETTINGS = "unusable_settings"
# A first sync sends years of them, one a request. Settings from before this many of a kind stay as they were made.
MAX_SWITCHES = 200
# Temporary switches can overlap, so one from before the last may still be running.
_EARLIER_SWITCHES = 5
# For so long, a pump with a fixed offset is followed through the patient's changes to and from summer time.
_AHEAD_S = 5 * 365 * DAY_S


async def load_profiles(
    connection: AsyncConnection, patient: Patient, period: Period, arriving: Iterable[Document] = ()
) -> tuple[Profiles, int]:
    """All that bears on the period, and from when on that is complete."""
    start_s, switches = period.start_s, []
    for kind in SwitchKind:
        within = await _newest(connection, patient, kind, period, MAX_SWITCHES)
        edge_s = within[-1][0] if len(within) == MAX_SWITCHES else period.start_s
        switches += within + await _newest(connection, patient, kind, Period(end_s=edge_s), _EARLIER_SWITCHES)
        start_s = max(start_s, edge_s)
    newest_before_s = await PROFILES.page_start_s(connection, patient, Period(end_s=period.start_s + 1), 1)
    stores = await PROFILES.load(connection, patient, Period(newest_before_s))
    if len(stores) >= PROFILES.kept_count:
        start_s = max(start_s, min(held.time_ms for held in stores) // 1000)
    bodies = [*(orjson.loads(body) for _, body in switches), *arriving]
    return Profiles((held.document for held in stores), bodies, patient.zone), start_s


async def refresh_settings(connection: AsyncConnection, patient: Patient, since_s: int = Period().start_s) -> None:
    """After a change to the documents at or after this time. The patient must be locked."""
    until_s = int(time.time()) + _AHEAD_S
    profiles, since_s = await load_profiles(connection, patient, Period(since_s))
    await delete_therapies(connection, patient, TherapySource.NIGHTSCOUT, since_s)
    therapies = await asyncio.to_thread(therapies_between, profiles, since_s, until_s, patient.zone, patient.unit)
    before = await latest_therapy(connection, patient, TherapySource.NIGHTSCOUT)
    changes = [one for last, one in zip((before, *therapies), therapies, strict=False) if not _repeats(one, last)]
    await save_therapies(connection, patient, changes)


async def basal_schedules(
    connection: AsyncConnection, patient: Patient, times_s: Collection[int], arriving: Iterable[Document]
) -> dict[int, BasalSchedule | None]:
    """The pump's schedule at each time: its profile's or, with none, the one that was given."""
    if not times_s:
        return {}
    profiles, _ = await load_profiles(connection, patient, Period(min(times_s), max(times_s) + 1), arriving)
    schedules = {time_s: profiles.schedule_at(time_s) for time_s in times_s}
    therapies = [] if all(schedules.values()) else await load_therapies(connection, patient)
    for time_s in times_s:
        if not schedules[time_s] and (therapy := in_force(therapies, time_s)) and therapy.basal_u_per_h:
            minutes, rates = zip(*therapy.basal_u_per_h, strict=True)
            schedules[time_s] = BasalSchedule(tuple(60 * each for each in minutes), rates, patient.zone)
    return schedules


def settings_warnings(store: Document, patient: Patient) -> list[Notice]:
    profile = Profile.in_store(Fields(store))
    problem = profile_problem(profile, patient.unit) if profile.sensitivity or profile.carb_ratio_g else None
    return [Notice(UNUSABLE_SETTINGS, f"This profile gives no therapy settings: {problem}.")] if problem else []


def _repeats(therapy: Therapy, last: Therapy | None) -> bool:
    return last is not None and replace(therapy, valid_from_s=last.valid_from_s) == last


async def _newest(
    connection: AsyncConnection, patient: Patient, kind: SwitchKind, period: Period, count: int
) -> list[tuple[int, str]]:
    columns = treatments.c
    statement = select(columns.time_ms, columns.body).where(
        columns.patient_key == patient.key,
        columns.role == kind.value,
        columns.time_ms >= period.start_s * 1000,
        columns.time_ms < period.end_s * 1000,
    )
    rows = await connection.execute(statement.order_by(columns.time_ms.desc()).limit(count))
    return [(time_ms // 1000, body) for time_ms, body in rows]
