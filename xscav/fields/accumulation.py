"""Rates from amounts: fixed periods, running totals, daily resets and running means."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, warn
from xscav.frame import times
from xscav.frame.times import DAY, Time
from xscav.units import quantities

RUNNING = ("since_start", "daily_reset")


def period(text: Any) -> float:
    """Seconds in a period such as '1h'."""
    if isinstance(text, str) and not quantities.is_constant(text):
        raise InputError(
            f"accumulation={text!r} is unknown. Use a period such as '1h', 'since_start' or 'daily_reset'."
        )
    return quantities.scalar(text, "s", "accumulation", low=1e-3)


def over_bounds(amount: xr.Variable, time: Time, label: str) -> xr.Variable:
    """Each amount over the length of its own time bounds."""
    assert time.bounds is not None
    lengths = functools.partial(_lengths, label)
    length = lazy.apply(lengths, time.bounds, whole=time.bounds.dims, drop=time.bounds.dims[-1:])
    return lazy.apply(np.divide, amount, length, dtype=amount.dtype)


def _lengths(label: str, bounds: Any) -> Any:
    if bounds.ndim > 1 and (bounds[1:, 0] < bounds[:-1, 1] - 1).any():
        raise InputError(
            f"The time bounds of {label} overlap. If it is a running total, pass accumulation='since_start'."
        )
    length = bounds[..., 1] - bounds[..., 0]
    return np.where(length > 0, length, np.nan)


@dataclass(frozen=True)
class Total:
    """A running total, and what is known of it."""

    values: xr.Variable
    label: str
    daily: bool
    signed: bool  # it may fall of itself, as a heat flux's total does
    noise: float  # dips no larger than this are round-off
    since: xr.Variable | None = None  # when each value's summing began


def _clock(time: Time, label: str, remedy: str) -> tuple[xr.Variable, xr.Variable]:
    """The seconds at each stamp, and at the one before; NaN before the first."""
    stamps = time.require(f"The rate of {label}, a running total,")
    if time.dim is None or stamps.size < 2:
        raise InputError(
            f"{label} is a running total, and its rate needs at least two times; the data has one. "
            f"Open the files before and after it as well, or {remedy}."
        )
    now = lazy.apply(_rising_seconds, stamps, dtype=float, whole=stamps.dims)
    return now, lazy.apply(lambda seconds: np.r_[np.nan, seconds[:-1]], now, whole=stamps.dims)


def _rising_seconds(stamps: Any) -> Any:
    times.require_rising(stamps)
    if gap := times.describe_gaps(stamps):
        warn(f"{gap} A rate from running totals is the mean across it.")
    return times.seconds(stamps)


def from_total(total: Total, time: Time, position: list[xr.Variable], dtype: np.dtype[Any], remedy: str) -> xr.Variable:
    """The mean rate over the interval that ends at each stamp; NaN at the first."""
    now, before = _clock(time, total.label, remedy)
    if time.dim not in total.values.dims:
        raise InputError(f"{total.label} is a running total, but does not vary along {time.dim!r}.")
    for coordinate in position:
        if time.dim in coordinate.dims:
            check = functools.partial(_require_still, total.label, remedy, coordinate.dims.index(time.dim))
            space = tuple(dim for dim in coordinate.dims if dim != time.dim)
            moved = lazy.apply(check, coordinate, lazy.previous(coordinate, time.dim), drop=space, dtype=float)
            now = lazy.apply(np.add, now, moved)
    earlier = lazy.previous(total.values, time.dim)
    restarted = xr.Variable((), False) if total.signed else _restarts(total, earlier, time)
    began = xr.Variable((), np.nan) if total.since is None else lazy.apply(times.seconds, total.since, dtype=float)
    timing = functools.partial(_timing, total.label, total.daily)
    clocks = (now, before, began, lazy.previous(began, time.dim), restarted)
    steps = lazy.apply(timing, *clocks, new={"_part": 2}, dtype=float)
    fresh, length = (steps.isel(_part=n) for n in range(2))
    rate = functools.partial(_rate, total.label, total.signed, total.noise)
    return lazy.apply(rate, total.values, earlier, fresh, length, dtype=dtype, dims=lazy.merged_dims(total.values, now))


def _require_still(label: str, remedy: str, time_axis: int, position: Any, earlier: Any) -> Any:
    if (np.abs(position - earlier) > 1e-4).any():
        raise InputError(
            f"The grid moves from one time to the next (a moving nest), so differences of {label} are not "
            f"precipitation. Use a fixed domain, or {remedy}."
        )
    return np.zeros(position.shape[time_axis])


def _fell(total: Any, earlier: Any, noise: float) -> Any:
    return total < earlier - noise - 2e-3 * np.abs(earlier)


def _restarts(total: Total, earlier: xr.Variable, time: Time) -> xr.Variable:
    """Whether the cells whose total fell held most of the earlier total.

    Judged over the whole domain, because after a restart a cell's new total may well exceed its old one.
    """

    def vote(values: Any, before: Any) -> Any:
        return np.where(np.isnan(values + before), 0, np.where(_fell(values, before, noise), before, -before))

    noise = total.noise
    space = [dim for dim in total.values.dims if dim != time.dim]
    return lazy.apply(vote, total.values, earlier).sum(space, skipna=False) > 0


def _timing(label: str, daily: bool, now: Any, before: Any, began: Any, began_before: Any, restarted: Any) -> Any:
    """(whether the total started afresh within the step, the seconds that its growth stands for)"""
    fresh, length = restarted, now - before
    if daily:
        midnight = (np.ceil(now / DAY) - 1) * DAY  # the value at 00:00 closes the day before
        new_day = midnight >= before
        if (restarted & ~new_day).any():
            raise InputError(
                f"{label} starts afresh at other times than just after 00:00, so the value at 00:00 does not close "
                "its day. Pass accumulation='since_start'."
            )
        fresh, length = fresh | new_day, np.where(new_day, now - midnight, length)
    new_run = np.isfinite(began) & (began != began_before)
    if not daily and (restarted & ~new_run).any():
        warn(
            f"{label} starts afresh, and nothing says when. Its new total is taken to have built up within that one "
            "step: if it holds a spin-up, the rate there is too high."
        )
    usable = (began >= before) & (began < now)  # else its spin-up is mixed in, or no time has passed
    length = np.where(new_run, np.where(usable, now - began, np.nan), length)
    return np.stack(np.broadcast_arrays(fresh | new_run, length))


def _rate(label: str, signed: bool, noise: float, total: Any, earlier: Any, fresh: Any, length: Any) -> Any:
    amount = np.where(fresh > 0, total, total - earlier)
    if not signed and (amount < 0).any():
        lost = (fresh == 0) & _fell(total, earlier, 50 * noise)
        if lost.any():
            warn(
                f"{label} falls in some cells while it rises in most, as when a bucket is emptied and its counter is "
                "not in the data. The rate is NaN there."
            )
        amount = np.where(lost, np.nan, np.maximum(amount, 0))
    return amount / length.astype(amount.dtype)


def from_running_mean(mean: xr.Variable, since: xr.Variable, time: Time) -> xr.Variable:
    """The mean over each step, from means that all began at `since`. The first keeps its own, longer mean."""
    if time.dim not in mean.dims:
        return mean
    now = lazy.apply(_rising_seconds, time.require("A running mean"), dtype=float, whole=(time.dim,))
    began = lazy.apply(times.seconds, since, dtype=float)
    clocks = (now, lazy.previous(now, time.dim), began, lazy.previous(began, time.dim))
    return lazy.apply(_step_mean, mean, lazy.previous(mean, time.dim), *clocks, dtype=mean.dtype)


def _step_mean(mean: Any, earlier: Any, now: Any, before: Any, began: Any, began_before: Any) -> Any:
    goes_on = (began == began_before) & (before > began) & (now > before)
    return np.where(goes_on, np.maximum(mean * (now - began) - earlier * (before - began), 0) / (now - before), mean)
