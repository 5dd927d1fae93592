"""Fall speeds of raindrops [m s-1] (Wang et al. 2014, Table 3), from a diameter [m], temperature and pressure.

The six empirical fits are for sea level and ignore the air's state; their constants are in centimetres.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval

from xscav.physics.air import moist_air
from xscav.physics.below_cloud.rain_spectra import CENTIMETRE
from xscav.physics.constants import GRAVITY, STANDARD_PRESSURE, WATER_DENSITY, Real

BEARD_SMALL_DROPS = (-3.18657, 0.992696, -1.53193e-3, -9.87059e-4, -5.78878e-4, 8.55176e-5, -3.27815e-6)
BEARD_LARGE_DROPS = (-5.00015, 5.23778, -2.04914, 0.475294, -5.42819e-2, 2.38449e-3)


def kessler1969(diameter: Real, temperature: Real, pressure: Real) -> Real:
    return 1300 * np.sqrt(diameter / CENTIMETRE) * CENTIMETRE


def atlas_ulbrich1977(diameter: Real, temperature: Real, pressure: Real) -> Real:
    return 1767 * (diameter / CENTIMETRE) ** 0.67 * CENTIMETRE


def willis1984(diameter: Real, temperature: Real, pressure: Real) -> Real:
    return 4854 * diameter * np.exp(-1.95 * diameter / CENTIMETRE)


def best1950(diameter: Real, temperature: Real, pressure: Real) -> Real:
    return -958 * np.expm1(-((diameter / CENTIMETRE / 0.171) ** 1.147)) * CENTIMETRE


def brandes2002(diameter: Real, temperature: Real, pressure: Real) -> Real:
    """The polynomial is negative below 21 µm, where this gives zero."""
    return np.maximum(polyval(diameter / CENTIMETRE, (-10.21, 4932, -9551, 7934, -2362)), 0) * CENTIMETRE


def henzing2006(diameter: Real, temperature: Real, pressure: Real) -> Real:
    """Atlas et al. 1973 above 0.6 mm, and a straight line down to zero at 30 µm."""
    size = diameter / CENTIMETRE
    return np.where(size > 0.06, 965 - 1030 * np.exp(-6 * size), 4323 * np.maximum(size - 0.003, 0)) * CENTIMETRE


def beard1976(diameter: Real, temperature: Real, pressure: Real) -> Real:
    """Stokes flow to 19 µm, rigid spheres to 1.07 mm, then flattened drops; constant beyond 7 mm."""
    size = np.minimum(diameter, 7e-3)
    viscosity, density = moist_air.viscosity(temperature), moist_air.density(temperature, pressure)
    weight = (WATER_DENSITY - density) * GRAVITY
    free_path = 6.62e-8 * (viscosity / 1.818e-5) * (STANDARD_PRESSURE / pressure) * np.sqrt(temperature / 293.15)
    slip = 1 + 2.51 * free_path / size

    best = 4 * density * weight * size**3 / (3 * viscosity**2)
    small = slip * np.where(size < 19e-6, best / 24, np.exp(polyval(np.log(best), BEARD_SMALL_DROPS)))

    tension = moist_air.water_surface_tension(temperature)
    bond = 4 * weight * np.maximum(size, 1.07e-3) ** 2 / (3 * tension)
    properties = (tension**3 * density**2 / (viscosity**4 * weight)) ** (1 / 6)
    large = properties * np.exp(polyval(np.log(bond * properties), BEARD_LARGE_DROPS))

    return np.where(size < 1.07e-3, small, large) * viscosity / (density * size)
