"""Zhang et al. 2013 and Wang et al. 2014. What we do not reproduce is a strict xfail against the paper's own claim."""

import numpy as np
import pytest
import xarray as xr

import xscav


def test_zhang_table_5(cases):
    for spectrum, rows in cases.TABLE_5.items():
        for rate, row in rows.items():
            found = cases.table_5(spectrum, rate)
            assert found[0] == pytest.approx(row[0], rel=2e-3)
            assert found[1:] == pytest.approx(row[1:], abs=2)


@pytest.fixture(scope="module")
def figures(cases):
    return cases.zhang_figures()


def differs(*claim):
    return pytest.param(*claim, marks=pytest.mark.xfail(strict=True, reason="see docs/validation.md"))


# The figures are not digitised, so these are the text's words as bounds on our lowest (0) or highest (1) value.
# "About" and "an order of magnitude" are taken to within half an order.
@pytest.mark.parametrize(
    "label, end, low, high",
    [
        ("1: least efficient size, um", 0, 0.03, 0.3),
        differs("1: least efficient size, um", 1, 0.03, 0.3),
        differs("1: Murakami and Dick across habits", 1, 1, 3),
        ("1: Murakami over Dick at 0.1 um", 1, 10, 100),
        ("1: across formulas, 0.1-2 um", 1, 316, 3162),
        differs("2: across formulas, above 10 um", 1, 1, 2),
        differs("2: Murakami and Dick, above 1 um", 1, 1, 2),
        ("2: Murakami and Dick, below 0.1 um", 0, 3, 4),
        differs("2: Murakami and Dick, below 0.1 um", 1, 3, 4),
        ("3: Gunn-Marshall over Sekhon-Srivastava", 0, 0.5, 2),
        ("3: Gunn-Marshall over Sekhon-Srivastava", 1, 0.5, 2),
        ("4: across spectra, 0.1 mm/h", 1, 3.16, 10),
        ("4: across spectra, 10 mm/h", 1, 10, 100),
        differs("5: speeds of one habit, above 0.2 mm", 1, 1, 5),
        ("5: the two theoretical speeds", 1, 1, 2),
        differs("5: areas at 0.1 and 10 mm", 0, 2.5, 3.5),
        ("5: areas at 0.1 and 10 mm", 1, 10, 32),
        differs("6: across speeds of one habit", 1, 2, 3),
        differs("6: across habits", 1, 2, 3),
        differs("6: across both", 1, 3, 10),
        differs("7: below 0.01 and above 10 um", 1, 10, 100),
        ("7: widest of each habit", 0, 100, np.inf),
        ("7: widest for columns and dendrites, um", 0, 0.03, 0.3),
        ("7: widest for columns and dendrites, um", 1, 0.03, 0.3),
        differs("7: widest for graupel and spheres, um", 1, 0.3, 3),
        differs("7: Paramonov over the highest", 1, 2, 10),
        ("8: Paramonov over the highest", 0, 0.1, 1),
        ("8: Paramonov over the highest", 1, 0.1, 1),
        ("8: at 0.001 um", 1, 31.6, 316),
        ("9: after an hour of 1 mm/h", 1, 2, np.inf),
        differs("9: after an hour of 1 mm/h", 0, 2, np.inf),
        differs("10: snow, below 0.01 and above 10 um", 1, 31.6, 316),
        ("10: snow, 0.01-10 um", 1, 316, 3162),
        differs("10: rain, below 0.01 and above 10 um", 1, 1, 10),
        differs("10: rain, 0.01-10 um", 1, 100, 316),
        differs("10: median snow over median rain, quartiles of sizes", 0, 5, 10),
        ("10: median snow over median rain, quartiles of sizes", 1, 5, 10),
    ],
)
def test_zhang_figures(figures, label, end, low, high):
    assert low <= figures[label][end] <= high


def test_zhang_fig_1_larger_snow_collects_less(cases):
    values = cases.efficiencies().drop_sel(efficiency="slinn1984").sel(diameter=slice(0.01, 0.1))
    assert (values.diff("mm") < 0).all()


def test_zhang_fig_9_decay_starts_whole_and_is_faster_under_the_highest_coefficient(cases):
    for aerosol in cases.AEROSOLS:
        left = cases.decay(aerosol, 1, np.linspace(0, 5, 6))
        np.testing.assert_allclose(left[..., 0], 1)
        assert (left.diff("hours") < 0).all() and (left.sel(curve="highest") < left.sel(curve="lowest"))[:, 1:].all()


def test_snow_90th_percentile_is_wangs_fit(cases):
    low, high = cases.span(cases.percentile_over_fit("snow"))
    assert 0.5 < low < high < 1.5


@pytest.mark.parametrize("sizes", [(0.001, 2), differs((2, 6)), (6, 100)])
def test_rain_90th_percentile_is_wangs_fit(cases, sizes):
    low, high = cases.span(cases.percentile_over_fit("rain"), *sizes)
    assert 0.5 < low < high < 1.5


def test_wang_section_4_3(cases):
    """Generally within 10 %, but up to 30 % for rain at 0.1-2 µm."""
    rain, snow = abs(cases.air_effect("rain")), abs(cases.air_effect("snow"))
    gap = (rain.diameter >= 0.1) & (rain.diameter <= 2)
    assert (snow < 0.1).mean() > 0.9 and (rain[:, ~gap] < 0.1).mean() > 0.9
    assert 0.1 < rain[:, gap].max() < 0.3


def test_wangs_rain_fit_is_that_of_particles_of_2000_kg_m3():
    sizes = xr.DataArray([2.5, 3, 4, 5, 6, 10], dims="diameter", attrs={"units": "um"})
    fit = xr.Dataset().scav.wet_lambda(sizes, rain="1 mm/h").values
    light, heavy = (
        xscav.ensemble("rain", sizes, "1 mm/h", density=each).quantile(0.9, "member").values / fit
        for each in ("1000 kg m-3", "2000 kg m-3")
    )
    np.testing.assert_allclose(heavy, 1, atol=0.205)  # 20 %, to the nearest percent
    assert light[1] < 0.1
