"""What amounts show of their own accumulation, held against the period that the user has given."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.fields import accumulation
from xscav.fields.lookup import Inputs
from xscav.frame import times, verdicts
from xscav.frame.times import DAY
from xscav.frame.verdicts import Verdict

_STEPS = 240  # the first times, which are enough to tell
_RISES = 8  # steps that rise, with none that falls, make a running total
_ROUNDING = 3e-4  # of the largest value: packing, and GRIB's own precision


def of_period(inputs: Inputs, amount: xr.Variable, label: str, kind: Any) -> xr.Variable:
    """A verdict on taking each value as the amount in `kind`."""
    time, period = inputs.time, accumulation.period(kind)
    if amount.attrs.get("GRIB_stepType") == "avgad" and period.seconds != DAY:
        raise InputError(
            f"{label} is a monthly mean of daily amounts (its GRIB_stepType is 'avgad'), so accumulation={kind!r} is "
            "wrong. Pass accumulation='1 day'."
        )
    if time.stamps is None or amount.sizes.get(time.dim, 0) < 3:
        return xr.Variable((), 0.0)
    first = {time.dim: slice(_STEPS)}
    cells = verdicts.sample(amount.isel(first), None, [time.dim])
    is_monthly = inputs.profile.family == "era5" and time.claim.position == "start"
    judge = functools.partial(_judge, label, kind, period.seconds, is_monthly)
    return verdicts.reach(inputs.assume, judge, cells, time.stamps.isel(first), first=(time.dim,))


def _judge(label: str, kind: Any, period: float, is_monthly: bool, amounts: Any, stamps: Any) -> Verdict:
    seconds, amounts = times.seconds(stamps.ravel()), amounts.reshape(len(amounts), -1)
    if is_monthly and period != DAY:
        return Verdict(
            doubt=f"the amounts in ECMWF's monthly means are for one day, but {label} is taken as those in {kind}"
        )
    step = np.median(np.diff(seconds))
    if not step < DAY or not np.isfinite(amounts).any():
        return Verdict()
    changes, noise = np.diff(amounts, axis=0), _ROUNDING * np.nanmax(np.abs(amounts))
    rises, falls = (changes > noise).any(axis=1), (changes < -noise).any(axis=1)
    new_day = np.diff(np.ceil(seconds / DAY)) > 0  # the value at 00:00 closes the day before
    if rises[~new_day].sum() < _RISES or falls[~new_day].any():
        overlap = f"each value of {label} is taken as the amount in {kind}, yet they are {times.show_span(step)} apart"
        return Verdict(doubt=overlap if period > 1.5 * step else None)
    if falls.any():
        raise InputError(
            f"{label} only rises through each day and starts afresh after 00:00, as ERA5-Land's totals do, so "
            f"accumulation={kind!r} is wrong. Pass accumulation='daily_reset'."
        )
    return Verdict(
        doubt=f"the values of {label} never fall, as those of a running total do not, yet each is taken as the amount "
        f"in {kind}. If it is one, pass accumulation='daily_reset' (ERA5-Land) or 'since_start'"
    )
