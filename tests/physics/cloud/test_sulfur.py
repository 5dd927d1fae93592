"""Solubility, pH, oxidation and washout."""

import numpy as np
import pytest
from physics.cloud.cases import PPB, kreidenweis_parcel
from scipy import integrate, optimize

from xscav.physics.air import moist_air
from xscav.physics.cloud import drops
from xscav.physics.sulfur import chemistry, gas_transfer, oxidation, solution

T, P, WATER = 283.15, 9e4, 5e-4
MOLES = P / (8.314 * T)
TO_PPB = 1 / (chemistry.SULFATE_MOLAR_MASS * MOLES * PPB)


@pytest.mark.parametrize(("law", "by_h2o2", "by_o3"), [("hoffmann", 116, 23), ("maahs_martin", 86, 51)])
def test_kreidenweis_2003_parcel(shared, law, by_h2o2, by_o3):
    """The ppt are those of a separate bulk model. PySDM makes 169, as its larger drops are less acid."""
    *made, ph, left = kreidenweis_parcel(shared, law)
    np.testing.assert_allclose(made, [by_h2o2, by_o3], rtol=0.05)
    assert sum(made) == pytest.approx(140, rel=0.05)
    assert ph == pytest.approx(4.807, abs=0.1)  # PySDM's, and the range that its own tests allow
    assert left == pytest.approx(0.2 - 1e-3 * sum(made))


def test_pure_water_in_air_has_ph_5_6():
    assert chemistry.cloud_ph(0.0, 0.0, 0.0, 0.0, 360e-6, WATER, 298.15, 101325.0) == pytest.approx(5.64, abs=0.01)
    assert chemistry.cloud_ph(0.0, 0.0, 0.0, 0.0, 0.0, WATER, 298.15, 101325.0) == pytest.approx(7, abs=1e-3)


def test_dilute_strong_acids_set_the_ph():
    molar = 2 * PPB * MOLES / WATER  # a kg of water is a litre
    assert chemistry.cloud_ph(0.0, 0.0, 0.0, 2 * PPB, 0.0, WATER, T, P) == pytest.approx(-np.log10(molar), abs=1e-3)
    assert chemistry.cloud_ph(0.0, PPB, 0.0, 0.0, 0.0, WATER, T, P) == pytest.approx(-np.log10(molar), abs=3e-3)
    assert chemistry.cloud_ph(0.0, 2 * PPB, 2 * PPB, 0.0, 0.0, WATER, T, P) == pytest.approx(-np.log10(molar), abs=0.01)


def exact_acidity(so2, sulfate, nh3, volume=WATER / 1000):
    solutes, constants = solution.Solutes(so2, sulfate, nh3, 0.0, 360e-6 * MOLES), solution.equilibria(T)
    return np.exp(optimize.brentq(lambda x: solution.net_charge(np.exp(x), solutes, volume, constants), -20, 10))


@pytest.mark.parametrize("nh3", [0, 1.9, 2, 2.1, 50])
@pytest.mark.parametrize("water", [1e-6, 2e-3])
def test_ph_solver_holds_through_a_titration(nh3, water):
    expected = 3 - np.log10(exact_acidity(*(MOLES * PPB * np.array([0.5, 1, nh3])), water / 1000))
    assert chemistry.cloud_ph(0.5 * PPB, PPB, nh3 * PPB, 0.0, 360e-6, water, T, P) == pytest.approx(expected, abs=1e-3)


def test_dissolved_shares_at_25_celsius():
    x = np.array([1.23 * (1 + 1.3e-2 / 1e-5 * (1 + 6.6e-8 / 1e-5)), 7.45e4, 1.13e-2]) * 0.08205 * 298.15 * 1e-6
    np.testing.assert_allclose(chemistry.dissolved(5.0, 1e-3, 298.15), x / (1 + x), rtol=1e-3)


@pytest.mark.parametrize(
    ("law", "ph", "by_h2o2", "by_o3"),
    [
        ("hoffmann", 4.0, 9.02e-4, 2.33e-6),
        ("hoffmann", 5.0, 8.67e-4, 1.80e-4),
        ("maahs_martin", 4.0, 6.04e-4, 3.81e-6),
        ("maahs_martin", 5.0, 5.81e-4, 3.03e-4),
    ],
)
def test_loss_rates_of_so2_worked_separately(law, ph, by_h2o2, by_o3):
    result = chemistry.production_at_ph(2 * PPB, PPB, 50 * PPB, ph, WATER, 0.0, T, P, 0.01, oxidation.LAWS[law])
    np.testing.assert_allclose(np.array(result[:2]) * TO_PPB / 2, [by_h2o2, by_o3], rtol=0.01)


