"""The dialects of the formats that are not tables."""

import json
import re

from tests.glucose.formats.support import FILES, codes, read, told, zipped


def test_tidepool_export_counts_minutes_and_puts_json_in_strings():
    documents = json.loads(FILES["tidepool.json"])
    for document in documents:
        document |= {key: json.dumps(document[key]) for key in ("annotations", "nutrition") if key in document}
        if "duration" in document:
            document["duration"] /= 60_000
    parsed = read(json.dumps([*documents, {"exportError": "timeout"}]))

    assert parsed.records == read(FILES["tidepool.json"]).records
    assert "incomplete_export" in codes(parsed)


def test_tidepool_time_of_day_follows_its_own_offset():
    parsed = read(FILES["tidepool.json"], timezone=None)
    assert parsed.clock.offset_s(parsed.records.readings[0].time_s) == 3600


def test_tidepool_is_recognised_behind_many_records_of_other_types():
    others = [{"type": "dosingDecision", "time": "2024-03-14T07:00:00Z"}] * 300
    assert read(json.dumps(others + json.loads(FILES["tidepool.json"]))).records == read(FILES["tidepool.json"]).records


def test_json_with_nan_for_a_missing_number_is_read():
    assert (
        read(FILES["tidepool.json"].replace('"expectedNormal": 5', '"extended": NaN')).records.insulin[1].amount == 4.25
    )


def test_fhir_as_one_resource_a_line():
    lines = (json.dumps(entry["resource"]) for entry in json.loads(FILES["fhir.json"])["entry"])
    assert read("\n".join(lines)).records == read(FILES["fhir.json"]).records


def test_nightscout_files_in_one_zip_share_their_profile():
    documents = json.loads(FILES["nightscout.json"])
    parts = {"a.json": documents[5:8], "b.json": {"status": 200, "result": documents[:5]}, "c.json": documents[8]}

    assert read(zipped({name: json.dumps(part) for name, part in parts.items()})).records == (
        read(FILES["nightscout.json"]).records
    )
    assert "no profile" in read(json.dumps(parts["a.json"])).rejected["insulin"][0].reason


def test_ohio_dates_are_day_first_and_calculator_carbs_serve_only_without_meals():
    parsed = read(re.sub("<meal>.*</meal>", "", FILES["ohio_t1dm.xml"]), date_order="mdy")

    assert parsed.records.readings[0].time_s == 1709535600
    assert told(parsed)[-1] == "08:05 carbs 45"
