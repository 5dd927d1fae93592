"""The ridge, the sounding, and the mountain wave that stands in for the paper's dynamical model.

The flow is steady, so the layers can lie between its streamlines. No air then crosses a layer's top or bottom, and
each layer carries one mass flux from end to end: mass is conserved by construction.
"""

from typing import NamedTuple

import numpy as np

from xscav.kernels.loops import Array
from xscav.physics.air import moist_air
from xscav.physics.constants import AIR_HEAT_CAPACITY, DRY_AIR_GAS_CONSTANT, GRAVITY, STANDARD_PRESSURE, Real

HEIGHT, HALF_WIDTH, WIND = 1000.0, 25e3, 20.0  # m, m, m s-1; from the paper
GROUND_TEMPERATURE, LAPSE_RATE = 288.0, 6.5e-3  # K, K m-1; the paper gives neither
UPWIND, DOWNWIND, TOP = -120e3, 80e3, 6000.0  # m
COLUMNS, LAYERS = 100, 30  # at a refinement of 1

_BUOYANCY_FREQUENCY = (GRAVITY / GROUND_TEMPERATURE * (GRAVITY / AIR_HEAT_CAPACITY - LAPSE_RATE)) ** 0.5
WAVENUMBER = _BUOYANCY_FREQUENCY / WIND  # m-1, in the vertical


class Grid(NamedTuple):
    """A slice one metre thick along the ridge. Arrays are (level, x), with the ground first."""

    spacing: float  # m, along x
    x: Array  # m from the crest
    level: Array  # m, the height of each layer's middle far upwind
    altitude: Array  # m
    thickness: Array  # m
    pressure: Array  # Pa
    exner: Array  # temperature over potential temperature
    density: Array  # kg m-3
    mass: Array  # kg of air in each cell
    mass_flux: Array  # kg s-1 along each layer
    updraft: Array  # m s-1
    wind: Array  # m s-1


def terrain(x: Real) -> Real:
    """Height of the ground [m]."""
    return HEIGHT / (1 + (x / HALF_WIDTH) ** 2)


def temperature(altitude: Real) -> Real:
    """Of the sounding [K]."""
    return GROUND_TEMPERATURE - LAPSE_RATE * altitude


def pressure(altitude: Real) -> Real:
    """Of the sounding [Pa]."""
    exponent = GRAVITY / (DRY_AIR_GAS_CONSTANT * LAPSE_RATE)
    return STANDARD_PRESSURE * (temperature(altitude) / GROUND_TEMPERATURE) ** exponent


def streamline(upwind_height: Real, x: Real) -> Real:
    """Altitude [m] of a streamline: Queney's hydrostatic wave, with its phase counted from the ground."""
    ground = terrain(x)
    altitude = upwind_height + ground
    for _ in range(60):  # each pass shrinks the error by WAVENUMBER * HEIGHT, about a half, or more
        phase = WAVENUMBER * (altitude - ground)
        altitude = upwind_height + ground * (np.cos(phase) - x / HALF_WIDTH * np.sin(phase))
    return altitude


def _middles(edges: Array) -> Array:
    return np.asarray(0.5 * (edges[1:] + edges[:-1]))


def make_grid(refinement: float) -> Grid:
    """The grid with `refinement` times the usual number of columns and of layers."""
    x_edges = np.linspace(UPWIND, DOWNWIND, round(COLUMNS * refinement) + 1)
    level_edges = np.linspace(0.0, TOP, round(LAYERS * refinement) + 1)
    x, level, spacing = _middles(x_edges), _middles(level_edges), float(x_edges[1] - x_edges[0])
    edges = streamline(level_edges[:, None], x)
    altitude, thickness = _middles(edges), np.diff(edges, axis=0)
    load = -np.diff(pressure(edges), axis=0) / GRAVITY  # kg m-2
    mass_flux = -WIND * np.diff(pressure(level_edges)) / GRAVITY
    wind = mass_flux[:, None] / load
    slope = np.diff(_middles(streamline(level_edges[:, None], x_edges)), axis=1) / spacing
    return Grid(
        spacing=spacing,
        x=x,
        level=level,
        altitude=altitude,
        thickness=thickness,
        pressure=pressure(altitude),
        exner=moist_air.temperature_from_potential(1.0, pressure(altitude)),
        density=load / thickness,
        mass=load * spacing,
        mass_flux=mass_flux,
        updraft=wind * slope,
        wind=wind,
    )
