"""The shapes and fall speeds of snow particles (Zhang et al. 2013, Tables 3 and 4). SI in and out."""

from dataclasses import dataclass

import numpy as np

from xscav.physics.air import moist_air
from xscav.physics.below_cloud.rain_spectra import CENTIMETRE
from xscav.physics.below_cloud.slinn1984 import kinematic_viscosity
from xscav.physics.constants import GRAVITY, WATER_DENSITY, Real

GRAM = 1e-3  # kg


def mass(melted: Real) -> Real:
    """Mass [kg] of a particle that melts to a drop of this diameter (Zhang's eq. 4)."""
    return WATER_DENSITY * np.pi / 6 * melted**3


@dataclass(frozen=True)
class Habit:
    """Mass [g] and area [cm2] as powers of the maximum dimension [cm]."""

    mass_factor: float
    mass_exponent: float
    area_factor: float
    area_exponent: float

    def __call__(self, melted: Real) -> tuple[Real, Real]:
        """Maximum dimension [m] and area facing the flow [m2] (Zhang's eq. 5)."""
        size = (mass(melted) / GRAM / self.mass_factor) ** (1 / self.mass_exponent)
        return size * CENTIMETRE, self.area_factor * size**self.area_exponent * CENTIMETRE**2


SPHERE = Habit(0.0524, 3.00, 0.7854, 2.00)
DENDRITE = Habit(0.0022, 2.19, 0.2285, 1.88)
COLUMN = Habit(0.0450, 3.00, 0.0512, 1.41)
GRAUPEL = Habit(0.0490, 2.80, 0.5000, 2.00)


@dataclass(frozen=True)
class PowerLawSpeed:
    """A fall speed [cm s-1] measured for one habit, as a power of its maximum or melted diameter [cm]."""

    factor: float
    exponent: float
    of_melted: bool = False

    def __call__(self, melted: Real, dimension: Real, area: Real, temperature: Real, pressure: Real) -> Real:
        return self.factor * ((melted if self.of_melted else dimension) / CENTIMETRE) ** self.exponent * CENTIMETRE


LANGLEBEN1954 = PowerLawSpeed(207.0, 0.310, of_melted=True)
JIUSTO_BOSWORTH1971_DENDRITE = PowerLawSpeed(104.9, 0.206)
LOCATELLI_HOBBS1974 = PowerLawSpeed(64.8, 0.257)
MOLTHAN2010 = PowerLawSpeed(110.1, 0.145)
JIUSTO_BOSWORTH1971_COLUMN = PowerLawSpeed(153.0, 0.206)
MATSON_HUGGINS1980 = PowerLawSpeed(1145.0, 0.500, of_melted=True)


def best_number(melted: Real, dimension: Real, area: Real, temperature: Real, pressure: Real) -> Real:
    """Drag coefficient times the squared Reynolds number [1], which does not depend on the speed."""
    weight = mass(melted) * GRAVITY
    return (
        2
        * weight
        * moist_air.density(temperature, pressure)
        * dimension**2
        / (area * moist_air.viscosity(temperature) ** 2)
    )


def mitchell_reynolds(best: Real) -> Real:
    """Mitchell's four power laws. The outer two run on past his range of 0.01 to 1e8."""
    piece = np.searchsorted((10.0, 585.0, 1.56e5), best)
    return np.take((0.04394, 0.06049, 0.2072, 1.0865), piece) * best ** np.take((0.970, 0.831, 0.638, 0.499), piece)


def _boundary_layer_reynolds(best: Real) -> Real:
    return 5.83**2 / 4 * (np.sqrt(1 + 4 * np.sqrt(best / 0.6) / 5.83**2) - 1) ** 2


def mitchell_heymsfield_reynolds(best: Real) -> Real:
    """Boundary-layer theory, less a term for turbulence.

    That term would turn the speed negative at both ends, so outside 0.01 to 1e8 it keeps the share it has there.
    """
    held = np.clip(best, 0.01, 1e8)
    return _boundary_layer_reynolds(best) * (1 - 0.0017 * held**0.8 / _boundary_layer_reynolds(held))


def mitchell1996(melted: Real, dimension: Real, area: Real, temperature: Real, pressure: Real) -> Real:
    reynolds = mitchell_reynolds(best_number(melted, dimension, area, temperature, pressure))
    return reynolds * kinematic_viscosity(temperature, pressure) / dimension


def mitchell_heymsfield2005(melted: Real, dimension: Real, area: Real, temperature: Real, pressure: Real) -> Real:
    reynolds = mitchell_heymsfield_reynolds(best_number(melted, dimension, area, temperature, pressure))
    return reynolds * kinematic_viscosity(temperature, pressure) / dimension
