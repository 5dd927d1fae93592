import numpy as np
import pint
import pytest
import xarray as xr
from builders import field, nothing_computes, weather

import xscav
from xscav.units import unit_strings

SPELLINGS = {
    "surface_air_temperature": (
        288.15,
        {"K": 288.15, "deg K": 288.15, "deg C": 15, "degrees Celsius": 15, "C": 15, "°C": 15, "degF": 59, "°F": 59},
    ),
    "friction_velocity": (
        0.4,
        {
            "M/S": 0.4,
            "m s{-1}": 0.4,
            "m s**-1": 0.4,
            "ms-1": 0.4,
            "CM/S   ": 40,
            "m s⁻¹": 0.4,
            "meters per second": 0.4,
        },
    ),
    "inverse_obukhov_length": (0.02, {"1/M": 0.02, "/m": 0.02, "km^-1": 20}),
    "surface_pressure": (
        1e5,
        {"PA": 1e5, "mb": 1000, "hPa (mb)": 1000, "millibars": 1000, "Pascal  ": 1e5, "N/m2": 1e5},
    ),
    "sensible_heat_flux": (50, {"WATTS/M**2": 50, "W.m-2": 50, "w/m^2": 50, "Wm-2": 50}),
    "snow_cover": (0.5, {"(0 - 1)": 0.5, "fraction": 0.5, "%": 50, "-": 0.5, "": 0.5, "DECIMAL": 0.5}),
    "precipitation": (
        1 / 3600,
        {
            "mm h-1": 1,
            "mm/day": 24,
            "kg m-2 s-1": 1 / 3600,
            "kg.m-2.s-1": 1 / 3600,
            "kg/m2s": 1 / 3600,
            "m/s": 1e-3 / 3600,
            "MM/HR": 1,
            "in/h": 1 / 25.4,
        },
    ),
    "droplet_number": (1e8, {"#/m3": 1e8, "#/cm3": 100, "cm-3": 100}),
    "so2": (1e-9, {"ppbv": 1, "ppmV": 1e-3, "mol mol-1 dry": 1e-9}),
}


@pytest.mark.parametrize(("name", "text"), [(name, text) for name, (_, forms) in SPELLINGS.items() for text in forms])
def test_every_spelling_gives_the_same_field(name, text):
    expected, forms = SPELLINGS[name]
    assert xr.Dataset({name: field(float(forms[text]), text)}).scav.field(name) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "target", "scale"),
    [
        ("µm", "m", 1e-6),
        ("\u03bcm", "m", 1e-6),
        ("1e-12 kg m-2", "kg m-2", 1e-12),
        ("ug/kg-dryair", "kg kg-1", 1e-9),
        ("/s", "s-1", 1),
        ("CM", "m", 0.01),
        ("mgS m-2", "kg m-2", 1e-6),
        ("kg N ha-1", "kg m-2", 1e-4),
        ("m of water equivalent", "m", 1),
    ],
)
def test_scales(text, target, scale):
    assert unit_strings.scale_to(text, target) == pytest.approx(scale)


def test_an_elements_mass_is_told_from_siemens_and_newtons():
    found = [
        unit_strings.element(text)
        for text in ("mgS m-2", "kg N ha-1", "ugN/m3", "KG/M2/S", "N m-2", "kg s-1", "KG M-2 S-1")
    ]
    assert found == ["S", "N", "N", None, None, None, None]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("specific_humidity", "ppbv"),
        ("so2", "kg m-2"),
        ("snow_cover", "degrees"),
        ("friction_velocity", "m"),
        ("friction_velocity", "XXX"),
        ("temperature", "m"),
        ("precipitation", "kg/m2*s"),
        ("friction_velocity", ""),
    ],
)
def test_units_of_another_quantity_are_refused(name, text):
    with pytest.raises(xscav.UnitsError, match=name):
        xr.Dataset({name: field([1e-3], text)}).scav.field(name)


def test_a_bad_string_on_an_unused_variable_is_ignored():
    ds = weather()
    xr.testing.assert_identical(ds.assign(other=field(1, "?? (")).scav.dry_vd("1 um"), ds.scav.dry_vd("1 um"))


