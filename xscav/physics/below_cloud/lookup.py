"""Interpolation in tables of the scavenging coefficient. A table is for one particle, over rate and the air's state.

Tables hold the 16th root of the coefficient. It is nearly as straight as the logarithm, keeps a zero, and is undone
by four multiplications. Particles that differ from cell to cell use a lattice of tables over size and density.
"""

from typing import Any, NamedTuple

import numpy as np

from xscav.physics.constants import MICROMETRE, MM_PER_HOUR, Real

ROOT = 1 / 16
TEMPERATURE_COUNT, PRESSURE_COUNT, RATE_COUNT = 17, 14, 50
TABLE_LENGTH = np.uint32(TEMPERATURE_COUNT * PRESSURE_COUNT * RATE_COUNT)
# Powers that crowd the nodes into warm, dense air, where most precipitation is.
TEMPERATURES = np.cbrt(np.linspace(150.0**3, 350.0**3, TEMPERATURE_COUNT))  # K
PRESSURES = np.linspace(2e3**0.25, 1.2e5**0.25, PRESSURE_COUNT) ** 4  # Pa
RATES = np.geomspace(1e-4, 1e3, RATE_COUNT) * MM_PER_HOUR  # kg m-2 s-1
TAIL_EXPONENT = 0.7  # of the rate outside the table; typical of Wang et al.'s Table 9

_COLDEST, _WARMEST = float(TEMPERATURES[0] ** 3), float(TEMPERATURES[-1] ** 3)
_THINNEST, _DENSEST = float(PRESSURES[0] ** 0.25), float(PRESSURES[-1] ** 0.25)
_LIGHTEST, _HEAVIEST = float(np.log(RATES[0])), float(np.log(RATES[-1]))
_TEMPERATURE_STRIDE, _PRESSURE_STRIDE = float(PRESSURE_COUNT * RATE_COUNT), float(RATE_COUNT)
_DIAGONAL = _TEMPERATURE_STRIDE + _PRESSURE_STRIDE + 1

DENSITY_STEP = 0.2  # in the logarithm
_COARSE_STEP, _FINE_STEP = 0.1, 0.0125  # in ln d
_FINE_FROM, _FINE_TO = 0.0, 2.5  # ln(d / µm), where impaction sets in


def locate(place: Real, first: Real, last: Real) -> tuple[Real, Real]:
    """The node at or below a place, and the way on to the next. For NaN the node is still one that can be read."""
    place = np.clip(place, first, last)
    node = np.minimum(np.floor(np.where(place >= first, place, first)), last - 1)
    return node, place - node


def on_axis(value: Real, low: Real, high: Real, steps: Real) -> tuple[Real, Real]:
    return locate((value - low) * (steps / (high - low)), 0.0, steps)


def cell_terms(rate: Real, temperature: Real, pressure: Real, constants: Any) -> tuple[Real, ...]:
    """The four corners of the tetrahedron that holds a cell, then their weights: half the reads of a cube."""
    log_rate = np.log(rate)
    i, a = on_axis(temperature**3, _COLDEST, _WARMEST, TEMPERATURE_COUNT - 1.0)
    j, b = on_axis(np.sqrt(np.sqrt(pressure)), _THINNEST, _DENSEST, PRESSURE_COUNT - 1.0)
    k, c = on_axis(log_rate, _LIGHTEST, _HEAVIEST, RATE_COUNT - 1.0)
    most, least = np.maximum(a, np.maximum(b, c)), np.minimum(a, np.minimum(b, c))
    middle = a + b + c - most - least
    corner = i * _TEMPERATURE_STRIDE + j * _PRESSURE_STRIDE + k
    tail = np.exp(ROOT * TAIL_EXPONENT * (log_rate - np.clip(log_rate, _LIGHTEST, _HEAVIEST)))
    return (
        corner,
        corner + np.where(a == most, _TEMPERATURE_STRIDE, np.where(b == most, _PRESSURE_STRIDE, 1.0)),
        corner + _DIAGONAL - np.where(a == least, _TEMPERATURE_STRIDE, np.where(b == least, _PRESSURE_STRIDE, 1.0)),
        corner + _DIAGONAL,
        tail * (1 - most),
        tail * (most - middle),
        tail * (middle - least),
        tail * least,
    )


def _read(table: Any, start: Any, cell: tuple[Real, ...]) -> Real:
    near = cell[4] * table[start + np.uint32(cell[0])] + cell[5] * table[start + np.uint32(cell[1])]
    return near + (cell[6] * table[start + np.uint32(cell[2])] + cell[7] * table[start + np.uint32(cell[3])])


def _from_root(root: Real) -> Real:
    square = root * root
    fourth = square * square
    eighth = fourth * fourth
    return eighth * eighth


def coefficient(size: tuple[Any], cell: tuple[Real, ...], constants: Any) -> Real:
    """The coefficient [s-1] from one particle's flattened table."""
    return _from_root(_read(size[0], np.uint32(0), cell))


class Lattice(NamedTuple):
    """Tables for a box of density nodes by size nodes, flattened; the box's ends are included."""

    tables: Any
    shear: float  # the size is d (density / 1000)**shear; at 1/2, impaction sets in at one size for all densities
    first_density: float
    last_density: float
    first_size: float
    last_size: float


def lattice_place(diameter: Real, density: Real, shear: Real) -> tuple[Real, Real]:
    """A particle's place along the density and size axes, in nodes."""
    heaviness = np.log(density / 1000)
    size = np.log(diameter / MICROMETRE) + shear * heaviness
    crowded = np.clip(size, _FINE_FROM, _FINE_TO)
    return heaviness / DENSITY_STEP, size / _COARSE_STEP + crowded * (1 / _FINE_STEP - 1 / _COARSE_STEP)


def lattice_particle(density_node: Real, size_node: Real, shear: Real) -> tuple[Real, Real]:
    """The diameter [m] and density [kg m-3] at a node: the inverse of `lattice_place`."""
    crowded = np.clip(size_node, _FINE_FROM / _FINE_STEP, _FINE_TO / _FINE_STEP)
    size = size_node * _COARSE_STEP - crowded * (_COARSE_STEP - _FINE_STEP)
    return MICROMETRE * np.exp(size - shear * density_node * DENSITY_STEP), 1000 * np.exp(density_node * DENSITY_STEP)


def lattice_size_terms(diameter: Real, density: Real, lattice: Lattice) -> tuple[Real, Real, Real]:
    """The first of the four tables round a particle, and its way along the density and size axes."""
    density_place, size_place = lattice_place(diameter, density, lattice.shear)
    row, down = locate(density_place, lattice.first_density, lattice.last_density)
    column, across = locate(size_place, lattice.first_size, lattice.last_size)
    width = lattice.last_size - lattice.first_size + 1
    return (row - lattice.first_density) * width + (column - lattice.first_size), down, across


def lattice_coefficient(size: tuple[Real, Real, Real], cell: tuple[Real, ...], lattice: Lattice) -> Real:
    """The coefficient [s-1] of a particle that lies between tables."""
    first, down, across = size
    below = first + (lattice.last_size - lattice.first_size + 1)
    upper = _between(lattice.tables, first, across, cell)
    return _from_root(upper + down * (_between(lattice.tables, below, across, cell) - upper))


def _between(tables: Any, first: Real, across: Real, cell: tuple[Real, ...]) -> Real:
    start = np.uint32(first) * TABLE_LENGTH
    left = _read(tables, start, cell)
    return left + across * (_read(tables, start + TABLE_LENGTH, cell) - left)
