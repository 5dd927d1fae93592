"""Levels, precipitation by level, the surface layer and cell areas, against closed forms."""

import math

import numpy as np
import pytest
import xarray as xr
from models import made
from models.made import G, R, add, cf, close, mm_per_hour, named, opened, series, wrf

import xscav
from xscav import AssumptionWarning, InputError

EARTH = 6.371e6
SCALE_HEIGHT = R * 280 / G
EDGES = np.array([1, 0.9, 0.7, 0.4])
PAIRS, MIDDLES = np.stack([EDGES[:-1], EDGES[1:]], -1), (EDGES[1:] + EDGES[:-1]) / 2
EITHER_WAY = pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["up", "down"])


def column(values, **attrs):
    """Dry air at 280 K, with 1000 hPa at the ground."""
    ds = cf([0, 1], lev=(values, attrs), ps=(1e5, "Pa", named("surface_air_pressure")))
    return add(ds, made.LEVELS, ta=(280, "K", named("air_temperature")))


def sigma():
    terms = "sigma: lev ps: ps ptop: ptop"
    ds = column(
        (MIDDLES - 0.1) / 0.9, positive="down", standard_name="atmosphere_sigma_coordinate", formula_terms=terms
    )
    return ds.assign(ptop=((), 100, {"units": "hPa"}))


def hybrid(form):
    ds = column(MIDDLES, positive="down", bounds="lev_bnds", formula_terms=f"{form}: a b: b ps: ps p0: p0")
    scale, units = (1e5, {"units": "Pa"}) if form == "ap" else (1, {})
    terms = {"formula_terms": f"{form}: a_bnds b: b_bnds ps: ps p0: p0"}
    return ds.assign(
        lev_bnds=(("lev", "bnds"), PAIRS, terms),
        a=("lev", 0.25 * MIDDLES * scale, units),
        b=("lev", 0.75 * MIDDLES),
        a_bnds=(("lev", "bnds"), 0.25 * PAIRS * scale, units),
        b_bnds=(("lev", "bnds"), 0.75 * PAIRS),
        p0=((), 1e5, {"units": "Pa"}),
    )


@EITHER_WAY
@pytest.mark.parametrize(
    ("ds", "layers"),
    [
        (hybrid("a"), [1e4, 2e4, 3e4]),
        (hybrid("ap"), [1e4, 2e4, 3e4]),
        (sigma(), [12500, 20000, 25000]),  # with no bounds, edges lie halfway
        (column(1000 * MIDDLES, units="hPa"), [12500, 20000, 25000]),
    ],
    ids=["a", "ap", "sigma", "pressure"],
)
def test_pressure_coordinates(tmp_path, ds, layers, order):
    ds = opened(tmp_path, ds.isel(lev=order), chunks={"lev": 1})
    pressure = ds.scav.field("pressure")
    close(made.cell(pressure) if pressure.ndim > 1 else pressure, 1e5 * MIDDLES[order])
    close(series(ds, "air_density"), 1e5 * MIDDLES[order] / (R * 280))
    close(series(ds, "layer_thickness") * series(ds, "air_density") * G, np.array(layers)[order])
    thickness = SCALE_HEIGHT * np.array(layers) / (1e5 * MIDDLES)
    close(series(ds, "height"), (thickness.cumsum() - thickness / 2)[order])


@EITHER_WAY
@pytest.mark.parametrize("bounded", [False, True])
def test_height_levels(bounded, order):
    ds = column([0.05, 0.2, 0.5], units="km", positive="up")
    if bounded:
        ds["lev_bnds"], ds["lev"].attrs["bounds"] = (("lev", "bnds"), [[0, 0.1], [0.1, 0.3], [0.3, 0.7]]), "lev_bnds"
    ds = ds.isel(lev=order)
    close(ds.scav.field("layer_thickness"), np.array([100, 200, 400] if bounded else [125, 225, 300])[order])
    close(series(ds, "pressure"), 1e5 * np.exp(-np.array([50, 200, 500]) / SCALE_HEIGHT)[order])
    close(ds.scav.field("reference_height"), 50)


@EITHER_WAY
def test_hybrid_height_is_squeezed_over_a_mountain(order):
    ds = column([500, 2000], units="m", positive="up", bounds="lev_bnds", formula_terms="a: lev b: b orog: orog")
    ds["lev_bnds"] = (("lev", "bnds"), [[0, 1000], [1000, 3000]], {"formula_terms": "a: lev_bnds b: b_bnds orog: orog"})
    ds = ds.assign(b=("lev", [0.95, 0.8]), b_bnds=(("lev", "bnds"), [[1, 0.9], [0.9, 0.7]]))
    ds = add(ds, made.GROUND[1:], orog=(2000, "m")).isel(lev=order)
    close(series(ds, "layer_thickness"), np.array([800, 1600])[order])
    close(series(ds, "height"), np.array([400, 1600])[order])


