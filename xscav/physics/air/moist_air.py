"""Properties of moist air and of water. Temperatures in K, pressures in Pa."""

import numpy as np

from xscav.physics.constants import (
    AIR_HEAT_CAPACITY,
    DRY_AIR_GAS_CONSTANT,
    FREEZING_POINT,
    GRAVITY,
    STANDARD_PRESSURE,
    VAPOUR_GAS_CONSTANT,
    Real,
)

MOLAR_MASS_RATIO = DRY_AIR_GAS_CONSTANT / VAPOUR_GAS_CONSTANT  # water to dry air


def viscosity(temperature: Real) -> Real:
    """Dynamic viscosity [kg m-1 s-1] by Sutherland's law."""
    return 1.458e-6 * temperature * np.sqrt(temperature) / (temperature + 110.4)


def mean_free_path(temperature: Real, pressure: Real) -> Real:
    """Mean free path of air molecules [m], scaled from the standard atmosphere at sea level."""
    return 6.6328e-8 * (STANDARD_PRESSURE / pressure) * (temperature / 288.15)


def density(temperature: Real, pressure: Real) -> Real:
    """Density [kg m-3] of dry air, or of moist air if given the virtual temperature."""
    return pressure / (DRY_AIR_GAS_CONSTANT * temperature)


def virtual_temperature(temperature: Real, specific_humidity: Real) -> Real:
    """Temperature [K] at which dry air would be as dense as this moist air."""
    return temperature * (1 + (1 / MOLAR_MASS_RATIO - 1) * specific_humidity)


def temperature_from_potential(potential_temperature: Real, pressure: Real) -> Real:
    """Temperature [K] from the potential temperature at 1000 hPa."""
    return potential_temperature * (pressure / 1e5) ** (DRY_AIR_GAS_CONSTANT / AIR_HEAT_CAPACITY)


def scale_height(virtual_temperature: Real) -> Real:
    """Height [m] over which pressure falls by a factor e (the hypsometric equation)."""
    return DRY_AIR_GAS_CONSTANT * virtual_temperature / GRAVITY


def saturation_vapour_pressure(temperature: Real) -> Real:
    """Vapour pressure [Pa] over liquid water (Bolton 1980, eq. 10)."""
    celsius = temperature - FREEZING_POINT
    return 611.2 * np.exp(17.67 * celsius / (celsius + 243.5))


def vapour_pressure(specific_humidity: Real, pressure: Real) -> Real:
    """Partial pressure of water vapour [Pa]."""
    return pressure * specific_humidity / (MOLAR_MASS_RATIO + (1 - MOLAR_MASS_RATIO) * specific_humidity)


def relative_humidity(specific_humidity: Real, temperature: Real, pressure: Real) -> Real:
    """Relative humidity [1] over liquid water."""
    return vapour_pressure(specific_humidity, pressure) / saturation_vapour_pressure(temperature)


def vapour_diffusivity(temperature: Real, pressure: Real) -> Real:
    """Diffusivity of water vapour in air [m2 s-1] (Pruppacher & Klett 1997)."""
    return 2.11e-5 * (temperature / FREEZING_POINT) ** 1.94 * (STANDARD_PRESSURE / pressure)


def thermal_conductivity(temperature: Real) -> Real:
    """Thermal conductivity of air [W m-1 K-1] (Seinfeld & Pandis 2006)."""
    return 1e-3 * (4.39 + 0.071 * temperature)


def water_surface_tension(temperature: Real) -> Real:
    """Surface tension of water against air [N m-1]."""
    return 1e-3 * (76.1 - 0.155 * (temperature - FREEZING_POINT))
