"""Precipitation flux from the water that a model holds in the air, and the share of a cell that it wets."""

import math
from typing import NamedTuple

import numpy as np

from xscav.physics.constants import FREEZING_POINT, MM_PER_HOUR, WATER_DENSITY, Real


class Spectrum(NamedTuple):
    """Spheres with n(D) = intercept exp(-slope D) that fall at speed D**power, as in WRF's WSM6 scheme. SI."""

    intercept: float
    density: float
    speed: float
    power: float
    mean_factor: float  # the mass-weighted mean of (slope D)**power
    steepest: float  # the largest slope
    cooling: float = 0.0  # the intercept grows by exp(cooling) for each K below freezing


RAIN = Spectrum(8e6, WATER_DENSITY, 841.9, 0.8, math.gamma(4.8) / 6, 8e4)
SNOW = Spectrum(2e6, 100, 11.72, 0.41, math.gamma(4.41) / 6, 1e5, cooling=0.12)
GRAUPEL = Spectrum(4e6, 500, 330, 0.8, math.gamma(4.8) / 6, 6e4)
HAIL = Spectrum(4e4, 912, 285, 0.8, math.gamma(4.8) / 6, 2e4)  # WSM7's
_GENTLEST = 1e3  # m-1; a number near zero would otherwise mean drops of any size


def _flux(content: Real, slope: Real, air_density: Real, kind: Spectrum) -> Real:
    speed = kind.speed * kind.mean_factor * np.minimum(slope, kind.steepest) ** -kind.power
    return content * speed * np.sqrt(1.28 / air_density)


def intercept(temperature: Real, kind: Spectrum) -> Real:
    return np.minimum(kind.intercept * np.exp(kind.cooling * np.maximum(FREEZING_POINT - temperature, 0)), 1e11)


def slope(content: Real, at_zero: Real, kind: Spectrum) -> Real:
    return np.sqrt(np.sqrt(np.pi * kind.density * at_zero / np.maximum(content, 1e-20)))


def flux(content: Real, air_density: Real, temperature: Real, kind: Spectrum) -> Real:
    """Mass flux [kg m-2 s-1] of a water content [kg m-3], with the spectrum's own intercept."""
    return _flux(content, slope(content, intercept(temperature, kind), kind), air_density, kind)


def flux_from_number(content: Real, air_density: Real, number: Real, kind: Spectrum) -> Real:
    """The same where the model gives the number [m-3] as well."""
    slope = np.cbrt(np.pi * kind.density * number / np.maximum(content, 1e-20))
    return _flux(content, np.maximum(slope, _GENTLEST), air_density, kind)


def wet_fraction(large_scale: Real, convective: Real, cloud_cover: Real) -> Real:
    """Share [1] of a cell in which precipitation falls, as FLEXPART 10 has it. Rates in kg m-2 s-1."""
    limits = np.array([1, 3, 8, 20]) * MM_PER_HOUR
    stratiform_share = np.array([0.5, 0.65, 0.8, 0.9, 0.95])[np.searchsorted(limits, large_scale)]
    convective_share = np.array([0.4, 0.55, 0.7, 0.8, 0.9])[np.searchsorted(limits, convective)]
    total = np.maximum(large_scale + convective, 1e-30)
    return np.maximum(0.05, cloud_cover * (large_scale * stratiform_share + convective * convective_share) / total)


def ice_share(temperature: Real) -> Real:
    """Share [1] of a cloud's water that is frozen, as FLEXPART 10 has it."""
    return np.clip((273 - temperature) / 20, 0, 1) ** 2
