"""The one rule that pairs weather with aerosol in time: a step meets the aerosol at both of its ends.

Instants do that by the trapezoid rule. A mean over a step meets the mean of the step's two concentrations; or, where it
only scales something known at the stamps, it is brought to them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.fields.lookup import Inputs


def at_stamps(inputs: Inputs, read: Callable[[], xr.Variable]) -> xr.Variable:
    """What `read` gives; if that is a mean over each step, the mean of the two steps beside each stamp."""
    with inputs.recording("at the stamps") as record:
        rate = read()
        if not record.holds_step_means() or inputs.time.holds_means or inputs.time.dim not in rate.dims:
            return rate
        record.at_stamps = True
        inputs.assume("beside hydrometeors, the precipitation at a stamp is the mean of the steps before and after it")
    return lazy.apply(_between, rate, lazy.following(rate, inputs.time.dim))


def _between(before: Any, after: Any) -> Any:
    return np.where(np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2))


def over_steps(inputs: Inputs, concentration: xr.Variable) -> xr.Variable:
    """The concentration that meets a mean over the step that ends at each stamp."""
    if inputs.time.holds_means or inputs.time.dim not in concentration.dims:
        return concentration
    inputs.assume("precipitation that is a mean over a step meets the mean of the concentrations at its two ends")
    return lazy.apply(_mean, lazy.previous(concentration, inputs.time.dim), concentration)


def _mean(earlier: Any, later: Any) -> Any:
    return (earlier + later) / 2
