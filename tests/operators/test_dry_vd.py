import numpy as np
import pytest
import xarray as xr
from builders import columns, field, weather
from hypothesis import given
from hypothesis import strategies as st

import xscav
from xscav.physics.dry.land_classes import NAMES
from xscav.schemes import dry

POINT = xr.Dataset()
AIR = {"friction_velocity": "0.4 m/s", "temperature": "293 K", "air": "fixed"}
SIZES = ["0.01 um", "0.1 um", "1 um", "10 um"]
BY_CLASS = [name for name, each in dry.SCHEMES.items() if isinstance(each, dry.DryScheme)]


def at(land_use, diameter=SIZES, ds=POINT, **keywords):
    return ds.scav.dry_vd(diameter, land_use=land_use, **AIR | keywords)


def codes(values, classification="zhang2003", dims="cell"):
    return xr.DataArray(values, dims=dims, attrs={"classification": classification})


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_matches_the_public_port(shared, dtype):
    t = columns(shared / "reference/dry_petroff_zhang.csv")
    names = {
        "friction_velocity": ("ustar", "m/s"),
        "temperature": ("T_K", "K"),
        "obukhov_length": ("L_obukhov", "m"),
        "reference_height": ("z_ref", "m"),
    }
    ds = xr.Dataset({name: field(t[key].astype(dtype), units) for name, (key, units) in names.items()})
    ds["land_use"] = codes([int(code.rstrip("NL")) for code in t["luc"]])
    needles, leaves = (
        ds.scav.dry_vd(field(t["dp_m"], "m"), density=field(t["rho_p"], "kg m-3"), air="fixed", needle_fraction=f)
        for f in (1, 0)
    )
    np.testing.assert_allclose(np.where(np.char.endswith(t["luc"], "L"), leaves, needles), t["vd"], rtol=0.005)


@pytest.mark.parametrize(
    ("land_use", "friction", "height", "density", "needles", "cm_per_s"),
    [
        ("evergreen needleleaf", 0.475, 38, 1500, 0.5, [0.6313, 0.0609, 0.2313, 4.7929]),
        ("short grass and forbs", 0.4, 3.8, 1500, 0, [0.1431, 0.0141, 0.0553, 1.2541]),
        ("short grass and forbs", 0.4, 3.8, 1500, 1, [0.1053, 0.0075, 0.0211, 0.9631]),
        ("water", 0.44, 5.2, 1600, 0.5, [0.0631, 0.0082, 0.0108, 0.8842]),
    ],
)
def test_the_conditions_of_figs_4_to_6(land_use, friction, height, density, needles, cm_per_s):
    """The values are those of the public port, bbakernoaa/drydep."""
    keywords = {
        "friction_velocity": f"{friction} m/s",
        "reference_height": f"{height} m",
        "density": f"{density} kg m-3",
    }
    np.testing.assert_allclose(100 * at(land_use, needle_fraction=needles, **keywords), cm_per_s, rtol=0.001, atol=5e-5)


def test_mixed_classes_and_fractions_average_their_parts():
    needle, leaf, water = at("evergreen needleleaf"), at("deciduous broadleaf"), at("water")
    np.testing.assert_allclose(at("mixed wood forest", needle_fraction=0.3), 0.3 * needle + 0.7 * leaf)
    shares = xr.DataArray(
        [[25.0, 75]], {"land_class": ["water", "evergreen needleleaf"]}, ("cell", "land_class"), attrs={"units": "%"}
    )
    np.testing.assert_allclose(at(None, land_use_fraction=shares).squeeze(), 0.25 * water + 0.75 * needle)
    numbered = shares.assign_coords(land_class=[16, 14]).assign_attrs(classification="usgs")
    np.testing.assert_allclose(at(None, land_use_fraction=numbered).squeeze(), 0.25 * water + 0.75 * needle)
    with pytest.raises(xscav.InputError, match=r"add up to 0\.5"):
        at(None, land_use_fraction=shares.copy(data=shares / 2))


def test_an_unknown_class_is_an_error_and_a_missing_one_nan():
    lazy = at(codes([14, 99], "usgs").chunk(1), "1 um")
    with pytest.raises(xscav.InputError, match="code 99"):
        lazy.compute()
    np.testing.assert_allclose(at(codes([99], "usgs"), "1 um", land_use_map={99: "crops"}), at("crops", "1 um"))
    assert at(codes([4, np.nan]), "1 um").isnull().values.tolist() == [False, True]
    assert at(codes([np.nan, np.nan], "nlcd40"), "1 um").isnull().all()
    with pytest.raises(xscav.InputError, match="Did you mean 'crops'"):
        at("corps")
    with pytest.raises(xscav.InputError, match="classification"):
        at(xr.DataArray([4], dims="cell"))


