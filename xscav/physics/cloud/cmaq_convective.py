"""Removal by CMAQ's convective cloud (Chang et al. 1987; Walcek & Taylor 1986). SI.

Arrays are (levels, columns), from the ground up. Humidity is a mixing ratio.
"""

from typing import NamedTuple

import numpy as np

from xscav.physics.air import moist_air
from xscav.physics.air.moist_air import MOLAR_MASS_RATIO
from xscav.physics.constants import AIR_HEAT_CAPACITY, DRY_AIR_GAS_CONSTANT, FREEZING_POINT, MM_PER_HOUR, Real

LEAST_RAIN = 0.1 * MM_PER_HOUR
_VAPORISATION, _FUSION = 2.501e6, 3.34e5  # J kg-1
_KAPPA = DRY_AIR_GAS_CONSTANT / AIR_HEAT_CAPACITY
_STORM = 0.3 * MM_PER_HOUR  # the storm's own rain, for each kg m-2 of excess water
_LEAST_COVER, _MOST_COVER = 0.01, 0.999
UNDER_THE_BASE = -1.0  # in place of the entrained share


class Sounding(NamedTuple):
    temperature: Real
    pressure: Real
    humidity: Real
    air_density: Real
    height: Real
    thickness: Real


class Storm(NamedTuple):
    exposed: Real  # kg m-2 s-1 of each layer's air that is cleaned; zero above the top
    entrained: Real  # the share of a cloudy layer's air that is the layer's own
    cover: Real


def _saturation(temperature: Real, pressure: Real) -> Real:
    vapour = np.minimum(611.2 * np.exp(19.83 - 5417.4 / temperature), pressure / 2)
    return MOLAR_MASS_RATIO * vapour / (pressure - vapour)


def _at(values: Real, level: Real) -> Real:
    return np.take_along_axis(values, level[None], axis=0)[0]


def _condensation_level(air: Sounding) -> tuple[Real, Real, Real]:
    """(temperature, pressure, humidity) where the most buoyant air under 3 km, warmed and moistened, saturates."""
    warmed, moistened = air.temperature + 1.5, air.humidity + 1.5e-3
    energy = warmed * air.pressure**-_KAPPA * np.exp(_VAPORISATION * moistened / (AIR_HEAT_CAPACITY * warmed))
    source = np.where(air.height <= 3000, energy, 0).argmax(axis=0)
    start, pressure, humidity = (_at(each, source) for each in (warmed, air.pressure, moistened))
    temperature = start
    for _ in range(12):
        vapour = pressure * (temperature / start) ** (1 / _KAPPA) * humidity / (MOLAR_MASS_RATIO + humidity)
        temperature = np.minimum(5417.4 / (19.83 - np.log(vapour / 611.2)), start)
    return temperature, pressure * (temperature / start) ** (1 / _KAPPA), humidity


def _moist_lapse(temperature: Real, pressure: Real) -> Real:
    """K Pa-1"""
    heating = _VAPORISATION * _saturation(temperature, pressure) / (DRY_AIR_GAS_CONSTANT * temperature)
    feedback = MOLAR_MASS_RATIO * _VAPORISATION / (AIR_HEAT_CAPACITY * temperature)
    return _KAPPA * temperature / pressure * (1 + heating) / (1 + feedback * heating)


def _adiabat(temperature: Real, start: Real, pressures: Real) -> Real:
    found = np.empty_like(pressures)
    for level, end in enumerate(np.minimum(pressures, start)):
        halfway = temperature + (end - start) / 2 * _moist_lapse(temperature, start)
        temperature = np.maximum(temperature + (end - start) * _moist_lapse(halfway, (start + end) / 2), 150)
        found[level], start = temperature, end
    return found


def _cloudy(air: Sounding, adiabat: Real, base: Real) -> Real:
    levels = np.arange(len(adiabat))[:, None]
    buoyant = np.logical_or.accumulate((levels >= base) & (adiabat > air.temperature), axis=0)
    dry = (air.pressure <= 6e4) | (air.humidity < 0.65 * _saturation(air.temperature, air.pressure))
    stopped = np.where(buoyant[-1], buoyant & (adiabat < air.temperature), dry & (levels > base))
    return (levels >= base) & ~np.logical_or.accumulate(stopped, axis=0)


