"""The ridge and the undisturbed air that blows over it."""

from typing import NamedTuple

import numpy as np

from xscav.physics.air import moist_air
from xscav.physics.constants import AIR_HEAT_CAPACITY, DRY_AIR_GAS_CONSTANT, GRAVITY, STANDARD_PRESSURE, Real


class Sounding(NamedTuple):
    """Air that cools at a constant rate up to the tropopause, and is isothermal above."""

    sea_level_temperature: float  # K
    lapse_rate: float  # K m-1
    tropopause: float  # m


class Setting(NamedTuple):
    height: float  # m, of the crest
    half_width: float  # m
    wind: float  # m s-1, at every height far upwind
    sounding: Sounding


# The paper gives the tropopause, but neither the temperature nor the lapse rate.
SOUNDINGS = {"paper": Sounding(288.0, 6.5e-3, 8000.0), "isothermal": Sounding(250.0, 6.5e-3, 0.0)}
PAPER = Setting(1000.0, 25e3, 20.0, SOUNDINGS["paper"])


def terrain(x: Real, setting: Setting) -> Real:
    """Height of the ground [m]."""
    return setting.height / (1 + (x / setting.half_width) ** 2)


def temperature(altitude: Real, sounding: Sounding) -> Real:
    """Of the sounding [K]."""
    return sounding.sea_level_temperature - sounding.lapse_rate * np.minimum(altitude, sounding.tropopause)


def _exponent(sounding: Sounding) -> float:
    """In the troposphere, pressure goes as this power of temperature."""
    return GRAVITY / (DRY_AIR_GAS_CONSTANT * sounding.lapse_rate)


def pressure(altitude: Real, sounding: Sounding) -> Real:
    """Of the sounding [Pa]."""
    kelvin, above = temperature(altitude, sounding), np.maximum(altitude - sounding.tropopause, 0.0)
    below = STANDARD_PRESSURE * (kelvin / sounding.sea_level_temperature) ** _exponent(sounding)
    return below * np.exp(-above / moist_air.scale_height(kelvin))


def temperature_at(pascals: Real, sounding: Sounding) -> Real:
    """Of the sounding [K], where it has this pressure."""
    cooling = sounding.sea_level_temperature * (pascals / STANDARD_PRESSURE) ** (1 / _exponent(sounding))
    coldest = temperature(sounding.tropopause, sounding)
    return np.maximum(cooling, coldest) if sounding.tropopause > 0 else coldest + 0 * cooling


def altitude_at(pascals: Real, sounding: Sounding) -> Real:
    """Where the sounding has this pressure [m]."""
    kelvin = temperature_at(pascals, sounding)
    below = (sounding.sea_level_temperature - kelvin) / sounding.lapse_rate
    base = STANDARD_PRESSURE * (kelvin / sounding.sea_level_temperature) ** _exponent(sounding)
    return below + moist_air.scale_height(kelvin) * np.log(base / pascals)


def buoyancy_frequency(altitude: float, sounding: Sounding) -> float:
    """Of the sounding [s-1]."""
    lapse_rate = sounding.lapse_rate if altitude < sounding.tropopause else 0.0
    return float((GRAVITY / float(temperature(altitude, sounding)) * (GRAVITY / AIR_HEAT_CAPACITY - lapse_rate)) ** 0.5)
