"""Real device files against figures that were worked out independently."""

import csv
from statistics import mean
from zoneinfo import ZoneInfo

import pytest

from glucose.clock import to_datetime
from glucose.formats import FormatError, ReadOptions, read_file, write_history_csv
from glucose.records import InsulinKind, Source
from tests.shared_material import SHARED, needs_shared

pytestmark = needs_shared
SAMPLES = SHARED / "formats" / "samples"
MANIFEST = SAMPLES / "MANIFEST.tsv"
EXPECTED = list(csv.DictReader(MANIFEST.read_text().splitlines(), delimiter="\t")) if MANIFEST.exists() else []
AMBIGUOUS = "libreview/en_mmol_no_title_ambiguous_date.csv"
NOW_S = 1_900_000_000


def read_sample(name):
    zone = None if name.endswith(".json") else ZoneInfo("Europe/Berlin")
    options = ReadOptions(zone, date_order="dmy" if name == AMBIGUOUS else None)
    return read_file((SAMPLES / name).read_bytes(), options, now_s=NOW_S)


def total(parsed, *kinds):
    amounts = [dose.amount for dose in parsed.records.insulin if dose.kind in kinds]
    return len(amounts), pytest.approx(sum(amounts), abs=0.005)


@pytest.mark.parametrize("expected", EXPECTED, ids=lambda expected: expected["file"])
def test_a_sample_gives_the_manifests_figures(expected):
    parsed = read_sample(expected["file"])
    cgm = [reading for reading in parsed.records.readings if reading.source is Source.CGM]

    assert parsed.format.startswith(expected["file"].partition("/")[0])
    assert len(cgm) == int(expected["cgm_rows"])
    assert len({reading.time_s for reading in cgm}) == int(expected["cgm_distinct_times"])
    assert sum(reading.out_of_range is not None for reading in cgm) == int(expected["cgm_low_high_rows"])
    if cgm:
        local = [to_datetime(end.time_s + parsed.clock.offset_s(end.time_s)) for end in (cgm[0], cgm[-1])]
        assert [f"{end:%Y-%m-%dT%H:%M:%S}" for end in local] == [expected["first_local"], expected["last_local"]]
        in_range = mean(reading.mg_dl for reading in cgm if not reading.out_of_range)
        assert in_range == pytest.approx(float(expected["mean_mgdl_excluding_low_high"]), abs=0.006)
    kind = InsulinKind.UNKNOWN if "guardian" in expected["file"] else InsulinKind.BOLUS
    assert (int(expected["bolus_count"]), float(expected["bolus_sum_u"])) == total(parsed, kind)
    assert len(parsed.records.carbs) == int(expected["carb_count"])
    assert sum(meal.grams for meal in parsed.records.carbs) == pytest.approx(float(expected["carb_sum_g"]))
    assert not parsed.rejected["readings"]
    assert read_file("".join(write_history_csv(parsed.records, parsed.clock)).encode()).records == parsed.records


def test_the_sample_with_ambiguous_dates_is_refused_without_the_option():
    with pytest.raises(FormatError, match="date_order"):
        read_file((SAMPLES / AMBIGUOUS).read_bytes(), ReadOptions(ZoneInfo("UTC")))


def test_long_acting_doses_and_scans_are_kept_apart():
    assert total(read_sample("dexcom_clarity/en_mgdl_g6_insulin_low.csv"), InsulinKind.LONG_ACTING) == (14, 357)
    for name, scans in (("en_mgdl_libre3_dmy_5min.csv", 148), ("en_mgdl_resaved_mdy_2digit_year.csv", 354)):
        assert sum(r.source is Source.SCAN for r in read_sample(f"libreview/{name}").records.readings) == scans


def test_both_tidepool_dialects_give_one_history():
    api, export = (
        read_sample("tidepool/api_mmol_durations_ms.json"),
        read_sample("tidepool/export_mgdl_durations_min.json"),
    )
    basals = [dose for dose in api.records.insulin if dose.kind is InsulinKind.BASAL]

    assert api.records == export.records
    assert sum(dose.amount * dose.duration_minutes / 60 for dose in basals) == pytest.approx(141.80, abs=0.005)
