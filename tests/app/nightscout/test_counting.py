"""What treatments add up to is the same by upload, by `follow` and from a file, in whatever order they come."""

import json
import random
from itertools import permutations

import pytest

from glucose.clock import iso_utc
from tests.app.conftest import sqlite_only
from tests.app.helpers import DAY, HOUR, counts, listed, ok, post
from tests.app.nightscout.support import MINUTE, Uploader, bolus, meal, profile, stamp, this_minute, treatment
from tests.app.servers import run_sql

NOW_S = this_minute()
START_S = NOW_S - HOUR
PRIMED = json.dumps([{"insulin": "Novorapid", "units": 2.0}])
WIZARD = treatment(START_S - 1, "Bolus Wizard", carbs=45)
MEAL_BOLUS = treatment(START_S + 1, "Meal Bolus", insulin=4, carbs=45)
SPREAD = treatment(START_S, "Meal Bolus", carbs=10, duration=60)

# Each case's treatments, and the insulin and carbs that they leave, in seconds from the start.
CASES = {
    "spread carbs": (
        [treatment(START_S, "Meal Bolus", carbs=60, duration=360)],
        [],
        list(zip(range(0, 6 * HOUR, 900), [3, 2] * 12, strict=True)),
    ),
    "spread in milliseconds": ([meal(START_S, 7.5, duration=1_800_000)], [], [(0, 4), (900, 3.5)]),
    "a combo's duration is not its meal's": (
        [treatment(START_S, "Combo Bolus", carbs=60, insulin=2, relative=1, duration=120)],
        [(0, "bolus", 2), (0, "bolus", 2, 120)],
        [(0, 60)],
    ),
    "a combo that states its split and no rate": (
        [treatment(START_S, "Combo Bolus", enteredinsulin="5", splitExt="60", insulin=2, duration=90)],
        [(0, "bolus", 2), (0, "bolus", 3, 90)],
        [],
    ),
    "a bolus and a meal of one time and type": (
        [treatment(START_S, "Meal Bolus", insulin=3), treatment(START_S, "Meal Bolus", carbs=30)],
        [(0, "bolus", 3)],
        [(0, 30)],
    ),
    "equal spreads that overlap": (
        [meal(START_S + at_s, 10, duration=30) for at_s in (0, 900)],
        [],
        [(0, 5), (900, 5), (900, 5), (1800, 5)],
    ),
    "taken back": ([meal(START_S, 60), meal(START_S + 300, -60)], [], []),
    "taken from the newest first": (
        [meal(START_S, 40), meal(START_S + 600, 15), meal(START_S + 900, -25), meal(START_S + 1200, 10)],
        [],
        [(0, 30), (1200, 10)],
    ),
    "more taken than is on board": (
        [meal(START_S - 5 * HOUR, 50), meal(START_S, 20), meal(START_S + 60, -60)],
        [],
        [(-5 * HOUR, 50)],
    ),
    "a spread taken back": ([SPREAD, meal(START_S + 300, -7)], [], [(1800, 1), (2700, 2)]),
    "twins taken back": ([*2 * [meal(START_S, 60)], *2 * [meal(START_S + 300, -20)]], [], [(0, 40)]),
    "a moved meal": (
        [bolus(START_S, 5, uuid="u"), meal(START_S - 1200, 50, uuid="u")],
        [(0, "bolus", 5)],
        [(-1200, 50)],
    ),
    "pen priming": (
        [bolus(START_S, 0, insulinInjections=PRIMED), treatment(START_S + 60, "<none>", insulinInjections=PRIMED)],
        [],
        [],
    ),
    "Trio's suspension": (
        [treatment(START_S, "Note", notes="PumpSuspend"), treatment(START_S + 600, "Note", notes="PumpResume")],
        [(0, "basal", 0), (600, "basal", 0.8)],
        [],
    ),
    "a rate for 42 seconds, and one edited on the site": (
        [
            treatment(START_S, "Temp Basal", rate=1.2, duration=0, durationInMilliseconds=42_000),
            treatment(START_S + 60, "Temp Basal", rate=2, duration=10, durationInMilliseconds=1_800_000),
        ],
        [(0, "basal", 1.2, 0.7), (60, "basal", 2, 10)],
        [],
    ),
    "twins": ([MEAL_BOLUS, MEAL_BOLUS, bolus(START_S + 1, 4.0000001, carbs=0)], [(1, "bolus", 4)], [(1, 45)]),
    "spread twins": ([SPREAD, SPREAD], [], [(0, 3), (900, 2), (1800, 3), (2700, 2)]),
    "equal doses minutes apart": (
        [bolus(START_S, 0.65), bolus(START_S + 298, 0.65)],
        [(0, "bolus", 0.65), (298, "bolus", 0.65)],
        [],
    ),
    "the wizard and its bolus": ([WIZARD, MEAL_BOLUS], [(1, "bolus", 4)], [(-1, 45)]),
}


