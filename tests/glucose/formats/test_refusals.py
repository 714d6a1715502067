import argparse
import gzip
import io
import tracemalloc
import zipfile

import pytest

from glucose.formats import FormatError, ReadOptions, TooLargeError, read_file
from glucose.formats.arguments import add_read_arguments, read_options, read_path
from glucose.units import Unit
from tests.glucose.formats.resaving import as_workbook
from tests.glucose.formats.support import BERLIN, FILES, codes, read, zipped

CLEAN = FILES["history_csv.csv"]


def readings_at(*times):
    return "time,glucose_mg_dl\n" + "".join(f"{time},110\n" for time in times)


REFUSALS = {
    "day or month first": (readings_at("04/03/2024 08:00"), "ambiguous_date", "--date-order"),
    "both orders": (readings_at("14/03/2024 08:00", "03/15/2024 08:00"), "ambiguous_date", "--date-order"),
    "short year first": (readings_at("24-03-14 08:00", "24-03-15 08:00"), "ambiguous_date", "four-digit"),
    "half converted": (readings_at("2024-12-03 08:00", "13/03/2024 08:00"), "swapped_dates", "original file"),
    "no time of day": (readings_at("2024-03-14", "2024-03-15"), "unreadable_time", "row 2"),
    "rounded epoch": (readings_at("1.7104E+12"), "unreadable_time", "rounded"),
    "no unit": ("time,glucose\n2024-03-14 08:00,110", "unit_required", "--unit"),
    "empty": (b"", "unknown_format", "an empty file"),
    "pdf": (b"%PDF-1.7", "unknown_format", "PDF"),
    "parquet": (b"PAR1\ntime,glucose", "unknown_format", "glucast.read"),
    "old workbook": (b"\xd0\xcf\x11\xe0\xa1", "unknown_format", "save it as xlsx"),
    "other json": ('[{"a": 1}]', "unknown_format", "JSON"),
    "another unit": ("time,Glucose (mg/L)\n2024-03-14 08:00,1100", "unknown_unit", "--columns"),
    "year first by its label": ("time (YY-MM-DD),glucose_mg_dl\n24-03-14 08:00,110", "ambiguous_date", "four-digit"),
    "days from enrolment": (
        "PtID|DeviceDtTmDaysFromEnroll|DeviceTm|GlucoseValue\n1|3|08:00:00|110",
        "unreadable_time",
        "no dates",
    ),
    "cut json": (FILES["tidepool.json"][:300], "damaged_file", "cut short"),
    "cut xml": (FILES["ohio_t1dm.xml"][:300], "damaged_file", "cut short"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-12], "damaged_file", "cut short"),
    "cut zip": (zipped({"a.csv": CLEAN})[:-12], "damaged_file", "cut short"),
    "damaged workbook": (zipped({"xl/workbook.xml": "?"}), "damaged_file", "workbook"),
    "xml entities": ('<!DOCTYPE p [<!ENTITY a "aaaa">]><patient>&a;</patient>', "damaged_file", "entities"),
    "deep archives": (zipped({"a": zipped({"b": zipped({"c": zipped({})})})}), "unsupported_archive", "nested"),
    "two subjects": (
        "subject,time,glucose_mg_dl\na,2024-03-14 08:00,110\nb,2024-03-14 08:05,120",
        "several_people",
        "split it",
    ),
    "two fhir patients": (FILES["fhir.json"].replace("Patient/p", "Patient/q", 1), "several_people", "split it"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_refusal_names_its_cause_and_the_way_out(case):
    data, code, words = REFUSALS[case]
    with pytest.raises(FormatError, match=words) as refusal:
        read(data)
    assert refusal.value.code == code


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, lambda data: zipped({"a": data}), lambda data: zipped({"xl/workbook.xml": data})]
)
def test_what_expands_past_the_limit_is_refused_without_being_expanded(pack):
    packed = pack(b"0" * 20_000_000)
    tracemalloc.start()
    with pytest.raises(TooLargeError):
        read_file(packed, max_bytes=500_000)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    assert peak_bytes < 3_000_000


def test_a_sheet_that_declares_entities_is_refused():
    with zipfile.ZipFile(io.BytesIO(as_workbook(CLEAN))) as workbook:
        parts = {name: workbook.read(name) for name in workbook.namelist()}
    sheet = "xl/worksheets/sheet2.xml"
    assert read(zipped(parts)).records.readings
    with pytest.raises(FormatError, match="workbook is damaged"):
        read(zipped({**parts, sheet: b'<!DOCTYPE w [<!ENTITY a "aaaa">]>' + parts[sheet]}))


def test_the_limit_covers_all_members_together():
    member = gzip.compress(b"0" * 400_000)
    with pytest.raises(TooLargeError):
        read_file(zipped({"a.gz": member, "b.gz": member}), max_bytes=500_000)


def test_an_archive_says_what_it_merged_and_what_it_left():
    parsed = read(zipped({"a.csv": CLEAN, "b.xlsx": as_workbook(FILES["table.csv"]), "Testname.pdf": b"%PDF"}))
    assert {"several_files", "unread_files"} <= codes(parsed)


def test_commands_share_their_flags_and_name_the_file_in_errors(tmp_path):
    parser = argparse.ArgumentParser()
    add_read_arguments(parser)
    options = read_options(
        parser.parse_args(["--timezone", "europe/berlin", "--unit", "mmol/l", "--date-order", "DMY"])
    )
    (tmp_path / "good.csv").write_text(CLEAN)
    (tmp_path / "bad.csv").write_text("?")

    assert options == ReadOptions(BERLIN, Unit.MMOL_L, "dmy")
    assert read_path(tmp_path / "good.csv", options).format == "history_csv"
    for name in ("bad.csv", "absent.csv"):
        with pytest.raises(FormatError, match=name):
            read_path(tmp_path / name, options)
