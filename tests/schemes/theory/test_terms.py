"""Each term against its source, another program or a closed form."""

import numpy as np
import pandas as pd
import pytest

from xscav.kernels import loops
from xscav.physics.air import moist_air, particle
from xscav.physics.below_cloud import hall1980, rain_efficiencies, slinn1984, snow_efficiencies, snow_particles
from xscav.physics.below_cloud import rain_fall_speeds as speeds
from xscav.physics.below_cloud.scavenging_integral import COLLECTORS, numbers
from xscav.physics.constants import MM_PER_HOUR
from xscav.schemes.theory.terms import PHASES

RAIN = PHASES["rain"].roles
SEA_LEVEL = (293.15, 101325.0)


@pytest.mark.parametrize("name", RAIN["spectrum"])
def test_each_rain_spectrum_carries_about_its_own_rate(name):
    flux = snow_particles.mass(COLLECTORS) * speeds.beard1976(COLLECTORS, *SEA_LEVEL)
    assert 0.85 < numbers(RAIN["spectrum"][name].formula, MM_PER_HOUR) @ flux / MM_PER_HOUR < 1.5


def test_zhang2008_spectrum_holds_the_water_it_is_built_from():
    water = numbers(RAIN["spectrum"]["zhang2008"].formula, 10 * MM_PER_HOUR) @ snow_particles.mass(COLLECTORS)
    assert water == pytest.approx(0.0626e-3 * 10**0.913, rel=1e-3)


def test_beard_at_20_celsius_with_his_own_air_and_water(monkeypatch):
    monkeypatch.setattr(moist_air, "viscosity", lambda temperature: 1.818e-5)
    monkeypatch.setattr(speeds, "WATER_DENSITY", 998.2)
    found = speeds.beard1976(np.array([0.1e-3, 1e-3, 5e-3]), *SEA_LEVEL)
    assert found == pytest.approx([0.249, 4.01, 9.09], rel=2e-3)


@pytest.mark.parametrize("join", [19e-6, 1.07e-3, 7e-3])
def test_beards_regimes_meet(join):
    below, above = speeds.beard1976(join * np.array([0.9999, 1.0001]), *SEA_LEVEL)
    assert below == pytest.approx(above, rel=5e-3)


@pytest.mark.parametrize("name", RAIN["fall_speed"])
def test_rain_speeds_are_near_beards_and_never_negative(name):
    speed, drops = RAIN["fall_speed"][name].formula, np.array([1e-3, 2e-3, 3e-3])
    assert speed(drops, *SEA_LEVEL) == pytest.approx(speeds.beard1976(drops, *SEA_LEVEL), rel=0.12)
    assert (speed(COLLECTORS, *SEA_LEVEL) >= 0).all()


def test_mitchell_heymsfield_as_in_p3_and_rising_everywhere():
    found = snow_particles.mitchell_heymsfield_reynolds(np.array([1e2, 1e4, 1e6]))
    assert found == pytest.approx([2.8625, 75.013, 990.56], rel=1e-4)
    everywhere = snow_particles.mitchell_heymsfield_reynolds(np.geomspace(1e-10, 1e12, 500))
    assert everywhere[0] > 0 and (np.diff(everywhere) > 0).all()


def test_a_sphere_of_snow_is_a_tenth_as_dense_as_water():
    dimension, area = snow_particles.SPHERE(1e-3)
    assert (dimension, area) == pytest.approx((1e-3 * 10 ** (1 / 3), np.pi / 4 * dimension**2), rel=1e-3)


@pytest.fixture(scope="module")
def sam(shared):
    """The reference, with the particle's properties worked out under SAM's own air and density."""
    rows = pd.read_csv(shared / "reference" / "efficiency_sam.csv")
    celsius = rows.T_K - 273.15
    rows["mu"] = 1e-5 * (1.718 + 4.9e-3 * celsius - 1.2e-5 * celsius**2)
    rows["nu"] = rows.mu / moist_air.density(rows.T_K, rows.p_Pa)
    slip = particle.slip_correction(rows.d_m, 2 * rows.mu / rows.p_Pa * np.sqrt(np.pi * 287.04 * rows.T_K / 8))
    rows["schmidt"] = rows.nu / particle.diffusivity(rows.d_m, slip, rows.T_K, rows.mu)
    rows["tau"] = particle.relaxation_time(rows.d_m, 1769, slip, rows.mu)
    return rows


def test_slinn_rain_against_sam(sam):
    reynolds = sam.D_rain_m * sam.V_rain_m_s / (2 * sam.nu)
    stokes = 2 * sam.tau * (sam.V_rain_m_s - particle.stokes_velocity(sam.tau)) / sam.D_rain_m
    total = (
        slinn1984.diffusion(reynolds, sam.schmidt)
        + slinn1984.interception(sam.d_m / sam.D_rain_m, reynolds, sam.mu / 1.787e-3)
        + slinn1984.impaction(stokes, reynolds) * np.sqrt(997 / 1769)
    )
    np.testing.assert_allclose(np.minimum(total, 1), sam.E_slinn_rain, rtol=1e-3)


