"""The scavenging coefficient as an integral over falling collectors (Wang et al. 2014, eqs. 2 and 3).

The kernel does not depend on the rate, nor the spectrum on the particle, so the integral is their inner product
along a last axis of collector sizes.
"""

from collections.abc import Callable

import numpy as np

from xscav.physics.below_cloud import slinn1984
from xscav.physics.constants import Real

Term = Callable[..., Real]

# Wang's range of 1 µm to 10 mm, melted, in four times his 100 bins; the midpoint rule in the logarithm.
BINS = 400
_STEP = np.log(1e4) / BINS
COLLECTORS = 1e-6 * np.exp((np.arange(BINS) + 0.5) * _STEP)  # m
COLLECTORS.flags.writeable = False
WIDTHS = COLLECTORS * _STEP  # m


def numbers(spectrum: Term, rate: Real) -> Real:
    """Collectors in each bin [m-3] at a rate [kg m-2 s-1] above zero."""
    return spectrum(COLLECTORS, rate) * WIDTHS


def _approach(speed: Real, diameter: Real, density: Real, temperature: Real, pressure: Real) -> Real:
    """V - v [m s-1]. A collector slower than the particle does not carry it down, so it counts for nothing."""
    _, relaxation_time = slinn1984.mobility(diameter, density, temperature, pressure)
    viscosity = slinn1984.kinematic_viscosity(temperature, pressure)
    return np.maximum(speed - slinn1984.settling_velocity(diameter, relaxation_time, viscosity), 0)


def rain_kernel(
    fall_speed: Term, efficiency: Term, diameter: Real, density: Real, temperature: Real, pressure: Real
) -> Real:
    """Volume of air [m3 s-1] that one drop of each bin clears."""
    speed = fall_speed(COLLECTORS, temperature, pressure)
    share = efficiency(diameter, density, COLLECTORS, speed, temperature, pressure)
    area = np.pi / 4 * (COLLECTORS + diameter) ** 2
    return area * _approach(speed, diameter, density, temperature, pressure) * share


def snow_kernel(
    habit: Term, fall_speed: Term, efficiency: Term, diameter: Real, density: Real, temperature: Real, pressure: Real
) -> Real:
    """Volume of air [m3 s-1] that one snow particle of each bin clears."""
    dimension, area = habit(COLLECTORS)
    speed = fall_speed(COLLECTORS, dimension, area, temperature, pressure)
    share = efficiency(diameter, density, COLLECTORS, dimension, speed, temperature, pressure)
    return area * _approach(speed, diameter, density, temperature, pressure) * share