def test_seasons_are_six_months_apart_in_the_two_hemispheres():
    ds = xr.Dataset(
        coords={"time": xr.date_range("2001-01-15", periods=2, freq="181D", calendar="noleap"), "lat": [-45, 45]}
    )
    found = at("deciduous broadleaf", "0.5 um", ds).transpose("time", "lat").values
    bare = xscav.Canopy(
        "broadleaf", height="16.67 m", displacement_height="13.33 m", roughness_length="0.4 m", leaf_area_index=0.1
    )
    summer, winter = at("deciduous broadleaf", "0.5 um").item(), at(bare, "0.5 um").item()
    np.testing.assert_allclose(found, [[summer, winter], [winter, summer]])
    np.testing.assert_allclose(at("deciduous broadleaf", "0.5 um", ds, season="peak"), summer)
    with pytest.warns(xscav.AssumptionWarning, match="no latitude"):
        at("crops", "1 um", ds.drop_vars("lat"))


def test_the_models_leaf_area_is_one_sided_and_held_to_the_classs_range():
    z0 = 0.02 + 0.08 * (4 - 0.2) / (8 - 0.2)
    same = xscav.Canopy(
        "crop",
        height=f"{7.7 * z0} m",
        displacement_height=f"{4.9 * z0} m",
        roughness_length=f"{z0} m",
        leaf_area_index=2,
    )
    np.testing.assert_allclose(at("crops", leaf_area_index=2), at(same))
    np.testing.assert_allclose(at("crops", leaf_area_index=9), at("crops"))
    with pytest.warns(xscav.AssumptionWarning, match="fixed leaf area"):
        at("evergreen needleleaf", leaf_area_index=2)


def test_snow_buries_low_vegetation_and_not_forest():
    np.testing.assert_allclose(at("crops", snow_cover=0.25), 0.75 * at("crops") + 0.25 * at("ice"))
    np.testing.assert_allclose(at("evergreen needleleaf", snow_cover=1), at("evergreen needleleaf"))
    np.testing.assert_allclose(at("water", sea_ice_fraction=1), at("ice"))


def test_phoretic_drift_is_a_parameter():
    np.testing.assert_allclose(at("ice", ice_phoretic_velocity="2e-4 m/s") - at("ice"), 1.5e-4)
    np.testing.assert_allclose(at("water") - at("water", phoretic_velocity="0 m/s"), 5e-5)


def test_change_of_height_by_eqs_9_and_10():
    low = POINT.scav.dry_components(SIZES, land_use="evergreen needleleaf", reference_height="15 m", **AIR)
    resistance, drift = np.log((38 - 12) / (15 - 12)) / (0.4 * 0.4), low.settling
    high = {"land_use": "evergreen needleleaf", "reference_height": "38 m"}
    np.testing.assert_allclose(1 / (at(**high) - drift), 1 / (low.vd - drift) + resistance)
    np.testing.assert_allclose(
        drift / at(**high, height_relation="exact") - 1, (drift / low.vd - 1) * np.exp(-drift * resistance)
    )
    np.testing.assert_allclose(at("evergreen needleleaf", reference_height="2 m"), low.vd)  # never below the top
    np.testing.assert_allclose(at("evergreen needleleaf"), at("evergreen needleleaf", reference_height="22 m"))


def test_stability_from_the_heat_flux():
    length = -1e5 / (287.04 * 293) * 1004.64 * 293 * 0.4**3 / (0.4 * 9.81 * 100)
    from_flux = at("crops", sensible_heat_flux="100 W m-2", surface_pressure="1000 hPa")
    np.testing.assert_allclose(from_flux, at("crops", obukhov_length=f"{length} m"), rtol=1e-6)
    np.testing.assert_allclose(at("crops", sensible_heat_flux="0 W m-2"), at("crops", obukhov_length="inf m"))
    np.testing.assert_allclose(at("desert", obukhov_length="0.01 m"), at("desert", obukhov_length="10 m"))  # z/L <= 1


