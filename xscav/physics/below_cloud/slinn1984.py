"""Slinn's (1984) collection efficiency of a raindrop, as Wang et al. 2014 give it in Table 1. SI throughout."""

import numpy as np

from xscav.physics.air import moist_air, particle
from xscav.physics.constants import Real

SLOWEST = 1e-9  # m s-1; a collector at rest would divide by zero


def water_viscosity(temperature: Real) -> Real:
    """Dynamic viscosity of liquid water [kg m-1 s-1] by Vogel's equation, held constant below -40 °C."""
    return 2.414e-5 * np.exp(570.58 / (np.maximum(temperature, 233.15) - 140))


def mobility(diameter: Real, density: Real, temperature: Real, pressure: Real) -> tuple[Real, Real]:
    """A particle's Brownian diffusivity [m2 s-1] and its relaxation time [s], less buoyancy."""
    viscosity = moist_air.viscosity(temperature)
    slip = particle.slip_correction(diameter, moist_air.mean_free_path(temperature, pressure))
    excess_density = density - moist_air.density(temperature, pressure)
    return (
        particle.diffusivity(diameter, slip, temperature, viscosity),
        particle.relaxation_time(diameter, excess_density, slip, viscosity),
    )


def kinematic_viscosity(temperature: Real, pressure: Real) -> Real:
    """Of air [m2 s-1]."""
    return moist_air.viscosity(temperature) / moist_air.density(temperature, pressure)


def settling_velocity(diameter: Real, relaxation_time: Real, kinematic_viscosity: Real) -> Real:
    """The particle's own fall speed [m s-1]."""
    stokes = particle.stokes_velocity(relaxation_time)
    return stokes * (1 - particle.drag_deficit(stokes, diameter, kinematic_viscosity))


def diffusion(reynolds: Real, schmidt: Real) -> Real:
    """Efficiency [1] of Brownian diffusion to a drop. The Reynolds number is on its radius."""
    return 4 / (reynolds * schmidt) * (1 + np.sqrt(reynolds) * (0.4 * np.cbrt(schmidt) + 0.16 * np.sqrt(schmidt)))


def interception(size_ratio: Real, reynolds: Real, viscosity_ratio: Real) -> Real:
    """Efficiency [1] of interception by a drop. The ratios are particle to drop, and air to water."""
    return 4 * size_ratio * (viscosity_ratio + (1 + 2 * np.sqrt(reynolds)) * size_ratio)


def impaction(stokes: Real, reynolds: Real) -> Real:
    """Efficiency [1] of impaction: zero up to the critical Stokes number, whose 1/12 Wang's Table 1 drops."""
    growth = np.log(1 + reynolds)
    excess = np.maximum(stokes - (1.2 + growth / 12) / (1 + growth), 0.0)
    share = excess / (excess + 2 / 3)
    return share * np.sqrt(share)


def uncapped_efficiency(
    diameter: Real, density: Real, drop_diameter: Real, fall_speed: Real, temperature: Real, pressure: Real
) -> Real:
    """The sum of the three mechanisms [1], which exceeds 1 for small or slow drops."""
    diffusivity, relaxation_time = mobility(diameter, density, temperature, pressure)
    viscosity = kinematic_viscosity(temperature, pressure)
    reynolds = drop_diameter * np.maximum(fall_speed, SLOWEST) / (2 * viscosity)
    approach = fall_speed - settling_velocity(diameter, relaxation_time, viscosity)
    stokes = 2 * relaxation_time * approach / drop_diameter
    viscosity_ratio = moist_air.viscosity(temperature) / water_viscosity(temperature)
    return (
        diffusion(reynolds, viscosity / diffusivity)
        + interception(diameter / drop_diameter, reynolds, viscosity_ratio)
        + impaction(stokes, reynolds)
    )


def rain_efficiency(
    diameter: Real, density: Real, drop_diameter: Real, fall_speed: Real, temperature: Real, pressure: Real
) -> Real:
    """Share [0 to 1] of the particles in a drop's path that it collects."""
    return np.minimum(uncapped_efficiency(diameter, density, drop_diameter, fall_speed, temperature, pressure), 1.0)
