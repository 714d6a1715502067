import pytest

from tests.app.conftest import sqlite_only
from tests.app.helpers import DAY, HOUR, problem
from tests.app.nightscout.support import bolus, entries, entry, meal, stamp, treatment

UNSUPPORTED = (
    "find[sgv][$regex]=1",
    "find[$where]=true",
    "find[unknownField]=1",
    "find[unknownField][$exists]=false",
    "find[date][$gte]=yesterday",
    "find[date][$gte]=",
    "find[date][$gte]=nan",
    "find[created_at][$lte]=14/03/2026",
    "find[eventType]=/(a%2B)%2Bb/i",
    "find[notes]=//",
    "find[notes][$regex]=a|",
    "find[notes][$regex]=a&find[notes][$options]=x",
    "find[notes][$options]=i",
    "find[eventType][$nin][]=/bolus/i",
    "find[notes][$gt]=a",
    "find[carbs][$exists]=perhaps",
    "find[carbs][$not][$gt]=1",
    "find[$nor][0][carbs]=1",
    "find[$or][0][carbs]=30&find[$or][1][mystery]=1",
    "find[$or]=1",
    "find[boluscalc.carbs]=1",
    "find=all",
    "find[]=1",
    "find[date=1",
    "find[sgv][$gt]=0&sort[date]=1",
    "find[sgv][$gt]=0&count=-1",
    "find[sgv][$gt]=0&count=all",
)


@sqlite_only
def test_what_is_not_understood_is_refused_and_deletes_nothing(app):
    app.post("entries", entries(app.now_s, 3))
    app.post("treatments", [meal(app.now_s, 30), bolus(app.now_s, 3)])
    before = app.get("entries"), app.get("treatments")

    for collection in ("entries", "treatments"):
        for method, query in [
            *((method, query) for method in ("GET", "DELETE") for query in UNSUPPORTED),
            *(("DELETE", query) for query in ("", "count=1", "id=5", "Find[carbs]=1", "find[type]=sgv&dry_run=1")),
        ]:
            assert problem(app.send(method, f"{collection}?{query}")) == (400, "unsupported_filter"), (method, query)
        assert problem(app.send("DELETE", f"{collection}/*")) == (400, "unsupported_filter")
        for nothing in ("/null", "/%00", "/" + "f" * 24, "/" + "0" * 24, "?find[uuid]=", "?find[date][$gt]=1e300"):
            assert app.delete(collection + nothing) == 0

    assert (app.get("entries"), app.get("treatments")) == before


def test_a_filter_reads_and_deletes_just_what_it_names(app):
    now_s = app.now_s
    documents = {
        "a": meal(now_s - 2 * HOUR, 30, enteredBy="Loop", timestamp=stamp(now_s - 2 * HOUR)),
        "b": meal(now_s - HOUR, 12.5, enteredBy="Trio"),
        "c": bolus(now_s - HOUR, 3, enteredBy="Trio") | {"created_at": stamp(now_s - HOUR, 500)},
        "d": treatment(now_s, "Note", enteredBy="openaps://rig", timestamp=now_s * 1000),
    }
    expected_by_query = {
        f"find[created_at][$gte]={stamp(now_s - HOUR)}": "dcb",
        f"find[created_at][$gt]={stamp(now_s - HOUR)}": "dc",
        f"find[created_at][$lt]={stamp(now_s - HOUR, 500)}": "ba",
        f"find[created_at]={stamp(now_s)[:-1]}+01:00": "b",
        f"find[created_at][$gte]={stamp(now_s)}&find[created_at][$lte]={stamp(now_s - 1)}": "",
        "find[carbs][$gte]=12.6": "a",
        "find[carbs][$exists]=false": "dc",
        "find[enteredBy][$ne]=Trio": "da",
        "find[enteredBy]=Trio&find[eventType]=Carb+Correction": "b",
        "find[id][$in][]=a&find[id][$in][]=d": "da",
        "find[$or][0][insulin]=3&find[$or][1][id]=a": "ca",
        r"find[enteredBy]=/openaps:\/\//": "d",
        "find[eventType]=/bolus/i": "c",
        "find[eventType]=/bolus/": "",
        "find[eventType][$regex]=Correction": "cba",
        "find[eventType][$regex]=^correction|.*ote$&find[eventType][$options]=i": "dc",
        f"find[timestamp][$gte]={stamp(now_s - 3 * HOUR)}": "da",
        f"find[timestamp][$gte]={(now_s - HOUR) * 1000}": "d",
        "find[enteredBy]=Trio&count=1": "c",
        "find[enteredBy]=Trio&count=0": "",
    }

    def ids(path):
        return "".join(one["id"] for one in app.get(path))

    for query, expected in expected_by_query.items():
        app.post("treatments", [document | {"id": name} for name, document in documents.items()])
        assert ids(f"treatments?{query}") == expected, query
        assert app.delete(f"treatments?{query}") == len(expected), query
        assert set(ids("treatments")) == set(documents) - set(expected), query


@sqlite_only
def test_a_deletion_that_names_no_date_or_id_reaches_back_four_days(app):
    old_s = app.now_s - 5 * DAY
    app.post("entries", [entry(old_s, 100, device="a"), entry(app.now_s, 110, device="a")])
    app.post("treatments", [meal(old_s + at, 9, fat=0, protein=0, id="shared") for at in (0, HOUR)])

    assert (app.delete("entries?find[device]=a"), app.delete("treatments?find[id][$eq]=shared")) == (1, 2)
    assert [one["sgv"] for one in app.get("entries")] == [100]


def test_entries_come_newest_first_by_count_type_or_id(app):
    sent = [*entries(app.now_s - 60, 1100), {"type": "mbg", "date": app.now_s * 1000, "mbg": 99}]
    stored = app.post("entries", sent)

    assert app.get("entries") == stored[:-11:-1]
    assert app.get("entries.json?count=5000") == stored[::-1]
    assert app.get("entries/mbg.json") == stored[-1:]
    assert app.get("entries/current") == app.get("entries/sgv?count=1") == [stored[-2]]
    assert app.get(f"entries/{stored[0]['_id']}") == stored[:1]
    assert (
        app.send("GET", "entries/current.txt").text == f'"{stamp(app.now_s - 60)}"\t{sent[-2]["date"]}\t140\t"Flat"\t'
    )


@sqlite_only
@pytest.mark.parametrize(("collection", "kept_count"), [("devicestatus", 288), ("profile", 100)])
def test_only_the_newest_reports_are_kept(app, collection, kept_count):
    sent = [{"created_at": stamp(app.now_s - at), "number": at} for at in range(kept_count + 20)]
    app.post(collection, sent[30:])
    app.post(collection, sent[:30])

    assert [one["number"] for one in app.get(f"{collection}?count=1000")] == list(range(kept_count))
