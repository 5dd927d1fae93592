"""The time axis, in any calendar: stamps, and the intervals that values stand for."""

import datetime
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.kernels.loops import Array
from xscav.models import marks
from xscav.models.profile import Profile

DAY = 86400.0
_UNEVEN = 1.15  # months differ in length by up to 31/28


def is_time(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "O" and variable.size and variable.chunks is None:
        return hasattr(variable.to_numpy().flat[0], "calendar")
    return bool(variable.dtype.kind == "M")


def seconds(times: Any) -> Array:
    """Seconds since 1970 in the times' own calendar, to the nearest millisecond."""
    times = np.asarray(times)
    if times.dtype.kind == "M":
        return np.asarray((times.astype("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")).round(3)
    epoch = _epoch(times.flat[0])
    return np.array([(time - epoch).total_seconds() for time in times.flat]).reshape(times.shape).round(3)


def from_seconds(values: Any, like: Any) -> Array:
    """The inverse of `seconds`, in the calendar of the array `like`."""
    values, like = np.asarray(values), np.asarray(like)
    if like.dtype.kind == "M":
        fits = not (np.abs(values) > 9.2e9).any()  # nanoseconds reach from 1678 to 2261
        unit = like.dtype if np.datetime_data(like.dtype)[0] == "ns" and fits else "M8[ms]"
        return np.array(np.round(values * 1000), "i8").astype("M8[ms]").astype(unit)
    epoch = _epoch(like.flat[0])
    return np.array([epoch + datetime.timedelta(seconds=float(value)) for value in values.flat]).reshape(values.shape)


def _epoch(time: Any) -> Any:
    return time.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)


def month(times: Any) -> Array:
    times = np.asarray(times)
    if times.dtype.kind == "M":
        return np.where(np.isnat(times), np.nan, times.astype("M8[M]").astype(int) % 12 + 1)
    return np.array([time.month for time in times.flat], float).reshape(times.shape)


def calendar(times: Any) -> str:
    return str(getattr(np.asarray(times).flat[0], "calendar", "standard"))


def show(time: Any) -> str:
    return str(np.datetime_as_string(time, "s") if isinstance(time, np.datetime64) else time)


def require_rising(times: Any, where: str = "the data") -> None:
    steps = np.diff(seconds(times))
    if not (steps > 0).all():
        n = int(np.argmin(steps > 0))
        fault, cure = ("appears twice", "drop_duplicates") if steps[n] == 0 else ("is out of order", "sortby")
        raise InputError(
            f"The time {show(times[n + 1])} {fault} in {where}. Times must rise: mend the files, or use "
            f"xarray's {cure}()."
        )


def gaps(stamps: Array) -> Array:
    """Which steps between stamps [s] are holes in an otherwise regular axis."""
    steps = np.diff(stamps)
    if len(steps) < 2:
        return np.zeros(len(steps), bool)
    usual = usual_step(stamps)
    regular = np.count_nonzero((steps < usual * _UNEVEN) & (steps > usual / _UNEVEN)) > len(steps) / 2
    return np.asarray(regular & (steps > 1.5 * usual))


def usual_step(stamps: Array) -> float:
    return float(np.quantile(np.diff(stamps), 0.5, method="lower"))


def describe_gaps(times: Any) -> str | None:
    holes = np.flatnonzero(gaps(seconds(times)))
    if not len(holes):
        return None
    more = f", and {len(holes) - 1} more" if len(holes) > 1 else ""
    return f"The times have a gap from {show(times[holes[0]])} to {show(times[holes[0] + 1])}{more}."


def _months(stamps: Array, position: str, like: Any) -> Array | None:
    """The calendar month that each stamp starts, halves or ends, if successive stamps do."""
    if len(stamps) < 2 or not 27 * DAY < np.diff(stamps).min() < 32 * DAY:
        return None

    def first_of_month(moments: Array) -> Array:
        dates = from_seconds(moments // DAY * DAY, like)
        return seconds(dates.astype("M8[M]") if dates.dtype.kind == "M" else [date.replace(day=1) for date in dates])

    start = first_of_month(stamps - (position == "end"))
    end = first_of_month(start + 32 * DAY)
    wanted = {"start": start, "middle": (start + end) / 2, "end": end}[position]
    return (
        np.stack([start, end], axis=-1) if np.abs(stamps - wanted).max() <= 2 * DAY * (position == "middle") else None
    )


def intervals_from_stamps(stamps: Array, position: str, step: float | None, like: Any) -> Array | None:
    """(n, 2) bounds [s] of means that are stamped at their start, middle or end, in the calendar of `like`."""
    if step is None and (months := _months(stamps, position, like)) is not None:
        return months
    if step is not None and (len(stamps) < 2 or np.isclose(np.diff(stamps).min(), step)):
        lengths = np.full(len(stamps), float(step))
    elif len(stamps) < 2 or step is not None:
        return None  # one stamp tells no length; another spacing means that the data was resampled
    else:
        steps = np.where(gaps(stamps), usual_step(stamps), np.diff(stamps))
        if position == "middle":
            return np.stack([stamps - np.r_[steps[0], steps] / 2, stamps + np.r_[steps, steps[-1]] / 2], axis=-1)
        lengths = np.r_[steps[0], steps] if position == "end" else np.r_[steps, steps[-1]]
    start = stamps - lengths * {"start": 0, "middle": 0.5, "end": 1}[position]
    return np.stack([start, start + lengths], axis=-1)


@dataclass(frozen=True)
class Time:
    """`stamps` may be lazy, or a scalar. `bounds` are in s, with the two ends along their last dimension."""

    name: Hashable | None = None
    dim: Hashable | None = None
    stamps: xr.Variable | None = None
    bounds: xr.Variable | None = None

    def require(self, purpose: str) -> xr.Variable:
        if self.stamps is None:
            along = "time" if self.dim is None else self.dim
            raise InputError(
                f"{purpose} needs times, and the data has none. Give them, as in "
                f"ds.assign_coords({along}=xr.date_range('2005-01-01', periods=ds.sizes[{along!r}], freq='1h')), "
                "or in a recipe with `start` and `step` under [input]."
            )
        return self.stamps


def decode(variable: xr.Variable, label: str, like: xr.Variable | None = None) -> xr.Variable:
    """Times from numbers with CF units, which bounds take from their coordinate `like`."""
    described = {**(like.encoding if like is not None else {}), **(like.attrs if like is not None else {})}
    attrs = {key: described[key] for key in ("units", "calendar") if key in described} | variable.attrs
    if is_time(variable) or not variable.size or " since " not in str(attrs.get("units", "")):
        return variable
    try:
        plain = xr.Variable(variable.dims, variable.to_numpy(), attrs, variable.encoding)
        times = xr.coders.CFDatetimeCoder().decode(plain).load()
    except (ValueError, OverflowError):
        raise InputError(f"The times in {label} cannot be read: their units are {attrs['units']!r}.") from None
    # Fractions of a day, as floats, miss the hour by microseconds.
    values = seconds(times.to_numpy())
    near = np.abs(values - values.round()) < 0.01
    return times.copy(data=from_seconds(np.where(near, values.round(), values), times.to_numpy()))


def name_of(ds: xr.Dataset, profile: Profile) -> Hashable | None:
    """The coordinate that holds the times."""

    def holds_times(name: Hashable) -> bool:
        variable = ds.variables[name]
        is_reference = variable.attrs.get("standard_name") == "forecast_reference_time"
        return (
            variable.ndim <= 1
            and not is_reference
            and (is_time(variable) or " since " in str(variable.attrs.get("units")))
        )

    preferred = [profile.time.get("dimension"), "time", "valid_time"]
    candidates = [
        name for name in dict.fromkeys([*preferred, *ds.coords]) if name in ds.variables and holds_times(name)
    ]
    return min(candidates, key=lambda name: not ds.variables[name].ndim, default=None)


def find(ds: xr.Dataset, profile: Profile) -> Time:
    name = name_of(ds, profile)
    if name is None:
        return Time(dim=next((dim for dim in (profile.time.get("dimension"), "time") if dim in ds.dims), None))
    coordinate = ds.variables[name].to_base_variable()
    stamps = decode(coordinate, repr(name))
    dim = stamps.dims[0] if stamps.ndim else None
    declared = coordinate.attrs.get("bounds", coordinate.encoding.get("bounds"))
    ends = decode(ds.variables[declared], repr(declared), coordinate) if declared in ds.variables else None
    bounds = None
    if ends is not None and ends.dtype.kind in "MO":
        bounds = lazy.apply(seconds, ends.transpose(*stamps.dims, ...), dtype=float)
    elif (position := coordinate.attrs.get(marks.STAMP, profile.time.get("stamp"))) and stamps.chunks is None:
        dates = stamps.to_numpy().reshape(-1)
        edges = intervals_from_stamps(seconds(dates), position, coordinate.attrs.get(marks.STEP), dates)
        bounds = None if edges is None else xr.Variable((*stamps.dims, "_ends"), edges.reshape(*stamps.shape, 2))
    return Time(name, dim, stamps, bounds)