@pytest.mark.parametrize("step", [10.0, 3600.0, 86400.0])
@pytest.mark.parametrize(
    ("so2", "h2o2", "nh3", "ph"), [(1.5, 1, 0, None), (20, 1, 10, None), (1, 1, 30, None), (1, 1, 0, 5), (80, 2, 0, 7)]
)
def test_depletion_over_a_step_follows_the_differential_equations(so2, h2o2, nh3, ph, step):
    water, unit = chemistry.water_of(WATER, 2e-5, T, oxidation.HOFFMANN), MOLES * PPB

    def slope(_, made):
        left = oxidation.Amounts(*(unit * np.maximum([so2 - sum(made), h2o2 - made[0], 50 - made[1]], 0)))
        acidity = 10 ** (3 - ph) if ph else exact_acidity(left.so2, unit * sum(made), unit * nh3)
        rates = chemistry.rate_constants(acidity, left, water)
        return np.array([rates.h2o2 * left.h2o2, rates.o3 * left.o3]) * left.so2 / unit

    expected = integrate.solve_ivp(slope, (0, step), [0, 0], "LSODA", rtol=1e-6, atol=1e-10).y[:, -1]
    gases, cell = PPB * np.array([so2, h2o2, 50]), (WATER, 2e-5, T, P, step, oxidation.HOFFMANN)
    if ph:
        result = chemistry.production_at_ph(*gases, ph, *cell)
    else:
        result = chemistry.production(*gases, 0.0, nh3 * PPB, 0.0, 360e-6, *cell)
    np.testing.assert_allclose(np.array(result[:2]) * step * TO_PPB, expected, atol=0.02 * expected.sum())


def test_transfer_coefficient_of_so2_worked_separately():
    times = gas_transfer.transfer_time(np.array([1e-5, 2.5e-5]), 283.0, gas_transfer.SO2)
    np.testing.assert_allclose(1 / times, [1.18e6, 2.19e5], rtol=0.005)


def test_mass_transfer_limit_against_schwartz_equations():
    """Gas and droplets are followed apart. At pH 7 the supply of O3 and SO2 sets the pace."""
    diameter, acidity, volume, k = 1e-4, 1e-4, 1e-9, solution.equilibria(T)
    aqueous = oxidation.rate_constants(acidity, oxidation.hoffmann(T, k), k).o3
    henry = np.array([solution.so2_solubility(acidity, k), k.o3])
    transfer = 1 / np.array([gas_transfer.transfer_time(diameter, T, g) for g in (gas_transfer.SO2, gas_transfer.O3)])
    gas = MOLES * PPB * np.array([0.1, 50])
    reaction = optimize.brentq(lambda r: r - aqueous * np.prod(henry * (gas - r / transfer)), 0, min(gas * transfer))
    cell = (T, P, 1e-3, oxidation.HOFFMANN)
    limited, free = (
        chemistry.production_at_ph(0.1 * PPB, 0, 50 * PPB, 7, 1e-6, d, *cell).by_o3 for d in (diameter, 0.0)
    )
    assert limited == pytest.approx(reaction * volume * chemistry.SULFATE_MOLAR_MASS, rel=0.02)
    assert limited < 0.1 * free


def test_washout_starts_irreversible_and_ends_at_henrys_law():
    flux = 1 / 3600
    rain = drops.rain(*drops.rain_from_flux(flux, moist_air.density(T, P)))
    uptake = gas_transfer.rain_uptake(rain, T, P, gas_transfer.SO2)
    assert chemistry.so2_washout(0.0, PPB, 5.0, flux, 0.01, T, P) == pytest.approx(
        0.01 * uptake * MOLES * PPB, rel=1e-3
    )
    molar = 1.23 * (1 + 1.3e-2 / 1e-4) * PPB
    assert chemistry.so2_washout(0.0, PPB, 4.0, flux, 5e3, 298.15, 101325.0) == pytest.approx(flux * molar, rel=1e-3)


def test_washout_does_not_depend_on_the_layers_and_is_reversible():
    carried = 0.0
    for _ in range(10):
        carried = chemistry.so2_washout(carried, PPB, 5.0, 1e-3, 30.0, T, P)
    assert carried == pytest.approx(chemistry.so2_washout(0.0, PPB, 5.0, 1e-3, 300.0, T, P), rel=1e-12)
    assert chemistry.so2_washout(carried, 0.0, 5.0, 1e-3, 300.0, T, P) < carried


def test_exchange_with_rain_solves_its_differential_equation():
    path = integrate.solve_ivp(lambda _, x: 0.02 * (3 - x - (1 + x) / 0.5), (0, 10), [0.0], rtol=1e-10, atol=1e-12)
    assert gas_transfer.absorbed(3.0, 1.0, 0.5, 0.02, 10.0) == pytest.approx(path.y[0, -1], rel=1e-7)