def _frozen(temperature: Real) -> Real:
    return np.clip((FREEZING_POINT - temperature) / 18, 0, 1)


def _mixture(air: Sounding, adiabat: Real, source: Real, kept: Real) -> tuple[Real, Real, Real]:
    """(temperature, entrained share, condensate) of a cloud that keeps a share of the adiabatic water."""
    adiabatic = np.maximum(source - _saturation(adiabat, air.pressure), 0)
    low, high = adiabat - 20, adiabat + 10
    for _ in range(16):
        temperature = (low + high) / 2
        vapour = _saturation(temperature, air.pressure)
        entrained = np.clip((vapour + kept * adiabatic - source) / (air.humidity - source), 0.01, 0.99)
        sensible = AIR_HEAT_CAPACITY * (temperature - (1 - entrained) * adiabat - entrained * air.temperature)
        latent = adiabatic * (_VAPORISATION * (1 - entrained - kept) + _FUSION * kept * _frozen(temperature))
        too_warm = sensible + latent > 0
        low, high = np.where(too_warm, low, temperature), np.where(too_warm, temperature, high)
    return temperature, entrained, kept * adiabatic


def _cover(rain: Real, excess: Real) -> Real:
    return np.where(excess > 0, np.minimum(rain / (_STORM * excess), _MOST_COVER), _MOST_COVER)


def storm(rain: Real, air: Sounding) -> Storm:
    """The cloud that gives this rain [kg m-2 s-1]."""
    lifted, condensing, source = _condensation_level(air)
    levels = np.arange(len(air.pressure))[:, None]
    base = ((air.pressure <= condensing) & (levels > 0)).argmax(axis=0)
    below, adiabat = levels < base, _adiabat(lifted, condensing, air.pressure)
    cloudy = _cloudy(air, adiabat, base) & (base > 0)
    half_layer = np.exp(air.thickness / 2 / moist_air.scale_height(air.temperature))
    begins_within = (levels == base) & (condensing < air.pressure * half_layer)
    middle = np.where(begins_within, (condensing + air.pressure / half_layer) / 2, air.pressure)
    kept = 0.2 + 0.7 * np.exp(np.minimum(middle - condensing, 0) / 8000)
    temperature, entrained, condensate = _mixture(air, adiabat, source, kept)
    density = moist_air.density(temperature, air.pressure)
    saturated = _saturation(np.maximum(temperature, air.temperature), air.pressure)

    def column(values: Real) -> Real:
        return (values * air.thickness).sum(axis=0)

    excess = column(cloudy * density * (condensate + saturated - air.humidity))
    first = _cover(rain, excess)
    water = cloudy * density * condensate + below * 0.067e-3 * (rain / MM_PER_HOUR) ** 0.846 / first
    cover, box = _cover(rain, excess + column(below * water)), cloudy | below
    liquid = np.where(below, water, water * (1 - _frozen(temperature))) + 1e-20 * box
    mean_temperature = column(liquid * np.where(below, air.temperature, temperature)) / column(liquid)
    mean_density = moist_air.density(mean_temperature, column(liquid * air.pressure) / column(liquid))
    box_water = column(water) / column(box) * column(box * air.air_density) / mean_density
    acts = (np.minimum(first, cover) >= _LEAST_COVER) & cloudy.any(axis=0)
    exposed = np.where(acts & box, rain / box_water * air.air_density * air.thickness, 0)
    return Storm(exposed, np.where(below, UNDER_THE_BASE, entrained), cover)


def flux(ratio: Real, cloud: Storm) -> Real:
    """What each layer loses [kg m-2 s-1] of a mixing ratio. The cloud cannot hold more than its layer does."""
    below = cloud.entrained == UNDER_THE_BASE
    drawn = (ratio * cloud.exposed * below).sum(axis=0) / (cloud.exposed * below).sum(axis=0)
    inside = np.minimum(cloud.entrained * ratio + (1 - cloud.entrained) * drawn, ratio / cloud.cover)
    return np.where(cloud.exposed == 0, 0, cloud.exposed * np.where(below, ratio, inside))
