"""Integrate series over time in each cell, by the same rules as over a domain."""

import functools
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.budgets.integrals import KIND, SERIES, Batch, Integrals, Series
from xscav.budgets.periods import Timeline
from xscav.fields.lookup import Inputs
from xscav.frame.verdicts import Once


class Maps:
    """Series stacked by their dimensions, so that one task for each chunk works out all."""

    def __init__(self, inputs: Inputs, clock: Timeline, series: Sequence[Series]) -> None:
        self._time, self._clock = inputs.time.dim or "_time", clock
        alike: dict[frozenset[Hashable], list[Series]] = defaultdict(list)
        for each in series:
            alike[frozenset(each.values.dims) - {self._time}].append(each)
        stacks = lazy.fused([_stack(each, self._time, clock) for each in alike.values()])
        self._stacks = list(zip(alike.values(), stacks, strict=True))
        self._places = {each: (stack, n) for members, stack in self._stacks for n, each in enumerate(members)}

    def values(self, series: Series) -> xr.Variable:
        """Its values, from those same tasks."""
        stack, place = self._places[series]
        return lazy.pick(stack, {SERIES: place})

    def integrate(self) -> Integrals:
        """Each along `time` (the periods) and the cells."""
        when = (self._time, self._clock, Once())
        return Integrals([Batch(members, _integrated(members, stack, *when)) for members, stack in self._stacks])


def _stack(series: list[Series], time: Hashable, clock: Timeline) -> xr.Variable:
    values = [each.values for each in series]
    dims = (time, *(dim for dim in lazy.merged_dims(*values) if dim != time))
    blank = xr.Variable((time,), np.zeros(len(clock.stamps), bool))
    kind = np.result_type(*(each.dtype for each in values))
    return lazy.apply(_stacked, blank, *values, dims=dims, new={SERIES: len(series)}, dtype=kind)


def _integrated(series: list[Series], stacked: xr.Variable, time: Hashable, clock: Timeline, warn: Once) -> xr.Variable:
    missing = lazy.apply(np.isnan, stacked, dtype=bool)
    fields = (stacked, lazy.previous(missing, time), lazy.following(missing, time))
    task, parts = functools.partial(_sums, clock.instants, [each.ends_interval for each in series]), []
    for period, duration in enumerate(clock.durations):
        steps = clock.steps(slice(period, period + 1))
        arrays = [field.isel({time: steps}) for field in fields]
        arrays += [xr.Variable((time,), each) for each in clock.weights(period, steps)]
        sums = lazy.apply(task, *arrays, whole=(SERIES,), summed=(time,), new={"_sum": 2}, dtype=float)
        parts.append(lazy.apply(functools.partial(_known, warn, duration), sums, drop=("_sum",), new={KIND: 3}))
    return lazy.stack(parts, "time").transpose(KIND, SERIES, ...)


def _stacked(*arrays: Any) -> Any:
    return np.stack(np.broadcast_arrays(*arrays)[1:])


def _sums(instants: bool, ending: list[bool], stacked: Any, none_earlier: Any, none_later: Any, *weights: Any) -> Any:
    back, ahead, before = (each[0] for each in weights)
    out = np.empty((2, len(stacked), 1, *stacked.shape[2:]))
    for n, values in enumerate(stacked):
        seconds, absent = before if ending[n] else back + ahead, np.isnan(values)
        if instants and not ending[n] and (none_earlier[n].any() or none_later[n].any()):
            seconds = back * ~none_earlier[n] + ahead * ~none_later[n]
        if absent.any():
            seconds, values = np.where(absent, 0, seconds), np.where(absent, 0, values)
        out[0, n], out[1, n] = np.einsum("t...,t...->...", values, seconds, dtype=float), seconds.sum(axis=0)
    return out


def _known(warn: Once, duration: float, sums: Any) -> Any:
    total, seconds = sums
    coverage = seconds / duration
    if ((coverage > 0) & (coverage < 1 - 1e-9)).any():
        warn("some of the data is missing, so some cells count only part of the time. See `coverage`")
    return np.stack([np.where(coverage > 0, total, np.nan), seconds, coverage])
