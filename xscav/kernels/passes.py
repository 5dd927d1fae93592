"""The passes that a budget makes over every species. In NumPy each would take several, or a slower one."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from xscav.kernels import loops
from xscav.kernels.loops import AT_ONCE, Array, padded

_LANES = 2048  # values at a time, which stay in the first-level cache
_SLAB = 4096  # cells at a time, whose sums stay in the second-level cache
_TRACE = 1e-33  # of each species's volume, so that empty air is not 0 / 0
LEAST_SCAN = 2**15  # values; fewer are not worth compiled code


def _row(values: Array, shape: tuple[int, ...], kind: Any) -> Array:
    return loops.read_only(loops.flat(values, shape), kind)


def scaled_with_range(values: Array, scale: float, *, overwrite: bool = False) -> tuple[Array, float, float]:
    """(contiguous values times the scale, the least of them, the greatest). Both are NaN if all the values are."""
    kind, row = values.dtype, _row(values, values.shape, values.dtype)
    least, most = np.full(_LANES // 4, np.inf, kind), np.full(_LANES // 4, -np.inf, kind)
    out = values if scale == 1 or overwrite else np.empty(values.shape, kind)
    target = np.empty(0, kind) if scale == 1 else out.reshape(-1)
    loops.call(_scan, row, np.array([scale], kind), target, overwrite, least, most)
    low, high = float(least.min()), float(most.max())
    return out, *((low, high) if low <= high else (np.nan, np.nan))


def _lower(value: Any, least: Any) -> Any:
    return np.where(value < least, value, least)


def _higher(value: Any, most: Any) -> Any:
    return np.where(value > most, value, most)


def _scan(values: Any, scale: Any, out: Any, overwrite: bool, least: Any, most: Any) -> None:
    factor = scale[0]
    for first in range(0, len(values), _LANES):
        run = values[first : first + _LANES]
        quarter = len(run) // 4  # four values for each time that the running results are fetched
        a, b, c, d = run, run[quarter:], run[2 * quarter :], run[3 * quarter :]
        for n in range(quarter):
            least[n] = _lower(d[n], _lower(c[n], _lower(b[n], _lower(a[n], least[n]))))
            most[n] = _higher(d[n], _higher(c[n], _higher(b[n], _higher(a[n], most[n]))))
        for value in run[4 * quarter :]:
            least[0], most[0] = _lower(value, least[0]), _higher(value, most[0])
        target = out[first : first + _LANES]
        if overwrite:  # the compiler does not vectorise between arrays that overlap
            for n in range(len(target)):
                target[n] *= factor
        else:
            for n in range(len(target)):
                target[n] = factor * run[n]


@dataclass(frozen=True)
class ColumnSum:
    """The sum of weight times mass over the levels, from the ground up whichever way they are stored."""

    axis: int
    own_arrays: ClassVar[int] = 1
    least_rows: ClassVar[int] = 2  # else all the masses would be held at once for little gain

    def __call__(self, upward: Any, depth: Array, weight: Array, mass: Array) -> Any:
        shape, kind = np.broadcast_shapes(depth.shape, weight.shape, mass.shape), np.result_type(weight, mass)
        if np.isnan(total := self._sums(upward, shape, kind, [weight], [mass])[0, 0]).any():
            counted = depth != 0  # a missing value does not count where there is no air, or where nothing can land
            return self._sums(upward, shape, kind, *([np.where(counted, each, 0)] for each in (weight, mass)))[0, 0]
        return total

    def for_all(self, rows: Sequence[tuple[Any, Array, Array]], lasts: Sequence[Sequence[Array]]) -> list[Array]:
        """Each mass is fetched once for all the weights, and each weight once for several masses."""
        weights, masses = [row[2] for row in rows], [mass for (mass,) in lasts]
        kinds, directions = {(each.shape, each.dtype) for each in (*weights, *masses)}, {row[0].item() for row in rows}
        if len(kinds) > 1 or len(directions) > 1:
            return [self(upward, depth, weight, mass) for mass in masses for upward, depth, weight in rows]
        shape = np.broadcast_shapes(masses[0].shape, *(row[1].shape for row in rows))
        sums = self._sums(rows[0][0], shape, masses[0].dtype, weights, masses)
        missing = np.isnan(sums).reshape(len(masses), len(rows), -1).any(axis=-1)
        pairs = itertools.product(range(len(masses)), range(len(rows)))
        return [self(*rows[r], masses[m]) if missing[m, r] else sums[m, r] for m, r in pairs]

    def _sums(self, upward: Any, shape: tuple[int, ...], kind: Any, weights: Any, masses: Any) -> Any:
        before, after = shape[: self.axis], shape[self.axis + 1 :]
        out = np.zeros((len(masses), len(weights), math.prod(before), math.prod(after)), kind)
        levels = np.arange(shape[self.axis])[:: 1 if upward.item() else -1].copy()
        weights, masses = ([_row(each, shape, kind) for each in arrays] for arrays in (weights, masses))
        for m, w in itertools.product(range(0, len(masses), AT_ONCE), range(0, len(weights), AT_ONCE)):
            loops.call(_add_levels, out, m, w, levels, padded(masses[m:]), padded(weights[w:]))
        return out.reshape(*out.shape[:2], *before, *after)


def _add_levels(out: Any, first_mass: int, first_weight: int, levels: Any, masses: Any, weights: Any) -> None:
    """Four levels at a time, so that the sums are fetched a quarter as often. They are still added in order."""
    (count, cells), fours = out.shape[2:], len(levels) // 4 * 4
    for outer in range(count):
        for start in range(0, cells, _SLAB):
            level = 0
            while level < len(levels):
                at = (outer * len(levels) + levels[level]) * cells + start
                up = (levels[1] - levels[0]) * cells if level < fours else 0
                for m in range(min(len(masses), len(out) - first_mass)):
                    own = masses[m]
                    m0, m1, m2, m3 = own[at:], own[at + up :], own[at + 2 * up :], own[at + 3 * up :]
                    for w in range(min(len(weights), out.shape[1] - first_weight)):
                        own, total = weights[w], out[first_mass + m, first_weight + w, outer, start : start + _SLAB]
                        w0, w1, w2, w3 = own[at:], own[at + up :], own[at + 2 * up :], own[at + 3 * up :]
                        for n in range(len(total) if up else 0):
                            total[n] = total[n] + w0[n] * m0[n] + w1[n] * m1[n] + w2[n] * m2[n] + w3[n] * m3[n]
                        for n in range(0 if up else len(total)):
                            total[n] += w0[n] * m0[n]
                level += 4 if up else 1


def mixed(densities: Sequence[float], kappas: Sequence[float], *masses: Array) -> Array:
    """The volume, density and kappa of particles that hold these species, along a new first axis."""
    shape, kind = np.broadcast_shapes(*(each.shape for each in masses)), np.result_type(*masses)
    properties = np.array([np.ones(len(masses)), densities, kappas])
    out, trace = np.empty((3, math.prod(shape)), kind), (_TRACE * properties.sum(axis=1)).astype(kind)
    rows, weights = [_row(each, shape, kind) for each in masses], np.ascontiguousarray((properties / densities).T, kind)
    weights = np.concatenate([weights, np.zeros((-len(rows) % 4, 3), kind)])
    for first in range(0, len(rows), AT_ONCE):
        ends = (first == 0, first + AT_ONCE >= len(rows))
        loops.call(_add_species, out, trace, *ends, weights[first : first + AT_ONCE], padded(rows[first:]))
    return out.reshape(3, *shape)


def _add_species(out: Any, trace: Any, is_first: bool, is_last: bool, weights: Any, masses: Any) -> None:
    for first in range(0, out.shape[1], _SLAB):
        for part in range(3 if is_first else 0):
            out[part, first : first + _SLAB] = trace[part]
        for m in range(0, len(weights), 4):  # so that the sums are fetched a quarter as often
            a, b, c, d = masses[m][first:], masses[m + 1][first:], masses[m + 2][first:], masses[m + 3][first:]
            for part in range(3):
                total = out[part, first : first + _SLAB]
                by_a, by_b, by_c, by_d = weights[m : m + 4, part]
                for n in range(len(total)):
                    total[n] += by_a * a[n] + by_b * b[n] + by_c * c[n] + by_d * d[n]
        volume = out[0, first : first + _SLAB]
        for part in range(1, 3 if is_last else 1):  # both means are by volume
            total = out[part, first : first + _SLAB]
            for n in range(len(total)):
                total[n] /= volume[n]
