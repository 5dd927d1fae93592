"""The grid that the clouds see, and that of the prescribed mountain wave.

That wave is steady, so the layers can lie between its streamlines. No air then crosses a layer's top or bottom, and
each layer carries one mass flux from end to end: mass is conserved by construction.
"""

from typing import NamedTuple

import numpy as np

from xscav.kernels.loops import Array
from xscav.physics.air import moist_air
from xscav.physics.constants import GRAVITY, Real
from xscav.studies.ridge import setting as air
from xscav.studies.ridge.setting import PAPER

UPWIND, DOWNWIND, TOP = -120e3, 80e3, 6000.0  # m
COLUMNS, LAYERS = 100, 30  # at a refinement of 1
WAVENUMBER = air.buoyancy_frequency(0.0, PAPER.sounding) / PAPER.wind  # m-1, in the vertical


class Grid(NamedTuple):
    """A slice one metre thick along the ridge. Arrays are (level, x), with the ground first."""

    spacing: float  # m, between the columns that are reported
    x: Array  # m from the crest
    terrain: Array  # m
    level: Array  # m, the height of each layer's middle far upwind
    altitude: Array  # m
    thickness: Array  # m
    pressure: Array  # Pa
    exner: Array  # temperature over potential temperature
    density: Array  # kg m-3
    mass: Array  # kg of air in each cell
    mass_flux: Array  # kg s-1 into each layer from upwind
    updraft: Array  # m s-1
    wind: Array  # m s-1


def within(grid: Grid, window: slice) -> Grid:
    """Some of the columns."""
    along_x = [name for name, values in grid._asdict().items() if np.ndim(values) == 2 or name in ("x", "terrain")]
    return grid._replace(**{name: getattr(grid, name)[..., window] for name in along_x})


def streamline(upwind_height: Real, x: Real) -> Real:
    """Altitude [m] of a streamline: Queney's hydrostatic wave, with its phase counted from the ground."""
    ground = air.terrain(x, PAPER)
    altitude = upwind_height + ground
    for _ in range(60):  # each pass shrinks the error by WAVENUMBER times the crest's height, about a half, or more
        phase = WAVENUMBER * (altitude - ground)
        altitude = upwind_height + ground * (np.cos(phase) - x / PAPER.half_width * np.sin(phase))
    return altitude


def middles(edges: Array) -> Array:
    """Means of neighbours along the first axis."""
    return np.asarray(0.5 * (edges[1:] + edges[:-1]))


def make_grid(refinement: float) -> Grid:
    """The grid with `refinement` times the usual number of columns and of layers."""
    x_edges = np.linspace(UPWIND, DOWNWIND, round(COLUMNS * refinement) + 1)
    level_edges = np.linspace(0.0, TOP, round(LAYERS * refinement) + 1)
    x, level, spacing = middles(x_edges), middles(level_edges), float(x_edges[1] - x_edges[0])
    edges = streamline(level_edges[:, None], x)
    altitude, thickness = middles(edges), np.diff(edges, axis=0)
    load = -np.diff(air.pressure(edges, PAPER.sounding), axis=0) / GRAVITY  # kg m-2
    mass_flux = -PAPER.wind * np.diff(air.pressure(level_edges, PAPER.sounding)) / GRAVITY
    wind = mass_flux[:, None] / load
    slope = np.diff(middles(streamline(level_edges[:, None], x_edges)), axis=1) / spacing
    return Grid(
        spacing=spacing,
        x=x,
        terrain=air.terrain(x, PAPER),
        level=level,
        altitude=altitude,
        thickness=thickness,
        pressure=air.pressure(altitude, PAPER.sounding),
        exner=moist_air.temperature_from_potential(1.0, air.pressure(altitude, PAPER.sounding)),
        density=load / thickness,
        mass=load * spacing,
        mass_flux=mass_flux,
        updraft=wind * slope,
        wind=wind,
    )
