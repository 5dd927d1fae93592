"""The table of means over modes, against closed forms and plain quadrature."""

import numpy as np
import pytest
import xarray as xr

import xscav
from xscav.kernels import mode_table
from xscav.physics.below_cloud import wang2014
from xscav.physics.constants import MM_PER_HOUR

pytestmark = pytest.mark.filterwarnings("ignore::xscav.RangeWarning")


def looked_up(log_mean, centre, term):
    """(twice the mean, or 0 where the table lacks it; those cells)"""
    table = mode_table.tabulated(lambda centres, terms: np.exp(log_mean(centres[:, None], terms)))
    out, places = np.zeros(2 * len(centre), "f4"), 2 * np.arange(len(centre))
    left = mode_table.add_to(out, places, np.full(len(centre), 2), centre, term, table)
    assert not out[1::2].any()
    return out[::2], left


def test_a_cubic_is_followed_exactly_and_nothing_is_read_beyond_the_table():
    def cubic(centre, term):
        return 0.01 * centre**3 - 0.1 * centre**2 + 1e-3 * centre * term + 1e-5 * term**3

    centre, term = (each.ravel() for each in np.meshgrid(np.arange(-9, 7, 1 / 61), np.arange(-82, 10, 1 / 7)))
    centre, term = (np.append(each, [np.nan, np.inf, -np.inf]).astype("f4") for each in (centre, term))
    found, left = looked_up(cubic, centre, term)
    inside = (centre >= -8 + 1 / 32) & (centre < 6 - 2 / 32) & (term >= -80 + 1 / 4) & (term < 8 - 2 / 4)
    np.testing.assert_array_equal(left, np.flatnonzero(~inside))
    expected = 2 * np.exp(cubic(centre[inside].astype(float), term[inside].astype(float)))
    np.testing.assert_allclose(found[inside], expected, rtol=3e-6)


@pytest.mark.parametrize("axis", [0, 1])
def test_cells_near_a_bend_are_given_back(axis):
    def bent(*place):
        return 0.1 * np.abs(place[axis] - 0.3) + 0 * sum(place)

    place = np.random.default_rng(0).uniform(-3, 3, (2, 5000)).astype("f4")
    found, left = looked_up(bent, *place)
    kept = np.delete(np.arange(5000), left)
    assert 0 < len(left) < 2000 and not found[left].any()
    np.testing.assert_allclose(found[kept], 2 * np.exp(bent(*place[:, kept])), rtol=1e-6)


def cells(phase, count):
    """From a model's traces of precipitation to a cloudburst, and up to sizes that the table does not hold."""
    random = np.random.default_rng(1)
    rate, size = 10 ** random.uniform(-25, 3, count), 10 ** random.uniform(-3, 2.9, count)
    rate[:2], size[2] = (0, np.nan), np.nan
    fields = {phase: (rate * MM_PER_HOUR, "kg m-2 s-1"), "median": (size * 1e-6, "m")}
    return xr.Dataset({name: ("cell", each.astype("f4"), {"units": units}) for name, (each, units) in fields.items()})


def mean(ds, sigma, **keywords):
    return ds.scav.wet_lambda(xscav.Lognormal(ds["median"], sigma, median_of="mass"), **keywords)


@pytest.mark.parametrize(("phase", "fit"), [("rain", wang2014.RAIN), ("snow", wang2014.SNOW)])
@pytest.mark.parametrize("sigma", [1.2, 1.5, 1.8, 2.5])
def test_against_the_midpoint_rule(phase, fit, sigma):
    ds, width = cells(phase, 200), np.log(sigma)
    rate, median = (ds[name].values[3:, None].astype(float) for name in (phase, "median"))
    step = width / 200
    centre = np.round(np.log(median / fit.break_diameter) / step)  # so that a step ends where the fit jumps
    size = fit.break_diameter * np.exp(step * (centre + np.arange(-1300, 1300) + 0.5))
    share = np.exp(-0.5 * (np.log(size / median) / width) ** 2) / (200 * np.sqrt(2 * np.pi))
    expected = (share * wang2014.coefficient(np.clip(size, 1e-9, 1e-4), rate, fit)).sum(axis=1)
    found = mean(ds, sigma)
    np.testing.assert_array_equal(found[:3], [0, np.nan, np.nan])
    np.testing.assert_allclose(found[3:], expected, rtol=1e-3)


@pytest.mark.parametrize("scheme", ["wang2014", "sparmacher1993"])
@pytest.mark.parametrize("sigma", [1.5, 2.2])
def test_float32_is_within_2e_5_of_float64_in_any_chunks(scheme, sigma):
    ds = cells("rain", 20000)
    found = mean(ds, sigma, scheme=scheme)
    assert found.dtype == "f4"
    np.testing.assert_allclose(found, mean(ds.astype("f8"), sigma, scheme=scheme), rtol=2e-5, atol=1e-37)
    np.testing.assert_array_equal(mean(ds.chunk(cell=777), sigma, scheme=scheme), found)