def test_levels_that_cannot_be_used():
    for ds, message in [
        (column([900, 1000, 800], units="hPa"), "not in order"),
        (column([1, 2, 3], axis="Z"), "which way"),
        (column([1, 2, 3]), "Mark it as CF does"),
        (column([1, 2], units="m", positive="up", standard_name="altitude"), "sea level"),
        (column(MIDDLES, positive="down", formula_terms="a: lev b: lev ps: ps"), "formula_terms"),
        (wrf().isel(bottom_top=[0, 1]), "select their edges too"),
    ]:
        with pytest.raises(InputError, match=message):
            ds.scav.field("layer_thickness")


def cloudy(**variables):
    """Four layers of 500 m. The third holds a quarter of the cloud water, and the fourth the rest."""
    ds = add(column([250, 750, 1250, 1750], units="m", positive="up"), made.GROUND, precipitation=(8, "mm/h"))
    return add(ds, made.LEVELS, cloud_water=([[0, 0, 0.1, 0.3]], "g m-3"), **variables)


@EITHER_WAY
def test_the_rate_at_the_ground_is_carried_up_through_the_cloud(order):
    ds = cloudy()
    ds["ta"][:, 3] = 260
    close(mm_per_hour(ds.isel(lev=order), "rain_flux"), np.array([8, 8, 7, 0])[order])
    close(mm_per_hour(ds.isel(lev=order), "snow_flux"), np.array([0, 0, 0, 3])[order])


def test_top_down_and_bottom_up_columns_agree():
    ds = cloudy(dust=([[9, 7, 5, 3]], "ug m-3", {"particle_density": "2650 kg m-3", "particle_diameter": "2 um"}))
    with pytest.warns(xscav.AssumptionWarning, match="levels end at 2000 m"):
        up, down = (each.scav.deposition(processes="wet") for each in (ds, ds.isel(lev=slice(None, None, -1))))
    assert (up["below_cloud"] > 0).all() and (up["in_cloud"] > 0).all()
    xr.testing.assert_allclose(up, down, rtol=1e-6, atol=0)


def test_the_models_own_flux_comes_first_and_zeros_are_refused():
    close(mm_per_hour(cloudy(rain_flux=(2, "mm/h"), rain_water=(1, "g m-3")), "rain_flux"), 2)
    for ds in (cloudy(rain_flux=(0, "mm/h")), cloudy(rain_flux=(0, "mm/h")).chunk(lev=1, time=1)):
        with pytest.raises(InputError, match="archived as zeros"):
            series(ds, "rain_flux")


def test_flux_from_rain_water_is_the_integral_over_a_marshall_palmer_spectrum():
    slope = (np.pi * 1000 * 8e6 / 1e-3) ** 0.25
    expected = np.pi / 6 * 1000 * 8e6 * 841.9 * math.gamma(4.8) / slope**4.8 * np.sqrt(1.28)  # WSM6's fall speed
    ds = add(wrf(CU_PHYSICS=0), made.WRF_LEVELS, QRAIN=(1e-3, "kg kg-1"))
    close(series(ds.drop_vars("RAINNC"), "rain_flux"), expected)


def test_convective_precipitation_is_added_to_the_hydrometeors():
    ds = add(wrf(), made.WRF_GROUND, RAINC=([0, 2, 6], "mm"))
    close(mm_per_hour(ds, "rain_flux"), [[2], [3], [4]])  # at the stamps, between steps of 2 and 4 mm
    close(mm_per_hour(ds, "rain_flux", cloud_base="100 m", cloud_top="600 m")[1], [3, 2.4, 0.6])
    with pytest.warns(AssumptionWarning, match="Convective precipitation is not in the hydrometeors"):
        series(ds.drop_vars("RAINC"), "rain_flux")


def test_snow_is_part_of_the_total_and_slightly_negative_rates_are_zero():
    total, snow = named("precipitation_flux"), named("snowfall_flux")
    ds = cf(pr=([3e-4, -1e-12, 1e-4], "kg m-2 s-1", total), prsn=([1e-4, 0, 1.0001e-4], "kg m-2 s-1", snow))
    close(series(ds, "rain"), [2e-4, 0, 0])
    with pytest.raises(InputError, match=r"'pr' holds -0\.001"):
        series(cf(pr=(-1e-3, "kg m-2 s-1", total)))


def test_phase_by_temperature():
    ds = cf(precipitation=(1, "mm/h"), surface_air_temperature=([-1, 0, 1], "degC"))
    close(mm_per_hour(ds, "snow"), [1, 0, 0])
    close(mm_per_hour(ds, "snow", snow_threshold="274 K"), [1, 1, 0])


