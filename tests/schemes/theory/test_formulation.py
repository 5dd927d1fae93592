import math
import pickle

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad

from xscav.errors import InputError, UnitsError
from xscav.physics.below_cloud import hall1980, rain_fall_speeds, rain_spectra, slinn1984
from xscav.physics.constants import MM_PER_HOUR
from xscav.schemes.theory.formulation import Formulation
from xscav.studies.ensemble import ensemble, spread_by_term

RAIN = {"spectrum": "marshall_palmer1948", "fall_speed": "kessler1969", "efficiency": "slinn1984"}
SNOW = {"spectrum": "scott1982", "fall_speed": "mitchell1996", "efficiency": "dick1990", "habit": "column"}
STATE = (288.15, 101350.0, 1000.0)
SLINN = Formulation("rain", **RAIN)


def half(*arguments):
    return 0.5


def test_own_efficiency_gives_the_closed_form_for_marshall_palmer_and_kessler():
    slope = 4100 * 5**-0.21
    expected = 0.5 * np.pi / 4 * 130 * 8e6 * math.gamma(3.5) / slope**3.5
    found = Formulation("rain", **RAIN | {"efficiency": half}).coefficient(1e-9, 5 * MM_PER_HOUR, *STATE)
    assert found == pytest.approx(expected, rel=1e-4)


def test_four_own_terms_for_snow_give_their_closed_form():
    own = Formulation(
        "snow",
        spectrum=lambda size, rate: 1e6 * np.exp(-2000 * size),
        fall_speed=lambda size, dimension, area, temperature, pressure: 100 * dimension,
        efficiency=half,
        habit=lambda size: (3 * size, 2 * size**2),
    )
    assert own.coefficient(1e-9, 1e-4, *STATE) == pytest.approx(0.5 * 2 * 300 * 1e6 * 6 / 2000**4, rel=1e-4)


@pytest.mark.parametrize("diameter", [1e-8, 1e-6, 3.5e-6, 2e-5])
def test_the_bins_agree_with_adaptive_quadrature(diameter):
    tau = slinn1984.mobility(diameter, 1000.0, *STATE[:2])[1]
    settling = slinn1984.settling_velocity(diameter, tau, slinn1984.kinematic_viscosity(*STATE[:2]))

    def integrand(log_size):
        size = np.exp(log_size)
        speed = rain_fall_speeds.kessler1969(size, *STATE[:2])
        share = slinn1984.rain_efficiency(diameter, 1000.0, size, speed, *STATE[:2])
        return (size + diameter) ** 2 * (speed - settling) * share * rain_spectra.marshall_palmer1948(size, 1e-3) * size

    expected = np.pi / 4 * quad(integrand, np.log(1e-6), np.log(1e-2), epsabs=0, epsrel=1e-5, limit=200)[0]
    assert SLINN.coefficient(diameter, 1e-3, *STATE) == pytest.approx(expected, rel=1e-3)


def test_arguments_broadcast_in_any_layout():
    random = np.random.default_rng(0)
    diameter, rate = 10 ** random.uniform(-8, -5, (70, 1)), 10 ** random.uniform(-6, -3, 1100)
    temperature = random.uniform(270, 300, (70, 1))
    outer = SLINN.coefficient(diameter, rate, temperature, *STATE[1:])
    paired = SLINN.coefficient(diameter[:, 0], rate[-70:], temperature[:, 0], *STATE[1:])
    np.testing.assert_allclose(paired, outer[:, -70:].diagonal())
    assert outer[69, 5] == pytest.approx(SLINN.coefficient(diameter[69, 0], rate[5], temperature[69, 0], *STATE[1:]))


def test_no_rain_gives_zero_and_nan_gives_nan():
    found = SLINN.coefficient([1e-6, 1e-6, np.nan], [0, np.nan, 1e-4], *STATE)
    np.testing.assert_equal(found, [0, np.nan, np.nan])


@pytest.mark.parametrize(
    "place, value", [(0, 2.5), (1, 1.0), (1, -1e-4), (2, 15.0), (3, 1013.0), (4, 1.5), (0, "1 um")]
)
def test_values_in_other_units_are_refused(place, value):
    arguments = [1e-6, 1e-4, *STATE]
    arguments[place] = value
    with pytest.raises(InputError, match="units"):
        SLINN.coefficient(*arguments)


