import numpy as np
import pytest
import xarray as xr
from builders import MM_PER_HOUR, columns, field, weather
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import xscav
from xscav.physics.below_cloud import wang2014
from xscav.schemes import below_cloud

POINT = xr.Dataset()
BUILT_IN = [scheme for name, phases in below_cloud.SCHEMES.items() for scheme in phases.values() if scheme.compiled]


def at(diameter, **keywords):
    return POINT.scav.wet_lambda(diameter, **keywords)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("phase", ["rain", "snow"])
def test_wang_matches_flexpart(shared, phase, dtype):
    table = columns(shared / "reference/wet_flexpart.csv")
    ds = xr.Dataset(
        {phase: field(table["precip_mm_h"].astype(dtype), "mm/h"), "diameter": field(table["d_um"].astype(dtype), "um")}
    )
    np.testing.assert_allclose(ds.scav.wet_lambda(), table[f"wang_{phase}"], rtol=0.005)


@pytest.mark.parametrize(("name", "phase", "top"), [("laakso2003", "rain", 0.5), ("kyro2009", "snow", 1)])
def test_field_fits_match_flexpart_within_their_ranges(shared, name, phase, top):
    table = columns(shared / "reference/wet_flexpart.csv")
    fitted = (table["d_um"] >= 0.01) & (table["d_um"] <= top) & (table["precip_mm_h"] <= 20)
    found = at(field(table["d_um"][fitted], "um"), scheme=name, **{phase: field(table["precip_mm_h"][fitted], "mm/h")})
    assert fitted.sum() > 15
    np.testing.assert_allclose(found, table[name[:-4]][fitted], rtol=0.005)


@pytest.mark.parametrize(
    ("scheme", "phase", "size", "a", "b"),
    [
        ("jylha1991", "rain", 0.5, 1e-4, 0.64),
        ("scott1982", "rain", 10, 3.56e-4, 0.78),
        ("scott1982", "snow", 10, 2.44e-4, 1),
        ("baklanov2001", "rain", 1, 8.4e-5, 0.79),
        ("baklanov2001", "snow", 50, 8e-5, 0.31),
        ("sparmacher1993", "rain", 0.98, 2.56e-7, 0.94),
        ("sparmacher1993", "snow", 1.66, 3.49e-6, 1.09),
        (xscav.PowerLaw("0.36 h-1", 0.5), "snow", 500, 1e-4, 0.5),
    ],
)
def test_table_9_power_laws(scheme, phase, size, a, b):
    assert at(f"{size} um", scheme=scheme, **{phase: "3 mm/h"}) == pytest.approx(a * 3**b)


def test_paramonov_uses_humidity_as_a_fraction():
    expected = 10 ** (28 + 1550 / 49 - 456 / 7) + 0.00015 * 0.95 - 0.00013
    assert at("0.1 um", scheme="paramonov2011", snow="0.5 mm/h", relative_humidity="95 %") == pytest.approx(expected)


@pytest.mark.parametrize("scheme", BUILT_IN, ids=lambda s: f"{s.name}-{s.phase}")
def test_dry_cells_are_exactly_zero_and_missing_ones_nan(scheme):
    size = f"{np.clip(5e-7, *scheme.diameter_range)} m"
    humid = {"relative_humidity": 0.95} if scheme.needs else {}
    found = at(size, scheme=scheme.name, **{scheme.phase: field([0, -1e-9, np.nan, 1], "mm/h")}, **humid)
    np.testing.assert_array_equal(found[:3], [0, 0, np.nan])
    assert found[3] > 0


@pytest.mark.parametrize(
    "size", ["2 um", "2000 nm", "2e-6 m", field(np.float32(2e-6), "m"), field(np.float32([2]), "um")]
)
def test_the_break_belongs_to_the_lower_branch_in_any_units(size):
    x = np.log10(2)
    assert at(size, rain="1 mm/h").item() == pytest.approx(
        10 ** (-6.2609 + 0.682 * x + 0.8676 * x**2 + 0.1282 * x**3), rel=1e-5
    )


def test_phase_comes_from_the_split_else_from_temperature():
    rain, snow = (at("1 um", **{phase: "1 mm/h"}).item() for phase in ("rain", "snow"))
    assert at("1 um", precipitation="2 mm/h", snow="1 mm/h") == pytest.approx(rain + snow)
    air = {"precipitation": "1 mm/h", "temperature": field([270, 273.15, 274, np.nan], "K")}
    np.testing.assert_allclose(at("1 um", **air), [snow, rain, rain, np.nan])
    np.testing.assert_allclose(at("1 um", **air, snow_threshold="2 degC"), [snow, snow, snow, np.nan])


def test_a_scheme_for_each_phase_and_several_to_compare():
    both = {"rain": "4 mm/h", "snow": "1 mm/h"}
    found = at("1 um", scheme=["baklanov2001", {"rain": xscav.PowerLaw("1e-5 s-1", 1), "snow": "baklanov2001"}], **both)
    np.testing.assert_allclose(found, [8.4e-5 * 4**0.79 + 8e-5, 4e-5 + 8e-5])
    assert found.scheme[0] == "baklanov2001"
    assert "snow, which follows wang2014" in at("0.1 um", scheme="laakso2003", **both).assumptions
    with pytest.raises(xscav.InputError, match="not a scheme for rain"):
        at("1 um", scheme={"rain": "kyro2009"}, **both)
    with pytest.raises(xscav.InputError, match="Did you mean 'wang2014'"):
        at("1 um", scheme="wang", **both)


