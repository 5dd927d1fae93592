"""What CMAQ's dry schemes share: a mode's mean motion, and its way through two resistances. SI."""

from typing import NamedTuple

import numpy as np

from xscav.physics.air import moist_air, particle
from xscav.physics.constants import Real

_SLIP = 1.246  # the Cunningham factor is taken as linear in the Knudsen number, so that it can be averaged


class Motion(NamedTuple):
    settling: Real  # m s-1
    schmidt: Real
    kinematic_viscosity: Real  # m2 s-1


def motion(median: Real, width: Real, density: Real, temperature: Real, pressure: Real, air_density: Real) -> Motion:
    """Means over a lognormal mode (Binkowski & Shankar 1995). `median` is that of the moment wanted."""
    viscosity, spread = moist_air.viscosity(temperature), width * width
    slip = _SLIP * 2 * moist_air.mean_free_path(temperature, pressure) / median
    wide, narrow = np.exp(2 * spread), np.exp(0.5 * spread)
    diffusivity = particle.diffusivity(median, narrow + slip * wide, temperature, viscosity)
    settling = particle.stokes_velocity(particle.relaxation_time(median, density, wide + slip * narrow, viscosity))
    return Motion(settling, viscosity / air_density / diffusivity, viscosity / air_density)


def velocity(settling: Real, resistance: Real) -> Real:
    """Vd [m s-1] through a resistance [s m-1], with settling (Venkatram & Pleim 1999)."""
    return -settling / np.expm1(-np.minimum(settling * resistance, 50))
