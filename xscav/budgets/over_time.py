"""From each step's sums over the regions to each period's. Many regions are taken a piece of the run at a time."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.budgets.integrals import KIND, SERIES, WINDOW
from xscav.budgets.periods import Timeline
from xscav.errors import InputError, warn
from xscav.frame import sphere

PIECE_BYTES = 2**24  # of sums that one task holds
_MOST_PIECES = 1000
_MOST_BLOCKS = 400  # of periods; each is computed apart from the others
_PERIOD, _TERM = "_period", "_term"


def _pieces(sums: xr.Variable, steps: slice) -> list[slice]:
    """Runs of these steps. Time is the last dimension of `sums`."""
    start, stop, _ = steps.indices(sums.shape[-1])
    length = max(PIECE_BYTES * sums.shape[-1] // max(sums.nbytes, 1), sums.shape[-1] // _MOST_PIECES, 1)
    return list(itertools.starmap(slice, itertools.pairwise([*range(start, stop, length), stop])))


def _taken(sums: xr.Variable, steps: slice) -> xr.Variable:
    return lazy.in_turn(sums[..., steps], sums.dims[-1])


def integrated(clock: Timeline, sums: xr.Variable, ends_interval: Sequence[bool], regions: list[Any]) -> xr.Variable:
    """(total, seconds, coverage) of each period along KIND, from (sum, known area, whole area) of each step."""
    count, blocks = len(clock.edges) - 1, []
    for periods in np.array_split(np.arange(count), min(count, _MOST_BLOCKS)):
        steps, parts = clock.steps(slice(periods[0], periods[-1] + 1)), []
        for piece in _pieces(sums, steps):
            # An instant counts only if its neighbour is known, so that comes along, with no weight of its own.
            seen = slice(
                max(piece.start - clock.instants, steps.start),
                min(piece.stop + clock.instants, steps.stop, sums.shape[-1]),
            )
            weights = np.zeros((3, len(periods), seen.stop - seen.start))
            weights[..., piece.start - seen.start : piece.stop - seen.start] = np.stack(
                [clock.weights(p, piece) for p in periods], axis=1
            )
            task = functools.partial(_weighted, weights, clock.instants, np.array(ends_interval))
            new: dict[Any, int] = {_TERM: 4, _PERIOD: len(periods)}
            parts.append(lazy.apply(task, _taken(sums, seen), whole=(SERIES,), drop=(KIND, sums.dims[-1]), new=new))
        task = functools.partial(_finished, clock.durations[periods], regions)
        added = functools.reduce(functools.partial(lazy.apply, np.add), parts)
        blocks.append(lazy.apply(task, added, whole=("region",), drop=(_TERM,), new={KIND: 3}))
    joined = xr.Variable.concat(blocks, _PERIOD).transpose(KIND, SERIES, "region", ..., _PERIOD)
    return xr.Variable((*joined.dims[:-1], "time"), joined.data)


def _weighted(weights: Any, instants: bool, ending: Any, sums: Any) -> Any:
    """(total, seconds, seconds times the share that is known, whether there is any area), each by period."""
    total, known, whole = sums
    if (largest := whole.max()) > 1.05 * sphere.EARTH_AREA:
        warn(f"The cells' areas add up to {largest / sphere.EARTH_AREA:.3g} times the Earth's. Check cell_area.")
    (back, ahead, before), there = weights, known > 0
    gaps = ~there.all(axis=-1) & instants
    earlier, later = (np.roll(there[gaps], step, axis=-1) for step in (1, -1))  # the ends that wrap have no weight
    out = np.empty((4, len(back), *total.shape[:-1]))
    for found, values in zip(out, (total, there, np.where(whole > 0, known / whole, 0)), strict=False):
        found[:] = _dot(back + ahead, values)
        found[:, gaps] = _dot(back, values[gaps] * earlier) + _dot(ahead, values[gaps] * later)
        found[:, ending] = _dot(before, values[ending])
    out[3] = whole.any(axis=-1)
    return out


def _dot(weights: Any, values: Any) -> Any:
    return np.einsum("pt,...t->p...", weights, values.astype(float, copy=False))


def _finished(durations: Any, regions: list[Any], terms: Any) -> Any:
    total, seconds, covered, has_area = terms
    if empty := [name for n, name in enumerate(regions) if not has_area[:, :, n].any()]:
        raise InputError(
            f"The region {empty[0]!r} holds no cell of the domain, or only cells without an area. Check its edges."
        )
    coverage = covered / durations.reshape(-1, *(1,) * (total.ndim - 1))
    if (coverage < 1 - 1e-9).any():
        warn("Some of the data is missing, so the budget's totals count only part of the area or time. See `coverage`.")
    return np.stack([np.where(seconds > 0, total, np.nan), seconds, coverage])


def courses(clock: Timeline, sums: xr.Variable) -> xr.Variable:
    """(the greatest, the rises, the falls) of the sums along KIND, in each WINDOW."""
    found = []
    for window in clock.windows:
        steps = clock.steps(window)
        pieces = (_taken(sums, slice(max(each.start - 1, steps.start), each.stop)) for each in _pieces(sums, steps))
        parts = (lazy.apply(_course, each, drop=sums.dims[-1:], whole=(KIND,)) for each in pieces)
        found.append(functools.reduce(functools.partial(lazy.apply, _one_course), parts))
    return lazy.stack(found, WINDOW).transpose(KIND, SERIES, ...)


def _course(sums: Any) -> Any:
    known = np.where(sums[1] > 0, sums[0], np.nan)
    changes = np.diff(known)
    return np.stack(
        [np.fmax.reduce(known, axis=-1), np.fmax(changes, 0).sum(axis=-1), -np.fmin(changes, 0).sum(axis=-1)]
    )


def _one_course(earlier: Any, later: Any) -> Any:
    return np.stack([np.fmax(earlier[0], later[0]), *(earlier[1:] + later[1:])])
