"""The built-in map, the model's own shares, and the published maps between classifications."""

import numpy as np
import pytest
import xarray as xr
from builders import HELD_FIXED
from models import made
from models.made import add, close, ioapi

import xscav
from xscav import InputError

pytestmark = HELD_FIXED
AIR = {"friction_velocity": "0.4 m/s", "surface_air_temperature": "288 K", "air": "fixed", "season": 6}
# Shares of the Earth in the source's own pixels of 0.05 degrees, as tools/make_land_map.py prints them
SOURCE = {
    **{"water": 0.7159925, "ice": 0.0287707, "desert": 0.0395256, "evergreen broadleaf": 0.0242527},
    **{"crops": 0.0244562 + 0.0023249, "long grass": 0.0319347 + 0.0598706},
}


def grid(lat, lon, **variables):
    coords = {"lat": ("lat", lat, {"units": "degrees_north"}), "lon": ("lon", lon, {"units": "degrees_east"})}
    return add(xr.Dataset(coords=coords), ("lat", "lon"), **({"x": (0, "1")} | variables))


def shares(ds, **keywords):
    return ds.scav.field("land_use_fraction", **keywords)


def require_the_sources_shares(ds, tolerance):
    area = ds.scav.field("cell_area")
    found = (shares(ds) * area).sum(area.dims) / area.sum()
    close(found.sel(land_class=list(SOURCE)), list(SOURCE.values()), tolerance)


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        (np.r_[-89, np.arange(-86, 87, 4), 89], np.arange(-180, 180, 5)),
        (np.linspace(90, -90, 241), np.arange(0, 360, 0.75)),
        (np.degrees(np.arcsin(np.polynomial.legendre.leggauss(64)[0])), np.arange(128) * 2.8125),
    ],
    ids=["geos", "era", "gauss"],
)
def test_a_regular_grid_conserves_the_sources_shares(lat, lon):
    require_the_sources_shares(grid(lat, lon), 5e-3)  # the ice that is put at the pole adds 0.3 % to it


def test_the_cubed_sphere_has_the_sources_shares(shared):
    require_the_sources_shares(xscav.open_model(shared / "user_files/gchp/*"), 0.01)


def test_an_unstructured_grid_has_the_sources_shares():
    index = np.arange(10_000)
    lat, lon = np.degrees(np.arcsin((2 * index + 1) / len(index) - 1)), index * 137.50776405 % 360
    ds = xr.Dataset(coords={"lat": ("ncol", lat), "lon": ("ncol", lon)})
    require_the_sources_shares(add(ds, ("ncol",), cell_area=(5.1e14 / len(index), "m2")), 0.01)


@pytest.mark.parametrize(
    ("lat", "lon", "name"),
    [
        (0, 23, "evergreen broadleaf"),
        (42.5, -94, "crops"),
        (42.5, 266, "crops"),
        (72, -40, "ice"),
        (-90, 180, "ice"),
        (23, 12, "desert"),
        (0, -150, "water"),
    ],
)
def test_a_place_has_its_own_cover(lat, lon, name):
    found = shares(xr.Dataset(), latitude=f"{lat} degrees_north", longitude=f"{lon} degrees_east")
    assert found.sel(land_class=name) > 0.9 and "MCD12C1" in found.attrs["assumptions"]


def test_it_is_lazy_and_follows_the_cells():
    ds = grid(np.arange(40.0, 60), np.arange(-10.0, 10))
    with made.computing_forbidden():
        lazy = ds.chunk(lat=7, lon=6).scav.dry_vd("1 um", **AIR)
    whole = ds.scav.dry_vd("1 um", **AIR)
    close(lazy, whole)
    close(
        ds.isel(lat=slice(None, None, -1)).transpose().scav.dry_vd("1 um", **AIR).sortby("lat").transpose("lat", "lon"),
        whole,
    )
    close(ds.stack(cell=["lat", "lon"]).scav.dry_vd("1 um", **AIR), whole.to_numpy().ravel())
    by_hand = sum(
        share.to_numpy() * float(xr.Dataset().scav.dry_vd("1 um", land_use=share["land_class"].item(), **AIR))
        for share in shares(ds)
    )
    close(whole, by_hand)


def test_global_replaces_the_datas_own_classes_and_needs_a_place():
    assert shares(made.wrf(), land_use="global").sel(land_class="mixed wood forest").mean() > 0.3  # the Ardennes
    with pytest.raises(InputError, match="latitude= and longitude="):
        xr.Dataset().scav.dry_vd("1 um", **AIR)


def test_the_models_own_land_and_ice_come_first():
    sahara = grid([22.0, 23], [11.0, 12], FRLAND=(0.5, "1"), FRLANDIC=(0.2, "1"), PRECTOT=(0, "mm/h"))
    close(shares(sahara).sel(land_class=["water", "ice", "desert"])[:, 0, 0], [0.3, 0.2, 0.5], 1e-3)
    islands = shares(grid([0.0, 1], [210.0, 211], LANDFRAC=(0.25, "fraction"), PRECT=(0, "m/s")))
    close([islands.sel(land_class="water"), islands.sum("land_class") - 0.25], 0.75)


