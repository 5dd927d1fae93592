"""The tables and the refits, through the gridded kernel, against direct quadrature."""

import pickle

import numpy as np
import pytest

from xscav.errors import AssumptionWarning, InputError
from xscav.kernels.sizes import Sizes
from xscav.physics.below_cloud import wang2014
from xscav.physics.constants import MM_PER_HOUR
from xscav.schemes.theory.fitted import HENZING, henzing_scheme
from xscav.schemes.theory.formulation import Formulation, coefficients
from xscav.schemes.theory.tabulated import quantile_schemes, scheme_for
from xscav.studies.refit import fit_scheme

DENSITY = np.array([[1500.0]])
OFF_THRESHOLDS = np.array([[1e-9], [3e-8], [3e-7], [1e-6], [1.5e-5], [5e-5]])


def rain(efficiency, fall_speed="beard1976", spectrum="marshall_palmer1948"):
    return Formulation("rain", spectrum=spectrum, fall_speed=fall_speed, efficiency=efficiency)


def snow(efficiency, fall_speed, spectrum, habit):
    return Formulation("snow", spectrum=spectrum, fall_speed=fall_speed, efficiency=efficiency, habit=habit)


@pytest.mark.parametrize(
    "member",
    [
        rain("slinn1984"),
        rain("andronache2006", "brandes2002", "cerro1997"),
        rain("andronache2006_particle_knudsen", "best1950", "zhang2008"),
        rain("park2005", "kessler1969", "willis1984"),
        rain("croft2009", "henzing2006", "joss1968_drizzle"),
        rain("ackerman1995", spectrum=lambda size, rate: 1e7 * np.exp(-700 * size * rate**-0.2)),
        rain("ackerman1995_vohl2007"),
        snow("slinn1984", "mitchell1996", "gunn_marshall1958", "sphere"),
        snow("murakami1985", "langleben1954", "sekhon_srivastava1970", "dendrite"),
        snow("dick1990", "mitchell_heymsfield2005", "scott1982", "column"),
    ],
    ids=lambda member: member.name,
)
def test_tables_are_within_2_percent(cases, member):
    cells = cases.random_cells(member.phase, 100)
    found = cases.on_cells(scheme_for(member), Sizes(OFF_THRESHOLDS, DENSITY), *cells)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, member.coefficient(OFF_THRESHOLDS, *cells, DENSITY), rtol=0.02)


def test_a_mode_across_the_threshold_is_within_2_percent(cases):
    member, cells, steps = rain("slinn1984"), cases.random_cells("rain", 10), np.linspace(-6, 6, 401)
    weights = np.exp(-(steps**2) / 2)
    expected = weights @ member.coefficient(1.5e-6 * np.exp(0.6 * steps[:, None]), *cells, DENSITY) / weights.sum()
    found = cases.on_cells(scheme_for(member), Sizes(np.array([[1.5e-6]]), DENSITY, np.array([[0.6]])), *cells)
    np.testing.assert_allclose(found[0], expected, rtol=0.02)


def test_sizes_that_vary_by_cell_are_within_2_percent_whatever_came_before(cases):
    member, cells = rain("slinn1984", "kessler1969"), cases.random_cells("rain", 50)
    diameter, density = np.geomspace(2e-7, 6e-7, 50)[None], np.linspace(1500, 1900, 50)[None]
    diameter[0, 7] = np.nan
    part = cases.on_cells(scheme_for(member), Sizes(diameter[:, 20:25], density[:, 20:25]), *(x[20:25] for x in cells))
    found = cases.on_cells(scheme_for(member), Sizes(diameter, density), *cells)
    np.testing.assert_allclose(found, member.coefficient(diameter, *cells, density), rtol=0.02)
    np.testing.assert_allclose(found[:, 20:25], part, rtol=1e-6)


def test_dry_missing_and_extreme_cells(cases):
    scheme = pickle.loads(pickle.dumps(scheme_for(rain("slinn1984"))))
    rate, temperature = [0, np.nan, 1e-4, 1e-25, 1e-4], [288, 288, np.nan, 288, 100]
    found = cases.on_cells(scheme, Sizes(np.array([[1e-6], [np.nan]]), DENSITY), rate, temperature, [1e5] * 4 + [1])
    np.testing.assert_equal(found[0, :3], [0, np.nan, np.nan])
    assert 0 <= found[0, 3] < 1e-15 and 0 < found[0, 4] < 1e-2 and np.isnan(found[1, 1:]).all()


def test_quantile_tables_follow_the_ensemble(cases):
    cells = cases.random_cells("snow", 30)
    expected = np.quantile(coefficients(Formulation.members("snow"), 3e-7, *cells, 1500), (0.1, 0.9), axis=0)
    sizes = Sizes(np.array([[3e-7]]), DENSITY)
    found = [cases.on_cells(scheme, sizes, *cells)[0] for scheme in quantile_schemes("snow", (0.1, 0.9))]
    np.testing.assert_allclose(found, expected, rtol=0.02)


def test_refit_of_snow_is_as_good_as_wangs_and_near_it():
    """Wang's section 3.2: R2 of 0.9736 or more, errors to 50 %, a break at 1.44 µm."""
    scheme = fit_scheme("snow")
    assert scheme.report.r_squared.min() > 0.9736 and abs(scheme.report.relative_error).max() < 0.5
    sizes = np.geomspace(1e-9, 1e-4, 50)
    ours, wangs = (wang2014.coefficient(sizes, MM_PER_HOUR, fit) for fit in (scheme.constants, wang2014.SNOW))
    np.testing.assert_allclose(ours, wangs, rtol=0.5)


def test_refit_recovers_an_exact_power_law_and_runs_as_a_scheme(cases):
    def efficiency(diameter, density, size, speed, temperature, pressure):
        return density / 4000 * (size / (size + diameter)) ** 2

    member = rain(efficiency, lambda size, *air: 1e6, lambda size, rate: 1e-3 * rate**0.8)
    scheme = fit_scheme("rain", members=[member], density="2 g cm-3", rates=["1 mm/h", "5 mm/h"])
    found = cases.on_cells(scheme, Sizes(OFF_THRESHOLDS, DENSITY), [1e-3], [288], [1e5])
    np.testing.assert_allclose(found, 0.5 * np.pi / 12 * 1e-6 * 1e6 * 1e-3 * 1e-3**0.8, rtol=1e-3)
    assert abs(scheme.report.relative_error).max() < 1e-5


@pytest.mark.parametrize(
    "options",
    [{"quantile": 90}, {"density": 1500}, {"rates": "1 mm/h"}, {"members": []}, {"members": [HENZING]}],
    ids=str,
)
def test_refit_refuses_bad_options(options):
    with pytest.raises(InputError):
        fit_scheme("snow", **options)


def test_a_poor_refit_warns():
    with pytest.warns(AssumptionWarning, match="misses its target"):
        fit_scheme("snow", members=[snow("slinn1984", "mitchell1996", "gunn_marshall1958", "sphere")])


def test_henzing_refit_follows_its_theory_between_its_nodes(cases):
    sizes, rate = OFF_THRESHOLDS * 1.01, np.array([0.1, 1, 10]) * MM_PER_HOUR
    found = cases.on_cells(henzing_scheme(), Sizes(sizes, DENSITY), rate, rate, rate)
    np.testing.assert_allclose(found, HENZING.coefficient(sizes, rate, 288.15, 101350, 1000), rtol=0.05)
