"""`at`: the right cell on every grid, the same numbers as the whole grid's, and lists of sites as people save them."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from builders import HELD_FIXED, nothing_computes
from frame import runs
from real_files import ASH, WEATHER, opened

import xscav
from xscav import AssumptionWarning, InputError
from xscav.files import sites

pytestmark = HELD_FIXED


def places(north, east):
    return {f"p{n}": {"lat": a, "lon": b} for n, (a, b) in enumerate(zip(np.ravel(north), np.ravel(east), strict=True))}


def test_mcips_cells_end_where_its_header_says(shared):
    ds = opened(shared, "mcip 5")
    lambert = pyproj.Proj(proj="lcc", lat_1=33, lat_2=45, lat_0=40, lon_0=-97, R=6370000)
    column, row = np.random.default_rng(0).integers(0, [[126], [156]], (2, 200))
    column[:2], row[:2] = (0, 125), (155, 0)
    inside = np.random.default_rng(1).choice([0.02, 0.98], (2, 200))
    east, north = lambert(1644000 + 4000 * (column + inside[0]), -144000 + 4000 * (row + inside[1]), inverse=True)
    np.testing.assert_array_equal(ds.scav.at(places(north, east)).LAT, ds.LAT.values[row, column])
    east, north = lambert(1644000 - 100, 2000, inverse=True)
    with pytest.raises(InputError, match=r"Outside the domain: 'p0'.* 2 km from"):
        ds.scav.at(places(north, east))


def test_a_file_without_latitudes_is_placed_by_its_header(shared):
    whole = opened(shared, "mcip 5")
    with xr.open_dataset(whole.encoding["source"]) as raw:
        bare = raw.drop_vars(["LAT", "LON"])
        np.testing.assert_allclose(bare.scav.field("latitude"), whole.LAT, atol=1e-4)
        np.testing.assert_allclose(bare.scav.field("longitude"), whole.LON, atol=1e-4)
        with pytest.raises(InputError, match="latitude and longitude"):
            bare.isel(COL=slice(5, None)).scav.at(places(40, -75))


@pytest.mark.parametrize("name", ["wrf", "cmaq", "gfs", "gchp", "cam", "e3sm"])
@pytest.mark.filterwarnings("ignore::xscav.errors.AssumptionWarning")
def test_a_station_has_its_cells_numbers(shared, name):
    ds = opened(shared, name)
    north, east = xr.broadcast(ds.scav.field("latitude").compute(), ds.scav.field("longitude").compute())
    random = np.random.default_rng(0)
    picks = {dim: xr.DataArray(random.integers(1, size - 1, 8), dims="station") for dim, size in north.sizes.items()}
    with nothing_computes():
        at = ds.scav.at(places(north.isel(picks) + 0.003, east.isel(picks) - 360.003 * (east.max().item() > 180)))
    weather = WEATHER if name in ("gchp", "cam", "e3sm") else {}
    calls = [lambda d: d.scav.dry_vd("1 um", **weather), lambda d: d.scav.field("land_use_fraction", land_use="global")]
    calls += [lambda d: d.scav.field("cell_area")] * (name != "e3sm")
    if name == "cmaq":
        calls += [lambda d: d.scav.accumulated("ASOIL", emulate="host")[["total", "model_wet"]].to_dataarray()]
    if name == "wrf":
        calls += [lambda d: d.scav.accumulated(ASH).total]
    for call in calls:
        expected = call(ds).compute().isel(picks)
        np.testing.assert_allclose(call(at).transpose(*expected.dims), expected, rtol=2e-5)


def test_every_place_on_earth_is_in_the_cube_cell_that_geometry_gives(shared):
    """GEOS's cube is turned by 10 degrees, and its cells part each edge into equal angles."""
    ds, random = opened(shared, "gchp"), np.random.default_rng(0)
    north, east = np.degrees(np.arcsin(random.uniform(-1, 1, 3000))), random.uniform(-180, 180, 3000)
    found = ds.scav.at(places(north, east))

    def cell(north, east):
        north, east = np.radians(north), np.radians(east + 10)
        vectors = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
        half = np.arcsin(3**-0.5)
        return 12 * np.arctan(vectors / np.abs(vectors).max(axis=0) / 2**0.5) / half

    offsets = np.abs(cell(north, east) - cell(found.lats.values, found.lons.values))
    assert np.quantile(offsets.max(axis=0), 0.98) < 0.5 and np.quantile(offsets.max(axis=0), 0.999) < 0.6


