"""Activation and condensation. Worked values are for 283.15 K and 900 hPa."""

import numpy as np
import pandas as pd
import pytest
from physics.cloud.cases import activation_table
from scipy import integrate, stats

from xscav.physics.air import hygroscopic, moist_air, normal
from xscav.physics.cloud import condensation, drops, twomey1959

T, P = 283.15, 9e4
MEDIAN, WIDTH = 2 * 0.0479e-6, np.log(2)


def test_normal_tail_and_quantile_match_scipy():
    z, share = np.linspace(-11, 11, 401), np.r_[np.logspace(-30, -0.01, 200), 0, 0.5, 1]
    np.testing.assert_allclose(normal.upper_tail(z), stats.norm.sf(z), rtol=1e-10)
    np.testing.assert_allclose(normal.upper_quantile(share), stats.norm.isf(share), atol=1e-10)


@pytest.mark.parametrize("cloud", twomey1959.NUCLEI)
def test_eq_5_lies_13_to_15_per_cent_above_the_parcel_that_it_bounds(cloud):
    """Integrates dS/dt with droplets that grow as r dr/dt = G S, which also fixes the reading of A3."""
    nuclei, updraft, step = twomey1959.NUCLEI[cloud], 0.5, 0.01
    growth, forcing = condensation.growth_coefficient(T, P), condensation.ascent_forcing(updraft, T, P)
    sink = condensation.depletion(T, P) * 4 * np.pi * 1000 / moist_air.density(T, P) * growth
    supersaturation, born, squares = [0.0, forcing * step], np.zeros(0), np.zeros(0)
    while supersaturation[-1] > supersaturation[-2]:
        now = supersaturation[-1]
        born = np.append(born, nuclei.number * (100 * now) ** nuclei.exponent - born.sum())
        squares = np.append(squares, 0.0) + 2 * growth * now * step
        supersaturation.append(now + step * (forcing - sink * now * born @ np.sqrt(squares)))
    assert 1.12 < twomey1959.droplets(updraft, T, P, nuclei).number / born.sum() < 1.17


def test_droplet_number_against_pysdm(shared):
    """Twomey's bound is above PySDM everywhere, and far above it in slow continental air."""
    table = activation_table(shared)
    slow = (table["case"] == "continental") & (table["w_m_s"] < 1)
    assert len(table) == 10 and (table["ratio"] > 1).all()
    assert (table["ratio"][~slow] < 1.2).all()
    assert table["ratio"][slow].between(1.3, 2.3).all()


def test_critical_size_gives_the_number_that_pysdm_activates(shared):
    table = pd.read_csv(shared / "reference" / "activation_pysdm.csv").query("case.str.startswith('lognormal')")
    critical = hygroscopic.critical_dry_diameter(table["Smax"].values, 0.72, T)
    critical *= 0.072 / moist_air.water_surface_tension(T)  # PySDM holds the surface tension constant
    number = 1e9 * normal.upper_tail(np.log(critical / MEDIAN) / WIDTH)
    np.testing.assert_allclose(number, table["N_Scrit_below_Smax_m3"], rtol=0.005)


def test_critical_sizes_are_the_peak_of_the_koehler_curve():
    diameter = np.geomspace(3e-7, 3e-6, 100001)
    curve = 2 * hygroscopic.kelvin_length(T) / diameter - 0.724 * (1e-7 / diameter) ** 3
    assert twomey1959.critical_wet_diameter(curve.max(), T) == pytest.approx(diameter[curve.argmax()], rel=1e-4)
    assert hygroscopic.critical_dry_diameter(curve.max(), 0.724, T) == pytest.approx(1e-7, rel=1e-6)


@pytest.mark.parametrize("cloud", twomey1959.NUCLEI)
def test_mass_shares_by_direct_integration(cloud):
    result = twomey1959.activation(0.35, T, P, 1e-4, 1e9, MEDIAN, WIDTH, 0.724, twomey1959.NUCLEI[cloud])
    sizes = stats.lognorm(WIDTH)
    above = sizes.expect(lambda d: d**3, lb=sizes.isf(result.droplet_number / 1e9), ub=500)
    assert result.mass_share == pytest.approx(above / sizes.moment(3), rel=1e-6)
    eq_31 = np.pi / 6 * result.critical_diameter**3 * result.droplet_number / 4e-12
    assert result.least_mass_share == pytest.approx(eq_31, rel=3e-3)


def test_more_droplets_than_particles_activate_them_all():
    result = twomey1959.activation(2.0, T, P, 1e-4, 1e6, MEDIAN, WIDTH, 0.724, twomey1959.NUCLEI["continental"])
    assert result.number_share == result.mass_share == 1


def test_ascent_forcing_is_the_rise_of_supersaturation_on_a_dry_adiabat():
    """To the 1 % by which Clausius-Clapeyron and the fitted vapour pressure differ."""
    higher = (P - 9.81 * moist_air.density(T, P)) / P * moist_air.saturation_vapour_pressure(T)
    rise = higher / moist_air.saturation_vapour_pressure(T - 9.81 / 1004.64) - 1
    assert condensation.ascent_forcing(1.0, T, P) == pytest.approx(rise, rel=0.01)


@pytest.mark.parametrize("rate", [-30.0, -0.3, -2.1e-3, -1.9e-3, -1e-9, 0.0, 1e-3])
def test_eq_22_is_the_mean_of_eq_17(rate):
    path = integrate.solve_ivp(lambda _, y: [rate * y[0] + 2.5e-4, y[0]], (0, 10), [2e-3, 0], rtol=1e-11, atol=1e-16)
    assert condensation.mean_supersaturation(2e-3, 2.5e-4, rate, 10.0) == pytest.approx(path.y[1, -1] / 10, rel=1e-8)


def test_eq_16_is_the_sum_of_eqs_13_to_15():
    rain = drops.rain(5e-4, 2e3)
    sizes = stats.lognorm(0.5, scale=rain.median * 1e3)

    def ventilated(millimetres):
        d = 1e-3 * millimetres
        return 1e3 * d * (0.78 + 0.308 * (-1.406e6 * d**2 + 1.725e4 * d - 0.675))

    expected = 2 * np.pi * condensation.growth_coefficient(T, P) * 2e3 * sizes.expect(ventilated)
    assert condensation.uptake(rain, rain, T, P)[1] == pytest.approx(expected, rel=1e-3)


def test_a_long_step_condenses_just_the_excess_vapour():
    cloud, none, density = drops.cloud(5e-4, 5e8, 0.15), drops.rain(0.0, 0.0), moist_air.density(T, P)
    gained = condensation.condensed(cloud, none, 0.005, 0.0, T, P, density, 600.0)[0] / density
    vapour = 1.005 * condensation.saturation_mixing_ratio(T, P) - gained
    warmed = T + gained * 2.477e6 / 1004.64
    assert vapour / condensation.saturation_mixing_ratio(warmed, P) == pytest.approx(1, abs=1e-4)
    assert condensation.condensed(cloud, none, -0.5, 0.0, T, P, density, 600.0) == (-5e-4, 0)
