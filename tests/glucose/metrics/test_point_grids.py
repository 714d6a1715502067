import csv

import pytest

from glucose.metrics.point_grids import clarke_zones, parkes_zones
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
