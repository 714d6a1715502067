import gzip
import io
import tracemalloc

import pytest

from glucose.formats import FormatError, TooLargeError, apple_export, read_stream
from tests.glucose.formats.support import FILES, codes, read, told, zipped

EXPORT = FILES["apple_health.xml"]
HEART_RATE = next(line for line in EXPORT.splitlines(keepends=True) if "HeartRate" in line)


def export(*records):
    return f"<HealthData>{''.join(records)}</HealthData>"


def record(kind, clock, value, unit, app="App", inner=""):
    time = f"2024-03-14 {clock}:00 +0100"
    about = f'sourceName="{app}" unit="{unit}" startDate="{time}" endDate="{time}" value="{value}"'
    return f'<Record type="HKQuantityTypeIdentifier{kind}" {about}>{inner}</Record>'


@pytest.mark.parametrize(
    "damage",
    [
        ("  type CDATA #REQUIRED\n>", "  type CDATA #REQUIRED\n"),
        ("Testname's", "Test\x0bname's"),
        ("mmol&lt;180.15588&gt;", "mmol<180.15588>"),
        ('endDate="2024-03-14 08:00:00 +0100" value="110"', 'startDate="2024-03-14 09:00:00 +0100" value="110"'),
        ("</HealthData>", f"<!-- {record('BloodGlucose', '09:00', 300, 'mg/dL')} --></HealthData>"),
    ],
)
def test_the_faults_of_real_exports_change_nothing(damage):
    assert damage[0] in EXPORT
    assert read(EXPORT.replace(*damage)).records == read(EXPORT).records


@pytest.mark.parametrize("chunk_bytes", [7, 64, 333])
def test_records_and_comments_may_lie_across_the_pieces_that_are_read(monkeypatch, chunk_bytes):
    text = EXPORT.replace("<Me ", f"<!-- {record('BloodGlucose', '09:00', 300, 'mg/dL')} --><Me ")
    monkeypatch.setattr(apple_export, "_CHUNK_BYTES", chunk_bytes)
    assert told(read(text)) == told(read(zipped({"export.xml": EXPORT})))
    assert len(told(read(text))) == 7


def test_the_export_is_found_under_any_name_among_any_number_of_files():
    routes = {f"apple_health_export/workout-routes/route_{number}.gpx": "<gpx/>" for number in range(600)}
    members = {"apple_health_export/export_cda.xml": "<ClinicalDocument/>", "apple_health_export/导出.xml": EXPORT}
    assert read(zipped(routes | members)).records == read(EXPORT).records


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped({"export.xml": data})])
def test_an_export_is_streamed_under_a_limit_of_its_own(monkeypatch, pack):
    packed = pack(EXPORT.replace(HEART_RATE, HEART_RATE * 50_000).encode())
    monkeypatch.setattr(apple_export, "_CHUNK_BYTES", 2**17)
    tracemalloc.start()
    parsed = read_stream(io.BytesIO(packed), max_bytes=10_000)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    assert parsed.records == read(EXPORT).records
    assert peak_bytes < 3_000_000
    monkeypatch.setattr(apple_export, "MAX_EXPORT_BYTES", 2**20)
    with pytest.raises(TooLargeError):
        read(packed)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (EXPORT.replace("<!ELEMENT Health", '<!ENTITY a "&b;&b;">\n<!ELEMENT Health'), "entities"),
        (EXPORT[:-20], "cut short"),
        (gzip.compress(EXPORT.encode())[:-12], "cut short"),
        (zipped({"a/export.xml": EXPORT, "b/export.xml": EXPORT}), "more than one"),
    ],
)
def test_refusals(data, cause):
    with pytest.raises(FormatError, match=cause):
        read(data)


def test_an_app_that_we_do_not_know_is_a_meter_if_its_values_lie_far_apart():
    sensor = [record("BloodGlucose", clock, 110, "mg/dL", "A") for clock in ("08:00", "08:05")]
    meter = [record("BloodGlucose", clock, 130, "mg/dL", "B") for clock in ("08:02", "13:00")]
    parsed = read(export(*sensor, *meter))

    assert told(parsed) == ["08:00 cgm 110", "08:02 fingerstick 130", "08:05 cgm 110", "13:00 fingerstick 130"]
    assert "sparse_readings" in codes(parsed)


def test_two_apps_copies_count_once_and_equal_doses_minutes_apart_twice():
    bolus = '<MetadataEntry key="HKInsulinDeliveryReason" value="2"/>'
    doses = [record("InsulinDelivery", clock, 2, "IU", app, bolus) for app in "AB" for clock in ("08:00", "08:03")]
    assert told(read(export(*doses))) == ["08:00 bolus 2", "08:03 bolus 2"]


def test_what_lacks_its_reason_or_its_unit_is_not_guessed():
    parsed = read(export(record("InsulinDelivery", "08:00", 2, "IU"), record("DietaryCarbohydrates", "08:00", 2, "oz")))
    assert (told(parsed), len(parsed.rejected["carbs"])) == (["08:00 unknown 2"], 1)
