import json
import re
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glucose.clock import ZoneClock, to_datetime
from glucose.formats import ReadOptions, write_history_csv
from glucose.records import Carbs, Insulin, InsulinKind, OutOfRange, Reading, Records, Source
from tests.glucose.formats.invariants import check_reading
from tests.glucose.formats.resaving import BYTE_CHANGES, rows_of
from tests.glucose.formats.support import BERLIN, FILES, NOW_S, read

ZONES = st.sampled_from(["UTC", "Europe/Amsterdam", "America/St_Johns", "Australia/Lord_Howe"]).map(ZoneInfo)
TIMES = st.integers(-2_000_000_000, NOW_S) | st.integers(1729990800, 1729990802)
IDS = st.none() | st.text(st.sampled_from("=+-@'\";,% 1e/Aü"), min_size=1, max_size=8) | st.just("NA")
READINGS = st.one_of(
    st.builds(
        Reading,
        TIMES,
        st.integers(1000 * least_mg_dl, 1000 * most_mg_dl).map(lambda value: value / 1000),
        st.sampled_from(Source),
        st.just(mark),
    )
    for mark, least_mg_dl, most_mg_dl in [(None, 20, 600), (OutOfRange.LOW, 20, 70), (OutOfRange.HIGH, 180, 600)]
)
DOSES = st.builds(Insulin, TIMES, st.sampled_from(InsulinKind), st.floats(0, 35), st.none() | st.floats(0, 10_080), IDS)
RECORDS = st.builds(
    Records,
    st.lists(READINGS, max_size=6, unique_by=lambda reading: (reading.time_s, reading.source)),
    st.lists(DOSES, max_size=6, unique_by=lambda dose: dose.sender_id or dose[:3]),
    st.lists(st.builds(Carbs, TIMES, st.floats(0, 500), IDS), max_size=6, unique_by=lambda m: m.sender_id or m[:2]),
)
ODD_VALUES = [
    *("", "0", "-1", "1e999", "nan", "9" * 400, '"', "\0", "Low", "<", "²", "1,234", "[]", "null", "{}", "true"),
    *("0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59", "2024-10-27 02:30", "31/02/2024 25:61", "99999999999999"),
]


@given(RECORDS, ZONES)
def test_the_history_csv_loses_nothing(records, zone):
    parsed = read("".join(write_history_csv(records, ZoneClock(zone))), timezone=None)

    for kind, written in vars(records).items():
        assert set(getattr(parsed.records, kind)) == set(written)
        assert all(parsed.clock.offset_s(time_s) == ZoneClock(zone).offset_s(time_s) for time_s, *_ in written)


@given(IDS)
def test_an_id_stays_text_in_a_spreadsheet_whichever_separator_it_uses(sender_id):
    text = "".join(write_history_csv(Records(carbs=[Carbs(0, 1, sender_id)]), ZoneClock()))

    assert re.match(r"$|['A-Za-z]", rows_of(text)[1][-1])
    assert ";" not in text


def vendor_row(name, moment, value):
    return {
        "dexcom_clarity.csv": f"1,{moment:%Y-%m-%dT%H:%M:%S},EGV,,,,G6,{value}",
        "libreview.csv": f"Libre,S1,{moment:%m-%d-%Y %I:%M %p},0,{value}",
        "carelink.csv": f"1,{moment:%Y/%m/%d,%H:%M:%S}{',' * 16}{value}",
        "tandem_source.csv": f"Pump,1,EGV,{moment:%Y-%m-%dT%H:%M:%S},{value}",
        "glooko_cgm.csv": f"{moment:%m/%d/%Y %H:%M},{value},S1",
        "table.csv": f"{moment:%Y-%m-%d,%H:%M},{value}",
    }[name]


@pytest.mark.parametrize(
    ("name", "header_lines"),
    [
        *(("dexcom_clarity.csv", 5), ("libreview.csv", 2), ("carelink.csv", 6)),
        *(("tandem_source.csv", 6), ("glooko_cgm.csv", 2), ("table.csv", 1)),
    ],
)
@settings(max_examples=25)
@given(
    change_s=st.sampled_from([1729990800, 1711846800]),
    series=st.lists(st.tuples(st.integers(1, 15), st.integers(40, 400)), min_size=8, max_size=40),
    direction=st.sampled_from([1, -1]),
    save=st.sampled_from(list(BYTE_CHANGES.values())),
)
def test_any_series_across_a_clock_change_is_read_back(name, header_lines, change_s, series, direction, save):
    time_s, truth = change_s - sum(minutes for minutes, _ in series[: len(series) // 2]) * 60, []
    for minutes, value in series:
        time_s += minutes * 60
        truth.append((time_s, value))
    header = FILES[name].replace("mmol/L", "mg/dL").replace("mmol/l", "mg/dl").splitlines()[:header_lines]
    lines = [vendor_row(name, to_datetime(time_s).astimezone(BERLIN), value) for time_s, value in truth[::direction]]

    assert [reading[:2] for reading in read(save("\n".join(header + lines))).records.readings] == truth


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=40)
@given(
    edits=st.lists(st.tuples(st.integers(0, 10_000), st.sampled_from(ODD_VALUES)), max_size=4), zone=st.none() | ZONES
)
def test_a_file_with_odd_values_is_read_soundly_or_refused_cleanly(name, edits, zone):
    pieces = re.split(r'([,"\n])', FILES[name])
    for at, value in edits:
        pieces[at * 2 % (len(pieces) + 1)] = value
    check_reading("".join(pieces).encode(), ReadOptions(zone))


@pytest.mark.parametrize("name", [name for name in FILES if name.endswith(".json")])
@settings(max_examples=80)
@given(data=st.data())
def test_json_with_a_value_of_any_type_is_read_soundly_or_refused_cleanly(name, data):
    node = root = json.loads(FILES[name])
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not isinstance(node[key], dict | list) or data.draw(st.integers(0, 5)) == 5:
            break
        node = node[key]
    node[key] = data.draw(st.sampled_from([*ODD_VALUES, None, True, [], [[]], {}, -1, 0, 1e308, 10**30, "\ud800"]))
    check_reading(json.dumps(root).encode())
