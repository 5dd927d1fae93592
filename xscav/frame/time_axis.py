"""The time axis of a Dataset: its stamps, and the interval that each value stands for."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.frame import clock, intervals, labels, times
from xscav.frame.intervals import Intervals
from xscav.kernels.loops import Array
from xscav.models import time_labels
from xscav.models.profile import Profile
from xscav.models.time_labels import Claim, Period

Settle = Callable[[Any, Array | None], Intervals]


@dataclass(frozen=True)
class Time:
    """`stamps` and the data's `own_bounds` [s] may be lazy, and a stamp may be a scalar."""

    name: Hashable | None = None
    dim: Hashable | None = None
    stamps: xr.Variable | None = None
    dated: bool = True
    note: str | None = None
    own_bounds: xr.Variable | None = None
    claim: Claim = Claim()  # noqa: RUF009
    averaging: Period | str | None = None
    resampled: bool = False

    def require(self, purpose: str) -> xr.Variable:
        if self.stamps is None:
            along = "time" if self.dim is None else self.dim
            raise InputError(
                f"{purpose} needs times, and the data has none. Give them, as in "
                f"ds.assign_coords({along}=xr.date_range('2005-01-01', periods=ds.sizes[{along!r}], freq='1h')), "
                "or in a recipe with `start` and `step` under [input]."
            )
        return self.stamps

    @property
    def _given(self) -> list[xr.Variable]:
        return [each for each in (self.stamps, self.own_bounds) if each is not None]

    @property
    def is_lazy(self) -> bool:
        return any(map(lazy.is_lazy, self._given))

    @property
    def _settle(self) -> Settle:
        return functools.partial(intervals.settle, claim=self.claim, averaging=self.averaging, resampled=self.resampled)

    @functools.cached_property
    def intervals(self) -> Intervals:
        """This reads stamps and bounds that are lazy."""
        if self.stamps is None:
            return Intervals(None, "no times")
        bounds = None if self.own_bounds is None else self.own_bounds.to_numpy().reshape(-1, 2)
        return self._settle(self.stamps.to_numpy().reshape(-1), bounds)

    @property
    def holds_means(self) -> bool:
        """Of lazy times, whether that is claimed."""
        if not self.is_lazy:
            return self.intervals.bounds is not None
        return self.averaging != "instant" and bool(self.own_bounds is not None or self.claim.means or self.averaging)

    @property
    def states_lengths(self) -> bool:
        """Whether the intervals are known well enough to turn an amount into a rate."""
        return self.holds_means and (self.is_lazy or self.intervals.stated)

    def each(self, function: Callable[[Any, Intervals], Array]) -> xr.Variable:
        """A number for each time, from `function(dates, intervals)`; lazy if the times are."""
        assert self.stamps is not None
        if not self.is_lazy:
            values = function(self.stamps.to_numpy().reshape(-1), self.intervals)
            return xr.Variable(self.stamps.dims, values.reshape(self.stamps.shape))
        ends = () if self.own_bounds is None else self.own_bounds.dims[-1:]
        task = functools.partial(_each, function, self._settle, self.stamps.shape)
        return lazy.apply(task, *self._given, whole=self.stamps.dims, drop=ends, dtype=float)


def _each(function: Any, settle: Settle, shape: tuple[int, ...], dates: Any, bounds: Any = None) -> Any:
    dates = dates.reshape(-1)
    return function(dates, settle(dates, None if bounds is None else bounds.reshape(-1, 2))).reshape(shape)


def find(ds: xr.Dataset, profile: Profile, averaging: object = None) -> Time:
    told = averaging if averaging in (None, "instant") else time_labels.period(averaging, "averaging")
    assert told is None or isinstance(told, str | Period)
    found = clock.find(ds, profile)
    if found.stamps is None:
        return Time(*found)
    coordinate, bounds = ds.variables[found.name].to_base_variable(), None
    if name := labels.bounds_name(ds, found.name):
        ends = clock.decode(ds.variables[name].to_base_variable(), repr(name), coordinate)
        if ends.dtype.kind in "MO":
            bounds = labels.as_bounds(ds, lazy.apply(times.seconds, ends, dtype=float), coordinate)
    if bounds is not None and bounds.shape[-1] != 2:
        bounds = None
    # Selecting keeps a coordinate's encoding, and resampling does not.
    return Time(*found, bounds, time_labels.claim(ds, found.name, profile), told, not coordinate.encoding)


def middle_months(dates: Any, found: Intervals) -> Array:
    """The month, from 1 to 12, in which the middle of each interval lies."""
    moments = times.seconds(dates) if found.bounds is None else found.bounds.mean(axis=1)
    known = np.isfinite(moments)
    return np.where(known, times.month_number(np.where(known, moments, 0), dates) % 12 + 1, np.nan)


def calendar_lengths(months: int, dates: Any, found: Intervals) -> Array:
    """The seconds in a year (12) or a month (1) of the calendar, at each time."""
    start, end = (times.seconds(dates),) * 2 if found.bounds is None else found.bounds.T
    return times.calendar_length(start, end, months, dates)


def lengths(dates: Any, found: Intervals) -> Array:
    """The seconds that each value stands for: its interval, or for an instant the usual step. NaN if unknown."""
    if found.bounds is not None:
        return np.asarray(found.bounds[:, 1] - found.bounds[:, 0])
    stamps = np.unique(times.seconds(dates))
    return np.full(len(dates), np.diff(stamps).min() if len(stamps) > 1 else np.nan)


def mean_lengths(dates: Any, found: Intervals) -> Array:
    """The same, but zero for an instant."""
    return np.zeros(len(dates)) if found.bounds is None else lengths(dates, found)