def test_slinn_rain_as_shipped_is_near_sam_where_their_choices_do_not_matter(sam):
    small = sam[sam.d_m < 1e-7]
    found = slinn1984.rain_efficiency(small.d_m, 1769, small.D_rain_m, small.V_rain_m_s, small.T_K, small.p_Pa)
    np.testing.assert_allclose(found, small.E_slinn_rain, rtol=0.05)


def test_murakami_snow_against_sam(sam):
    reynolds = sam.D_snow_m * sam.V_snow_m_s / (2 * sam.nu)
    stokes = 2 * sam.tau * (sam.V_snow_m_s - particle.stokes_velocity(sam.tau)) / sam.D_snow_m
    diffusion, *rest = snow_efficiencies.murakami_terms(reynolds, sam.schmidt, sam.d_m / sam.D_snow_m, stokes)
    # SAM's Reynolds number is on the radius, but its leading factor is still on the diameter.
    np.testing.assert_allclose(np.minimum(diffusion / 2 + sum(rest), 1), sam.E_murakami_snow, rtol=1e-3)


def test_slinn_rain_compiles():
    arguments = (np.geomspace(1e-9, 1e-4, 50), 1000.0, 1e-3, 4.0, *SEA_LEVEL)
    compiled = loops.evaluate(slinn1984.rain_efficiency, *arguments, dtype=float)
    np.testing.assert_allclose(compiled, slinn1984.rain_efficiency(*arguments), rtol=1e-10)


def test_impaction_starts_near_3_um_for_a_1_mm_drop_but_park_has_no_threshold():
    """Wang's section 3.1."""
    arguments = (np.array([2.5e-6, 4e-6]), 1000.0, 1e-3, 4.0, *SEA_LEVEL)
    slinn = slinn1984.rain_efficiency(*arguments)
    assert slinn[0] < 2e-3 and slinn[1] > 2e-2
    assert rain_efficiencies.park2005(*arguments)[0] > 10 * slinn[0]


def test_andronache_without_gradients_or_charge_is_slinn():
    arguments = (np.geomspace(1e-9, 1e-4, 20), 1000.0, 1e-3, 4.0, *SEA_LEVEL)
    inert = rain_efficiencies.Andronache(cooling=0, relative_humidity=1, charging=0)
    np.testing.assert_allclose(inert(*arguments), slinn1984.rain_efficiency(*arguments))


@pytest.mark.parametrize("temperature", [263.0, 288.0, 313.0])
def test_andronache_never_cancels_the_other_mechanisms(temperature):
    assert min(rain_efficiencies.Andronache().terms(0.5e-6, 1e-3, 4.0, temperature, 1e5)) > 0


def test_thermophoresis_with_the_particles_knudsen_number_tends_to_the_free_molecular_limit():
    """In which the drift does not depend on the size. As printed, it grows without bound."""
    printed, physical = (
        rain_efficiencies.Andronache(particle_knudsen=choice).terms(np.array([1e-10, 1e-9]), 1e-3, 4.0, *SEA_LEVEL)[0]
        for choice in (False, True)
    )
    assert physical[0] == pytest.approx(physical[1], rel=0.01)
    assert printed[0] == pytest.approx(10 * printed[1], rel=0.01)


def test_fuchs_kernel_tends_to_smoluchowskis():
    diffusivity = sum(slinn1984.mobility(size, 1000.0, *SEA_LEVEL)[0] for size in (1e-6, 1e-3))
    expected = 2 * np.pi * (1e-6 + 1e-3) * diffusivity
    assert rain_efficiencies.fuchs_kernel(1e-6, 1000.0, 1e-3, *SEA_LEVEL) == pytest.approx(expected, rel=1e-3)


def test_halls_table_comes_back_at_its_nodes(shared):
    table = pd.read_csv(shared / "tables" / "hall1980.csv", index_col=0)
    drops = 2e-6 * table.index.values[:, None] * (1 + 1e-12)
    found = hall1980.HALL.efficiency(drops * table.columns.values.astype(float), drops)
    np.testing.assert_allclose(found, table.values, rtol=1e-6)


def test_a_drop_too_large_for_halls_table_takes_the_value_of_the_largest_in_it():
    assert hall1980.HALL.efficiency(10e-6, np.array([200e-6, 2e-3])) == pytest.approx(0.5)


def test_dick_and_slinn_snow_by_hand():
    """1 µm at 0 °C and 1013.25 hPa: viscosity 1.716e-5, kinematic 1.328e-5, slip 1.158, diffusivity 2.699e-11."""
    arguments = (1e-6, 1000.0, 0.5e-3, 2e-3, 1.0, 273.15, 101325.0)
    dick = 1000 * 1e-12 / (9 * 1.716e-5 * 2e-3) + 4 / 7.41e7 * (1 + 0.4 * 75.3 ** (1 / 6) * 7.41e7 ** (1 / 3))
    slinn = 2.699e-11 / 1.328e-5 + 1 - np.exp(-(1 + 0.753**0.5) * 0.05**2)
    assert snow_efficiencies.dick1990(*arguments) == pytest.approx(dick, rel=2e-3)
    assert snow_efficiencies.SLINN_OPEN(*arguments) == pytest.approx(slinn, rel=2e-3)
