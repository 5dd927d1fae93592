"""The mean over modes of one width, tabulated by their median and by one term of the cell.

The logarithm of such a mean is smooth in both, so a cubic through 4 by 4 entries takes the place of some 60 sizes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from xscav.kernels import loops
from xscav.kernels.loops import Array
from xscav.kernels.vector_math import bicubic

# Steps are powers of two, so that a cell's place between the entries is exact.
_PER_CENTRE, _LEAST_ROW, _END_ROW = 32, -256, 192  # of ln d in um: 0.3 nm to 400 um
_PER_TERM, _LEAST_COLUMN, _END_COLUMN = 4, -320, 32  # of ln R in mm/h: to 3,000, from below models' traces
_TOLERANCE = 1e-6  # along each axis; float32 rounds an entry by about as much


def tabulated(mean: Callable[[Array, Array], Array]) -> Array:
    """`mean(centres, terms)` has a row for each centre. Entries are missing where a cubic would not follow them."""
    centres, terms = np.arange(_LEAST_ROW, _END_ROW) / _PER_CENTRE, np.arange(_LEAST_COLUMN, _END_COLUMN) / _PER_TERM
    table = np.log(mean(centres, terms))
    trusted = np.isfinite(table)
    for axis in (0, 1):
        error = 3 / 128 * np.abs(np.diff(table, 4, axis))  # a cubic's largest, midway between two entries
        trusted &= np.pad(error, [(2, 2) if n == axis else (0, 0) for n in (0, 1)], "edge") <= _TOLERANCE
    return loops.read_only(np.where(trusted, table, np.nan), np.float32)


def add_to(out: Array, places: Array, share: Array, centre: Array, term: Array, table: Array) -> Array:
    """Add `share` times the mean to out[places], and give back the cells that the table does not hold."""
    logs = np.empty(len(places), np.float32)
    centre, term, share = (loops.read_only(each, np.float32) for each in (centre, term, share))
    loops.call(_look_up, logs, centre, term, table, real=np.float32)
    left = np.empty(len(places), np.intp)
    return left[: loops.call(_add_known, out, places, share, np.exp(logs, out=logs), left)]


def _look_up(out: Any, centres: Any, terms: Any, table: Any) -> None:
    for n in range(len(out)):
        down, across = centres[n] * _PER_CENTRE, terms[n] * _PER_TERM
        row, column = np.floor(down), np.floor(across)
        if _LEAST_ROW < row < _END_ROW - 2 and _LEAST_COLUMN < column < _END_COLUMN - 2:
            out[n] = bicubic(table, int(row) - _LEAST_ROW, int(column) - _LEAST_COLUMN, down - row, across - column)
        else:
            out[n] = np.nan


def _add_known(out: Any, places: Any, share: Any, means: Any, left: Any) -> int:
    count = 0
    for n in range(len(places)):
        if means[n] == means[n]:
            out[places[n]] += share[n] * means[n]
        else:
            left[count] = n
            count += 1
    return count