def with_ids(documents):
    return [{"_id": f"{number:024x}", **document} for number, document in enumerate(documents, 1)]


def held(app):
    since_start = app._replace(now_s=START_S)
    return tuple(
        [(round(minutes * MINUTE), *values) for minutes, *values in since_start.history(collection)]
        for collection in ("insulin", "carbs")
    )


def import_file(app, documents):
    return ok(app.client.post(f"{app.patient.url}/imports", content=json.dumps(documents)))


def undo(app, imported):
    return ok(app.client.delete(f"{app.patient.url}/imports/{imported['id']}"))


def codes(reply):
    return [warning["code"] for warning in reply.get("warnings", [])]


@pytest.mark.parametrize("case", CASES)
def test_each_case_by_upload_and_from_a_file(case, server):
    documents, *expected = CASES[case]
    documents, schedule = with_ids(documents), profile(START_S - DAY, ("00:00", 0.8))
    together, one_by_one, from_file = (Uploader.new(server.client) for _ in range(3))
    for app in (together, one_by_one):
        app.post("profile", schedule)

    assert [one for one in together.post("treatments", documents) if "rejected" in one] == []
    for document in reversed(documents):
        one_by_one.post("treatments", document)
    import_file(from_file, [schedule, *documents])

    assert held(together) == held(one_by_one) == held(from_file) == tuple(expected)
    import_file(together, [schedule, *documents])
    from_file.post("treatments", documents)
    assert held(together) == held(from_file) == tuple(expected)


@pytest.mark.parametrize("case", CASES)
def test_each_case_by_follow(case, site, follow, live_app):
    documents, *expected = CASES[case]
    site.add("profile", profile(START_S - DAY, ("00:00", 0.8)))
    site.add("treatments", *documents)

    assert (follow("--once"), held(live_app)) == (0, tuple(expected))


@sqlite_only
@pytest.mark.parametrize("routes", ["uu", "uf", "fu", "ff"])
def test_twins_meet_across_routes_and_either_can_go(client, routes):
    for first, second in permutations(with_ids([WIZARD | {"insulin": 4}, MEAL_BOLUS])):
        for gone in (0, 1):
            app = Uploader.new(client)
            sent = zip(routes, (first, second), strict=True)
            replies = [app.post("treatments", one)[0] if by == "u" else import_file(app, [one]) for by, one in sent]
            assert ["merged_twins" in codes(reply) for reply in replies] == [False, True]
            assert [[row[-1] for row in rows] for rows in held(app)] == [[4], [45]]

            for place, left in ((gone, [[4], [45]]), (1 - gone, [[], []])):
                if routes[place] == "u":
                    assert app.delete(f"treatments/{replies[place]['_id']}") == 1
                else:
                    undo(app, replies[place])
                assert [[row[-1] for row in rows] for rows in held(app)] == left
            assert app.get("treatments") == []


def test_the_reply_names_what_was_merged_and_a_files_twin_can_be_deleted_by_its_id(app):
    twins = with_ids(2 * [bolus(START_S, 4)])
    imported = import_file(app, twins)
    assert (counts(imported["insulin"]), codes(imported).count("merged_twins")) == ((1, 0, 0), 1)
    assert app.delete(f"treatments/{twins[0]['_id']}") == 1

    [reply] = app.post("treatments", bolus(START_S, 4, uuid="again"))

    assert f"4 U at {iso_utc(START_S)}" in reply["warnings"][0]["detail"]
    app.put("treatments", reply | {"insulin": 1})
    assert held(app)[0] == [(0, "bolus", 1), (0, "bolus", 4)]


