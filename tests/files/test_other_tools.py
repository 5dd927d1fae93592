"""The real cdo and GDAL open what xscav writes, and place it where the model does."""

import os
import shutil
import subprocess

import numpy as np
import pyproj
import pytest
import xarray as xr
from builders import HELD_FIXED
from real_files import ASH, WEATHER, opened

import xscav
from xscav.files import writing
from xscav.frame import mappings

pytestmark = HELD_FIXED


def tool(*command, text=None):
    if shutil.which(command[0]) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{command[0]} is not installed")
    done = subprocess.run(list(map(str, command)), input=text, capture_output=True, text=True, check=True)
    assert "skipped" not in done.stderr and "nsupported" not in done.stderr, done.stderr
    return done.stdout


def gdal_misses_by(path, variable, north, east):
    """In cells, at worst. Each cell is told by the number that GDAL reads in it."""
    with xr.open_dataset(path) as saved:
        numbered = saved.isel(dict.fromkeys(saved[variable].dims[:-2], 0)).load()
    numbered[variable] = numbered[variable].copy(data=np.arange(north.size, dtype="f4").reshape(north.shape))
    numbered.to_netcdf(copy := path.with_name("numbered.nc"))
    points = "\n".join(f"{b} {a}" for a, b in zip(north.ravel(), east.ravel(), strict=True))
    read = tool("gdallocationinfo", "-valonly", "-wgs84", f"NETCDF:{copy}:{variable}", text=points)
    np.testing.assert_array_equal(np.array(read.split(), float), np.arange(north.size))
    placing = ("gdaltransform", "-i", "-to", "SRC_METHOD=GEOTRANSFORM", "-t_srs", "EPSG:4326")
    pixels = np.loadtxt(tool(*placing, f"NETCDF:{path}:{variable}", text=points).splitlines())[:, :2]
    return np.abs(pixels % 1 - 0.5).max()


@pytest.mark.parametrize(
    ("name", "select", "layout"),
    [
        ("wrf", {}, "cf"),
        ("wrf", {"west_east": slice(3, None, 2), "south_north": slice(9, 1, -1)}, "cdo"),
        ("moving nest", {"Time": 2}, "cf"),
        ("sao paulo", {}, "cf"),
        ("gfs", {"time": 0, "grid_xt": slice(20)}, "cf"),
        ("mcip", {}, "cdo"),
        ("mcip 5", {"ROW": slice(100, 120), "COL": slice(5, 30)}, "cf"),
    ],
)
def test_gdal_places_each_cell_within_a_tenth_of_its_width(shared, tmp_path, name, select, layout):
    ds = opened(shared, name).isel(select)
    xscav.save(ds.scav.field("land_use", land_use="global"), tmp_path / "map.nc", layout=layout)
    north, east = (each.values for each in xr.broadcast(*map(ds.scav.field, ("latitude", "longitude"))))
    assert gdal_misses_by(tmp_path / "map.nc", "land_use", north, (east + 180) % 360 - 180) < 0.1
    if layout == "cf":
        assert xr.load_dataarray(tmp_path / "map.nc").grid_mapping == "crs"


@pytest.mark.parametrize(
    ("attrs", "definition"),
    [
        ({"MAP_PROJ": 2, "TRUELAT1": -71, "STAND_LON": 160}, "+proj=stere +lat_0=-90 +lat_ts=-71 +lon_0=160"),
        ({"MAP_PROJ": 3, "TRUELAT1": 20, "STAND_LON": 180}, "+proj=merc +lat_ts=20 +lon_0=180"),
        ({"MAP_PROJ": 1, "TRUELAT1": 50, "STAND_LON": 9, "CEN_LAT": 48}, "+proj=lcc +lat_1=50 +lat_0=48 +lon_0=9"),
        (
            {"GDTYP": 6, "P_ALP": 1, "P_BET": 45, "P_GAM": -98, "XCENT": -98, "YCENT": 90},
            "+proj=stere +lat_0=90 +lat_ts=45 +lon_0=-98",
        ),
        (
            {"MAP_PROJ": 6, "TRUELAT1": 0, "STAND_LON": -10, "POLE_LAT": 40},
            "+proj=ob_tran +o_proj=eqc +o_lat_p=40 +lon_0=10",
        ),
    ],
)
def test_other_projections_against_proj(tmp_path, attrs, definition):
    x, y = np.meshgrid(5e4 * np.arange(-3.5, 5), 5e4 * np.arange(-2.5, 3))
    east, north = pyproj.Proj(f"{definition} +R=6370000")(x, y, inverse=True)
    coords = {
        "lat": (("j", "i"), north, {"units": "degrees_north"}),
        "lon": (("j", "i"), east, {"units": "degrees_east"}),
    }
    ds = xr.Dataset({"rain": (("j", "i"), 1 + 0 * x, {"units": "mm/h"})}, coords, attrs)
    xscav.save(ds.scav.wet_lambda("1 um"), tmp_path / "map.nc")
    saved, metres = xr.load_dataset(tmp_path / "map.nc"), np.radians(6370000) if attrs.get("POLE_LAT") else 1
    np.testing.assert_allclose([*saved.i * metres, *saved.j * metres], [*x[0], *y[:, 0]], atol=1)
    np.testing.assert_allclose(mappings.stated(ds)[1].inverse(saved.i, saved.j.values[:, None])[0], north, atol=1e-6)
    assert metres != 1 or gdal_misses_by(tmp_path / "map.nc", "wet_lambda", north, east) < 0.1