def test_a_mesh_with_corners_a_moving_nest_and_a_result(shared):
    icon = opened(shared, "icon")
    found = icon.scav.at(places(np.degrees(icon.clat) + 5, np.degrees(icon.clon) - 5))
    np.testing.assert_array_equal(found.clon, icon.clon)
    nest = opened(shared, "moving nest").scav.at(places(24, -89.5))
    assert abs(nest.XLAT - 24).max() < 0.05 and abs(nest.XLONG + 89.5).max() < 0.05 and nest.sizes["Time"] == 4
    with pytest.raises(InputError, match="Outside"):
        opened(shared, "e3sm").scav.at(places(60, -156))
    vd = opened(shared, "wrf").scav.dry_vd("1 um").compute()
    assert (vd.to_dataset().scav.at(places(vd.XLAT[3, 4], vd.XLONG[3, 4])).dry_vd[:, 0] == vd[:, 3, 4]).all()


def test_a_regular_grid_holds_its_poles_and_its_date_line():
    ds = runs.globe(runs.months(2))
    found = ds.scav.at(places([90, -90, 0, 29.9, 89], [0, 180, -14.9, 15, -179]))
    assert (list(found.lat), list(found.lon)) == ([75, -75, 15, 15, 75], [0, 180, 0, 30, 180])
    one = ds.scav.at(places(10, 40))
    np.testing.assert_allclose(runs.earths(one), 0.25 / 12)


def test_stations_outlast_a_file(shared, tmp_path):
    at = opened(shared, "wrf").scav.at(places([-23.2, -23.4], [148.6, 148.9]))
    at.to_netcdf(tmp_path / "at.nc")
    expected = at.scav.budget(ASH, processes="dry").dry
    np.testing.assert_allclose(xscav.open_model(tmp_path / "at.nc").scav.budget(ASH, processes="dry").dry, expected)


def test_outside_names_the_likely_slip():
    with pytest.raises(InputError, match="swapped"):
        xscav.sample_dataset().scav.at(places(8, 54))


EXPECTED = [("Mace Head", 53.33, -9.9), ("Råö", 57.39, 11.91)]
TABLE = "name,lat,lon\nMace Head,53.33,-9.9\nRåö,57.39,11.91\n"


@pytest.mark.parametrize(
    "content",
    [
        *(TABLE.encode(each) for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")),
        TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode(),
        TABLE.replace(",", "\t").replace("-", "\u2212").encode(),
        f"sep=;\n{TABLE.replace(',', ';')}".encode(),
        f"Sites, with lat and lon,,\n,,\n{TABLE.replace('Rå', ',,' + chr(10) + 'Rå')},,\n".encode(),
        'Id, "Longitude (°E)", LAT, Station Name\n1, "9,9 W", 53°19\'48"N, Mace Head\n2,"11,91",57.39,Råö'.encode(),
    ],
)
def test_sites_however_they_were_saved(tmp_path, content):
    (tmp_path / "sites.csv").write_bytes(content)
    assert sites.read(tmp_path / "sites.csv") == [(name, pytest.approx(a), pytest.approx(b)) for name, a, b in EXPECTED]


def test_a_code_page_is_a_guess_and_says_so(tmp_path):
    (tmp_path / "sites.csv").write_bytes(TABLE.encode("cp1252"))
    with pytest.warns(AssumptionWarning, match="Windows-1252"):
        assert sites.read(tmp_path / "sites.csv") == EXPECTED


def test_sites_from_tables():
    table = pd.DataFrame(EXPECTED, columns=["Site", "Lat", "Lon"])
    points = geopandas.GeoDataFrame(table[["Site"]], geometry=geopandas.points_from_xy(table.Lon, table.Lat), crs=4326)
    for each in (table, table.set_index("Site"), table.to_dict("records"), table.to_dict("list"), points.to_crs(3035)):
        assert sites.read(each) == [(name, pytest.approx(a), pytest.approx(b)) for name, a, b in EXPECTED]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,lat,lon\na,58,39,8,25", "line 2 has more values"),
        ("name,lat,lon\na,58.4,", "line 2: the longitude is missing"),
        ("name,lat,lon\na,158,8", "swapped"),
        ("name,lat,lon\na,58 E,8", "no latitude"),
        ("name,lat,lon\na,1,2\na,3,4", "both called 'a'"),
        ("name,lat,lon (W)\na,1,2", "west are negative"),
        ("name,x,y\na,1,2", "no header with"),
        ("name,lat,lon\n", "no places"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_a_faulty_list_names_the_cause(tmp_path, content, message):
    (tmp_path / "sites.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        sites.read(tmp_path / "sites.csv")