def test_a_users_own_scheme(monkeypatch):
    monkeypatch.setitem(below_cloud.SCHEMES, "mine", {})
    xscav.register_wet_scheme("mine", lambda d, r: 1e-5 * d**2 * r, diameter_units="um", rate_units="mm/h")
    rates = field([0, 3.0], "mm/h").chunk(1)
    np.testing.assert_allclose(at(["1 um", "2 um"], scheme="mine", rain=rates), [[0, 3e-5], [0, 12e-5]])
    second_moment = np.exp(2 * np.log(1.5) ** 2)
    mode = xscav.Lognormal(field([1.0, 2.0], "um"), 1.5, weight="number")
    np.testing.assert_allclose(at(mode, scheme="mine", rain=rates), [0, 12e-5 * second_moment], rtol=1e-5)
    with pytest.raises(xscav.InputError, match="built-in"):
        xscav.register_wet_scheme("wang2014", min, diameter_units="m", rate_units="mm/h")


@pytest.mark.parametrize("by_cell", [False, True])
def test_sizes_outside_a_fit(by_cell):
    sizes = field([0.5, 5], "um", "cell" if by_cell else "size")
    keywords = {"scheme": "laakso2003", "rain": field([1.0, 1], "mm/h").chunk(1) if by_cell else "1 mm/h"}
    with pytest.warns(xscav.RangeWarning, match=r"0\.01 to 0\.5 um"):
        clamped = at(sizes, **keywords).compute()
    assert clamped[1] == pytest.approx(clamped[0].item())
    assert at(sizes, **keywords, out_of_range="nan").isnull().values.tolist() == [False, True]
    with pytest.raises(xscav.InputError, match="outside"):
        at(sizes, **keywords, out_of_range="error").compute()


def test_a_trace_of_rain_does_not_scavenge_at_laaksos_full_rate():
    found = at("0.1 um", scheme="laakso2003", rain=field([1e-6, 0.01], "mm/h"))
    assert found[0] == 0 < found[1]


def test_laakso_warns_above_its_rates():
    with pytest.warns(xscav.RangeWarning, match="20 mm/h"):
        at("0.1 um", scheme="laakso2003", rain="50 mm/h")


@pytest.mark.parametrize("by_cell", [False, True])
@pytest.mark.parametrize(("weight", "order"), [("number", 0), ("mass", 3)])
@pytest.mark.parametrize(("median", "sigma"), [(0.1, 1.8), (0.5, 2.2), (2, 1.1), (2, 1.8)])
def test_a_mode_is_the_integral_over_its_sizes(median, sigma, weight, order, by_cell):
    width = np.log(sigma)

    def integrand(z, fit):
        size = np.clip(median * 1e-6 * np.exp(order * width**2 + width * z), 1e-9, 1e-4)
        return wang2014.coefficient(size, 2 * MM_PER_HOUR, fit) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    for phase, fit in (("rain", wang2014.RAIN), ("snow", wang2014.SNOW)):
        jump = (np.log(fit.break_diameter * 1e6 / median) - order * width**2) / width
        expected = quad(integrand, -9, 9, (fit,), points=[np.clip(jump, -8, 8)], limit=200, epsabs=0, epsrel=1e-6)[0]
        mode = xscav.Lognormal(field([median] * 2, "um") if by_cell else f"{median} um", sigma, weight=weight)
        np.testing.assert_allclose(at(mode, **{phase: field([2.0, 2.0], "mm/h")}), expected, rtol=1e-3)


def test_the_wet_fraction():
    law = xscav.PowerLaw("1e-4 s-1", 0.5)
    assert at("1 um", scheme=law, rain="1 mm/h", wet_fraction=0.25) == pytest.approx(0.25 * 1e-4 * 2)
    found = at("1 um", scheme=law, rain="2 mm/h", wet_fraction="flexpart", cloud_cover=0.8)
    assert found == pytest.approx(0.52 * 1e-4 * (2 / 0.52) ** 0.5)


def test_the_result_is_by_level_where_the_flux_is():
    ds = xscav.sample_dataset()
    found = ds.scav.wet_lambda("1 um")
    expected = sum(
        wang2014.coefficient(1e-6, np.maximum(ds[f"{p}_flux"].values.astype(float), 1e-300), fit)
        for p, fit in [("rain", wang2014.RAIN), ("snow", wang2014.SNOW)]
    )
    np.testing.assert_allclose(found, expected, rtol=2e-5, atol=1e-30)
    assert found.dims == ds.rain_flux.dims
    assert ds.scav.wet_lambda("1 um", surface=True).dims == ds.precipitation.dims
    assert ds.scav.wet_lambda().dims == ("diameter", *ds.rain_flux.dims)


def test_a_rate_of_the_users_own_replaces_the_datas():
    found = xscav.sample_dataset().scav.wet_lambda("1 um", precipitation="1 mm/h", temperature="290 K")
    assert found.item() == pytest.approx(10**-6.2609, rel=1e-5)


@pytest.mark.parametrize("by_cell", [False, True])
def test_float32_is_within_2e_5_of_float64(by_cell):
    single = weather((4, 20, 20), "f4")
    sizes = np.geomspace(1e-3, 100, 20).astype("f4")
    size = field(sizes, "um", "lon" if by_cell else "size")
    found, expected = (ds.scav.wet_lambda(size) for ds in (single, single.astype("f8")))
    assert (found.dtype, expected.dtype) == ("f4", "f8")
    np.testing.assert_allclose(found, expected, rtol=2e-5)


@given(st.floats(-3, 2), st.floats(-3, 2), st.floats(1.01, 10), st.sampled_from(["rain", "snow"]))
def test_lambda_rises_with_the_rate(log_size, log_rate, factor, phase):
    low, high = at(f"{10**log_size} um", **{phase: field(10**log_rate * np.array([1, factor]), "mm/h")}).values
    assert 0 < low < high
