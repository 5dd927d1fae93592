"""How many seconds of each period of a budget each time step stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xscav.errors import InputError, one_of
from xscav.fields.lookup import Inputs
from xscav.frame import frequencies, intervals, times
from xscav.frame.intervals import Intervals
from xscav.kernels.loops import Array
from xscav.models import marks

_MOST_WINDOWS = 60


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

    def weights(self, period: int, steps: slice) -> Array:
        """The seconds of `back`, `ahead` and `before` that lie in a period."""
        first, last = np.clip(self.edges[period : period + 2], self.start, self.end)
        return np.diff(np.clip([self.back[steps], self.ahead[steps], self.before[steps]], first, last))[..., 0]

    @property
    def durations(self) -> Array:
        """The part of each period that lies within the run."""
        return np.diff(np.clip(self.edges, self.start, self.end))

    @property
    def windows(self) -> list[slice]:
        """Runs of periods, each of a day or more, that are judged apart: one period then needs little of the others."""
        count = len(self.edges) - 1
        parts = int(np.clip((self.end - self.start) // times.DAY, 1, min(count, _MOST_WINDOWS)))
        return [slice(each[0], each[-1] + 1) for each in np.array_split(np.arange(count), parts)]

    def steps(self, periods: slice) -> slice:
        """The times that have any weight in these periods, with the other end of a step that they cut."""
        first, last = np.clip(self.edges[[periods.start, periods.stop]], self.start, self.end)
        used = np.flatnonzero(np.diff(np.clip([self.back, self.ahead, self.before], first, last)).any(axis=(0, 2)))
        steps = slice(used[0], used[-1] + 1) if len(used) else slice(0, 1)
        return slice(max(steps.start - 1, 0), steps.stop + 1) if self.instants else steps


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
    edges = np.array([start, end]) if freq is None else frequencies.edges(freq, start, end, stamps)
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
