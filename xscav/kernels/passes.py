"""The passes that a budget makes over every species. In NumPy each would take several, or a slower one."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from xscav.kernels import loops
from xscav.kernels.loops import Array

_LANES = 256  # values at a time, whose running results stay in the first-level cache
_SLAB = 2048  # cells at a time, likewise
_TRACE = 1e-33  # of each species's volume, so that empty air is not 0 / 0
LEAST_SCAN = 2**15  # values; fewer are not worth compiled code


def _row(values: Array, shape: tuple[int, ...], kind: Any) -> Array:
    """Contiguous and read-only, so that one compilation serves all."""
    row = np.require(values if values.shape == shape else np.broadcast_to(values, shape), kind, ("C", "A")).reshape(-1)
    row.flags.writeable = False
    return row


def scaled_with_range(values: Array, scale: float) -> tuple[Array, float, float]:
    """(the values times the scale, the least of them, the greatest). Both are NaN if all the values are."""
    kind, row = values.dtype, _row(values, values.shape, values.dtype)
    least, most = np.full(_LANES, np.inf, kind), np.full(_LANES, -np.inf, kind)
    out = np.empty(0 if scale == 1 else len(row), kind)
    loops.call(_scan, row, np.array([scale], kind), out, least, most)
    low, high = float(least.min()), float(most.max())
    return (values if scale == 1 else out.reshape(values.shape)), *((low, high) if low <= high else (np.nan, np.nan))


def _scan(values: Any, scale: Any, out: Any, least: Any, most: Any) -> None:
    factor = scale[0]
    for first in range(0, len(values), _LANES):
        run = values[first : first + _LANES]
        for n in range(len(run)):
            least[n] = run[n] if run[n] < least[n] else least[n]
            most[n] = run[n] if run[n] > most[n] else most[n]
        target = out[first : first + _LANES]
        for n in range(len(target)):
            target[n] = factor * run[n]


def column_sum(axis: int, upward: Any, depth: Array, weight: Array, mass: Array) -> Array:
    """The sum of weight times mass over the levels, from the ground up whichever way they are stored."""
    shape, kind = np.broadcast_shapes(depth.shape, weight.shape, mass.shape), np.result_type(weight, mass)
    out = np.zeros((math.prod(shape[:axis]), math.prod(shape[axis + 1 :])), kind)
    levels = np.arange(shape[axis])[:: 1 if upward.item() else -1].copy()
    loops.call(_add_levels, out, levels, _row(weight, shape, kind), _row(mass, shape, kind))
    if np.isnan(out).any():  # a missing value does not count where there is no air, or where nothing can land
        out[:], counted = 0, depth != 0
        loops.call(
            _add_levels, out, levels, *(_row(np.where(counted, each, 0), shape, kind) for each in (weight, mass))
        )
    return out.reshape(shape[:axis] + shape[axis + 1 :])


def _add_levels(out: Any, levels: Any, weight: Any, mass: Any) -> None:
    count, cells = out.shape
    for outer in range(count):
        total = out[outer]
        for level in levels:
            first = (outer * len(levels) + level) * cells
            one, other = weight[first : first + cells], mass[first : first + cells]
            for n in range(cells):
                total[n] += one[n] * other[n]


def mixed(densities: Sequence[float], kappas: Sequence[float], *masses: Array) -> Array:
    """The volume, density and kappa of particles that hold these species, along a new first axis."""
    shape, kind = np.broadcast_shapes(*(each.shape for each in masses)), np.result_type(*masses)
    properties = np.array([np.ones(len(masses)), densities, kappas])
    out = np.empty((3, math.prod(shape)), kind)
    out[:] = _TRACE * properties.sum(axis=1, keepdims=True)
    rows, weights = [_row(each, shape, kind) for each in masses], np.ascontiguousarray((properties / densities).T, kind)
    spare = -len(rows) % 4  # four species to a pass, so that the sums are fetched a quarter as often
    rows, weights = rows + rows[:1] * spare, np.concatenate([weights, np.zeros((spare, 3), kind)])
    for first in range(0, len(rows), 4):
        loops.call(_add_species, out, weights[first : first + 4], tuple(rows[first : first + 4]))
    out[1:] /= out[0]  # both means are by volume
    return out.reshape(3, *shape)


def _add_species(out: Any, weights: Any, masses: Any) -> None:
    for first in range(0, out.shape[1], _SLAB):
        a, b, c, d = masses[0][first:], masses[1][first:], masses[2][first:], masses[3][first:]
        for part in range(3):
            total = out[part, first : first + _SLAB]
            by_a, by_b, by_c, by_d = weights[0, part], weights[1, part], weights[2, part], weights[3, part]
            for n in range(len(total)):
                total[n] += by_a * a[n] + by_b * b[n] + by_c * c[n] + by_d * d[n]
