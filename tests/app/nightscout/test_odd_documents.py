"""An error would make an uploader send the same batch for ever, so an odd document costs only itself."""

import json

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.app.conftest import sqlite_only
from tests.app.helpers import HOUR, NOON, ok, problem
from tests.app.nightscout.support import entry, meal, profile, stamp, treatment

ODD_VALUES = [
    *(None, True, "", " ", "x", "\x00", "\ud83d", "é" * 3000, "1,5", "-", "1e999", "25:61", "0001-01-01T00:00+14:00"),
    *("9999-12-31T23:59:59-14:00", "1969-12-31T23:59:59.5Z", "f" * 24, "[{", "²", "9" * 5000),
    *(0, -1, 1e-320, 1e308, 2**63, 10**400, float("nan"), float("inf"), NOON, NOON * 1000),
    *([], [None], [[{}]], {}, {"$date": {"$numberLong": "x"}}, {"$oid": "a" * 24}, {"$gt": 0}),
]
WELL_FORMED = [
    ("entries", entry(NOON, 120, _id="a" * 24, identifier="i", direction="Flat", utcOffset=0, isValid=True)),
    ("entries", {"type": "mbg", "mbg": 120, "units": "mg/dl", "dateString": stamp(NOON)}),
    ("profile", profile(NOON - HOUR, ("00:00", 1)) | {"_id": "b" * 24, "mills": NOON * 1000}),
    (
        "treatments",
        meal(NOON, 30, _id="c" * 24, insulin=3, preBolus=10, glucose=120, glucoseType="Finger", units="mg/dl"),
    ),
    ("treatments", meal(NOON, 9, id="i", fat=0, protein=0, eventTime=stamp(NOON), insulinInjections="[]", notes="n")),
    ("treatments", treatment(NOON, "Combo Bolus", insulin=1, relative=2, duration=60, syncIdentifier="s")),
    ("treatments", treatment(NOON - 60, "Profile Switch", profile="Default", percentage=110, duration=30, timeshift=0)),
    ("treatments", treatment(NOON, "Temp Basal", percent=50, duration=30, uuid="u")),
    ("devicestatus", {"created_at": stamp(NOON), "device": "d", "_id": "d" * 24}),
]


def post_as_python_writes(app, collection, documents):
    return ok(app.send("POST", collection, content=json.dumps(documents)))


def test_any_value_in_any_field_gets_a_reply_and_leaves_everything_readable(app):
    for collection, document in WELL_FORMED:
        sent = [*ODD_VALUES, *(document | {name: value} for name in document for value in ODD_VALUES), document]

        replies = post_as_python_writes(app, collection, sent)

        assert [len(reply["_id"]) for reply in replies] == [24] * len(sent)
        assert "rejected" not in replies[-1]
        assert app.get(f"{collection}?count=1000")
    assert app.client.get(f"{app.patient.url}/export").status_code == 200


def test_odd_documents_one_by_one_are_stored_or_set_aside(app):
    app.post("profile", profile(NOON - HOUR, ("00:00", 1)))

    @settings(max_examples=60)
    @given(st.sampled_from(WELL_FORMED), st.data())
    def check(example, data):
        collection, document = example
        changes = data.draw(st.dictionaries(st.sampled_from(list(document)), st.sampled_from(ODD_VALUES), max_size=3))

        [reply] = post_as_python_writes(app, collection, document | changes)

        if "rejected" not in reply:
            assert [one["_id"] for one in app.get(f"{collection}/{reply['_id']}")][:1] == [reply["_id"]]

    check()


@sqlite_only
def test_a_body_that_is_no_document_is_refused_by_name(app):
    bodies = {b"": "invalid_json", b"carbs=30": "invalid_json", b"[" * 10**5: "invalid_json", b"7": "invalid_request"}

    for body, code in bodies.items():
        assert problem(app.send("POST", "treatments", content=body)) == (400, code)
    assert app.post("treatments", []) == []


@sqlite_only
def test_a_bad_or_huge_part_does_not_cost_the_rest_of_a_treatment(app):
    deep = json.loads("[" * 300 + "]" * 300)

    [reply] = app.post("treatments", meal(app.now_s, "30", insulin=4000, notes="x" * 10**5, tree=deep))

    assert "4000 U" in reply["rejected"]
    assert (app.history("carbs"), app.history("insulin")) == ([(0, 30)], [])
    [served] = app.get("treatments")
    assert (served["carbs"], served.keys() & {"insulin", "notes", "tree"}) == (30, set())
