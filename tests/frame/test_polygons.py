"""Polygons as regions: shares against closed forms and the models' own projections."""

import json

import geopandas
import numpy as np
import pytest
import shapely
from builders import nothing_computes
from frame import runs
from real_files import ASH, WEATHER, opened
from shapely import Polygon, box

import xscav
from xscav import AssumptionWarning, InputError

GLOBE = runs.globe(runs.months(1))


def of_the_earth(west, south, east, north):
    return (east - west) / 720 * (np.sin(np.radians(north)) - np.sin(np.radians(south)))


def close(found, expected, rtol=1e-6):
    np.testing.assert_allclose(found, expected, rtol=rtol)


@pytest.mark.parametrize(
    ("polygon", "share"),
    [
        (box(3, 7, 41, 52), of_the_earth(3, 7, 41, 52)),
        (box(-180, -90, 180, 90), 1),
        (box(-180, -90, 37, 10), of_the_earth(-180, -90, 37, 10)),
        (box(170, -9, 200, 9), of_the_earth(170, -9, 200, 9)),
        (Polygon([(170, -9), (-160, -9), (-160, 9), (170, 9)]), of_the_earth(170, -9, 200, 9)),
        (box(170, -9, 180, 9) | box(-180, -9, -160, 9), of_the_earth(170, -9, 200, 9)),
        (Polygon([(east, 70) for east in range(-175, 180, 10)]), of_the_earth(0, 70, 360, 90)),
        (box(0, 0, 50, 50) - box(10, 10, 20, 20), of_the_earth(0, 0, 50, 50) - of_the_earth(10, 10, 20, 20)),
        (Polygon([(0, 0), (90, 0), (0, 90)]), 1 / (4 * np.pi)),  # the integral of sin over a quarter turn
    ],
)
def test_a_share_of_the_earth(polygon, share):
    close(runs.earths(GLOBE, regions=polygon), share)


def test_a_side_that_can_be_read_both_ways_warns():
    with pytest.warns(AssumptionWarning, match="short way"):
        close(runs.earths(GLOBE, regions=box(-170, -9, 170, 9)), of_the_earth(170, -9, 190, 9))


def test_a_polar_cap_and_a_box_on_the_date_line_in_their_own_projections():
    disc = shapely.Point(0, 0).buffer(2 * 6371e3 * np.sin(np.radians(10)), 512)
    cap = geopandas.GeoSeries([disc], crs="+proj=laea +lat_0=-90 +R=6371000")
    close(runs.earths(GLOBE, regions=cap), of_the_earth(0, 70, 360, 90), 1e-5)
    square = geopandas.GeoSeries([box(-1e6, -1e6, 1e6, 1e6)], crs="+proj=laea +lat_0=50 +lon_0=178 +R=6371000")
    close(runs.earths(GLOBE, regions=square), 4e12 / runs.EARTH, 1e-5)


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson"])
def test_cells_cut_on_mcips_own_projection(shared, tmp_path, suffix):
    ds, (x, y) = opened(shared, "mcip"), (1480000.375, 314369.5)
    shapes = [box(x + 1e4, y + 2e4, x + 3.25e4, y + 5e4), box(x + 8e4, y, x + 12e4, y + 1e4)]
    crs = "+proj=lcc +lat_1=-40 +lat_2=-15 +lat_0=-27.5 +lon_0=133.302002 +R=6370000"
    table = geopandas.GeoDataFrame({"code": [7, 9], "BASIN": ["Ærø", "edge"]}, geometry=shapes, crs=crs)
    (table.to_crs(4326) if suffix == ".geojson" else table).to_file(path := tmp_path / f"basins{suffix}")
    with pytest.warns(AssumptionWarning, match=r"only part of edge \(50%\)"), nothing_computes():
        found = ds.scav.budget(ASH, regions=str(path), processes="dry")
    cells = ds.scav.accumulated(ASH, processes="dry")
    kg = (cells.dry[0] * cells.cell_area).values
    assert list(found.region) == ["Ærø", "edge"]
    close(found.dry[0], [kg[2:5, 1:3].sum() + kg[2:5, 3].sum() / 4, kg[0, 8:].sum()], 1e-3)
    with pytest.warns(AssumptionWarning):
        assert list(ds.scav.budget(ASH, regions=f"{path}#code", processes="dry").region) == ["7", "9"]


@pytest.mark.parametrize("name", ["wrf", "gfs", "gchp", "icon", "e3sm", "cam", "moving nest"])
@pytest.mark.filterwarnings("ignore::xscav.errors.AssumptionWarning")
def test_regions_that_tile_the_domain_add_up_to_it(shared, name):
    ds, random = opened(shared, name), np.random.default_rng(0)
    north, east = (ds.scav.field(axis).values for axis in ("latitude", "longitude"))
    seeds = np.c_[(random.choice(east.ravel(), 9) + 180) % 360 - 180, random.choice(north.ravel(), 9)]
    world = box(-180, -90, 180, 90)
    parts = shapely.voronoi_polygons(shapely.multipoints(seeds + random.normal(0, 0.01, (9, 2))), extend_to=world)
    tiles = {str(n): shapely.segmentize(each & world, 90) for n, each in enumerate(parts.geoms)}
    given = WEATHER | {"processes": "dry", "land_use": "water", "averaging": "1h"}
    given |= {"cell_area": "1e4 km2"} if name == "e3sm" else {}
    ds = ds.assign_coords(time=[np.datetime64("2020-01-01")]) if name == "icon" else ds
    close(ds.scav.budget(ASH, regions=tiles, **given).dry.sum(), ds.scav.budget(ASH, **given).dry.sum())
    if name in ("gchp", "icon"):
        halves = ds.scav.budget(ASH, regions=box(-180, 20, 180, 90), units="kg m-2", **given).area
        close(halves, runs.EARTH * of_the_earth(0, 20, 360, 90), 2e-3)


def test_geojson_mappings_beside_boxes_and_files_without_a_projection(tmp_path):
    def feature(name, shape):
        return {"type": "Feature", "properties": {"name": name}, "geometry": shapely.geometry.mapping(shape)}

    features = [feature("a", box(0, 0, 9, 9)), feature("b", box(20, 0, 29, 9)), feature("a", box(40, 0, 49, 9))]
    collection, one = {"type": "FeatureCollection", "features": features}, of_the_earth(0, 0, 9, 9)
    (tmp_path / "r.json").write_text(json.dumps(collection), "utf-8-sig")
    for each in (collection, features, tmp_path / "r.json"):
        close(runs.earths(GLOBE, regions=each), [2 * one, one])
    close(runs.earths(GLOBE, regions={"all": collection, "north": {"lat": (0, 90)}}), [3 * one, 0.5])
    geopandas.GeoDataFrame(geometry=[box(0, 0, 9, 9)], crs=4326).to_file(tmp_path / "r.shp")
    (tmp_path / "r.prj").unlink()
    with pytest.warns(AssumptionWarning, match="states no projection"):
        close(runs.earths(GLOBE, regions=tmp_path / "r.shp"), one)


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        (box(4e5, 6e6, 5e5, 7e6), "projection"),
        (box(55, 5, 57, 8), r"holds no cell.*\(longitude, latitude\)"),
        (shapely.Point(8, 56), "use at"),
        ({"type": "Polygon", "coordinates": 3}, "not valid GeoJSON"),
        ("basins.shp", "no file of regions"),
    ],
)
def test_faulty_regions(regions, message):
    with pytest.raises(InputError, match=message):
        xscav.sample_dataset().scav.budget("dust", regions=regions)
