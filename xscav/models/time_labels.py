"""What the labels of each model's files claim that a time stamp stands for. `frame.intervals` checks the claim."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.models import marks
from xscav.models.profile import Profile
from xscav.units import quantities

_GRIB_MONTHLY = ("avgad", "avgid", "avgua")
_CALENDAR = re.compile(r"\s*(\d*)\s*(mon(?:ths?|thly)?|MS|ME|y(?:rs?|ears?)?|YS|YE)\s*")


class Period(NamedTuple):
    """A length of time: either in seconds, or in months of the calendar."""

    seconds: float = 0
    months: int = 0

    def __str__(self) -> str:
        return f"{self.months} month" if self.months else f"{self.seconds:.10g} s"


MONTH = Period(months=1)


class Claim(NamedTuple):
    means: bool | None = None  # None if nothing says whether the values are means or instants
    position: str | None = None  # of a stamp in its interval: "start", "middle" or "end"
    period: Period | None = None  # of a mean; or between instants, as they were written
    habit: bool = False  # the position is only what the model usually does
    doubt: str | None = None  # why the period may not be right


def period(text: object, name: str) -> Period:
    if isinstance(text, str) and (match := _CALENDAR.fullmatch(text)):
        if count := int(match[1] or 1) * (12 if match[2][0] in "yY" else 1):
            return Period(months=count)
    elif not isinstance(text, str) or quantities.is_constant(text):
        return Period(quantities.scalar(text, "s", name, low=1e-3))
    raise InputError(f"{name}={text!r} is unknown. Use 'instant', or a period such as '1h', '1 day' or '1 month'.")


def claim(ds: xr.Dataset, name: Hashable, profile: Profile) -> Claim:
    """The first that speaks of: our own marks, the profile, GRIB's kind of step, and CF's cell methods."""
    clock = ds.variables[name]
    step = _marked_period(clock.attrs.get(marks.STEP))
    fields = [each for each in ds.data_vars.variables.values() if each.ndim and set(clock.dims) <= set(each.dims)]
    position = clock.attrs.get(marks.STAMP, profile.time.get("stamp"))
    if position and step:
        return Claim(True, position, step)
    if any(each.attrs.get("GRIB_stepType") in _GRIB_MONTHLY for each in fields):
        return Claim(True, "start", MONTH)
    if position:
        return _of_a_whole_month(ds, clock) or Claim(True, position)
    pattern = re.compile(rf"\b(?:time|{re.escape(str(name))}):\s*(mean|point)")
    methods = [found[1] for each in fields if (found := pattern.search(str(each.attrs.get("cell_methods", ""))))]
    had_bounds = "bounds" in clock.attrs or "bounds" in clock.encoding
    if methods.count("mean") > methods.count("point") or (had_bounds and not methods):
        position = "end" if profile.family == "cam" else None
        return Claim(True, position, _stated_period(ds), habit=True)
    instants = methods or profile.family == "wrf" or any(marks.SINCE in each.attrs for each in fields)
    return Claim(False if instants else None, period=step)


def _marked_period(step: object) -> Period | None:
    if step is None:
        return None
    return period(step, marks.STEP) if isinstance(step, str) else Period(float(np.asarray(step)))


def _stated_period(ds: xr.Dataset) -> Period | None:
    """From CMIP's `frequency`, such as "3hr", or CAM's `time_period_freq`, such as "month_1"."""
    text = str(ds.attrs.get("frequency", ds.attrs.get("time_period_freq", "")))
    match = re.fullmatch(r"(\d*)(mon|month|yr|year|day|hr|hour|minute)(?:_(\d+))?", text)
    return period(f"{match[1] or match[3] or 1} {match[2]}", "frequency") if match else None


def _of_a_whole_month(ds: xr.Dataset, clock: xr.Variable) -> Claim | None:
    """One mean from a GEOS-Chem run of whole months: its default is a month to a file, and nothing says otherwise."""
    ends = [str(ds.attrs.get(f"simulation_{end}_date_and_time", "")) for end in ("start", "end")]
    if clock.size != 1 or clock.dtype.kind != "M" or not all(re.match(r"\d{4}-\d\d-01 00:00", each) for each in ends):
        return None
    stamp = clock.to_numpy().reshape(())
    if stamp != stamp.astype("M8[M]"):
        return None
    doubt = f"the one mean is taken for a month, as the run lasts from {ends[0][:10]} to {ends[1][:10]}"
    return Claim(True, "start", MONTH, doubt=doubt)
