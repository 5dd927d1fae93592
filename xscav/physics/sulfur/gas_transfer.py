"""How fast a gas gets into drops: Schwartz's transfer time for droplets, and exchange with falling rain."""

from typing import NamedTuple

import numpy as np

from xscav.physics.air import lognormal, moist_air
from xscav.physics.below_cloud import slinn1984
from xscav.physics.cloud import drops
from xscav.physics.cloud.drops import Spectrum
from xscav.physics.constants import GAS_CONSTANT, Real


class Gas(NamedTuple):
    """Diffusivity and accommodation are those of the CMAQ model, and do not vary with the air."""

    molar_mass: float  # kg mol-1
    diffusivity: float  # m2 s-1
    accommodation: float  # 1


SO2 = Gas(0.064066, 1.28e-5, 0.11)
H2O2 = Gas(0.034015, 1.46e-5, 0.153)
O3 = Gas(0.047998, 1.48e-5, 0.1)


def transfer_time(diameter: Real, temperature: Real, gas: Gas) -> Real:
    """1 / k_mt [s] of Schwartz: diffusion to a droplet, then passage through its surface."""
    molecular_speed = np.sqrt(8 / np.pi * GAS_CONSTANT * temperature / gas.molar_mass)
    return diameter**2 / (12 * gas.diffusivity) + 2 * diameter / (3 * gas.accommodation * molecular_speed)


def rain_uptake(rain: Spectrum, temperature: Real, pressure: Real, gas: Gas) -> Real:
    """Rate [s-1] at which rain would take up a gas that never came out again.

    The sum of pi D**2 K_c over the drops, with the Sherwood number 2 + 0.6 Re**(1/2) Sc**(1/3).
    """
    viscosity = slinn1984.kinematic_viscosity(temperature, pressure)
    middle = lognormal.weighted_median(rain.median, rain.width, 1.0)
    reynolds = middle * drops.fall_speed(middle, moist_air.density(temperature, pressure)) / viscosity
    mean_root = lognormal.moment(np.sqrt(reynolds), 1.0, rain.width, (1 + drops.FALL_EXPONENT) / 2)
    sherwood = 2 + 0.6 * mean_root * np.cbrt(viscosity / gas.diffusivity)
    return np.pi * gas.diffusivity * drops.moment(rain, 1.0) * sherwood


def absorbed(in_air: Real, in_rain: Real, capacity: Real, uptake: Real, step: Real) -> Real:
    """The amount that passes from air to rain in a step [s], or back if negative.

    `capacity` is the amount in the rain over that in the air at equilibrium, and must be above zero.
    """
    return (in_rain - capacity * in_air) / (1 + capacity) * np.expm1(-uptake * step * (1 + 1 / capacity))
