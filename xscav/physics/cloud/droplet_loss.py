"""How fast cloud droplets are lost to precipitation, with the constants of WRF's Morrison scheme. SI, per m3."""

import math
from typing import NamedTuple

import numpy as np

from xscav.physics.cloud import hydrometeors, warm_rain
from xscav.physics.cloud.drops import DROP_MASS, Spectrum
from xscav.physics.constants import FREEZING_POINT, Real

DROPLETS = 2.5e8  # m-3, where the model does not predict them
# The share that a step may be found to have taken. An error in a rate grows as that nears 1.
MOST_IF_WRITTEN, MOST_IF_ESTIMATED = 0.95, 0.5
_LARGEST_DROPLET = 60e-6  # m
_LEAST_CLOUD, _LEAST_WATER = 1e-6, 1e-8  # kg kg-1, for autoconversion and for collection
_RIMING_EFFICIENCY = 0.7
_REFERENCE_DENSITY = 1.0837  # kg m-3


class Rimer(NamedTuple):
    """Spheres with an exponential spectrum that fall at speed D**power."""

    density: float
    speed: float
    power: float
    sweep: float  # Γ(power + 3)
    smallest: float  # 1 / slope, m
    largest: float = 2e-3


SNOW = Rimer(100.0, 11.72, 0.41, math.gamma(3.41), 10e-6)
HAIL = Rimer(900.0, 114.5, 0.5, math.gamma(3.5), 20e-6)


def to_rain(water: Real, number: Real, rain: Real, air_density: Real) -> Real:
    """Autoconversion and accretion [s-1] after Khairoutdinov & Kogan 2000."""
    number = np.maximum(number, water / (DROP_MASS * _LARGEST_DROPLET**3))
    nothing = 0 * water
    cloud, drops = (
        Spectrum(water, number, nothing, nothing, nothing),
        Spectrum(rain, nothing, nothing, nothing, nothing),
    )
    converted = np.where(water > _LEAST_CLOUD * air_density, warm_rain.khairoutdinov_kogan(cloud, air_density)[0], 0)
    return converted + warm_rain.drizzle_accretion(cloud, drops, air_density)[0]


def usual_number(content: Real, temperature: Real, kind: hydrometeors.Spectrum) -> Real:
    """The number [m-3] of a model that does not predict it."""
    intercept = hydrometeors.intercept(temperature, kind)
    return intercept / hydrometeors.slope(content, intercept, kind)


def riming(content: Real, number: Real, air_density: Real, temperature: Real, kind: Rimer) -> Real:
    """The rate [s-1] at which falling ice sweeps up supercooled droplets."""
    size = np.cbrt(content / (np.pi * kind.density * np.maximum(number, 1e-10)))
    size = np.clip(size, kind.smallest, kind.largest)
    speed = kind.speed * size**kind.power * (_REFERENCE_DENSITY / air_density) ** 0.54
    rate = _RIMING_EFFICIENCY * kind.sweep * speed * content / (4 * kind.density * size)
    return np.where(temperature >= FREEZING_POINT, 0, rate)


def in_cloud(rate: Real, water: Real, air_density: Real) -> Real:
    return np.where(water < _LEAST_WATER * air_density, 0, rate)


def before_the_step(rate: Real, step: Real, most: float) -> Real:
    """The rate [s-1] that, times what a step has left, gives what it took. `most` is the share that it may take."""
    taken = np.minimum(rate * step, 1)
    return taken / (step * (1 - np.minimum(taken, most)))
