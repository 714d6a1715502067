"""One dose under several ids, within a Nightscout file."""

import json
from itertools import permutations

import pytest

from tests.glucose.formats.support import read, told


def treatment(key, clock="08:00:00", event="Meal Bolus", **amounts):
    return {"_id": key, "eventType": event, "created_at": f"2024-03-14T{clock}+01:00", **amounts}


@pytest.mark.parametrize(
    ("treatments", "records"),
    [
        ([treatment("a", insulin=4, carbs=45), treatment("b", insulin=4.0000001, carbs="45")], "bolus 4, carbs 45"),
        ([treatment("a", insulin=4, carbs=45), treatment("b", event="SMB", insulin=4, carbs=0)], "bolus 4, carbs 45"),
        (
            [
                treatment("a", "07:59:59", "Bolus Wizard", carbs=45),
                treatment("b", "08:00:01", insulin=4, carbs=45),
                treatment("c", "08:00:01", insulin=4, carbs=45),
            ],
            "bolus 4, carbs 45",
        ),
        (
            [treatment("a", event="<none>", carbs=45), treatment("b", "08:00:02", insulin=4, carbs=45)],
            "bolus 4, carbs 45",
        ),
        ([treatment(key, event="Temp Basal", absolute=1, duration=30) for key in "ab"], "basal 1 for 30"),
    ],
)
def test_twins_count_once_in_any_order_and_the_reply_says_so(treatments, records):
    results = [read(json.dumps(order)) for order in permutations(treatments)]

    assert ", ".join(line[6:] for line in told(results[0])) == records
    assert all(result.records == results[0].records for result in results)
    assert "2024-03-14T0" in dict(results[0].warnings)["merged_twins"]


@pytest.mark.parametrize(
    "treatments",
    [
        [treatment("a", insulin=0.65), treatment("b", "08:04:58", insulin=0.65)],
        [treatment("a", insulin=0.65), treatment("b", "08:00:05", insulin=0.65)],
        [treatment("a", carbs=15), treatment("b", "08:00:05", carbs=15)],
        [treatment("a", insulin=2), treatment("b", insulin=2, duration=120)],
        [treatment("a", insulin=10), treatment("b", insulin=10, notes="Long-Acting")],
        [treatment("a", event="Combo Bolus", insulin=2, relative=12, duration=10)],
        [treatment("a", insulin=4), treatment("b", insulin=4), treatment("a", insulin=5)],
    ],
)
def test_what_only_looks_alike_counts_twice(treatments):
    parsed = read(json.dumps(treatments))
    assert (len(told(parsed)), "merged_twins" in dict(parsed.warnings)) == (2, False)
