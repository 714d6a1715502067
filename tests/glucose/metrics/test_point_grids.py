import csv

import pytest

from glucose.metrics.point_grids import clarke_zones, dts_risk, dts_zones, parkes_zones
from glucose.metrics.zones import Zone
from tests.shared_material import SHARED, needs_shared


@needs_shared
@pytest.mark.parametrize(("grid", "column"), [(clarke_zones, "clarke_zone"), (parkes_zones, "parkes_zone")])
def test_grids_agree_with_every_reference_case(grid, column):
    with (SHARED / "clinical/clarke_parkes_cases.csv").open() as file:
        rows = list(csv.DictReader(file))
    found = grid([float(row["reference"]) for row in rows], [float(row["predicted"]) for row in rows])
    assert len(rows) == 5983
    assert [Zone(zone).name for zone in found] == [row[column] for row in rows]


@pytest.mark.parametrize(
    ("zone", "points"),
    [
        ("A", [(100, 120), (100, 80), (70, 84)]),
        ("B", [(70, 100), (240, 100), (250, 180), (100, 210), (155, 35)]),
        ("C", [(300, 420)]),
        ("D", [(50, 70)]),
        ("E", [(250, 70), (180, 69)]),
    ],
)
def test_clarke_ties(zone, points):
    assert [clarke_zones(x, y) for x, y in points] == [Zone[zone]] * len(points)


@pytest.mark.parametrize(
    ("zone", "points"),
    [
        ("A", [(140, 170), (170, 145), (85, 110), (50, 10), (583, 480)]),
        ("B", [(140, 171), (170, 144), (492.75, 393.96), (51, 10), (120, 10), (70, 110), (583, 479)]),
        ("C", [(500, 140), (250, 10), (550, 150), (80, 215)]),
        ("D", [(251, 10), (550, 149), (35, 155)]),
        ("E", [(35, 156), (51, 600)]),
    ],
)
def test_parkes_ties_and_endless_last_segments(zone, points):
    assert [parkes_zones(x, y) for x, y in points] == [Zone[zone]] * len(points)


@pytest.mark.parametrize(
    ("zone", "above", "below"),
    [
        (Zone.A, [(0, 60), (50, 60), (500, 600)], [(62.5, 0), (62.5, 50), (600, 480)]),
        (Zone.B, [(0, 86.5), (50, 86.5), (347, 600)], [(97.5, 0), (97.5, 50), (600, 307)]),
        (Zone.C, [(0, 124), (50, 124), (241, 600)], [(153, 0), (153, 50), (600, 197)]),
        (Zone.D, [(0, 179), (50, 179), (167, 600)], [(238, 0), (238, 50), (600, 126)]),
    ],
)
def test_the_dts_formula_meets_each_vertex_of_the_drawn_grid(zone, above, below):
    for x, y in above:
        assert dts_zones([x + 1.2, x - 1.2], [y - 1.2, y + 1.2]).tolist() == [zone, zone + 1]
    for x, y in below:
        assert dts_zones([x - 1.2, x + 1.2], [y + 1.2, y - 1.2]).tolist() == [zone, zone + 1]


def test_the_dts_risk_has_the_sign_of_the_error_and_is_none_under_50():
    assert dts_risk([100, 200, 20], [200, 100, 49]) == pytest.approx([1.906, -1.560, 0], abs=0.001)
