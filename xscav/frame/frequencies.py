"""`freq=`: the edges of the days, months or other periods that a run falls into."""

import re

import numpy as np

from xscav import limits
from xscav.errors import InputError
from xscav.frame import times
from xscav.kernels.loops import Array

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_SECONDS = {"min|minutes?": 60, "h|hours?|hourly": 3600, "d|days?|daily": 86400, "w|weeks?|weekly": 7 * 86400}
# (months, the month in which one begins)
_CALENDAR = {
    "m|ms|me|months?|monthly": (1, 0),
    "q|qs|qe|quarters?|quarterly": (3, 0),
    "seasons?|seasonal": (3, 11),
    "[ya]|[ya]s|ye|years?|yearly|annual|annually": (12, 0),
}
_LONGEST = 1e4 * 366 * times.DAY


def edges(freq: object, start: float, end: float, like: Array) -> Array:
    """In seconds, from the period that holds `start` to that which holds the last second before `end`."""
    match = (
        re.fullmatch(r"(\d{0,15}) ?([a-z]+)(?:-([a-z]{3}))?", freq.strip()[:40].lower())
        if isinstance(freq, str)
        else None
    )
    count, word, anchor = (int(match[1] or 1), match[2], (match[3] or "").upper()) if match else (0, "", "")
    length = next((each for words, each in _SECONDS.items() if re.fullmatch(words, word)), 0)
    months, first = next((each for words, each in _CALENDAR.items() if re.fullmatch(words, word)), (0, 0))
    is_minutes = bool(re.fullmatch(r"\s*\d+ ?m\s*|.*ms\s*", str(freq)[:40]))  # or months?
    if (
        not count
        or not length + months
        or is_minutes
        or (anchor and (word not in ("qs", "ys", "as") or anchor not in _MONTHS))
    ):
        raise InputError(
            f"freq={freq!r:.40} is {'no length of time' if match and not count else 'unknown'}. Use 'D', 'MS' or 'YS' "
            "for days, months or years, or the like of '6h', 'W' or 'QS-DEC'."
        )
    nominal = count * (length or months * 30.4 * times.DAY)
    if nominal > _LONGEST:
        raise InputError(f"freq={freq!r} is longer than 10,000 years. For one sum over the whole run, leave freq out.")
    limits.check("periods", (end - start) / nominal, f"freq={freq!r}, over {times.show_span(end - start)},")
    last = max(end - 1, start)
    if months:
        ends = times.month_number(np.array([start, last]), like)
        origin = ends[0] - (ends[0] - (_MONTHS.index(anchor) if anchor else first)) % months
        return times.month_start(np.arange(origin, ends[1] + count * months + 1, count * months), like)
    origin = start // times.DAY * times.DAY  # as pandas counts: from the first day's midnight
    if length > times.DAY:
        origin -= _weekday(origin, like) * times.DAY
    return np.asarray(origin + nominal * np.arange((start - origin) // nominal, (last - origin) // nominal + 2))


def _weekday(moment: float, like: Array) -> int:
    """Days since Monday."""
    date = times.from_seconds([moment], like)[0]
    return int(date.dayofwk if hasattr(date, "dayofwk") else (moment // times.DAY + 3) % 7)
