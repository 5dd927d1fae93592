import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from xscav.frame import clipping


def star(random, centre, size, points):
    angles = (np.arange(points) + random.random(points)) * 2 * np.pi / points
    return centre + size * random.uniform(0.3, 1, (points, 1)) * np.c_[np.cos(angles), np.sin(angles)]


@given(st.integers(0, 999))
def test_a_region_with_bays_holes_and_islands_is_cut_as_shapely_cuts_it(seed):
    random, centre = np.random.default_rng(seed), np.array([20, 55])
    region = shapely.Polygon(star(random, centre, 3, 30), [star(random, centre, 0.5, 7)])
    region = shapely.MultiPolygon([region, shapely.Polygon(star(random, centre + 4, 1, 5)[::-1])])
    corners = np.stack([star(random, each, 2, 4) for each in centre + random.uniform(-6, 6, (60, 2))])
    cells, way = shapely.polygons(corners), clipping.convex_way(corners)
    convex = np.isclose(shapely.area(cells), shapely.area(shapely.convex_hull(cells)), rtol=1e-12) & shapely.is_valid(
        cells
    )
    np.testing.assert_array_equal(way != 0, convex)
    np.testing.assert_array_equal(clipping.convex_way(corners[:, ::-1]), -way)
    expected = clipping.areas(shapely.intersection(cells[way > 0], region))
    np.testing.assert_allclose(clipping.areas_within(region, corners[way > 0]), expected, atol=1e-15)


@pytest.mark.parametrize(("west", "width"), [(-5, 1), (0, 1), (0.25, 0.75), (1, 0), (7, 0)])
def test_a_box_in_a_box_has_the_area_of_a_zone(west, width):
    cell = np.array([[[0.0, 40], [1, 40], [1, 60], [1, 60], [0, 60]]])
    expected = np.radians(width) * (np.sin(np.radians(60)) - np.sin(np.radians(50)))
    assert clipping.areas_within(shapely.box(west, 50, 9, 70), cell) == pytest.approx([expected], abs=1e-16)