@pytest.mark.parametrize(
    ("name", "value", "text", "hint"),
    [
        ("temperature", 15, "K", "degC"),
        ("snow_cover", 80, "1", "'%'"),
        ("precipitation", 1e15, "mm/h", "missing data"),
        ("precipitation", -9999, "mm/h", "missing data"),
        ("surface_pressure", 1013, "Pa", "units"),
        ("obukhov_length", -9999, "m", "missing data"),
        ("friction_velocity", np.inf, "m/s", ""),
    ],
)
def test_an_impossible_value_raises_from_inside_its_chunk(name, value, text, hint):
    ds = xr.Dataset({"mine": field([np.nan, value], text)}).chunk()
    with nothing_computes():
        lazy = ds.scav.field(name, **{name: "mine"})
    with pytest.raises(xscav.InputError, match=f"(?s)'mine' holds {value:g}.*{hint}".replace("+", r"\+")):
        lazy.compute()


def test_quantities_of_any_registry_and_no_bare_numbers():
    ds, registry = weather(), pint.UnitRegistry()
    expected = ds.scav.dry_vd(["1 um", "2 um"], friction_velocity="0.4 m/s", temperature="288.15 K")
    found = ds.scav.dry_vd(
        [1000, 2000] * registry.nm, friction_velocity=40 * registry("cm/s"), temperature=registry.Quantity(15, "degC")
    )
    np.testing.assert_allclose(found, expected)
    for keywords in (
        {"diameter": 2.5},
        {"diameter": [1, 2]},
        {"diameter": "2.5"},
        {"density": 2650},
        {"friction_velocity": 0.4},
    ):
        with pytest.raises(xscav.UnitsError, match="no units"):
            ds.scav.dry_vd(**keywords)
    for size in ("2.5 m", "-1 um", "0 um", "2,5 um", []):
        with pytest.raises(xscav.InputError, match="diameter"):
            ds.scav.dry_vd(size)


def test_all_bad_inputs_come_in_one_error():
    ds = weather().drop_vars(["friction_velocity", "land_use"]).drop_vars("lon", errors="ignore")
    ds["surface_pressure"].attrs["units"] = "m"
    with pytest.raises(xscav.InputError) as error:
        ds.scav.dry_vd(1)
    for words in ("friction_velocity=", "land_use=", "'surface_pressure' is in 'm'", "diameter=1 has no units"):
        assert str(error.value).count(words) == 1


def test_the_order_in_which_a_field_is_found():
    by_standard_name = field(280.0, "K", standard_name="air_temperature")
    ds = xr.Dataset({"a": by_standard_name})
    assert ds.scav.field("temperature") == 280
    with pytest.raises(xscav.InputError, match="'a' or 'b'"):
        ds.assign(b=by_standard_name).scav.field("temperature")
    ds = ds.assign(temperature=field(281.0, "K"), TA=field(282.0, "K"))
    assert ds.scav.field("temperature") == 281
    assert ds.scav.field("temperature", model="cmaq") == 282
    assert ds.scav.field("temperature", model="cmaq", temperature="a") == 280


def test_a_mistyped_keyword_is_refused_and_an_idle_one_reported():
    with pytest.raises(xscav.InputError, match="Did you mean 'friction_velocity'"):
        weather().scav.dry_vd(friction_velocty="1 m/s")
    with pytest.warns(xscav.AssumptionWarning, match="friction_velocity had no effect"):
        weather().scav.wet_lambda(friction_velocity="1 m/s")


def test_an_array_on_another_grid_is_refused_but_rounding_and_order_are_not():
    ds = weather((2, 7, 3))
    same = ds.friction_velocity.assign_coords(lat=ds.lat.astype("f4")).isel(lat=slice(None, None, -1))
    np.testing.assert_array_equal(ds.scav.dry_vd("1 um", friction_velocity=same), ds.scav.dry_vd("1 um"))
    with pytest.raises(xscav.InputError, match="another grid"):
        ds.scav.dry_vd("1 um", friction_velocity=ds.friction_velocity.isel(lat=slice(1, None)))