def test_era5s_vegetation():
    ds = made.era5(lsm=(0.8, "(0 - 1)"), cvl=(0.5, "(0 - 1)"), tvl=(1.0003, "~"), cvh=(0.4, "(0 - 1)"), tvh=(3, "~"))
    found = shares(ds).sel(land_class=["water", "crops", "evergreen needleleaf", "desert"])
    close(found[:, 0, 0, 0], [0.2, 0.8 * 0.45, 0.8 * 0.36, 0.8 * 0.19])


def test_cmips_vegetation_and_its_snow_that_is_masked_at_sea():
    cover = {
        name: ([[[value, np.nan]]][0], "%")
        for name, value in (("treeFrac", 30), ("grassFrac", 10), ("cropFrac", 10), ("baresoilFrac", 0))
    }
    ds = grid([50.0, 51], [5.0, 6], sftlf=([[50, 0]], "%"), **cover)
    found = shares(ds).sel(land_class=["water", "mixed wood forest", "crops"])
    close(found[:, 0], [[0.5, 1], [0.3, 0], [0.1, 0]])
    add(ds, ("lat", "lon"), snc=([[0, np.nan]], "%", made.named("surface_snow_area_fraction")))
    close(ds.scav.dry_vd("1 um", **AIR)[:, 1], xr.Dataset().scav.dry_vd("1 um", land_use="water", **AIR))


def test_ice_and_snow_as_shares_of_the_cell():
    half = dict.fromkeys(("Met_FRLAND", "Met_FRSEAICE", "Met_FRSNOW"), (0.5, "1"))
    ds = grid([22.0, 23], [11.0, 12], Met_FRLANDICE=(0, "1"), **half)
    close(ds.scav.dry_vd("1 um", **AIR)[0, 0], xr.Dataset().scav.dry_vd("1 um", land_use="ice", **AIR), 1e-3)


@pytest.mark.parametrize(
    ("scheme", "codes", "classes"),
    [
        ("USGS", [6, 7, 18, 21, 23, 36, 55], [25, 14, 25, 25, 22, 21, 21]),
        ("MODIFIED_IGBP_MODIS_NOAH", [6, 8, 18, 20, 21, 41], [11, 25, 25, 22, 3, 21]),
        ("NLCD40", [18, 21, 23, 31, 33, 34, 39, 40], [11, 1, 11, 13, 14, 11, 25, 23]),
        ("NLCD50", [1, 10, 20, 31, 32, 48, 50], [1, 4, 15, 1, 4, 1, 11]),
    ],
)
def test_wrfcamxs_classes(scheme, codes, classes):
    for code, meant in zip(codes, classes, strict=True):
        close(add(made.wrf(MMINLU=scheme), made.WRF_GROUND, LU_INDEX=(code, "")).scav.field("land_use"), meant)


def test_old_mcip_calls_nlcd50_nlcd_modis():
    close(ioapi(None, DLUSE=(1, "category", {"var_desc": "NLCD-MODIS dominant land use"})).scav.field("land_use"), 1)


def test_mcip_counts_lakes_twice():
    layers = {
        f"LUFRAC_{n}": (share, "fraction", {"var_desc": "MODIS"}) for n, share in ((12, 0.7), (17, 0.3), (21, 0.3))
    }
    close(shares(ioapi(None, **layers)).sel(land_class=["crops", "water", "inland lake"])[:, 0, 0], [0.7, 0.3, 0])


@pytest.mark.filterwarnings("ignore:.*SOAGC")
def test_geos_chem_needs_no_keyword(shared):
    ds = xscav.open_model([shared / "model_output" / each for each in ("merra2/*0102*", "geoschem/ts.20160102*")])
    found = ds.scav.budget().compute()
    assert (found["coverage"] == 1).all() and "built-in map" in found.attrs["input_land_use"]
    water = shares(ds).sel(land_class="water").to_numpy()
    assert (water[0] > 0.6).all() and (water[1] < 0.2).all()  # the Channel, and England


def test_e3sm_needs_only_what_its_file_lacks(shared):
    ds = xscav.open_model(shared / "model_output/e3sm/*")
    assert ds.scav.budget("so4_a1", friction_velocity="0.3 m/s", cell_area="12000 km2")["coverage"] == 1


def test_a_moving_grid_has_the_cover_of_each_time():
    ds = made.wrf().drop_vars("LU_INDEX")
    ds["XLONG"] = ds["XLONG"] + xr.DataArray([0, 0, -30], dims="Time")  # out into the Atlantic
    close(shares(ds).sel(land_class="water").mean(["south_north", "west_east"]), [0, 0, 1], atol=0.02)
