"""Put a field where its term belongs: at the ground, or on the levels that the call uses."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.fields.derived import area
from xscav.fields.derived.column import on_pressure_levels, read_variable
from xscav.fields.lookup import Inputs, Source
from xscav.fields.vocabulary import VOCABULARY, Term
from xscav.frame import levels
from xscav.models import marks

_STATE = ("temperature", "pressure", "relative_humidity", "specific_humidity", "vapour_mixing_ratio", "air_density")
_JUST_ABOVE = 3e3  # Pa; a mean over time is masked wherever the ground has reached its level once


def fitted(inputs: Inputs, name: str, term: Term, source: Source, values: xr.Variable) -> xr.Variable:
    label, own = source.parts[0][0], source.found_by != "keyword"
    if term.place == "levels":
        return _on_the_levels(inputs, name, label, values, own)
    if name in VOCABULARY and name != "wet_fraction" and (own or term.place == "edges"):
        values = at_the_ground(inputs, values)
    for doubt in str(source.parts[0][1].attrs.get(marks.DOUBTS, "")).splitlines():  # that at() met
        inputs.assume(doubt, warn=True)
    return area.verified(inputs, values, label) if name == "cell_area" and own else values


def at_the_ground(inputs: Inputs, values: xr.Variable) -> xr.Variable:
    """`where` copies a field of the ground, or of the edges, to every level, and masks some of the copies."""
    return inputs.vertical.in_column(first_known, values, drop=True) if inputs.axis.spans(values) else values


def first_known(values: Any) -> Any:
    return np.take_along_axis(values, np.isnan(values).argmin(axis=0)[None], axis=0)[0]


def _on_the_levels(inputs: Inputs, name: str, label: str, values: xr.Variable, own: bool) -> xr.Variable:
    axis = inputs.axis
    if name in axis.others:  # their own coordinate
        return values
    if other := next((dim for dim in axis.others if dim in values.dims and not axis.spans(values)), None):
        return _interpolated(inputs, label, values, other)
    if axis.spans(values) and values.ndim > 1 and on_pressure_levels(inputs) and inputs.has("surface_pressure"):
        pressure = read_variable(inputs, axis.level, VOCABULARY["pressure"])
        with inputs.recording("the ground", attach=False):
            ground = inputs.get("surface_pressure")
        if set(ground.dims) <= set(values.dims):
            return inputs.vertical.in_column(_down_to_the_ground, values, pressure, ground, dtype=values.dtype)
    if own and name in _STATE and axis.count > 1 and values.ndim and not axis.spans(values):
        inputs.assume(
            f"{label} has no levels, yet stands for {name} at every level; pass {name}= if you mean that", warn=True
        )
    return values


def _down_to_the_ground(values: Any, pressure: Any, ground: Any) -> Any:
    """A level that is masked though it lies just above the ground takes the value of the next."""
    if not np.isnan(values).any():
        return values
    values = values.copy()
    for level in reversed(range(len(values) - 1)):
        near = (pressure[level] <= ground[level]) & (pressure[level] > ground[level] - _JUST_ABOVE)
        values[level] = np.where(near & np.isnan(values[level]), values[level + 1], values[level])
    return values


def _interpolated(inputs: Inputs, label: str, values: xr.Variable, other: Hashable) -> xr.Variable:
    level = inputs.axis.level
    if other not in inputs.ds.variables or not levels.is_pressure(inputs.ds.variables[other]):
        raise InputError(
            f"The data has more than one vertical dimension: {label} is on {other!r}, and the call on {level!r}. "
            "Interpolate it to those levels, or drop one with ds.drop_dims()."
        )
    inputs.assume(f"{label} is interpolated from {other!r} to {level!r} in log pressure, and held beyond its levels")
    theirs, ours = read_variable(inputs, other, VOCABULARY["pressure"]), inputs.get("pressure")
    dims = (other, *(dim for dim in lazy.merged_dims(ours, values) if dim != other))
    return lazy.apply(_in_log_pressure, values, theirs, ours, dims=dims, drop=(other,), dtype=values.dtype)


def _in_log_pressure(values: Any, theirs: Any, ours: Any) -> Any:
    order = np.argsort(theirs.ravel())  # from the top down, so that levels under the ground come last
    values, theirs, ours = values[order], np.log(theirs.ravel()[order]), np.log(ours[0])
    found = values[0] + 0 * ours
    for n in range(len(theirs) - 1):
        share = np.clip((ours - theirs[n]) / (theirs[n + 1] - theirs[n]), 0, 1)
        found = found + share * np.nan_to_num(values[n + 1] - values[n])
    return found
