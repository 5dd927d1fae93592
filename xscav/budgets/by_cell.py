"""Integrate series over time in each cell, by the same rules as over a domain."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.budgets.integration import Integral, Series
from xscav.budgets.periods import Timeline
from xscav.fields.lookup import Inputs
from xscav.frame.verdicts import Once


def integrate(inputs: Inputs, clock: Timeline, series: Sequence[Series]) -> list[Integral]:
    """Each along `time` (the periods) and the cells."""
    time, warn = inputs.time.dim or "_time", Once()
    spans = [clock.steps(slice(period, period + 1)) for period in range(len(clock.edges) - 1)]
    periods = [(steps, clock.weights(period, steps)) for period, steps in enumerate(spans)]
    found = []
    for each in series:
        fields = (each.values, lazy.previous(each.values, time), lazy.following(each.values, time))
        task = functools.partial(_sums, clock.instants, each.ends_interval)
        dims = (time, *(dim for dim in each.values.dims if dim != time))
        parts = []
        for steps, weights in periods:
            arrays = [field.isel({time: steps}, missing_dims="ignore") for field in fields]
            arrays += [xr.Variable((time,), each) for each in weights]
            parts.append(lazy.apply(task, *arrays, dims=dims, summed=(time,), new={"_kind": 2}, dtype=float))
        sums = lazy.stack(parts, "time")
        total, seconds = sums.isel(_kind=0), sums.isel(_kind=1)
        coverage = seconds / xr.Variable("time", clock.durations)
        found.append(Integral(lazy.apply(functools.partial(_known, warn), total, coverage), seconds, coverage))
    return found


def _sums(
    instants: bool, ending: bool, values: Any, earlier: Any, later: Any, back: Any, ahead: Any, before: Any
) -> Any:
    around = back * ~(instants & np.isnan(earlier)) + ahead * ~(instants & np.isnan(later))
    seconds = np.where(np.isnan(values), 0, before if ending else around)
    return np.stack([np.where(seconds == 0, 0, values * seconds), seconds]).sum(axis=1, keepdims=True)


def _known(warn: Once, total: Any, coverage: Any) -> Any:
    if ((coverage > 0) & (coverage < 1 - 1e-9)).any():
        warn("some of the data is missing, so some cells count only part of the time. See `coverage`")
    return np.where(coverage > 0, total, np.nan)