def test_wet_fraction():
    """FLEXPART 10: 0.65 of the cloud for 2 mm/h of large-scale rain, and 0.4 for 0.5 mm/h of convective rain."""
    ds = cf(precipitation=(2.5, "mm/h"), convective_precipitation=(0.5, "mm/h"), cloud_cover=(0.8, "1"))
    close(series(ds, "wet_fraction", wet_fraction="flexpart"), 0.8 * (2 * 0.65 + 0.5 * 0.4) / 2.5)
    close(ds.scav.field("wet_fraction"), 1)


def test_relative_humidity():
    """Water's vapour pressure is 1228.2 Pa at 10 degC and 2339.3 Pa at 20 degC (IAPWS). Bolton's fit holds to 0.1 %."""
    ratio = 0.622 * 1228.2 / (1e5 - 1228.2)
    for given in (
        {"dew_point": (10, "degC")},
        {"surface_vapour_mixing_ratio": (ratio, "kg kg-1")},
        {"huss": (1e3 * ratio / (1 + ratio), "g/kg", named("specific_humidity"))},
    ):
        ds = cf(surface_air_temperature=(20, "degC"), surface_pressure=(1e5, "Pa"), **given)
        close(series(ds, "surface_relative_humidity"), 1228.2 / 2339.3, 2e-3)


def test_friction_velocity_from_wind():
    ds = cf(eastward_wind=(3, "m/s"), northward_wind=(-4, "m/s"))
    close(series(ds, "friction_velocity", roughness_length="0.1 m"), 0.4 * 5 / np.log(100))
    with pytest.raises(InputError, match="roughness_length="):
        series(ds, "friction_velocity")


@pytest.mark.parametrize(("way", "flux"), [("upward", 100), ("downward", -100)])
def test_obukhov_length_from_heat_flux_of_either_sign(way, flux):
    ds = cf(h=(flux, "W m-2", named(f"surface_{way}_sensible_heat_flux")), friction_velocity=(0.5, "m/s"))
    length = series(ds, "obukhov_length", surface_air_temperature="280 K", surface_pressure="1e5 Pa")
    close(length, -1e5 / (R * 280) * 1004.64 * 280 * 0.5**3 / (0.4 * G * 100))


@pytest.mark.parametrize("lat", [np.arange(-85, 90, 10), np.arange(90, -91, -10)])
@pytest.mark.parametrize("lon", [np.arange(0, 360, 30), (np.arange(0, 360, 30) + 180) % 360])
def test_a_regular_grid_covers_the_sphere(lat, lon):
    close(xr.Dataset(coords={"lat": lat, "lon": lon}).scav.field("cell_area").sum(), 4 * np.pi * EARTH**2, 1e-12)


def test_areas_from_bounds():
    ds = xr.Dataset(
        {"lat_bnds": (("lat", "nv"), [[0, 30], [30, 90]]), "lon_bnds": (("lon", "nv"), [[350, 10], [10, 50]])},
        {"lat": ("lat", [15, 60], {"bounds": "lat_bnds"}), "lon": ("lon", [0, 30], {"bounds": "lon_bnds"})},
    )
    expected = EARTH**2 * 0.5 * np.radians([20, 40])
    close(ds.scav.field("cell_area"), expected, 1e-12)
    close(ds.isel(lat=0, lon=1).scav.field("cell_area"), expected[1], 1e-12)
    picked = xr.DataArray([0, 1], dims="station")
    close(ds.isel(lat=picked, lon=picked).scav.field("cell_area"), expected, 1e-12)


def test_the_faces_of_a_cube_are_each_a_sixth_of_the_sphere():
    corner = np.degrees(np.arctan(2**-0.5))
    north = [[-corner, -corner, corner, corner], [corner] * 4, [corner, corner, -corner, -corner]]
    east = [[-45, 45, 45, -45], [45, 135, 225, 315], [135, -135, -135, 135]]
    ds = xr.Dataset(
        coords={"vlat": (("cell", "nv"), north, {"units": "degrees_north"}), "vlon": (("cell", "nv"), east)}
    )
    ds = ds.assign_coords(
        clat=("cell", [0, 90, 0], {"units": "degrees_north", "bounds": "vlat"}),
        clon=("cell", [0, 0, 180], {"units": "degrees_east", "bounds": "vlon"}),
    )
    close(ds.scav.field("cell_area"), 4 * np.pi * EARTH**2 / 6, 1e-12)
    with pytest.raises(InputError, match="Pass cell_area="):
        ds.drop_vars(["vlat", "vlon"]).scav.field("cell_area")


def test_inputs_shows_derivations_and_assumptions():
    table = wrf().scav.inputs()
    rows = {row.field: row for row in table.rows}
    assert [rows[name].status for name in ("pressure", "temperature", "leaf_area_index")] == [
        "found",
        "derived",
        "missing",
    ]
    for text in (str(table), table._repr_html_()):
        assert "WRF and WRF-Chem" in text and "potential temperature" in text and "running totals" in text
    assert "<table>" in table._repr_html_()
