"""Precipitation fluxes [kg m-2 s-1] by the fall speeds of WRF's other microphysics. Contents are in kg m-3."""

import math
from typing import NamedTuple

import numpy as np

from xscav.physics.constants import FREEZING_POINT, WATER_DENSITY, Real


class Drops(NamedTuple):
    """n(D) goes as D**shape exp(-slope D), and drops fall at speed D**power exp(-damping D) in the reference air."""

    shape: float
    speed: float
    power: float
    damping: float
    reference_density: float
    density_power: float
    gentlest: float  # the least slope
    volume_factor: float  # the mean of (slope D)**3
    mean_factor: float  # the mass-weighted mean of (slope D)**power


def _drops(shape: float, speed: float, power: float, *others: float) -> Drops:
    mass = math.gamma(shape + 4)
    factors = (mass / math.gamma(shape + 1), math.gamma(shape + 4 + power) / mass)
    return Drops._make((shape, speed, power, *others, *factors))


THOMPSON_RAIN = _drops(0, 4854, 1, 195, 101325 / (287.05 * 298), 0.5, 3.672 / 2.5e-3)
MORRISON_RAIN = _drops(0, 841.99667, 0.8, 0, 85000 / (287.15 * 273.15), 0.54, 1 / 2.8e-3)
WDM_RAIN = _drops(1, 841.9, 0.8, 0, 1.28, 0.5, 1e3)

# Thompson et al. 2008: two gamma distributions, in diameter over the third moment's ratio to the second
_SNOW_MASS, _SNOW_SPEED, _SNOW_POWER, _SNOW_DAMPING = 0.069, 40.0, 0.55, 100.0
_SNOW_SHAPE, _WEIGHTS, _SLOPES = 0.6357, (490.6, 17.46), (20.78, 3.29)
_FIRST_MASS, _SECOND_MASS = _WEIGHTS[0] * math.gamma(3), _WEIGHTS[1] * math.gamma(3 + _SNOW_SHAPE)
_FIRST_FLUX = _WEIGHTS[0] * math.gamma(3 + _SNOW_POWER)
_SECOND_FLUX = _WEIGHTS[1] * math.gamma(3 + _SNOW_SHAPE + _SNOW_POWER)


def rain_flux(content: Real, air_density: Real, number: Real, kind: Drops) -> Real:
    slope = np.cbrt(np.pi / 6 * WATER_DENSITY * kind.volume_factor * number / np.maximum(content, 1e-20))
    slope = np.minimum(np.maximum(slope, kind.gentlest), 8e4)
    damped = (1 + kind.damping / slope) ** -(kind.shape + 4 + kind.power)
    speed = kind.speed * kind.mean_factor * slope**-kind.power * damped
    return content * speed * (kind.reference_density / air_density) ** kind.density_power


def thompson_snow_flux(content: Real, air_density: Real, temperature: Real) -> Real:
    t, second = np.minimum(temperature - FREEZING_POINT, -0.1), np.maximum(content, 1e-12) / _SNOW_MASS
    # Field et al. 2005's fit, for the third moment
    log_factor = -1.649501 + 0.054539 * t + 0.000327 * t**2
    power = 1.420867 + 0.011854 * t + 0.000096 * t**2
    inverse_size = second ** (1 - power) * 10**-log_factor
    first, other = _SLOPES[0] * inverse_size, _SLOPES[1] * inverse_size
    shaped = inverse_size**_SNOW_SHAPE
    falling = _FIRST_FLUX * (first + _SNOW_DAMPING) ** -(3 + _SNOW_POWER)
    falling += _SECOND_FLUX * shaped * (other + _SNOW_DAMPING) ** -(3 + _SNOW_SHAPE + _SNOW_POWER)
    mass = _FIRST_MASS * first**-3 + _SECOND_MASS * shaped * other ** -(3 + _SNOW_SHAPE)
    return content * _SNOW_SPEED * falling / mass * np.sqrt(THOMPSON_RAIN.reference_density / air_density)
