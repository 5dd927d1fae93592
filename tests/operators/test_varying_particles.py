"""A size, density or width that varies by cell takes other loops than a constant one, and must give the same."""

import numpy as np
import pytest
import xarray as xr

import xscav
from xscav.schemes import below_cloud

SLINN = xscav.Formulation("rain", spectrum="marshall_palmer1948", fall_speed="beard1976", efficiency="slinn1984")
WEATHER = {"temperature": "285 K", "pressure": "950 hPa"}
GROUND = {"land_use": "crops", "friction_velocity": "0.4 m/s", "season": "peak", **WEATHER}
RAIN = xr.DataArray([2.0, 0.0, 5.0], dims="cell", attrs={"units": "mm/h"})
VALUES = {"median": ([0.2, 0.3, 0.5], "um"), "density": ([1200, 1500, 2600], "kg m-3"), "sigma": ([1.2, 1.3, 1.4], "1")}
CALLS = {
    "fit": ("wet_lambda", {"rain": RAIN}, 1e-9),
    "own": ("wet_lambda", {"rain": RAIN, "scheme": "own"}, 1e-9),
    "tables": ("wet_lambda", {"rain": RAIN, "scheme": SLINN, **WEATHER}, 0.02),
    "dry": ("dry_vd", GROUND, 1e-9),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("is_mode", "varying"), [(False, "median"), (False, "density"), (True, "median"), (True, "sigma")]
)
def test_each_cell_gets_what_its_particles_would_as_constants(call, is_mode, varying, monkeypatch):
    monkeypatch.setitem(below_cloud.SCHEMES, "own", {})
    xscav.register_wet_scheme("own", lambda size, rate: 1e-5 * size * rate, diameter_units="um", rate_units="mm/h")
    method, keywords, tolerance = CALLS[call]
    fields = {
        name: xr.DataArray(np.array(v, float), dims="cell", attrs={"units": u}) for name, (v, u) in VALUES.items()
    }

    def result(value):
        given = {name: each[1] for name, each in fields.items()} | {varying: value}
        size = xscav.Lognormal(given["median"], given["sigma"]) if is_mode else given["median"]
        found = getattr(xr.Dataset().scav, method)(size, density=given["density"], **keywords)
        return np.broadcast_to(found, 3)

    expected = [result(fields[varying][cell])[cell] for cell in range(3)]
    np.testing.assert_allclose(result(fields[varying]), expected, rtol=tolerance)


@pytest.mark.parametrize("scheme", ["wang2014", {"rain": "laakso2003", "snow": "kyro2009"}])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.filterwarnings("ignore::xscav.errors.RangeWarning")
def test_modes_that_differ_by_cell_against_fine_quadrature(scheme, dtype):
    """Wide and narrow ones take different rules, and a missing one stays missing."""
    random, deviations = np.random.default_rng(0), np.linspace(-6.5, 6.5, 4001)
    median, sigma = 10 ** random.uniform(-2, 1, 40), random.uniform(1.2, 2.5, 40)
    median[3] = sigma[5] = np.nan

    def field(values, units, dims="cell"):
        return xr.DataArray(values.astype(dtype), dims=dims, attrs={"units": units})

    ds = xr.Dataset({phase: field(10 ** random.uniform(-2, 1, 40), "mm/h") for phase in ("rain", "snow")})
    mode = xscav.Lognormal(field(median, "um"), field(sigma, "1"), median_of="mass")
    sizes = np.clip(median * sigma ** deviations[:, None], 1e-3, 100)
    each = ds.scav.wet_lambda(field(sizes, "um", ("size", "cell")), scheme=scheme).transpose("size", ...)
    expected = np.exp(-(deviations**2) / 2) @ each.values / np.exp(-(deviations**2) / 2).sum()
    np.testing.assert_allclose(ds.scav.wet_lambda(mode, scheme=scheme), expected, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::xscav.errors.RangeWarning")
@pytest.mark.parametrize("scheme", ["wang2014", "sparmacher1993", "baklanov2001", "henzing2006_refit"])
def test_wide_modes_get_the_same_in_cells_as_in_a_list(scheme):
    random = np.random.default_rng(0)
    values = {"um": 10 ** random.uniform(-2, 1.2, 60), "1": random.uniform(1.5, 2.4, 60)}
    rate = xr.DataArray(np.geomspace(0.01, 30, 60), dims="cell", attrs={"units": "mm/h"})

    def along(dim):
        median, sigma = (xr.DataArray(each, dims=dim, attrs={"units": units}) for units, each in values.items())
        mode = xscav.Lognormal(median, sigma, median_of="mass")
        return xr.Dataset({"rain": rate, "snow": rate}).scav.wet_lambda(mode, scheme=scheme).values

    np.testing.assert_allclose(along("cell"), np.diag(along("median")), rtol=1e-5)


@pytest.mark.filterwarnings("ignore::xscav.errors.RangeWarning")
@pytest.mark.parametrize("scheme", ["petroff_zhang2010", "zhang2001"])
@pytest.mark.parametrize("land_use", ["water", "deciduous broadleaf"])
def test_dry_modes_that_differ_by_cell_against_fine_quadrature(scheme, land_use):
    """Fine and coarse ones take different rules."""
    random, deviations = np.random.default_rng(0), np.linspace(-7, 7, 1001)
    median, sigma = 10 ** random.uniform(-1.7, 1, 200), random.uniform(1.1, 2.3, 200)
    median[3] = sigma[5] = np.nan

    def velocity(size):
        speeds = xr.DataArray(np.geomspace(0.05, 1.5, 200), dims="cell", attrs={"units": "m/s"})
        given = GROUND | {"land_use": land_use, "friction_velocity": speeds}
        return xr.Dataset().scav.dry_vd(size, scheme=scheme, **given).transpose(..., "cell").values

    def field(values, units):
        return xr.DataArray(values, dims=("size", "cell")[-values.ndim :], attrs={"units": units})

    each = velocity(field(np.clip(median * sigma ** deviations[:, None], 1e-3, 1e3), "um"))
    expected = np.exp(-(deviations**2) / 2) @ each / np.exp(-(deviations**2) / 2).sum()
    found = velocity(xscav.Lognormal(field(median, "um"), field(sigma, "1"), median_of="mass"))
    np.testing.assert_allclose(found, expected, rtol=5e-3)
    fine = median * sigma**4.5 < 3
    np.testing.assert_allclose(found[fine], expected[fine], rtol=2e-4)