@pytest.mark.parametrize("how", [xscav.open_model, xr.open_dataset, lambda p: xr.open_dataset(p, decode_coords="all")])
def test_an_inputs_grid_mapping_is_kept(tmp_path, how):
    crs = pyproj.CRS(3035)
    axes = {"x": 4.3e6 + 1e4 * np.arange(4), "y": 3.2e6 + 1e4 * np.arange(3)}
    coords = {k: (k, v, {"standard_name": f"projection_{k}_coordinate", "units": "m"}) for k, v in axes.items()}
    rain = (("y", "x"), np.ones((3, 4)), {"units": "mm/h", "grid_mapping": "laea"})
    xr.Dataset({"rain": rain, "laea": ((), 0, crs.to_cf())}, coords).to_netcdf(tmp_path / "in.nc")
    xscav.save(how(tmp_path / "in.nc").scav.wet_lambda("1 um"), tmp_path / "map.nc")
    east, north = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(*axes.values()))
    assert gdal_misses_by(tmp_path / "map.nc", "wet_lambda", north, east) < 0.1


def test_a_grid_that_has_left_its_projection_claims_none(shared, tmp_path):
    xscav.save(opened(shared, "moving nest").scav.field("temperature"), tmp_path / "moving.nc")
    turned = opened(shared, "wrf").assign_attrs(STAND_LON=100.0)
    xscav.save(turned.scav.dry_vd("1 um"), tmp_path / "stale.nc")
    for name in ("moving.nc", "stale.nc"):
        saved = xr.load_dataarray(tmp_path / name)
        assert "crs" not in saved.coords and "grid_mapping" not in saved.attrs


def sample():
    return xscav.sample_dataset().isel(time=slice(3, 7), lat=slice(4, 7), lon=slice(4, 8))


RESULTS = {
    "deposition": lambda _: sample().scav.deposition(dry_scheme=["zhang2001", "petroff_zhang2010"]),
    "sizes": lambda _: sample().scav.wet_lambda(["0.1 um", "2.5 um"]).to_dataset(),
    "deplete": lambda _: sample().scav.deplete("dust"),
    "budget": lambda _: sample().scav.budget(freq="6h", regions={"a": {"lon": (0, 8)}, "b": {"lon": (0, 20)}}),
    "one sum": lambda _: sample().scav.accumulated(),
    "stations": lambda _: (
        sample().scav.at({"a": {"lat": sample().lat[1].item(), "lon": sample().lon[1].item()}}).scav.deposition()
    ),
    "wrf": lambda shared: opened(shared, "wrf").scav.accumulated(ASH, freq="h"),
    "cmaq": lambda shared: opened(shared, "cmaq").scav.deposition("AECJ"),
    "mesh": lambda shared: opened(shared, "e3sm").scav.wet_lambda(["1 um", "5 um"]).to_dataset(),
    "cube": lambda shared: opened(shared, "gchp").scav.dry_vd(["1 um", "5 um"], **WEATHER).to_dataset(),
}


@pytest.mark.parametrize("name", RESULTS)
def test_cdo_reads_every_value(shared, tmp_path, name):
    result = RESULTS[name](shared).compute()
    xscav.save(result, path := tmp_path / "out.nc", layout="cdo")
    names, first = tool("cdo", "-s", "showname", path).split(), next(iter(result))
    assert all(any(each.startswith(variable) for each in names) for variable in result if variable != "duration")
    own = ",".join(each for each in names if each.startswith(first))
    values = np.array(tool("cdo", "-s", "outputf,%.9g,1", "-setmisstoc,0", f"-selname,{own}", path).split(), float)
    np.testing.assert_allclose(np.sort(values), np.sort(result[first].fillna(0), axis=None), rtol=1e-6)
    if name == "sizes":
        assert names == ["wet_lambda_0p1um", "wet_lambda_2p5um"]
    if name == "one sum":
        assert "2021-01-15" in tool("cdo", "-s", "showdate", path)


def test_cdo_regrids_a_projected_map_to_where_it_belongs(shared, tmp_path):
    vd = opened(shared, "wrf").scav.dry_vd("1 um").compute()
    xscav.save(vd, tmp_path / "vd.nc", layout="cdo")
    there = f"-remapnn,lon={vd.XLONG[4, 9].item()}_lat={vd.XLAT[4, 9].item()}"
    found = tool("cdo", "-s", "outputf,%.9g,1", there, tmp_path / "vd.nc").split()
    np.testing.assert_allclose(np.array(found, float), vd[:, 4, 9], rtol=1e-6)


@pytest.mark.parametrize("slab", [2**28, 100_000])
def test_a_lazy_result_is_compressed_and_its_progress_told(tmp_path, monkeypatch, slab):
    monkeypatch.setattr(writing, "SLAB", slab)
    result, shares = xscav.sample_dataset().chunk(time=2).scav.wet_lambda(), []
    xscav.save(result, tmp_path / "lazy.nc", progress=shares.append)
    xscav.save(result.compute(), tmp_path / "eager.nc")
    lazy, eager = ((tmp_path / name).stat().st_size for name in ("lazy.nc", "eager.nc"))
    assert lazy < 1.3 * eager and eager < result.nbytes / 2
    assert (
        (shares[0], shares[-1]) == (0, 1)
        and len(shares) > 20
        and 0 < np.diff(shares).min() <= np.diff(shares).max() < 0.2
    )