def test_growth_gives_the_velocity_of_the_wet_particle():
    grown = at("water", "2 um", density="2200 kg m-3", hygroscopicity="sea_salt", relative_humidity="80 %")
    assert grown == pytest.approx(at("water", "3.38 um", density=f"{1000 + 1200 / 1.69**3} kg m-3").item(), rel=0.005)
    grown = at("water", "1 um", density="1800 kg m-3", hygroscopicity=1, relative_humidity=0.875)
    assert grown == pytest.approx(at("water", "2 um", density="1100 kg m-3").item())


@pytest.mark.parametrize("land_use", ["water", "evergreen broadleaf"])
@pytest.mark.parametrize(("median", "sigma"), [(0.05, 2.0), (1, 1.8), (2, 2.2)])
def test_a_mode_is_the_integral_over_its_sizes(land_use, median, sigma):
    z = np.linspace(-8, 8, 4001)
    sizes = np.clip(median * np.exp(3 * np.log(sigma) ** 2 + np.log(sigma) * z), 1e-3, 1e3)
    expected = np.trapezoid(at(land_use, field(sizes, "um", "size")) * np.exp(-z * z / 2), z) / np.sqrt(2 * np.pi)
    assert at(land_use, xscav.Lognormal(f"{median} um", sigma)) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("scheme", BY_CLASS)
def test_the_components_add_up(scheme):
    ds = weather()
    parts = ds.scav.dry_components(SIZES, scheme=scheme)
    six = ["settling", "phoretic", "brownian", "interception", "impaction", "turbulent_impaction"]
    np.testing.assert_allclose(
        parts[six].to_dataarray().sum("variable"), ds.scav.dry_vd(SIZES, scheme=scheme), rtol=1e-9
    )
    one = ds.scav.dry_components(SIZES, scheme=scheme, land_use="long grass")
    np.testing.assert_allclose(
        one.settling + one.phoretic + 1 / (one.aerodynamic_resistance + one.surface_resistance), one.vd
    )
    by_class = ds.scav.dry_components(SIZES, scheme=scheme, by_class=True)
    np.testing.assert_allclose((by_class.vd * by_class.land_fraction).sum("land_class"), parts.vd)


def test_zhang2001_over_forest_by_hand():
    slip = 1 + 0.134 * (1.257 + 0.4 * np.exp(-1.1 / 0.134))
    settling = slip * 1500 * 9.81e-12 / (18 * 1.89e-5)
    schmidt, stokes = 1.57e-5 * 3 * np.pi * 1.89e-5 * 1e-6 / (slip * 1.38e-23 * 293), settling * 0.4 / (9.81 * 0.002)
    surface = 3 * 0.4 * (schmidt**-0.56 + (stokes / (1 + stokes)) ** 2 + 0.5 * 5e-4**2) * np.exp(-np.sqrt(stokes))
    expected = settling + 1 / (np.log(10 / 0.9) / 0.16 + 1 / surface)
    assert at("evergreen needleleaf", "1 um", scheme="zhang2001") == pytest.approx(expected)


@pytest.mark.parametrize("scheme", BY_CLASS)
def test_float32_is_within_2e_5_of_float64(scheme):
    single, sizes = weather((6, 20, 20), "f4"), field(np.geomspace(1e-3, 100, 16), "um", "size")
    found, expected = (ds.scav.dry_vd(sizes, scheme=scheme) for ds in (single, single.astype("f8")))
    assert (found.dtype, expected.dtype) == ("f4", "f8")
    np.testing.assert_allclose(found, expected, rtol=2e-5)


@given(
    st.floats(-3, 3),
    st.floats(0, 3),
    st.floats(-300, 800),
    st.sampled_from(BY_CLASS),
    st.sampled_from(["f4", "f8"]),
)
def test_vd_is_finite_and_at_least_the_settling_speed(log_size, friction, heat, scheme, dtype):
    ds = xr.Dataset(
        {"land_use": codes(list(NAMES)), "friction_velocity": field(np.array([0, friction], dtype), "m/s", "wind")}
    )
    air = {"temperature": "280 K", "surface_pressure": "900 hPa", "sensible_heat_flux": f"{heat} W m-2"}
    parts = ds.scav.dry_components(f"{10**log_size} um", scheme=scheme, **air)
    assert np.isfinite(parts.vd).all()
    assert (parts.vd >= parts.settling).all()
    assert (parts.settling > 0).all()


def test_nan_in_any_input_gives_nan_there_alone():
    for name in ("surface_air_temperature", "surface_pressure", "friction_velocity", "sensible_heat_flux"):
        ds = weather()
        ds[name][1, 2] = np.nan
        np.testing.assert_array_equal(ds.scav.dry_vd("1 um").isnull(), ds[name].isnull())
