"""Properties of the ground by a host model's own tables, which go by its land-use codes."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.fields import land_use
from xscav.fields.land_use import CLASS, Canopy, Legend
from xscav.fields.lookup import Inputs
from xscav.models.land_maps import AS_USGS

Tables: TypeAlias = Mapping[str, Mapping[int, tuple[float, ...]]]  # by classification and code; "usgs" is among them
PROPERTY = "_property"


def mean(inputs: Inputs, tables: Tables, scheme: str) -> xr.Variable:
    """Each cell's mean of the tables' rows, along PROPERTY."""
    land = land_use.find(inputs)
    legend, renamed = land.legend, land_use.own_map(inputs)
    own = {code: row for code, row in tables.get(legend.classification, {}).items() if code not in renamed}
    if not own:
        inputs.assume(f"{scheme} has no table for this land use, so each class is taken as the nearest of USGS")
    if any(isinstance(each, Canopy) for each in legend.meaning.values()):
        raise InputError(f"{scheme} goes by land classes, and has no use for a Canopy. Give a class's name.")
    nearest: Mapping[Any, Any] = {code: tables["usgs"][usgs] for code, usgs in AS_USGS.items()}
    rows: dict[Any, Any] = {code: own.get(code) or nearest.get(meant) for code, meant in legend.meaning.items()}
    task = functools.partial(_mean, replace(legend, meaning=rows), nearest, inputs.dtype)
    return lazy.apply(task, land.values, drop=(CLASS,), new={PROPERTY: len(nearest[1])}, dtype=inputs.dtype)


def _mean(legend: Legend, nearest: Mapping[Any, Any], dtype: Any, values: Any) -> Any:
    shares = legend.fractions(values, dtype).items()
    return sum(np.multiply.outer(np.array(nearest.get(row, row), dtype), share) for row, share in shares)


def columns(inputs: Inputs, tables: Tables, scheme: str) -> list[xr.Variable]:
    return lazy.unstack(mean(inputs, tables, scheme), PROPERTY)
