"""Cloud droplets and raindrops as lognormal spectra of fixed width (Chaumerliac et al. 1987, eqs. 2 and 3).

Water contents are in kg per m3 of air and numbers in m-3. Liquid water below freezing is supercooled, and is treated
like warm water down to `COLDEST_LIQUID`. Colder than that there is none. Ice is not described.
"""

from typing import NamedTuple

import numpy as np

from xscav.physics.air import lognormal
from xscav.physics.constants import MM_PER_HOUR, WATER_DENSITY, Real

COLDEST_LIQUID = 235.15  # K; droplets freeze of themselves near -38 °C
LEAST_WATER = 1e-15  # kg m-3; less counts as none, which keeps every product within float32
DROP_MASS = np.pi / 6 * WATER_DENSITY  # kg m-3, times the cube of the diameter
RAIN_WIDTH = 0.5
FALL_EXPONENT = 0.8
# Bounds on the mean-volume diameter [m]. The ventilation fit turns negative for rain much larger than this.
SMALLEST_DROPLET, LARGEST_DROPLET = 1e-7, 1e-4
SMALLEST_RAINDROP, LARGEST_RAINDROP = 2e-5, 2.5e-3


class Spectrum(NamedTuple):
    """Drops of one kind. `water` and `number` are zero together."""

    water: Real  # kg m-3
    number: Real  # m-3
    size: Real  # m, the mean-volume diameter
    median: Real  # m
    width: Real  # ln of the geometric standard deviation


def zero_if(absent: Real, value: Real) -> Real:
    """A finite value, or exactly zero where `absent` holds. NaN stays NaN."""
    return np.where(absent, 0 * value, value)


def liquid(water: Real, temperature: Real) -> Real:
    """The water [kg m-3] that warm-cloud physics acts on."""
    return zero_if((water < LEAST_WATER) | (temperature < COLDEST_LIQUID), water + 0 * temperature)


def _spectrum(water: Real, number: Real, width: Real, smallest: float, largest: float) -> Spectrum:
    """Where the mean size would pass its bounds, the number gives way."""
    water = zero_if((water < LEAST_WATER) | (number <= 0), water + 0 * number)
    volume = np.clip(water / (DROP_MASS * np.maximum(number, 1e-12)), smallest**3, largest**3)
    median = lognormal.median_from_volume(np.pi / 6 * volume, 1.0, width)
    return Spectrum(water, water / (DROP_MASS * volume), median * np.exp(1.5 * width**2), median, width)


def cloud(water: Real, number: Real, width: Real) -> Spectrum:
    """Cloud droplets."""
    return _spectrum(water, number, width, SMALLEST_DROPLET, LARGEST_DROPLET)


def rain(water: Real, number: Real) -> Spectrum:
    """Raindrops."""
    return _spectrum(water, number, RAIN_WIDTH, SMALLEST_RAINDROP, LARGEST_RAINDROP)


def moment(drops: Spectrum, order: float) -> Real:
    """Sum of diameter**order over the drops in a cubic metre. Orders above 4 underflow in float32."""
    return lognormal.moment(drops.number, drops.median, drops.width, order)


def fall_speed(diameter: Real, air_density: Real) -> Real:
    """Speed [m s-1] of one raindrop: the power law of the Meso-NH model."""
    return 842.0 * (1.2041 / air_density) ** 0.4 * diameter**FALL_EXPONENT


def mean_fall_speed(drops: Spectrum, air_density: Real, order: float) -> Real:
    """Speed [m s-1] at which a moment of the rain falls: order 0 is its number and 3 its mass."""
    median = lognormal.weighted_median(drops.median, drops.width, order)
    return fall_speed(median, air_density) * np.exp(0.5 * (FALL_EXPONENT * drops.width) ** 2)


def rain_from_flux(rain_flux: Real, air_density: Real) -> tuple[Real, Real]:
    """(water [kg m-3], number [m-3]) of lognormal rain that carries this flux [kg m-2 s-1].

    A flux does not fix the size, so the mass-weighted mean diameter is that of Marshall-Palmer rain.
    """
    mass_mean = 4 / 4100 * (np.maximum(rain_flux, LEAST_WATER) / MM_PER_HOUR) ** 0.21
    one_drop = rain(DROP_MASS * (mass_mean * np.exp(-2 * RAIN_WIDTH**2)) ** 3, 1.0)
    water = np.maximum(rain_flux, 0.0) / mean_fall_speed(one_drop, air_density, 3.0)
    return water, water / (DROP_MASS * one_drop.size**3)
