"""Washout as WRF-Chem's MOSAIC has it, after Easter et al. 2004. Snow counts as rain. SI."""

import functools
from typing import Any

import numpy as np

from xscav.physics.air import lognormal, moist_air
from xscav.physics.below_cloud import lookup, slinn1984
from xscav.physics.constants import STANDARD_PRESSURE, WATER_DENSITY, Real

DIAMETER_RANGE = (1e-9, 1e-3)
BREAKS = (2e-6,)  # impaction sets in near here
SPREAD = 12**-0.5  # ln sigma of the particles in a bin, over its width in ln d
_TRACE = 1e-7  # kg m-2 s-1
_LEAST_COVER = 1e-3

_RADII = np.arange(1, 51) * 5e-5
_SPEEDS = ((0.007, 2.88e5, 2), (0.025, 28008, 1.528), (0.1, 4104.9, 1.008), (0.25, 1812.1, 0.638), (1, 1069.8, 0.235))
_VISCOSITY_RATIO = 60  # of water to air


def for_each_millimetre(diameter: Real, density: Real, temperature: Real, pressure: Real) -> Real:
    """The share [m2 kg-1] of the particles that rain removes. As in the model, a drop sweeps 4 pi r^2."""
    diffusivity, relaxation_time = slinn1984.mobility(diameter, density, temperature, pressure)
    viscosity = slinn1984.kinematic_viscosity(temperature, pressure)
    schmidt, thinness = viscosity / diffusivity, np.sqrt(1.204 / moist_air.density(temperature, pressure))
    swept = water = 0.0
    for radius in _RADII:
        factor, power = next(law for largest, *law in _SPEEDS if 200 * radius <= largest + 1e-9)  # in cm
        speed = 0.01 * factor * (200 * radius) ** power * thinness
        reynolds, ratio = radius * speed / viscosity, diameter / (2 * radius)
        diffusion = 4 * (1 + 0.4 * np.sqrt(reynolds) * np.cbrt(schmidt)) / (reynolds * schmidt)
        circulation = (1 + 2 * _VISCOSITY_RATIO * ratio) / (1 + _VISCOSITY_RATIO / np.sqrt(reynolds))
        impaction = slinn1984.impaction(speed * relaxation_time / radius, reynolds)
        efficiency = np.minimum(diffusion + 4 * ratio * (ratio + circulation) + impaction, 1)
        falling = np.exp(-radius / 2.7e-4) * speed
        swept += falling * 4 * np.pi * radius**2 * efficiency
        water += falling * 4 / 3 * np.pi * radius**3 * WATER_DENSITY
    return swept / water


# The sum over drops is tabulated against the logarithms of (size, density, pressure). The size is that of a water
# drop with the particle's inertia, so that impaction sets in at one row.
_SIZES, _DENSITIES, _PRESSURES = 1201, 9, 17
_SIZE_RANGE, _DENSITY_RANGE, _PRESSURE_RANGE = (5e-10, 4e-3), (300.0, 12000.0), (1.5e4, 1.1e5)


@functools.cache
def table() -> Any:
    """ln of `for_each_millimetre`, at the standard atmosphere's temperature for each pressure."""
    size = np.geomspace(*_SIZE_RANGE, _SIZES)[:, None, None]
    density, pressure = np.geomspace(*_DENSITY_RANGE, _DENSITIES)[:, None], np.geomspace(*_PRESSURE_RANGE, _PRESSURES)
    temperature = np.maximum(288.15 * (pressure / STANDARD_PRESSURE) ** 0.19, 216.65)
    return np.log(for_each_millimetre(size / np.sqrt(density / WATER_DENSITY), density, temperature, pressure)).ravel()


@functools.lru_cache(maxsize=32)
def table_of_bins(width: float) -> Any:
    """The same for the mean over a lognormal of this width, against its median. All cells of a bin share it."""
    step = np.log(_SIZE_RANGE[1] / _SIZE_RANGE[0]) / (_SIZES - 1)
    reach = int(np.ceil(lognormal.REACH * width / step))
    shares = lognormal.bell(np.arange(-reach, reach + 1) * step / width)
    padded = np.pad(np.exp(table()).reshape(_SIZES, -1), ((reach, reach), (0, 0)), "edge")
    return np.log(sum(share * padded[n : n + _SIZES] for n, share in enumerate(shares / shares.sum()))).ravel()


def _locate(value: Real, ends: tuple[float, float], steps: Real) -> tuple[Real, Real]:
    return lookup.on_axis(np.log(value), np.log(ends[0]), np.log(ends[1]), steps)


def size_terms(diameter: Real, density: Real, constants: Any) -> tuple[Real, Real, Real]:
    row, larger = _locate(diameter * np.sqrt(density / WATER_DENSITY), _SIZE_RANGE, _SIZES - 1.0)
    column, denser = _locate(density, _DENSITY_RANGE, _DENSITIES - 1.0)
    return (row * _DENSITIES + column) * _PRESSURES, larger, denser


def cell_terms(rate: Real, pressure: Real, constants: Any) -> tuple[Real, Real, Real]:
    level, lower = _locate(pressure, _PRESSURE_RANGE, _PRESSURES - 1.0)
    return rate, level, lower


def _at_a_size(values: Any, place: Real, denser: Real, lower: Real) -> Real:
    light = (1 - lower) * values[np.uint32(place)] + lower * values[np.uint32(place + 1)]
    heavy = (1 - lower) * values[np.uint32(place + _PRESSURES)] + lower * values[np.uint32(place + _PRESSURES + 1)]
    return light + denser * (heavy - light)


def coefficient(size: tuple[Real, ...], cell: tuple[Real, ...], constants: Any) -> Real:
    """Λ [s-1]"""
    small = _at_a_size(constants[0], size[0] + cell[1], size[2], cell[2])
    large = _at_a_size(constants[0], size[0] + cell[1] + _DENSITIES * _PRESSURES, size[2], cell[2])
    return cell[0] * np.exp(small + size[1] * (large - small))


def shaft(lower: Real, cloud: Real) -> tuple[Real, Real]:
    """(each layer's mean flux, the share of the cell in which it falls), from the flux through its lower edge.

    That share is half the mean cloud fraction where the precipitation formed. Levels run first, from the ground up.
    """
    lower = np.where(lower < _TRACE, 0, lower)
    middle = (lower + np.concatenate([lower[1:], np.zeros_like(lower[:1])])) / 2
    area, cover, flux = np.empty_like(middle), np.zeros_like(middle[0]), np.zeros_like(middle[0])
    for level in reversed(range(len(middle))):
        here = np.maximum(cloud[level], _LEAST_COVER)
        cover = np.where(middle[level] > flux, here + (cover - here) * flux / middle[level], cover)
        area[level] = np.maximum(cover, _LEAST_COVER) / 2
        cover = np.where(lower[level] > middle[level], here + (cover - here) * middle[level] / lower[level], cover)
        flux = lower[level]
    return middle, area


def loss_rate(in_the_shaft: Real, area: Real, cloud: Real, step: Real) -> Real:
    """The rate [s-1] that, times what a step has left, gives what it took. Cloud shields its share of the shaft."""
    taken = -np.maximum(area - cloud, 0) * np.expm1(-in_the_shaft * step)
    return taken / ((1 - taken) * step)
