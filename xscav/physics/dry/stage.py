"""Emerson et al. 2020 as CMAQ 5.5's STAGE applies it to 11 tiles, with the parameters of its control file. SI."""

from typing import NamedTuple

import numpy as np

from xscav.physics.air import surface_layer
from xscav.physics.constants import Real
from xscav.physics.dry import modal, zhang2001
from xscav.physics.dry.zhang2001 import Collectors


class Tile(NamedTuple):
    """Pairs are (dormant, in full growth)."""

    roughness: tuple[float, float]
    cover: tuple[float, float]
    lai: tuple[float, float]
    leaf_size: float
    alpha: float
    dormant_below: float = 8.0  # K of soil temperature under that of full growth


TILES = {
    "water": Tile((0.001, 0.001), (0, 0), (0, 0), 1, 1),
    "ice": Tile((0.012, 0.012), (0.001, 0.1), (0.1, 1.7), 10.5e-3, 1.2),
    "barren": Tile((0.05, 0.05), (0.005, 0.1), (0.1, 1.7), 10.5e-3, 1.2),
    "urban": Tile((1, 1), (0, 0), (0, 0), 1, 1),
    "grass": Tile((0.07, 0.07), (0.1, 0.9), (1.7, 1.7), 10.5e-3, 1.2),
    "crops": Tile((0.05, 0.15), (0.1, 0.9), (1.5, 3.6), 10.5e-3, 1.2, 7.0),
    "shrub": Tile((0.15, 0.15), (0.1, 0.9), (1, 2.1), 2.04e-3, 1.3),
    "fir": Tile((1, 1), (0.93, 0.93), (3.5, 5.5), 0.9e-3, 1),
    "evergreen": Tile((0.9, 0.9), (0.92, 0.92), (3.6, 5.7), 11e-3, 1),
    "larch": Tile((1, 1), (0.6, 0.9), (1.5, 4.6), 0.72e-3, 0.8),
    "deciduous": Tile((1, 1), (0.91, 0.91), (1.5, 5.1), 38.8e-3, 1),
}
_FULL_GROWTH = 290.0  # K
_FULL_LEAF = 2e-4  # m of water on each m2 of leaf

_Mix = str | dict[str, float]


def _town(trees: float, grass: float) -> _Mix:
    return {"deciduous": trees, "grass": grass, "urban": 1 - trees - grass}


def _wooded(trees: float) -> _Mix:
    return {"deciduous": trees, "grass": 1 - trees}


_MIXED = {"deciduous": 0.5, "fir": 0.5}
_HEATH = {"shrub": 0.5, "grass": 0.5}
_USGS: tuple[_Mix, ...] = (
    *(_town(0.31, 0.35), "crops", "crops", "crops", {"crops": 0.5, "grass": 0.5}, {"crops": 0.5, "deciduous": 0.5}),
    *("grass", "shrub", _HEATH, _wooded(0.5), "deciduous", "larch", "evergreen", "fir", _MIXED, "water", "grass"),
    *(_MIXED, "barren", "grass", "shrub", _HEATH, "barren", "ice"),
)
_MODIS: tuple[_Mix, ...] = (
    *("fir", "evergreen", "larch", "deciduous", _MIXED, "shrub", "shrub", _wooded(0.45), _wooded(0.2), "grass"),
    *(_wooded(0.7), "crops", _town(0.31, 0.35), {"crops": 0.5, "grass": 0.25, "deciduous": 0.25}, "ice", "barren"),
    *("water",) * 4,
)
_NLCD: tuple[_Mix, ...] = (
    *("water", "ice", _town(0.45, 0.45), _town(0.32, 0.33), _town(0.17, 0.18), _town(0.05, 0.05), "barren"),
    *("deciduous", "fir", _MIXED, {"shrub": 0.6, "grass": 0.4}, "shrub", "grass", "grass", "barren", "barren"),
    *("crops", "crops", "deciduous", "grass"),
)


def _shares(mixes: tuple[_Mix, ...]) -> dict[int, tuple[float, ...]]:
    mixed = ({mix: 1.0} if isinstance(mix, str) else mix for mix in mixes)
    return {code: tuple(mix.get(name, 0.0) for name in TILES) for code, mix in enumerate(mixed, 1)}


SHARES = {"usgs": _shares(_USGS), "modis": _shares(_MODIS), "nlcd40": _shares(_MODIS + _NLCD)}


class State(NamedTuple):
    """Each has the tiles along its first axis."""

    friction: Real
    resistance: Real
    cover: Real
    lai: Real
    wetness: Real


