"""Removal of particles inside a cloud, by mechanism (Chaumerliac et al. 1987, section 2.2). Rates are in s-1.

A particle is captured by rain directly, or first enters a droplet, which then becomes rain. The paper takes these
rates from Dingle & Lee and from Dana & Hales without printing them; the ones here stand in for those.
"""

from typing import NamedTuple

import numpy as np

from xscav.physics.air import lognormal, moist_air, particle
from xscav.physics.below_cloud import slinn1984
from xscav.physics.cloud import drops, warm_rain
from xscav.physics.cloud.drops import Spectrum
from xscav.physics.constants import WATER_DENSITY, Real

DISSIPATION = 2e-3  # m2 s-3; a gentle layer cloud, for use where the turbulence is not known


class Collection(NamedTuple):
    """Rates at which a particle in the air meets a drop."""

    brownian: Real  # with droplets
    turbulent: Real  # with droplets
    capture: Real  # with raindrops


class Removal(NamedTuple):
    """Rates at which the aerosol of a cloud, in air and droplets together, passes into rain. They add up."""

    nucleation: Real
    brownian: Real
    turbulent: Real
    capture: Real


def brownian_attachment(diameter: Real, cloud: Spectrum, temperature: Real, pressure: Real) -> Real:
    """Diffusion to droplets, helped by their settling, in the form that the CMAQ model uses."""
    viscosity = moist_air.viscosity(temperature)
    slip = particle.slip_correction(diameter, moist_air.mean_free_path(temperature, pressure))
    diffusivity = particle.diffusivity(diameter, slip, temperature, viscosity)
    mean_area_size = cloud.median * np.exp(cloud.width**2)
    settling = particle.stokes_velocity(particle.relaxation_time(mean_area_size, WATER_DENSITY, 1.0, viscosity))
    peclet = settling * cloud.median / diffusivity
    return 2 * np.pi * drops.moment(cloud, 1.0) * diffusivity * (1 + 0.5 * np.cbrt(peclet))


def turbulent_attachment(diameter: Real, cloud: Spectrum, dissipation: Real, temperature: Real, pressure: Real) -> Real:
    """Collision with droplets in turbulent shear, at a dissipation rate [m2 s-3]. Every encounter counts."""
    shear = np.sqrt(np.pi / 120 * dissipation / slinn1984.kinematic_viscosity(temperature, pressure))
    cross_terms = 3 * drops.moment(cloud, 2.0) + diameter * (3 * drops.moment(cloud, 1.0) + diameter * cloud.number)
    return shear * (drops.moment(cloud, 3.0) + diameter * cross_terms)  # the sum of (D + d)**3


def _efficiency(diameter: Real, density: Real, drop: Real, temperature: Real, pressure: Real) -> Real:
    speed = drops.fall_speed(drop, moist_air.density(temperature, pressure))
    return slinn1984.rain_efficiency(diameter, density, drop, speed, temperature, pressure)


def rain_capture(diameter: Real, density: Real, rain: Spectrum, temperature: Real, pressure: Real) -> Real:
    """Capture by lognormal rain: the volume it sweeps, times Slinn's efficiency at three Gauss-Hermite sizes."""
    swept = (
        np.pi / 4 * drops.moment(rain, 2.0) * drops.mean_fall_speed(rain, moist_air.density(temperature, pressure), 2.0)
    )
    middle = lognormal.weighted_median(rain.median, rain.width, 2 + drops.FALL_EXPONENT)
    spacing = np.exp(3**0.5 * rain.width)
    small = _efficiency(diameter, density, middle / spacing, temperature, pressure)
    large = _efficiency(diameter, density, middle * spacing, temperature, pressure)
    return swept * (small + 4 * _efficiency(diameter, density, middle, temperature, pressure) + large) / 6


def collection(
    diameter: Real,
    density: Real,
    cloud_water: Real,
    droplet_number: Real,
    rain_water: Real,
    rain_number: Real,
    temperature: Real,
    pressure: Real,
    dissipation: Real,
    droplet_width: Real,
) -> Collection:
    """How fast a particle of this diameter [m] and density [kg m-3] leaves the air. Rain captures below cloud too."""
    cloud = drops.cloud(drops.liquid(cloud_water, temperature), droplet_number, droplet_width)
    rain = drops.rain(drops.liquid(rain_water, temperature), rain_number)
    return Collection(
        brownian_attachment(diameter, cloud, temperature, pressure),
        turbulent_attachment(diameter, cloud, dissipation, temperature, pressure),
        rain_capture(diameter, density, rain, temperature, pressure),
    )


def conversion(
    cloud_water: Real,
    droplet_number: Real,
    rain_water: Real,
    rain_number: Real,
    temperature: Real,
    air_density: Real,
    droplet_width: Real,
    scheme: warm_rain.Scheme,
) -> tuple[Real, Real]:
    """(autoconversion, accretion): how fast cloud water, and all it holds, becomes rain."""
    cloud = drops.cloud(drops.liquid(cloud_water, temperature), droplet_number, droplet_width)
    rain = drops.rain(drops.liquid(rain_water, temperature), rain_number)
    rates = warm_rain.conversion(cloud, rain, air_density, scheme)
    return rates.autoconversion, rates.accretion


def removal(
    diameter: Real,
    density: Real,
    activated: Real,
    to_rain: Real,
    cloud_water: Real,
    droplet_number: Real,
    rain_water: Real,
    rain_number: Real,
    temperature: Real,
    pressure: Real,
    dissipation: Real,
    droplet_width: Real,
) -> Removal:
    """Removal inside the cloud, given the `activated` share [1] and the rate `to_rain` at which droplets become rain.

    The other particles must attach and then wait for their droplet to become rain, so the two times add.
    """
    met = collection(
        diameter,
        density,
        cloud_water,
        droplet_number,
        rain_water,
        rain_number,
        temperature,
        pressure,
        dissipation,
        droplet_width,
    )
    water = drops.liquid(cloud_water, temperature)
    cloudy = np.where(water > 0, 1.0, water)
    free = cloudy * (1 - activated)
    passed_on = free * to_rain / np.maximum(to_rain + met.brownian + met.turbulent, 1e-30)
    return Removal(
        cloudy * activated * to_rain, passed_on * met.brownian, passed_on * met.turbulent, free * met.capture
    )
