"""How many seconds of each period of a budget each time step stands for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError, one_of
from xscav.fields.lookup import Inputs
from xscav.frame import intervals, times
from xscav.frame.intervals import Intervals
from xscav.kernels.loops import Array
from xscav.models import marks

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
    """All in seconds. Each value stands for the spans `back` and `ahead` of its stamp; a step's mean, for `before`."""

    back: Array  # (times, 2)
    ahead: Array
    before: Array
    instants: bool  # then a step counts only if both of its ends are known
    edges: Array  # of the periods
    start: float
    end: float
    stamps: Array  # the data's own times, for their calendar

    def weights(self, period: int) -> Array:
        """The seconds of `back`, `ahead` and `before` that lie in a period."""
        first, last = np.clip(self.edges[period : period + 2], self.start, self.end)
        return np.diff(np.clip([self.back, self.ahead, self.before], first, last))[..., 0]

    @property
    def durations(self) -> Array:
        """The part of each period that lies within the run."""
        return np.diff(np.clip(self.edges, self.start, self.end))


def timeline(inputs: Inputs, freq: str | None, gaps: str, variables: Sequence[Any]) -> Timeline:
    """Over the times that any of these variables, or values given in their place, cover."""
    time = inputs.time
    stamps = np.atleast_1d(time.require("A budget").to_numpy())
    times.require_rising(stamps)
    one_of("gaps", gaps, ("skip", "interpolate"))
    found, covered = time.intervals, _covered(inputs, variables, len(stamps))
    if found.doubt:
        inputs.assume(f"{found.doubt}. {intervals.REMEDY}", warn=True)
    if found.bounds is not None:
        back = before = _checked(inputs, found, stamps, covered)
        ahead, (start, end) = back[:, [1, 1]], (back[covered][0, 0], back[covered][-1, 1])
    elif len(stamps[covered]) < 2:
        raise InputError(
            "A budget needs at least two times, or time bounds; the data has one time. deposition() gives its fluxes.\n"
            "  If it is a mean, pass its period, as in averaging='1 month'."
        )
    else:
        back, ahead, before = _between_stamps(inputs, stamps, covered, gaps == "interpolate")
        start, end = times.seconds(stamps[covered][[0, -1]])
    if freq is not None and not time.dated:
        raise InputError(
            f"freq= needs dates, and {time.name!r} has none. Give it units such as 'hours since 2020-01-01'."
        )
    edges = _edges(freq, start, end, stamps)
    return Timeline(back, ahead, before, found.bounds is None, edges, float(start), float(end), stamps)


def _covered(inputs: Inputs, variables: Sequence[Any], count: int) -> slice:
    """open_model marks the times that a file's variables reach, where the other files are longer."""
    ds = inputs.ds
    names = [ds.variables[n].attrs.get(marks.REACHED) if isinstance(n, str) and n in ds else None for n in variables]
    if not names or any(name not in ds.variables or not ds.variables[name].ndim for name in names):
        return slice(None)
    flags = [ds.variables[name].compute(scheduler="synchronous") for name in set(names)]  # chunk() makes them lazy
    reached = np.flatnonzero(np.any([flag.to_numpy() > 0 for flag in flags], axis=0))
    if not len(reached) or reached[-1] - reached[0] + 1 == count:
        return slice(None)
    inputs.assume("the budget covers the times that the aerosol's files cover")
    return slice(reached[0], reached[-1] + 1)


def _checked(inputs: Inputs, found: Intervals, stamps: Array, covered: slice) -> Array:
    bounds = found.bounds
    assert bounds is not None
    steps = bounds[1:, 0] - bounds[:-1, 1]
    if (steps < -1).any() or (np.diff(bounds) < 0).any():
        raise InputError(f"The time bounds overlap or run backwards. {intervals.REMEDY}.")
    if (holes := np.diff(bounds[covered].ravel())[1::2] > 1).any():
        inputs.assume(
            f"the time bounds have gaps, the first after {times.show(stamps[covered][np.argmax(holes)])}; see "
            "`coverage`. If the values are means over the whole of their steps, pass that period as averaging=",
            warn=True,
        )
    inputs.assume(f"each value stands for its time bounds: they are {found.how}")
    return bounds


def _between_stamps(inputs: Inputs, stamps: Array, covered: slice, bridge: bool) -> list[Array]:
    seconds = times.seconds(stamps)
    steps = np.diff(seconds)
    if gap := times.describe_gaps(stamps[covered]):
        if bridge:
            inputs.assume(f"{gap} Fluxes are interpolated across it")
        else:
            inputs.assume(f"{gap} It is left out, and `coverage` shows it; gaps='interpolate' fills it", warn=True)
            steps = np.where(times.gaps(seconds), 0, steps)
    inputs.assume(
        "the budget runs from the first stamp to the last, by the trapezoid rule or, for interval means, exactly"
    )
    back, ahead = np.r_[0, steps], np.r_[steps, 0]
    ends = ((seconds - back / 2, seconds), (seconds, seconds + ahead / 2), (seconds - back, seconds))
    return [np.stack(pair, axis=-1) for pair in ends]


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