def _with_mean(values: Real, shares: Real, mean: Real) -> Real:
    own = (shares * values).sum(axis=0)
    return values * np.where(own > 0, mean / own, 0 * mean)


def _stability_term(height: Real, roughness: Real, inverse_obukhov: Real) -> Real:
    unstable = surface_layer.psi_heat(height * inverse_obukhov) - surface_layer.psi_heat(roughness * inverse_obukhov)
    stability = (height - roughness) * inverse_obukhov
    return np.where(stability > 1, -4 - stability, unstable)


def state(
    shares: Real, friction: Real, conductance: Real, vegetation: Real, lai: Real, soil_temperature: Real,
    canopy_water: Real, height: Real, inverse_obukhov: Real,
) -> State:  # fmt: skip
    """Each tile's own flow and leaves, scaled so that their means are the cell's."""

    def of_tiles(values: list[Real]) -> Real:
        return np.array(values, shares.dtype).reshape(-1, *(1,) * (shares.ndim - 1))

    chill = np.maximum(_FULL_GROWTH - soil_temperature, 0) / of_tiles([each.dormant_below for each in TILES.values()])
    growth = np.maximum(1 - chill**2, 0)

    def in_season(name: str) -> Real:
        least, most = (of_tiles([getattr(each, name)[end] for each in TILES.values()]) for end in (0, 1))
        return least + growth * (most - least)

    own_roughness = in_season("roughness")
    cover = np.minimum(_with_mean(in_season("cover"), shares, vegetation), 0.999)
    leaves = np.minimum(_with_mean(in_season("lai"), shares, lai), 6)
    # The cell's own roughness scales every tile alike, and so drops out.
    profile = np.log(height / own_roughness)
    own_friction = _with_mean(profile**-0.5, shares, np.maximum(friction, surface_layer.CALMEST))
    mixing = own_friction / (profile - _stability_term(height, own_roughness, inverse_obukhov))
    is_water = of_tiles([name == "water" for name in TILES])
    wetness = np.where(cover * leaves > 0, np.minimum(canopy_water / (_FULL_LEAF * cover * leaves), 1), is_water)
    return State(own_friction, 1 / _with_mean(mixing, shares, conductance), cover, leaves, wetness)


_EMERSON = zhang2001.as_emerson(Collectors(100.0, 0.0, 0.0, 0.0))  # alpha is that of the ground


def _caught(diameter: Real, schmidt: Real, stokes: Real, size: Real, alpha: Real, wetness: Real) -> Real:
    c = _EMERSON
    collectors = Collectors(alpha, c.gamma, size, size, c.brownian, c.impaction, c.beta, c.interception, c.nu)
    brownian, interception, impaction = zhang2001.efficiencies(diameter, schmidt, stokes, size, collectors)
    return (brownian + interception + impaction) * (wetness + (1 - wetness) * np.exp(-np.sqrt(stokes)))


def _ground_resistance(settling: Real, schmidt: Real, viscosity: Real, friction: Real, wetness: Real) -> Real:
    friction = np.maximum(friction, surface_layer.CALMEST)
    smooth = 0 * friction
    stokes = zhang2001.stokes_number(settling, friction, smooth, viscosity)
    return 1 / (3 * friction * _caught(smooth, schmidt, stokes, smooth, _EMERSON.alpha + smooth, wetness))


def velocity(
    settling: Real, schmidt: Real, viscosity: Real, median: Real, width: Real, leaf_size: Real, alpha: Real,
    friction: Real, resistance: Real, cover: Real, lai: Real, wetness: Real,
) -> Real:  # fmt: skip
    """Vd [m s-1] to one tile. `viscosity` is kinematic."""
    shade = np.exp(-lai / 2)
    through = np.maximum((4 - (2 * lai + 4) * shade) * friction, surface_layer.CALMEST)
    stokes = zhang2001.stokes_number(settling, friction, leaf_size, viscosity)
    intercepted = median * np.exp(_EMERSON.nu * width * width / 2)  # the size that has the mode's mean interception
    leaves = through * _caught(intercepted, schmidt, stokes, leaf_size, alpha, wetness)
    floor = resistance * (1 / shade - 1) + _ground_resistance(settling, schmidt, viscosity, friction * shade, wetness)
    bare = _ground_resistance(settling, schmidt, viscosity, friction, wetness)
    green = modal.velocity(settling, resistance + 1 / (leaves + 1 / floor))
    return cover * green + (1 - cover) * modal.velocity(settling, resistance + bare)