@pytest.mark.parametrize(
    "phase, terms, message",
    [
        ("hail", RAIN, "Unknown phase"),
        ("rain", RAIN | {"habit": "column"}, "take no habit"),
        ("rain", RAIN | {"efficiency": "slin1984"}, "Did you mean 'slinn1984'"),
        ("rain", RAIN | {"spectrum": "scott1982"}, "Unknown rain spectrum"),
        ("snow", SNOW | {"habit": None}, "needs a habit"),
        ("snow", SNOW | {"habit": ["column"]}, "Unknown snow habit"),
        ("snow", SNOW | {"fall_speed": "langleben1954"}, "only for the habit dendrite.*jiusto_bosworth1971_column"),
        ("snow", SNOW | {"habit": half, "efficiency": "slinn1984"}, "choose from: murakami1985, dick1990"),
    ],
)
def test_invalid_combinations_are_refused(phase, terms, message):
    with pytest.raises(InputError, match=message):
        Formulation(phase, **terms)


@pytest.mark.parametrize("term", [lambda size, t, p: size - 1e-4, lambda size: size, lambda size, t, p: max(size, 0)])
def test_a_broken_own_term_is_named(term):
    with pytest.raises(InputError, match="fall_speed <lambda>"):
        Formulation("rain", **RAIN | {"fall_speed": term}).coefficient(1e-6, 1e-4, *STATE)


def test_an_own_table_replaces_halls():
    radius = ("radius", np.array(hall1980.HALL.radii) * 1e6, {"units": "um"})
    table = xr.DataArray(np.array(hall1980.HALL.values), {"radius": radius, "ratio": list(hall1980.HALL.ratios)})
    hall, same, halved = (
        Formulation("rain", **RAIN | {"efficiency": term}).coefficient(2e-5, 1e-3, *STATE)
        for term in ("ackerman1995", *map(Formulation.ackerman_efficiency, (table.T, table / 2)))
    )
    assert (same, halved) == pytest.approx((hall, hall / 2), rel=5e-3)
    with pytest.raises(InputError, match="fractions"):
        Formulation.ackerman_efficiency(100 * table)


def test_members_are_counted_as_in_the_paper_and_survive_pickling():
    rain, snow = Formulation.members("rain"), Formulation.members("snow")
    assert (len(rain), len(snow)) == (320 * 7 // 8, 168)  # one of Wang's eight fall speeds is missing
    assert len({member.name for member in rain + snow}) == len(set(pickle.loads(pickle.dumps(rain + snow)))) == 448
    assert SLINN.name == "rain/marshall_palmer1948/kessler1969/slinn1984"
    assert "Kessler 1969" in SLINN.citation


def test_ensemble_reads_units_and_labels_its_members():
    found = ensemble("snow", ["100 nm", "2 um"], ["24 mm/day", "0 mm/h"], pressure="900 hPa")
    assert found.dims == ("member", "diameter", "rate") and found.attrs["units"] == "s-1"
    member = Formulation("snow", **SNOW)
    one = found.sel(member=member.name)
    assert {role: one[role].item() for role in SNOW} == SNOW
    expected = member.coefficient([[1e-7], [2e-6]], [MM_PER_HOUR, 0], 263.15, 9e4, 1000)
    np.testing.assert_allclose(one, expected)
    with pytest.raises(UnitsError):
        ensemble("snow", 2.5, "1 mm/h")


def test_ensemble_of_a_lazy_field_stays_lazy():
    rate = xr.DataArray([1.0, np.nan], {"x": [3, 4]}, attrs={"units": "mm/h"})
    lazy = ensemble("snow", "1 um", rate.chunk(1))
    assert lazy.chunks and spread_by_term(lazy).chunks
    xr.testing.assert_allclose(lazy.compute(), ensemble("snow", "1 um", rate))


def effect(values, role):
    return np.unique(values[role], return_inverse=True)[1] ** 1.5


def test_shares_of_additive_effects_are_their_variances():
    values = ensemble("rain", "1 um", "1 mm/h")
    effects = np.array([effect(values, role) for role in RAIN])
    shares = spread_by_term(values.copy(data=np.exp(effects.sum(axis=0))))
    np.testing.assert_allclose(shares.sel(term=[*RAIN]), effects.var(axis=1) / effects.var(axis=1).sum())


@pytest.mark.parametrize("role", ["habit", "spectrum", "efficiency"])
def test_a_term_that_acts_alone_gets_all_the_spread_though_the_snow_design_is_unbalanced(role):
    values = ensemble("snow", "1 um", "1 mm/h")
    assert spread_by_term(values.copy(data=np.exp(effect(values, role)))).sel(term=role) == pytest.approx(1)


def test_shares_sum_to_one_on_a_subset_and_are_nan_without_snow():
    values = ensemble("snow", "1 um", ["1 mm/h", "0 mm/h"])
    shares = spread_by_term(values.isel(member=slice(5, 100)))
    np.testing.assert_allclose(shares.sum("term", skipna=False), [1, np.nan])
    with pytest.raises(InputError, match="member"):
        spread_by_term(values.mean("member"))
