"""Transport by a wind that crosses the levels, and mixing between them. Both conserve, and neither goes negative.

One direction is swept at a time, and the air's own mass is swept along, so a uniform mixing ratio stays uniform.
"""

from typing import NamedTuple

import numpy as np

from xscav.kernels import loops
from xscav.kernels.loops import Array
from xscav.studies.ridge.transport import slope


class Passage(NamedTuple):
    """The air [kg] that crosses the cells' faces in a step."""

    across: Array  # (level, x + 1), downwind
    up: Array  # (x, level + 1); none at the ground and the top


class Swept(NamedTuple):
    courant: float  # the largest share of its air that a cell lost in one sweep; above 1, the result is void
    inflow: Array  # of each tracer, into the window
    outflow: Array


class _Lines(NamedTuple):
    """Rows or columns, among the cells of a flattened field."""

    apart: int  # from the start of one to that of the next
    stride: int  # from cell to cell
    margin: int  # cells at each end that are outside the window


def _end_slope(here: float, inner: float) -> float:
    """Inwards, in the last cell of a line: one-sided, but never so steep that the outer face changes sign."""
    return max(min(inner - here, abs(here)), -abs(here))


def _sweep(values: Array, mass: Array, passing: Array, layout: _Lines, outside: Array, ends: Array) -> float:
    """Move `values` (cell, tracer) and `mass` in one direction. Returns the Courant number.

    `outside` (end, line, tracer) is the air beyond the lines. `ends` gains what enters and what leaves the window.
    """
    lines, count, tracers = passing.shape[0], passing.shape[1] - 1, values.shape[1]
    slopes, carried = np.empty((count, tracers)), np.empty((count + 1, tracers))
    apart, stride, margin = layout
    courant = 0.0
    for line in range(lines):
        first = line * apart
        last = first + (count - 1) * stride
        for tracer in range(tracers):
            slopes[0, tracer] = _end_slope(values[first, tracer], values[first + stride, tracer])
            slopes[count - 1, tracer] = -_end_slope(values[last, tracer], values[last - stride, tracer])
        for place in range(1, count - 1):
            cell = first + place * stride
            for tracer in range(tracers):
                here = values[cell, tracer]
                slopes[place, tracer] = slope(
                    here - values[cell - stride, tracer], values[cell + stride, tracer] - here
                )
        for face in range(count + 1):
            air = passing[line, face]
            donor = face - 1 if air > 0 else face
            if 0 <= donor < count:
                cell = first + donor * stride
                reach = (0.5 if air > 0 else -0.5) - 0.5 * air / mass[cell]
                for tracer in range(tracers):
                    carried[face, tracer] = air * (values[cell, tracer] + reach * slopes[donor, tracer])
            else:
                for tracer in range(tracers):
                    carried[face, tracer] = air * outside[min(face, 1), line, tracer]
        for place in range(count):
            cell, behind, ahead = first + place * stride, passing[line, place], passing[line, place + 1]
            before = mass[cell]
            courant = max(courant, (max(ahead, 0.0) - min(behind, 0.0)) / before)
            after = before + behind - ahead
            mass[cell] = after
            for tracer in range(tracers):
                value = (before * values[cell, tracer] + carried[place, tracer] - carried[place + 1, tracer]) / after
                values[cell, tracer] = 0.0 if abs(value) < 1e-100 else value  # subnormal numbers are slow
        for tracer in range(tracers):
            ends[0 if passing[line, margin] > 0 else 1, tracer] += abs(carried[margin, tracer])
            ends[1 if passing[line, count - margin] > 0 else 0, tracer] += abs(carried[count - margin, tracer])
    return courant


def carry(values: Array, mass: Array, passage: Passage, outside: Array, margin: int = 0) -> Swept:
    """Move `values` (level, x, ...), which must be contiguous. `mass` [kg] is that of the cells before the step.

    `outside` (side, level, ...) is the air beyond the upwind and the downwind side. The window leaves out
    `margin` columns at each.
    """
    levels, columns = mass.shape
    cells, air = values.reshape(mass.size, -1), mass.flatten()
    sides, lids = outside.reshape(2, levels, -1), np.zeros((2, columns, cells.shape[1]))
    ends = np.zeros((2, cells.shape[1]))
    along = loops.call(_sweep, cells, air, passage.across, _Lines(columns, 1, margin), sides, ends)
    upward = loops.call(_sweep, cells, air, passage.up, _Lines(1, columns, 0), lids, ends)
    return Swept(max(along, upward), *ends)


def _exchange(values: Array, mass: Array, swapped: Array) -> None:
    levels, columns, tracers = values.shape
    for level in range(levels - 1):
        for column in range(columns):
            if swapped[level, column] > 0:
                for tracer in range(tracers):
                    moved = swapped[level, column] * (values[level, column, tracer] - values[level + 1, column, tracer])
                    values[level, column, tracer] -= moved / mass[level, column]
                    values[level + 1, column, tracer] += moved / mass[level + 1, column]


def mix(values: Array, mass: Array, swapped: Array) -> None:
    """Swap `swapped` (level - 1, x) kg of air between each layer and the next. `values` must be contiguous."""
    loops.call(_exchange, values.reshape(*mass.shape, -1), mass, swapped)
