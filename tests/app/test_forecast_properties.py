"""What must hold through the API for every shipped method, on generated histories."""

import asyncio
import random

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from glucose.clock import iso_utc
from models.bundle import shipped_bundle
from tests.app.helpers import (
    HOUR,
    NOON,
    assert_backtest_shows,
    assert_same_figures,
    backtest,
    enrol,
    figures,
    forecast_at,
    ok,
    post,
    reading,
    wave,
)

METHODS = list(shipped_bundle().manifest.methods)
# At night, so that the last hours, the stored summary and the night's risk all matter.
AT = NOON + 13 * HOUR
THERAPY = {"sensitivity": 50, "carb_ratio": 10, "valid_from": iso_utc(NOON)}


def few(test):
    seeds = st.integers(0, 2**32)
    examples = settings(max_examples=3, phases=[Phase.generate])
    return examples(given(seed=seeds, step_s=st.sampled_from([300, 900, 60]))(test))


def generated(seed, step_s):
    """Ten hours up to AT, with jitter, and gaps before the last two; and the morning and the night before."""
    draw, mg_dl, readings = random.Random(seed), 150, wave(hours=14, end_s=AT - 12 * HOUR, step_s=900)
    for time_s in range(AT - 10 * HOUR, AT + 1, step_s):
        mg_dl = min(max(mg_dl + draw.randint(-6, 6), 70), 300)
        if time_s > AT - 2 * HOUR or draw.random() > 0.1:
            readings.append(reading(time_s - draw.randint(0, 5) * (time_s < AT), mg_dl))
    times = [iso_utc(AT - 600 * tenth) for tenth in draw.sample(range(50), 8)]
    return {
        "readings": readings,
        "insulin": [{"time": time, "kind": "bolus", "units": draw.randint(1, 80) / 10} for time in times[:5]],
        "carbs": [{"time": time, "grams": draw.randint(5, 90)} for time in times[5:]],
    }


def enrol_with(client, history):
    patient = enrol(client)
    ok(client.put(f"{patient.url}/therapy", json=THERAPY))
    for collection, records in history.items():
        post(client, patient, collection, records)
    return patient


def by_method(client, patient, at_s=AT):
    return {method: figures(forecast_at(client, patient, at_s, method=method)) for method in METHODS}


@few
def test_records_after_at_change_nothing(client, seed, step_s):
    patient = enrol_with(client, generated(seed, step_s))
    before = by_method(client, patient)

    post(client, patient, "readings", [reading(AT + seconds, 45) for seconds in (1, 300, HOUR)])
    post(client, patient, "insulin", {"time": iso_utc(AT + 1), "kind": "bolus", "units": 20})
    post(client, patient, "carbs", {"time": iso_utc(AT + 1), "grams": 150})
    ok(client.put(f"{patient.url}/therapy", json=THERAPY | {"sensitivity": 90, "valid_from": iso_utc(AT + 1)}))

    assert by_method(client, patient) == before


@few
def test_upload_order_repeats_and_unit_change_nothing(client, seed, step_s):
    history = generated(seed, step_s)
    tidy, messy = enrol_with(client, history), enrol_with(client, {})
    history["readings"] = [r | {"value": r["value"] / 18.01559, "unit": "mmol/L"} for r in history["readings"]]

    for collection, records in reversed(history.items()):
        shuffled = random.Random(seed).sample(records * 2, 2 * len(records))
        for part in (shuffled[::2], shuffled[1::2]):
            post(client, messy, collection, part)

    assert by_method(client, messy) == by_method(client, tidy)


@few
def test_a_backtest_equals_the_live_forecast(client, seed, step_s):
    patient = enrol_with(client, generated(seed, step_s))

    for method in METHODS:
        rows = backtest(client, patient, AT - HOUR - 1000, AT + 1, method=method)
        for at_origin in (rows[:4], rows[-4:]):
            live = ok(client.get(f"{patient.url}/forecast", params={"at": at_origin[0]["origin"], "method": method}))
            assert live["night"]
            assert_backtest_shows(at_origin, live)


@pytest.mark.parametrize("method", METHODS)
def test_batched_equals_single(client, method):
    patients = [enrol_with(client, generated(seed, step_s)) for seed, step_s in enumerate((300, 900, 300))]
    single = [figures(forecast_at(client, patient, AT, method=method)) for patient in patients]
    services = client.app.state.services

    async def together():
        found = await services.directory.find_patients([patient.id for patient in patients])
        return await asyncio.gather(*(services.forecasts.forecast(patient, AT, method) for patient in found))

    for alone, batched in zip(single, client.portal.call(together), strict=True):
        assert_same_figures(alone, figures(batched))


@few
def test_a_corrected_or_deleted_reading_changes_the_next_forecast(client, seed, step_s):
    history = generated(seed, step_s)
    patient = enrol_with(client, history)
    original = by_method(client, patient)

    post(client, patient, "readings", reading(AT, history["readings"][-1]["value"] + 15))
    corrected = by_method(client, patient)
    ok(client.delete(f"{patient.url}/readings/cgm-{AT}"))
    deleted = by_method(client, patient)

    assert all(original[method] != corrected[method] != deleted[method] for method in METHODS)
    assert deleted == by_method(client, enrol_with(client, history | {"readings": history["readings"][:-1]}))


def test_a_corrected_or_deleted_dose_changes_the_next_forecast(client):
    patient = enrol_with(client, generated(0, 300))
    original, dose = by_method(client, patient), {"time": iso_utc(AT - 600), "kind": "bolus", "id": "slip"}

    post(client, patient, "insulin", dose | {"units": 40})
    slipped = by_method(client, patient)
    post(client, patient, "insulin", dose | {"units": 4})
    corrected = by_method(client, patient)
    ok(client.delete(f"{patient.url}/insulin/slip"))

    assert all(slipped[method] != corrected[method] != original[method] for method in METHODS)
    assert by_method(client, patient) == original


@pytest.mark.parametrize(
    "flowing",
    [{"kind": "basal", "units_per_hour": 0}, {"kind": "bolus", "units": 20, "duration_minutes": 24 * 60}],
    ids=["suspension", "extended bolus"],
)
def test_what_began_long_ago_and_still_flows_counts_live_as_in_the_backtest(client, flowing):
    patient = enrol(client)
    ok(client.put(f"{patient.url}/therapy", json=THERAPY | {"basal_u_per_h": 1}))
    post(client, patient, "readings", wave(end_s=AT))
    rates = [{"time": iso_utc(AT - hours * HOUR), "kind": "basal", "units_per_hour": 1} for hours in (28, 22)]
    later_rate = [] if flowing["kind"] == "basal" else [rates[0] | {"time": iso_utc(AT - 10 * HOUR)}]
    post(client, patient, "insulin", [*rates, {"time": iso_utc(AT - 20 * HOUR), **flowing}, *later_rate])

    live, replayed = forecast_at(client, patient, AT), backtest(client, patient, AT, AT + 1)

    assert abs(live["on_board"]["insulin_u"]) > 1
    assert_same_figures(
        [each["untreated"] for each in live["forecasts"]], [float(row["untreated"]) for row in replayed]
    )
