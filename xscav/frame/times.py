"""Dates and spans in any calendar, as seconds and as months."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.kernels.loops import Array

DAY = 86400.0
UNEVEN = 1.15  # months differ in length by up to 31/28


def is_time(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "O" and variable.size and variable.chunks is None:
        return hasattr(variable.to_numpy().flat[0], "calendar")
    return bool(variable.dtype.kind == "M")


def seconds(times: Any) -> Array:
    """Seconds since 1970 in the times' own calendar, to the nearest millisecond."""
    times = np.asarray(times)
    if times.dtype.kind == "M":
        return np.asarray((times.astype("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")).round(3)
    dates = [time for time in times.flat if hasattr(time, "calendar")]  # masking leaves NaN among them
    epoch = _epoch(dates[0]) if dates else None
    since = [(time - epoch).total_seconds() if hasattr(time, "calendar") else np.nan for time in times.flat]
    return np.array(since).reshape(times.shape).round(3)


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


def month_number(moments: Array, like: Any) -> Array:
    """The months since January 1970 in which these moments [s] lie, in the calendar of `like`."""
    dates = from_seconds(moments, like)
    if dates.dtype.kind == "M":
        return dates.astype("M8[M]").astype(int)
    return np.array([(date.year - 1970) * 12 + date.month - 1 for date in dates.flat]).reshape(dates.shape)


def month_start(numbers: Array, like: Any) -> Array:
    """The moments [s] at which these months begin."""
    numbers, like = np.asarray(numbers, int), np.asarray(like)
    if like.dtype.kind == "M":
        return seconds(numbers.astype("M8[M]"))
    epoch = _epoch(like.flat[0])
    dates = [epoch.replace(year=1970 + n // 12, month=n % 12 + 1) for n in numbers.ravel().tolist()]
    return seconds(np.array(dates).reshape(numbers.shape))


def calendar_length(start: Array, end: Array, months: int, like: Any) -> Array:
    """The length [s] of a year (12) or a month (1) over these spans, such that each whole one counts as one."""
    first, last = (month_number(each, like) // months for each in (start, np.maximum(end - 1, start)))
    begins, after_first = month_start(first * months, like), month_start((first + 1) * months, like)
    last_begins, ends = month_start(last * months, like), month_start((last + 1) * months, like)
    count = last - first + (end - last_begins) / (ends - last_begins) - (start - begins) / (after_first - begins)
    return np.where(first == last, after_first - begins, (end - start) / np.where(first == last, 1, count))


def covered(attrs: Mapping[Any, Any]) -> Array | None:
    """The first and last date of a result that is summed over time, if its attributes give dates."""
    if not re.match(r"\d+-\d+-", str(attrs.get("time_coverage_start", ""))):
        return None
    texts, name = [attrs[f"time_coverage_{each}"] for each in ("start", "end")], str(attrs.get("calendar", "standard"))
    if name in ("standard", "proleptic_gregorian"):
        return np.array([text.replace(" ", "T") for text in texts], "M8[ms]")
    return np.array([xr.date_range(text[:19], periods=1, calendar=name, use_cftime=True)[0] for text in texts])


def show_span(length: float) -> str:
    size, name = next(
        each for each in ((DAY, "d"), (3600, "h"), (60, "min"), (1, "s")) if length >= each[0] or each[0] == 1
    )
    return f"{length / size:.4g} {name}"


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
    regular = np.count_nonzero((steps < usual * UNEVEN) & (steps > usual / UNEVEN)) > len(steps) / 2
    return np.asarray(regular & (steps > 1.5 * usual))


def usual_step(stamps: Array) -> float:
    return float(np.quantile(np.diff(stamps), 0.5, method="lower"))


def describe_gaps(times: Any) -> str | None:
    holes = np.flatnonzero(gaps(seconds(times)))
    if not len(holes):
        return None
    more = f", and {len(holes) - 1} more" if len(holes) > 1 else ""
    return f"The times have a gap from {show(times[holes[0]])} to {show(times[holes[0] + 1])}{more}."
