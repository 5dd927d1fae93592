"""Rates from amounts: fixed periods, running totals, daily resets and running means."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, warn
from xscav.frame import spans, time_axis, times, verdicts
from xscav.frame.intervals import Intervals
from xscav.frame.time_axis import Time
from xscav.frame.times import DAY
from xscav.frame.verdicts import Assume, Verdict
from xscav.models import time_labels
from xscav.models.time_labels import Period
from xscav.units import quantities

RUNNING = ("since_start", "daily_reset")


def period(text: Any) -> Period:
    if isinstance(text, str) and not quantities.is_constant(text):
        raise InputError(
            f"accumulation={text!r} is unknown. Use a period such as '1h', 'since_start' or 'daily_reset'."
        )
    return time_labels.period(text, "accumulation")


def fits(told: Any, time: Time) -> bool:
    """Whether a period given by keyword is as long as the time that each value stands for."""
    if told in (None, *RUNNING) or time.stamps is None or time.is_lazy:
        return False
    given, usual = period(told), verdicts.median(time.each(time_axis.lengths).to_numpy())
    return bool(np.isclose(given.seconds or given.months * spans.MONTH, usual, rtol=0.085 if given.months else 1e-6))


def unless_stale(rate: xr.Variable, seconds: float, time: Time, label: str, assume: Assume) -> xr.Variable:
    """An attribute that gives a period outlives resample(), after which the amounts may be sums of many."""
    if time.stamps is None or (time.stamps.size < 3 and not time.resampled):  # any two times have a spacing
        return rate
    judge = functools.partial(_judge_period, label, seconds)
    return verdicts.after(verdicts.reach(assume, judge, time.each(time_axis.lengths)), rate)


def _judge_period(label: str, seconds: float, lengths: Any) -> Verdict:
    usual = verdicts.median(lengths)
    if not usual > seconds + 1:
        return Verdict()
    own, step = times.show_span(seconds), times.show_span(usual)
    return Verdict(
        doubt=f"each value of {label} is labelled as the amount in {own}, and taken so, but they are {step} apart. If "
        f"they were summed, pass accumulation={step!r}; if they were picked out or averaged, accumulation={own!r}"
    )


def over_bounds(amount: xr.Variable, time: Time, label: str) -> xr.Variable:
    """Each amount over the length of its own time bounds."""
    return lazy.apply(np.divide, amount, time.each(functools.partial(_lengths, label)), dtype=amount.dtype)


def _lengths(label: str, dates: Any, found: Intervals) -> Any:
    bounds = found.bounds
    if bounds is None or not found.stated:
        raise InputError(f"The time bounds do not tell the period of {label}. Pass it, as in accumulation='1h'.")
    if (bounds[1:, 0] < bounds[:-1, 1] - 1).any():
        raise InputError(
            f"The time bounds of {label} overlap. If it is a running total, pass accumulation='since_start'."
        )
    length = bounds[:, 1] - bounds[:, 0]
    return np.where(length > 0, length, np.nan)


def over_months(amount: xr.Variable, time: Time, count: int) -> xr.Variable:
    time.require("An amount in a month")
    return lazy.apply(np.divide, amount, time.each(functools.partial(_month_lengths, count)), dtype=amount.dtype)


def _month_lengths(count: int, dates: Any, found: Intervals) -> Any:
    moments = times.seconds(dates) if found.bounds is None else found.bounds.mean(axis=1)
    return np.diff(spans.of_months(moments, count, None, dates))[:, 0]


@dataclass(frozen=True)
class Total:
    """A running total, and what is known of it."""

    values: xr.Variable
    label: str
    daily: bool
    signed: bool  # it may fall of itself, as a heat flux's total does
    noise: float  # dips no larger than this are round-off
    since: xr.Variable | None = None  # when each value's summing began
    may_move: bool = False  # a grid that moves makes its rate unknown, and is no error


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
            check = functools.partial(
                _require_still, total.label, remedy, total.may_move, coordinate.dims.index(time.dim)
            )
            space = tuple(dim for dim in coordinate.dims if dim != time.dim)
            moved = lazy.apply(check, coordinate, lazy.previous(coordinate, time.dim), drop=space, dtype=float)
            now = lazy.apply(np.add, now, moved)
    earlier = lazy.previous(total.values, time.dim)
    restarted = xr.Variable((), False) if total.signed else _restarts(total, earlier, time)
    began = xr.Variable((), np.nan) if total.since is None else lazy.apply(times.seconds, total.since, dtype=float)
    began_before = lazy.previous(began, time.dim)
    if total.since is not None and time.holds_means:  # the first total counts too, if it began with its interval
        opens = lazy.apply(_opens, now, before, began, time.each(time_axis.lengths), dtype=bool)
        before, began_before = before.where(~opens, began), began_before.where(~opens)
    timing = functools.partial(_timing, total.label, total.daily)
    clocks = (now, before, began, began_before, restarted)
    steps = lazy.apply(timing, *clocks, new={"_part": 2}, dtype=float)
    fresh, length = lazy.unstack(steps, "_part")
    rate = functools.partial(_rate, total.label, total.signed, total.noise)
    return lazy.apply(rate, total.values, earlier, fresh, length, dtype=dtype, dims=lazy.merged_dims(total.values, now))


def _opens(now: Any, before: Any, began: Any, length: Any) -> Any:
    return np.isnan(before) & (np.abs(now - began - length) < 1)


def _require_still(label: str, remedy: str, may_move: bool, time_axis: int, position: Any, earlier: Any) -> Any:
    if (moved := (np.abs(position - earlier) > 1e-4).any()) and not may_move:
        raise InputError(
            f"The grid moves from one time to the next (a moving nest), so differences of {label} are not "
            f"precipitation. Use a fixed domain, or {remedy}."
        )
    return np.full(position.shape[time_axis], np.nan if moved else 0)


def _fell(total: Any, earlier: Any, noise: float) -> Any:
    return total < earlier - noise - 2e-3 * np.abs(earlier)


def _restarts(total: Total, earlier: xr.Variable, time: Time) -> xr.Variable:
    """Whether the cells whose total fell held most of the earlier total.

    Judged over the whole domain, because after a restart a cell's new total may well exceed its old one.
    """
    dims = total.values.dims
    space = tuple(dim for dim in dims if dim != time.dim)
    vote = functools.partial(_vote, total.noise, tuple(map(dims.index, space)))
    return lazy.apply(functools.partial(np.less, 0), lazy.apply(vote, total.values, earlier, summed=space), dtype=bool)


def _vote(noise: float, axes: tuple[int, ...], values: Any, before: Any) -> Any:
    votes = np.where(np.isnan(values + before), 0, np.where(_fell(values, before, noise), before, -before))
    return votes.sum(axis=axes, keepdims=True)


def _timing(label: str, daily: bool, now: Any, before: Any, began: Any, began_before: Any, restarted: Any) -> Any:
    """(whether the total started afresh within the step, the seconds that its growth stands for)"""
    fresh, length = restarted, now - before
    if daily:
        midnight = (np.ceil(now / DAY) - 1) * DAY  # the value at 00:00 closes the day before
        new_day = midnight >= before
        if (restarted & ~new_day).any():
            raise InputError(
                f"{label} starts afresh at other times than just after 00:00, so the value at 00:00 does not close "
                "its day. Pass accumulation='since_start' for a running total, or else each value's period, as in '1h'."
            )
        fresh, length = fresh | new_day, np.where(new_day, now - midnight, length)
    new_run = np.isfinite(began) & (began != began_before)
    if not daily and (restarted & ~new_run & np.isfinite(now)).any():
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
        lost = (fresh == 0) & np.isfinite(length) & _fell(total, earlier, 50 * noise)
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
