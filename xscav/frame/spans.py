"""The intervals that a row of stamps stands for, given their length or only their spacing. All is in seconds."""

from typing import Any

import numpy as np

from xscav.frame import times
from xscav.frame.times import DAY
from xscav.kernels.loops import Array

SHARE_BEFORE = {"start": 0.0, "middle": 0.5, "end": 1.0}  # of an interval, before its stamp
MONTH = 365.25 * DAY / 12


def months_apart(stamps: Array, like: Any) -> Array | None:
    """The months from each stamp to the next, if all stand at about one place in their months."""
    if len(stamps) < 2 or np.diff(stamps).min() < 27 * DAY:
        return None
    numbers = times.month_number(stamps, like)
    start, end = times.month_start(numbers, like), times.month_start(numbers + 1, like)
    months = numbers + (stamps - start) / (end - start)
    counts = np.round(np.diff(months))
    return counts.astype(int) if np.ptp(months - np.r_[0, np.cumsum(counts)]) < 0.08 else None


def place_in_month(stamps: Array, like: Any) -> str | None:
    """ "start" if all stamps open a month, "last day" if all open its last day, "middle" if all halve it."""
    numbers = times.month_number(stamps, like)
    start, end = times.month_start(numbers, like), times.month_start(numbers + 1, like)
    places = {"start": (start, 0), "last day": (end - DAY, 0), "middle": ((start + end) / 2, 1.5 * DAY)}
    return next((name for name, (at, slack) in places.items() if (np.abs(stamps - at) <= slack).all()), None)


def nearest_month_start(moments: Array, like: Any) -> Array:
    return times.month_start(times.month_number(moments + MONTH / 2, like), like)


def of_months(stamps: Array, count: int, position: str | None, like: Any) -> Array:
    """One month is that in which its stamp lies, unless a stamp on the first closes the month before."""
    numbers, place = times.month_number(stamps, like), place_in_month(stamps, like)
    if place == "start" and position == "end":
        first = numbers - count
    elif count == 1 or (place == "start" and not (count == 12 and position is None and (numbers % 12 == 6).all())):
        first = numbers  # but 1 July stands for the middle of a year
    elif place == "last day":
        first = numbers + 1 - count
    else:
        first = times.month_number(stamps - (count - 1) * MONTH / 2, like)
    return times.month_start(np.stack([first, first + count], axis=-1), like)


def of_length(stamps: Array, length: float, position: str | None) -> Array:
    """With no position, a length that divides the day keeps to the clock: 12:00 stands for its day, not the next."""
    start = stamps - length * SHARE_BEFORE[position or "start"]
    if position is None and DAY % length == 0:
        start = stamps // length * length
    return np.stack([start, start + length], axis=-1)


def between(stamps: Array, position: str | None) -> Array:
    """Intervals as long as the steps between the stamps. Nothing stands for a hole."""
    usual = times.usual_step(stamps)
    steps = np.where(times.gaps(stamps), usual, np.diff(stamps))
    if (steps == usual).all():
        return of_length(stamps, usual, position)
    back, ahead = np.r_[steps[0], steps], np.r_[steps, steps[-1]]
    share = SHARE_BEFORE[position or "start"]
    return np.stack([stamps - share * back, stamps + (1 - share) * ahead], axis=-1)


def position_in(stamps: Array, bounds: Array) -> str:
    """Where in their bounds the stamps stand."""
    lengths = bounds[:, 1] - bounds[:, 0]
    known = lengths > 0
    share = np.median((stamps[known] - bounds[known, 0]) / lengths[known])
    return min(SHARE_BEFORE, key=lambda name: abs(SHARE_BEFORE[name] - share))
