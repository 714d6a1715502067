import csv
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glucose.metrics.cg_ega import Label, Region, allowances, labels, point_zones, rate_zones, regions
from glucose.metrics.zones import Zone
from tests.shared_material import SHARED, needs_shared

RATE_ZONE_NAMES = ["A", "B", "uC", "lC", "uD", "lD", "uE", "lE"]


@pytest.fixture(scope="module")
def cases():
    with (SHARED / "clinical/cg_ega_cases.csv").open() as file:
        rows = list(csv.DictReader(file))
    columns = ("reference", "predicted", "reference_rate", "predicted_rate")
    return rows, [np.array([float(row[name]) for row in rows]) for name in columns]


@needs_shared
def test_debois_agrees_with_every_reference_case(cases):
    rows, (x, y, s, t) = cases
    found = zip(regions(x), point_zones(x, y, s, "debois"), rate_zones(s, t), labels(x, y, s, t, "debois"), strict=True)
    assert len(rows) == 6000
    assert [(Region(g).name.lower(), Zone(p).name, RATE_ZONE_NAMES[r], Label(v).name) for g, p, r, v in found] == [
        (row["region"], row["p_zone"], row["r_zone"], row["label"]) for row in rows
    ]


@needs_shared
def test_kovatchev_departs_from_the_reference_cases_by_the_specified_counts(cases):
    _, (x, y, s, t) = cases
    lenient, strict = labels(x, y, s, t, "debois"), labels(x, y, s, t)
    changed = lenient != strict
    assert Counter(zip(lenient[changed], strict[changed], strict=True)) == {
        (Label.AP, Label.EP): 130,
        (Label.BE, Label.EP): 121,
    }
    assert np.sum(point_zones(x, y, s, "debois") != point_zones(x, y, s)) == 448


@pytest.mark.parametrize(
    ("x", "y", "s", "t", "region", "rate_zone", "debois", "kovatchev"),
    [
        (100, 110, 0, 0.5, "EU", "A", "A AP", "A AP"),
        (60, 85, -2.5, -2.5, "HYPO", "A", "A AP", "A AP"),
        (60, 85, 2.5, 2.5, "HYPO", "A", "A AP", "D EP"),
        (150, 270, 0, 0, "EU", "A", "B AP", "C EP"),
        (250, 250, 3, 0, "HYPER", "lD", "A BE", "A EP"),
        (60, 60, -3, 0, "HYPO", "uD", "A EP", "A EP"),
        (120, 120, -4, -1, "EU", "B", "A AP", "A AP"),
    ],
)
def test_worked_examples(x, y, s, t, region, rate_zone, debois, kovatchev):
    assert regions(x) == Region[region]
    assert RATE_ZONE_NAMES[rate_zones(s, t)] == rate_zone
    for profile, expected in (("debois", debois), ("kovatchev", kovatchev)):
        zone, label = int(point_zones(x, y, s, profile)), int(labels(x, y, s, t, profile))
        assert f"{Zone(zone).name} {Label(label).name}" == expected


@pytest.mark.parametrize(
    ("s", "debois", "kovatchev"),
    [
        (-2.2, (20, 20), (20, 0)),
        (-2, (20, 20), (10, 0)),
        (-1.5, (10, 10), (10, 0)),
        (-1, (10, 10), (0, 0)),
        (0.8, (0, 0), (0, 0)),
        (1, (10, 10), (0, 0)),
        (1.5, (10, 10), (0, 10)),
        (2, (20, 20), (0, 10)),
        (2.2, (20, 20), (0, 20)),
    ],
)
def test_allowances_at_and_between_their_ties(s, debois, kovatchev):
    assert (allowances(s, "debois"), allowances(s, "kovatchev")) == (debois, kovatchev)


def test_regions_include_their_upper_limits():
    assert list(regions([70, 70.1, 180, 180.1])) == [Region.HYPO, Region.EU, Region.EU, Region.HYPER]


@pytest.mark.parametrize(
    ("x", "y", "beyond", "profile", "zones"),
    [
        (115, 138, 139, "kovatchev", "AB"),
        (115, 92, 91, "kovatchev", "AB"),
        (50, 70, 71, "kovatchev", "AD"),
        (70, 180, 181, "kovatchev", "DE"),
        (170, 283, 284, "kovatchev", "BC"),
        (87, 202, 203, "debois", "BC"),
        (175, 63, 62, "kovatchev", "BC"),
        (200, 70, 69, "kovatchev", "BE"),
        (241, 180, 179, "kovatchev", "BD"),
        (240, 180, 179, "kovatchev", "BB"),
    ],
)
def test_a_point_on_a_boundary_takes_the_milder_zone(x, y, beyond, profile, zones):
    assert "".join(Zone(zone).name for zone in point_zones(x, [y, beyond], 0, profile)) == zones


@pytest.mark.parametrize(
    ("s", "t", "zone"),
    [
        (0, 1, "A"),
        (3, 6, "A"),
        (-5, -2.5, "A"),
        (0, 2, "B"),
        (-0.2, -2.2, "B"),
        (0.7, 0.1 * 27, "B"),
        (4, 1, "B"),
        (-4, -1, "B"),
        (-1, 1.5, "uC"),
        (1, -1.5, "lC"),
        (-1.5, 1, "uD"),
        (1.5, -1, "lD"),
        (-9, 9, "uE"),
        (9, -9, "lE"),
    ],
)
def test_rate_zones_at_ties_and_beyond_the_chart(s, t, zone):
    assert RATE_ZONE_NAMES[rate_zones(s, t)] == zone


@given(st.integers(20, 600), st.integers(20, 600), st.integers(-30, 30), st.integers(-30, 30))
def test_kovatchev_is_never_kinder_than_debois(x, y, s, t):
    assert labels(x, y, s / 5, t / 5) >= labels(x, y, s / 5, t / 5, "debois")


def test_shapes_broadcast():
    found = labels([[60], [120]], [60, 120, 300], 0, [[0], [0]])
    assert found.dtype == np.int8
    assert found.tolist() == [[Label.AP, Label.EP, Label.EP], [Label.AP, Label.AP, Label.EP]]


def test_an_unknown_profile_is_refused_by_name():
    with pytest.raises(ValueError, match="clarke"):
        labels(100, 100, 0, 0, "clarke")