def test_after_any_edits_and_deletions_the_history_is_that_of_a_file_of_what_is_left(client, app, backend):
    chance, present = random.Random(backend), {}
    for _ in range(40):
        key, time_s = f"{chance.randrange(8):024x}", START_S + chance.choice([0, 2, 900])
        if key in present and chance.random() < 0.3:
            app.delete(f"treatments/{present.pop(key)['_id']}")
            continue
        amounts = {"insulin": chance.choice([0, 2]), "carbs": chance.choice([0, 20, 20, -15])}
        present[key] = treatment(time_s, "Meal Bolus", _id=key, duration=chance.choice([0, 0, 30]), **amounts)
        app.put("treatments", present[key])

    import_file(from_file := Uploader.new(client), list(present.values()))

    assert held(app) == held(from_file) != ([], [])


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_moving_a_meal_keeps_its_bolus(app, order):
    [whole] = app.post("treatments", treatment(START_S, "Meal Bolus", insulin=5, carbs=50, uuid="u"))
    halves = [whole | {"carbs": None}, whole | {"_id": "b" * 24, "insulin": None, "created_at": stamp(START_S + 1200)}]

    for place in order:
        app.put("treatments", halves[place])
        assert len(app.history("insulin")) == 1
        assert len(app.history("carbs")) <= 1

    assert held(app) == ([(0, "bolus", 5)], [(1200, 50)])


def test_deleting_what_took_carbs_back_or_undoing_its_import_brings_them_back(app):
    _, taken = app.post("treatments", [meal(START_S, 60), meal(START_S + 300, -60)])
    assert [one["carbs"] for one in app.get("treatments")] == [-60, 60]
    app.delete(f"treatments/{taken['_id']}")
    imported = import_file(app, [meal(START_S + 300, -20)])
    assert held(app)[1] == [(0, 40)]

    undo(app, imported)

    assert held(app)[1] == [(0, 60)]


@sqlite_only
def test_a_correction_through_v1_outlasts_the_treatments_around_it(client, app):
    app.post("treatments", meal(START_S, 60, uuid="u"))
    post(client, app.patient, "carbs", {"time": iso_utc(START_S), "grams": 35, "id": "u"})

    app.post("treatments", meal(START_S + 600, 10))

    assert held(app)[1] == [(0, 35), (600, 10)]


def test_a_treatment_that_the_last_release_stored_meets_its_twin(client, app, database_url):
    [old] = app.post("treatments", MEAL_BOLUS | {"uuid": "b"})
    run_sql(database_url, "UPDATE nightscout_treatments SET stated = NULL")

    [twin] = app.post("treatments", MEAL_BOLUS | {"uuid": "a"})
    assert [one["id"] for one in listed(client, app.patient, "carbs")] == ["a"]
    app.delete(f"treatments/{twin['_id']}")

    assert (held(app), app.get("treatments")) == (([(1, "bolus", 4)], [(1, 45)]), [old])


@sqlite_only
def test_a_treatment_may_come_as_a_form(app):
    fields = {"eventType": "Meal Bolus", "insulin": "2,5", "carbs": "30", "notes": "thé & cake", "secret": "hunter2"}
    as_curl_sends = {"api-secret": app.patient.token, "content-type": "application/x-www-form-urlencoded"}

    [reply] = ok(app.send("POST", "treatments", data=fields | {"created_at": stamp(START_S)}))
    ok(app.send("POST", "treatments", as_curl_sends, content=json.dumps(meal(START_S + 60, 5))))

    assert (reply["notes"], "secret" in reply) == ("thé & cake", False)
    assert held(app) == ([(0, "bolus", 2.5)], [(0, 30), (60, 5)])


@sqlite_only
@pytest.mark.parametrize("case", [case for case in CASES if case != "a moved meal"])
def test_each_case_without_ids(client, case):
    documents, *expected = CASES[case]
    schedule = profile(START_S - DAY, ("00:00", 0.8))
    for routes in ("ffu", "uuf"):
        app = Uploader.new(client)
        app.post("profile", schedule)
        for route in routes:
            app.post("treatments", documents) if route == "u" else import_file(app, [schedule, *documents])
            assert held(app) == tuple(expected)
