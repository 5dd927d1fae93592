"""The hydrostatic equations in sigma coordinates: continuity, the pressure force and the open sides.

The wind is on the faces between columns, and all else at the cells' middles. `weight` is the paper's Pi, the surface
pressure less that at the top. Temperature and geopotential enter as departures from the sounding at the same pressure.
The sounding's own two terms, large and opposite over a slope, are thereby cancelled exactly.
"""

from typing import NamedTuple

import numpy as np

from xscav.kernels.loops import Array
from xscav.physics.air import moist_air
from xscav.physics.constants import DRY_AIR_GAS_CONSTANT, GRAVITY
from xscav.studies.ridge import setting as air
from xscav.studies.ridge.advection import Passage
from xscav.studies.ridge.mesh import Mesh
from xscav.studies.ridge.setting import Sounding

LAMB_SPEED = 300.0  # m s-1, of the wave in surface pressure
GRAVITY_WAVE_SPEED = 30.0  # m s-1, at which the sides let the internal waves out
LAMB_DAMPING = 0.1  # the surface pressure acts this share of a step ahead, which damps only its fastest waves


class Balance(NamedTuple):
    """What follows from the weight of the columns and their potential temperature. Arrays are (level, x)."""

    log_edges: Array  # ln of the pressure [Pa] at the layers' edges
    pressure: Array  # Pa, at their middles in ln p
    exner: Array
    warmth: Array  # K, the temperature less the sounding's
    geopotential: Array  # m2 s-2, less the sounding's, at the edges


def continuity(wind: Array, weight: Array, passage: Passage, mesh: Mesh, step: float) -> None:
    """Fill `passage`, and change `weight` by what converges in each column."""
    levels, columns = wind.shape[0], len(weight)
    for level in range(levels):
        scale = (mesh.sigma[level] - mesh.sigma[level + 1]) * step / GRAVITY
        for face in range(columns + 1):
            mean = 0.5 * (weight[max(face - 1, 0)] + weight[min(face, columns - 1)])
            passage.across[level, face] = scale * mean * wind[level, face]
    for column in range(columns):
        gained = 0.0
        for level in range(levels):
            gained += passage.across[level, column] - passage.across[level, column + 1]
            passage.up[column, level + 1] = gained
        for level in range(1, levels + 1):
            passage.up[column, level] -= gained * (1 - mesh.sigma[level])
        passage.up[column, levels] = 0.0
        weight[column] += gained * GRAVITY / mesh.width[column]


def balance(heat: Array, weight: Array, ground: Array, out: Balance, mesh: Mesh, sounding: Sounding) -> None:
    """Fill `out` by the hydrostatic equation, from the geopotential's departure at the `ground`."""
    levels, columns = heat.shape
    log_edges, pressure, exner, warmth, geopotential = out
    for level in range(levels + 1):
        sigma = mesh.sigma[level]
        for column in range(columns):
            log_edges[level, column] = np.log(mesh.top + sigma * weight[column])
    for column in range(columns):
        geopotential[0, column] = ground[column]
    for level in range(levels):
        for column in range(columns):
            pressure[level, column] = np.exp(0.5 * (log_edges[level, column] + log_edges[level + 1, column]))
        for column in range(columns):
            exner[level, column] = moist_air.temperature_from_potential(1.0, pressure[level, column])
        for column in range(columns):
            undisturbed = air.temperature_at(pressure[level, column], sounding)
            warmth[level, column] = heat[level, column] * exner[level, column] - undisturbed
        for column in range(columns):
            depth = DRY_AIR_GAS_CONSTANT * (log_edges[level, column] - log_edges[level + 1, column])
            geopotential[level + 1, column] = geopotential[level, column] + depth * warmth[level, column]


def _rise(edges: Array, level: int, column: int) -> float:
    """From one column to the next, at the middle of a layer."""
    lower, upper = (
        edges[level, column + 1] - edges[level, column],
        edges[level + 1, column + 1] - edges[level + 1, column],
    )
    return float(0.5 * (lower + upper))


def accelerate(wind: Array, state: Balance, ahead: Array, x: Array, step: float) -> None:
    """The pressure force on the inner faces. `ahead` (x) is a further geopotential, the same at all levels."""
    levels, columns = state.warmth.shape
    for level in range(levels):
        for column in range(columns - 1):
            warmth = 0.5 * (state.warmth[level, column] + state.warmth[level, column + 1])
            push = _rise(state.geopotential, level, column) + ahead[column + 1] - ahead[column]
            push += DRY_AIR_GAS_CONSTANT * warmth * _rise(state.log_edges, level, column)
            wind[level, column + 1] -= step * push / (x[column + 1] - x[column])


def radiate(wind: Array, excess: Array, undisturbed: float, mesh: Mesh, step: float) -> None:
    """Set the wind on the two sides, so that waves leave. `excess` (x) is the weight's relative change since the start.

    The column's mean is that of an outgoing Lamb wave, which keeps the mass in the domain from drifting.
    """
    levels, faces = wind.shape
    for side in range(2):
        outward, face = 2 * side - 1, side * (faces - 1)
        mean, width = 0.0, mesh.width[face - side]
        for level in range(levels):
            speed = max(outward * wind[level, face] + GRAVITY_WAVE_SPEED, 0.0)
            wind[level, face] += speed * step / width * (wind[level, face - outward] - wind[level, face])
            mean += (mesh.sigma[level] - mesh.sigma[level + 1]) * wind[level, face]
        wanted = undisturbed + outward * LAMB_SPEED * excess[face - side]
        for level in range(levels):
            wind[level, face] += wanted - mean
