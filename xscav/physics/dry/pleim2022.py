"""Dry deposition after Pleim et al. 2022, with the constants of CMAQ 5.5's M3Dry. SI."""

from typing import NamedTuple

import numpy as np

from xscav.physics.air import surface_layer
from xscav.physics.constants import FREEZING_POINT, GRAVITY, Real
from xscav.physics.dry import modal, zhang2001


class Cover(NamedTuple):
    """Of a land class, or the mean over those of a cell."""

    leaf_size: Real  # m
    built_area: Real  # of buildings and ground, for each m2
    grass: Real  # share
    needles: Real  # share of needle-like leaves, grass included


def _covers(
    sizes: tuple[float, ...], built: dict[int, float], grass: dict[int, float], needles: tuple[int, ...]
) -> dict[int, Cover]:
    return {
        code: Cover(size * 1e-3, built.get(code, 1.0), grass.get(code, 0.0), grass.get(code, 0.0) + (code in needles))
        for code, size in enumerate(sizes, 1)
    }


_USGS = (5, 4, 4, 4, 2, 5, 0.5, 2, 1, 3, 10, 2, 10, 2, 5, 1, 3, 5, 0.5, 2, 4, 3, 1, 1)
_MODIS = (2, 10, 2, 10, 5, 3, 2, 3, 3, 0.5, 3, 4, 5, 1, 1, 0.5, 1, 2, 1, 1)
_NLCD = (1, 1, 5, 5, 5, 5, 0.5, 10, 2, 5, 2, 2, 0.5, 1, 1, 1, 0.5, 4, 5, 3)
COVERS = {
    "usgs": _covers(_USGS, {1: 2}, {7: 1, 5: 0.5}, (12, 14)),
    "modis": _covers(_MODIS, {13: 2}, {10: 1}, (1, 3)),
    "nlcd40": _covers(_MODIS + _NLCD, {13: 2, 24: 1.8, 25: 2, 26: 2.3}, {10: 1, 33: 1}, (1, 3, 29)),
}


def whitecaps(wind: Real, sea_temperature: Real, water: Real, sea_ice: Real) -> Real:
    """Share [1] of open water that breaks, from the wind at 10 m (Albert et al. 2016)."""
    celsius = sea_temperature - FREEZING_POINT
    share = (8.46e-5 + 1.63e-6 * celsius - 3.35e-8 * celsius**2) * (wind + 3.354 - 0.062 * celsius) ** 2
    return np.where(celsius > -31, np.where(sea_ice > 0.5, 0, water * share), 0)


def _impaction(settling: Real, friction: Real, size: Real) -> Real:
    stokes = settling * friction / (GRAVITY * size)
    return stokes**2 / (1 + stokes**2)


def velocity(
    settling: Real, schmidt: Real, kinematic_viscosity: Real, friction: Real, conductance: Real, vegetation: Real,
    lai: Real, breaking: Real, wind: Real, leaf_size: Real, built_area: Real, grass: Real, needles: Real,
) -> Real:  # fmt: skip
    """Vd [m s-1] of a cell. `conductance` is 1 / Ra, and `breaking` the share of whitecaps."""
    friction = np.maximum(friction, surface_layer.CALMEST)
    brownian = schmidt ** (-2 / 3) / 3
    hairy, hair_size = 0.008 - 0.006 * grass, (1 - needles / 2) * 1e-6
    caught = (1 - hairy) * _impaction(settling, friction, leaf_size) + hairy * _impaction(settling, friction, hair_size)
    leaves = np.maximum(lai, 1) * friction * (brownian + caught)
    smooth = (1 - breaking) * brownian + breaking * friction / np.maximum(wind, 1e-3)
    stokes = zhang2001.stokes_number(settling, friction, 0 * friction, kinematic_viscosity)
    ground = built_area * friction * (smooth + 10 ** (-3 / np.maximum(stokes, 0.1)))
    green = modal.velocity(settling, 1 / conductance + 1 / leaves)
    return vegetation * green + (1 - vegetation) * modal.velocity(settling, 1 / conductance + 1 / ground)
