"""How many seconds of each period of a budget each time step stands for."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError, one_of
from xscav.fields.lookup import Inputs
from xscav.frame import times
from xscav.kernels.loops import Array

_ALIASES = {
    "day": "D",
    "month": "MS",
    "year": "YS",
    "M": "MS",
    "ME": "MS",
    "Y": "YS",
    "YE": "YS",
    "1M": "MS",
    "1d": "D",
    "d": "D",
}


@dataclass(frozen=True)
class Timeline:
    """All in seconds. A value at an instant stands for `around`; a mean up to its stamp, for `before`."""

    around: Array  # (times, 2)
    before: Array
    edges: Array  # of the periods
    start: float
    end: float
    stamps: Array  # the data's own times, for their calendar

    def weights(self, period: int, *, ends_interval: bool) -> Array:
        spans = np.clip(self.before if ends_interval else self.around, self.edges[period], self.edges[period + 1])
        return np.asarray(spans[:, 1] - spans[:, 0])

    @property
    def durations(self) -> Array:
        """The part of each period that lies within the run."""
        return np.diff(np.clip(self.edges, self.start, self.end))


def timeline(inputs: Inputs, freq: str | None, gaps: str) -> Timeline:
    time = inputs.time
    stamps = np.atleast_1d(time.require("A budget").to_numpy())
    times.require_rising(stamps)
    seconds = times.seconds(stamps)
    one_of("gaps", gaps, ("skip", "interpolate"))
    bounds = np.zeros((1, 2)) if time.bounds is None else time.bounds.to_numpy().reshape(-1, 2)
    if (np.diff(bounds) > 0).any():
        around = before = _checked_bounds(inputs, bounds, stamps)
    elif len(stamps) < 2:
        raise InputError(
            "A budget needs at least two times, or time bounds; the data has one time. deposition() gives its fluxes."
        )
    else:
        around, before = _between_stamps(inputs, seconds, stamps, gaps == "interpolate")
    start, end = float(around[0, 0]), float(around[-1, 1])
    return Timeline(around, before, _edges(freq, start, end, stamps), start, end, stamps)


def _checked_bounds(inputs: Inputs, bounds: Array, stamps: Array) -> Array:
    steps = bounds[1:, 0] - bounds[:-1, 1]
    if (steps < -1).any() or (np.diff(bounds) < 0).any():
        raise InputError(
            "The time bounds overlap or run backwards. Drop them, and the span from the first stamp to the "
            "last is used."
        )
    if (steps > 1).any():
        inputs.assume(
            f"the time bounds have gaps, the first after {times.show(stamps[np.argmax(steps > 1)])}; see `coverage`",
            warn=True,
        )
    inputs.assume("each value stands for its time bounds")
    return bounds


def _between_stamps(inputs: Inputs, seconds: Array, stamps: Array, bridge: bool) -> tuple[Array, Array]:
    steps = np.diff(seconds)
    if gap := times.describe_gaps(stamps):
        if bridge:
            inputs.assume(f"{gap} Fluxes are interpolated across it")
        else:
            inputs.assume(f"{gap} It is left out, and `coverage` shows it; gaps='interpolate' fills it", warn=True)
            steps = np.where(times.gaps(seconds), 0, steps)
    inputs.assume(
        "the budget runs from the first stamp to the last, by the trapezoid rule or, for interval means, exactly"
    )
    back, ahead = np.r_[0, steps], np.r_[steps, 0]
    return np.stack([seconds - back / 2, seconds + ahead / 2], axis=-1), np.stack([seconds - back, seconds], axis=-1)


def _edges(freq: str | None, start: float, end: float, like: Array) -> Array:
    if freq is None:
        return np.array([start, end])
    freq = _ALIASES.get(freq, freq)
    if not isinstance(freq, str) or not re.fullmatch(r"\d*(h|D|MS|QS(-[A-Z]{3})?|YS(-[A-Z]{3})?)", freq):
        raise InputError(
            f"freq={freq!r} is unknown. Use 'D', 'MS' or 'YS' for days, months or years, or the like of '6h' "
            "or 'QS-DEC'."
        )
    ends: Any = times.from_seconds([start, end - 1], like)
    labels = (
        xr.DataArray([0, 0], {"time": ends}).resample(time=freq, closed="left", label="left").count()["time"].to_numpy()
    )
    cftime = labels.dtype.kind == "O"
    edges = xr.date_range(
        labels[0], periods=len(labels) + 1, freq=freq, calendar=times.calendar(labels), use_cftime=cftime
    )
    return times.seconds(np.asarray(edges))
