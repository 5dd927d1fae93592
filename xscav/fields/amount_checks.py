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
_FALLS = 4  # within their days; a forecast that starts afresh falls far less often than it rises
_ROUNDING = 3e-4  # of the largest value: packing, and GRIB's own precision


def verdict_on(inputs: Inputs, amount: xr.Variable, label: str, kind: Any) -> xr.Variable:
    """On taking the values as `kind` says: the amounts in a period, or a running total."""
    time, is_ecmwf = inputs.time, inputs.profile.family == "era5"
    period = None if kind in accumulation.RUNNING else accumulation.period(kind).seconds
    if period != DAY and amount.attrs.get("GRIB_stepType") == "avgad":
        raise InputError(
            f"{label} is a monthly mean of daily amounts (its GRIB_stepType is 'avgad'), so accumulation={kind!r} is "
            "wrong. Pass accumulation='1 day'."
        )
    if period != DAY and is_ecmwf and time.claim.position == "start":
        inputs.assume(f"the amounts in ECMWF's monthly means are for one day, not for {kind!r}", warn=True)
    if time.stamps is None or amount.sizes.get(time.dim, 0) < 3 or (period is None and not is_ecmwf):
        return xr.Variable((), 0.0)
    first = {time.dim: slice(_STEPS)}
    cells = verdicts.sample(amount.isel(first), None, [time.dim])
    judge = functools.partial(_judge, label, kind, period)
    return verdicts.reach(inputs.assume, judge, cells, time.stamps.isel(first), first=(time.dim,))


def _judge(label: str, kind: Any, period: float | None, amounts: Any, stamps: Any) -> Verdict:
    seconds, amounts = times.seconds(stamps.ravel()), amounts.reshape(len(amounts), -1)
    step = np.median(np.diff(seconds))
    if not step < DAY or not np.isfinite(amounts).any():
        return Verdict()
    changes, noise = np.diff(amounts, axis=0), _ROUNDING * np.nanmax(np.abs(amounts))
    rises, falls = (changes > noise).any(axis=1), (changes < -noise).any(axis=1)
    new_day = np.diff(np.ceil(seconds / DAY)) > 0  # the value at 00:00 closes the day before
    if period is None:
        if falls[~new_day].sum() >= max(_FALLS, rises[~new_day].sum() / 2):
            raise InputError(
                f"{label} falls as often as it rises, so it is no running total, and accumulation={kind!r} is wrong. "
                "Pass the period that each value covers: '1h' for ERA5, at any spacing."
            )
        return Verdict()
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
