"""Vohl's table in Ackerman's efficiency, and the two rain ensembles."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xscav
from xscav.physics.below_cloud.vohl2007 import VOHL

VOHL_MEMBER = "rain/marshall_palmer1948/beard1976/ackerman1995_vohl2007"


def microns(*sizes):
    return xr.DataArray(list(sizes), dims="diameter", attrs={"units": "um"})


def test_the_entries_kept_are_the_sources_to_three_figures(shared):
    table = pd.read_csv(shared / "tables" / "vohl2007_blend.csv", index_col=0).ffill(axis=1).rename(columns=int)
    drops, particles = np.array(VOHL.radii), np.array(VOHL.particle_radii[1:])
    expected = table.loc[np.rint(drops * 1e6), np.rint(particles * 1e6)].clip(lower=1e-4)
    np.testing.assert_allclose(VOHL.efficiency(2 * particles, 2 * drops[:, None]), expected, rtol=5e-3)


def test_thinning_changes_no_coefficient_by_3_percent(rain_cases, shared):
    assert abs(rain_cases.thinning_error(shared)).max() < 0.03


def test_the_last_row_holds_for_larger_drops_and_small_particles_get_halls_floor():
    assert VOHL.efficiency(6e-6, np.array([1.2e-3, 5e-3])) == pytest.approx(0.6)
    assert VOHL.efficiency(1e-8, np.geomspace(1e-6, 1e-2, 50)) == pytest.approx(1e-4)


@pytest.fixture(scope="module")
def gain(rain_cases):
    return rain_cases.medians("vohl2007")[0] / rain_cases.medians("hall1980")[0]


DIFFERS = pytest.mark.xfail(strict=True, reason="see docs/validation.md")


@pytest.mark.parametrize(
    "sizes, low, high",
    [
        ((3, 6), 10, np.inf),
        pytest.param((6, 10), 10, np.inf, marks=DIFFERS),
        pytest.param((10.1, 100), 2, 3, marks=DIFFERS),
    ],
)
def test_wang_on_the_change_of_table(cases, gain, sizes, low, high):
    """Over an order of magnitude at 3-10 µm, and a factor of 2 to 3 above."""
    least, most = cases.span(gain, *sizes)
    assert low < least <= most < high


def test_wang_finds_the_revised_members_comparable_to_the_others(rain_cases):
    """Taken as within half an order of magnitude, from 4 µm, where the others have begun to impact."""
    for table, comparable in ("hall1980", False), ("vohl2007", True):
        ackerman, others = rain_cases.medians(table)
        ratio = (ackerman / others).sel(diameter=slice(3.9, 100))
        assert (abs(np.log10(ratio)) < 0.5).all() == comparable


def test_the_final_ensemble_has_the_prototypes_90th_percentile():
    """From a separate program with the full table, to its two decimals."""
    sizes = microns(1, 2, 2.5, 3, 4, 6, 10)
    found = xscav.ensemble("rain", sizes, "1 mm/h", collision_table="vohl2007").quantile(0.9, "member").values
    fit = xr.Dataset().scav.wet_lambda(sizes, rain="1 mm/h").values
    np.testing.assert_allclose(found / fit, [1.07, 1.06, 0.20, 0.12, 0.25, 0.75, 0.97], atol=0.01)


def test_a_name_means_one_table_and_the_result_says_which():
    hall = xscav.ensemble("rain", "3 um", "1 mm/h")
    vohl = xscav.ensemble("rain", "3 um", "1 mm/h", collision_table="vohl2007")
    assert (hall.collision_table, vohl.collision_table) == ("hall1980", "vohl2007")
    assert "Vohl" in vohl.assumptions and VOHL_MEMBER in vohl.member and VOHL_MEMBER not in hall.member
    changed = (hall.efficiency == "ackerman1995").values
    assert changed.sum() == 70 and set(vohl.efficiency.values[changed]) == {"ackerman1995_vohl2007"}
    xr.testing.assert_equal(hall[~changed], vohl[~changed])
    assert xscav.Formulation.members("snow", collision_table="vohl2007") == xscav.Formulation.members("snow")
    with pytest.raises(xscav.InputError, match="Did you mean 'vohl2007'"):
        xscav.ensemble("rain", "3 um", "1 mm/h", collision_table="vohl")
