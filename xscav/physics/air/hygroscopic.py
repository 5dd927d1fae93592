"""Water uptake by particles: growth below saturation, and the size that activates above it."""

from typing import NamedTuple

import numpy as np

from xscav.physics.air import moist_air
from xscav.physics.constants import GAS_CONSTANT, WATER_DENSITY, WATER_MOLAR_MASS, Real

HIGHEST_HUMIDITY = 0.99  # both growth laws diverge at saturation


class Gerber(NamedTuple):
    """The four constants of Gerber 1985, for radii in cm."""

    c1: float
    c2: float
    c3: float
    c4: float


GERBER_1985 = {
    "sea_salt": Gerber(0.7674, 3.079, 2.573e-11, -1.424),
    "urban": Gerber(0.3926, 3.101, 4.19e-11, -1.404),
    "rural": Gerber(0.2789, 3.115, 5.415e-11, -1.399),
    "ammonium_sulfate": Gerber(0.4809, 3.082, 3.11e-11, -1.428),
}


def gerber_growth(diameter: Real, humidity: Real, fit: Gerber) -> Real:
    """Wet over dry diameter [1] at a relative humidity [1] (Gerber 1985)."""
    radius = 50 * diameter  # cm
    dryness = -np.log10(np.minimum(humidity, HIGHEST_HUMIDITY))
    return np.cbrt(1 + fit.c1 * radius ** (fit.c2 - 3) / (fit.c3 * radius**fit.c4 + dryness))


def kappa_growth(humidity: Real, kappa: Real) -> Real:
    """Wet over dry diameter [1] (Petters & Kreidenweis 2007, without the Kelvin term)."""
    activity = np.minimum(humidity, HIGHEST_HUMIDITY)
    return np.cbrt(1 + kappa * activity / (1 - activity))


def growth_by_water(dry_volume: Real, water: Real) -> Real:
    """Wet over dry diameter [1], from a model's own water [kg m-3]. It is at most 10, as in WRF-Chem."""
    return np.minimum(np.cbrt(1 + water / (WATER_DENSITY * dry_volume)), 10)


def wet_density(dry_density: Real, growth: Real) -> Real:
    """Density [kg m-3] of a particle whose diameter has grown by a factor, volumes adding."""
    return WATER_DENSITY + (dry_density - WATER_DENSITY) / (growth * growth * growth)


def kelvin_length(temperature: Real) -> Real:
    """A [m] in the Kelvin term A / r of the Köhler curve."""
    return (
        2
        * moist_air.water_surface_tension(temperature)
        * WATER_MOLAR_MASS
        / (GAS_CONSTANT * temperature * WATER_DENSITY)
    )


def critical_dry_diameter(supersaturation: Real, kappa: Real, temperature: Real) -> Real:
    """Smallest dry diameter [m] that activates at a supersaturation [1] (Chaumerliac et al. 1987, eq. 32 inverted)."""
    return 2 * kelvin_length(temperature) * np.cbrt(4 / (27 * kappa * supersaturation**2))
