"""Warm rain and the collection of particles, against sums over finely resolved spectra."""

import numpy as np
import pytest

from xscav.physics.air import moist_air
from xscav.physics.below_cloud import slinn1984
from xscav.physics.cloud import chaumerliac1987, drops, warm_rain
from xscav.physics.sulfur import gas_transfer

T, P = 283.15, 9e4
DENSITY = moist_air.density(T, P)
CLOUD = drops.cloud(6e-4, 5e7, 0.28)


def bins(spectrum):
    """(diameters, numbers) that hold a spectrum's number, with its median from eq. 3."""
    z = np.linspace(-9, 12, 600)
    median = np.cbrt(spectrum.water / spectrum.number / (np.pi / 6 * 1000 * np.exp(4.5 * spectrum.width**2)))
    weights = np.exp(-(z**2) / 2)
    return median * np.exp(spectrum.width * z), spectrum.number * weights / weights.sum()


def speed(diameter):
    return 842 * (1.2041 / DENSITY) ** 0.4 * diameter**0.8


@pytest.mark.parametrize(("number", "k", "power"), [(1e6, 2.59e15, 6), (1e4, 3.03e3, 3)])
def test_long_kernel_moments(number, k, power):
    rain = drops.rain(1e-4, number)
    (small, droplets), (large, raindrops) = bins(CLOUD), bins(rain)
    swept = k * (small[:, None] ** power + large**power) @ raindrops
    expected = [np.average(swept, weights=droplets * small**3), np.average(swept, weights=droplets)]
    np.testing.assert_allclose(warm_rain.long_accretion(CLOUD, rain), expected, rtol=1e-6)
    pairs = 0.5 * raindrops @ (k * (large[:, None] ** power + large**power)) @ raindrops
    assert warm_rain.rain_self_collection(rain) == pytest.approx(pairs / number, rel=1e-6)


def test_cloud_self_collection():
    size, number = bins(CLOUD)
    pairs = 0.5 * number @ (2.59e15 * (size[:, None] ** 6 + size**6)) @ number
    assert warm_rain.cloud_self_collection(CLOUD) == pytest.approx(pairs / 5e7, rel=1e-6)


def test_berry_reinhardt_from_the_variance_of_the_droplet_mass():
    size, number = bins(CLOUD)
    cube = np.average(size**3, weights=number)
    spread = np.average((size**3 - cube) ** 2, weights=number) ** (1 / 6)
    water = 0.027 * 6e-4 * (6.25e18 * spread**3 * np.cbrt(cube) - 0.4)
    time = 3.72 / (6e-4 * (0.5e6 * spread - 7.5))
    assert 6e-4 * warm_rain.berry_reinhardt(CLOUD)[0] == pytest.approx(water / time, rel=1e-6)


def test_berry_reinhardt_makes_no_rain_where_both_its_factors_are_negative():
    assert warm_rain.berry_reinhardt(drops.cloud(3e-4, 5.5e8, 0.15))[0] == 0


def test_khairoutdinov_kogan_in_its_own_units():
    rates = chaumerliac1987.conversion(1.2e-3, 1e8, 1.2e-4, 1e4, T, 1.2, 0.28, warm_rain.SCHEMES["khairoutdinov_kogan"])
    np.testing.assert_allclose(1e-3 * np.array(rates), [1350 * 1e-3**2.47 * 100**-1.79, 67 * (1e-3 * 1e-4) ** 1.15])


@pytest.mark.parametrize("order", [0.0, 3.0])
def test_mean_fall_speeds(order):
    rain = drops.rain(1e-4, 1e4)
    size, number = bins(rain)
    expected = np.average(speed(size), weights=number * size**order)
    assert drops.mean_fall_speed(rain, DENSITY, order) == pytest.approx(expected, rel=1e-6)


def test_rain_made_from_a_flux_carries_it_at_the_marshall_palmer_size():
    size, number = bins(drops.rain(*drops.rain_from_flux(1 / 3600, DENSITY)))
    mass = np.pi / 6 * 1000 * size**3 * number
    assert mass @ speed(size) == pytest.approx(1 / 3600, rel=1e-6)
    assert np.average(size, weights=mass) == pytest.approx(4 / 4100, rel=1e-6)


@pytest.mark.parametrize("diameter", [1e-8, 1e-7, 1e-6, 5e-6, 2e-5])
def test_capture_by_lognormal_rain(diameter):
    rain = drops.rain(1e-4, 1e3)
    size, number = bins(rain)
    efficiency = slinn1984.rain_efficiency(diameter, 1770.0, size, speed(size), T, P)
    expected = number @ (np.pi / 4 * size**2 * speed(size) * efficiency)
    assert chaumerliac1987.rain_capture(diameter, 1770.0, rain, T, P) == pytest.approx(expected, rel=0.01)


def test_attachment_to_droplets():
    """Smoluchowski's and Saffman & Turner's kernels. A 0.1 um particle diffuses at 6.8e-10 m2 s-1 at 20 °C."""
    size, number = bins(CLOUD)
    still = 2 * np.pi * 6.8e-10 * size @ number
    settling = 1000 * 9.81 * np.average(size**2, weights=number) / (18 * 1.81e-5)
    expected = still * (1 + 0.5 * np.cbrt(settling * CLOUD.median / 6.8e-10))
    assert chaumerliac1987.brownian_attachment(1e-7, CLOUD, 293.15, 101325.0) == pytest.approx(expected, rel=0.03)
    shear = np.sqrt(8 * np.pi / 15 * 0.01 / (moist_air.viscosity(T) / DENSITY)) * ((size + 4e-6) / 2) ** 3 @ number
    assert chaumerliac1987.turbulent_attachment(4e-6, CLOUD, 0.01, T, P) == pytest.approx(shear, rel=1e-6)


def test_attached_particles_wait_for_their_droplets_to_become_rain():
    cell = (6e-4, 5e7, 1e-4, 1e4, T, P, 0.01, 0.28)
    met, rates = (
        chaumerliac1987.collection(1e-8, 1770.0, *cell),
        chaumerliac1987.removal(1e-8, 1770.0, 0.25, 1e-3, *cell),
    )
    assert rates.nucleation == pytest.approx(0.25e-3)
    assert rates.brownian + rates.turbulent == pytest.approx(0.75 / (1e3 + 1 / (met.brownian + met.turbulent)))
    assert rates.capture == pytest.approx(0.75 * met.capture)


def test_uptake_of_a_gas_by_lognormal_rain():
    rain, viscosity = drops.rain(1e-4, 1e3), moist_air.viscosity(T) / DENSITY
    size, number = bins(rain)
    transfer = 1.28e-5 / size * (2 + 0.6 * np.sqrt(speed(size) * size / viscosity) * np.cbrt(viscosity / 1.28e-5))
    expected = number @ (np.pi * size**2 * transfer)
    assert gas_transfer.rain_uptake(rain, T, P, gas_transfer.SO2) == pytest.approx(expected, rel=1e-6)
