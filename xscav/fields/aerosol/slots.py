"""WRF-Chem's WET_DEP_FLUX and DRY_DEP_LEN, which hold every species along one unlabelled dimension.

The order depends on `chem_opt`, which the files do not record. So MOSAIC's place is found from the values.
"""

import functools
import math
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, warn
from xscav.fields.lookup import Inputs

WET, DRY = "WET_DEP_FLUX", "DRY_DEP_LEN"
SUBSTANCES = ("so4", "no3", "cl", "nh4", "na", "oin", "oc", "bc")  # then hysw, water and num; in droplets, num alone
_TIMES = 8  # evenly spread back from the last, by which the slots are told
_IN_AIR, _IN_DROPLETS = len(SUBSTANCES) + 3, len(SUBSTANCES) + 1
_AFTER_CBMZ = 54  # the first slot with chem_opt 7 to 10


def _bins(inputs: Inputs) -> int:
    return 8 if any(re.fullmatch(r"\w+_a0[5-8]", str(name)) for name in inputs.ds.variables) else 4


def _along(inputs: Inputs, name: str) -> tuple[xr.Variable, Hashable, xr.Variable]:
    """(the variable, its dimension of species, each slot's largest value)"""
    variable = inputs.ds.variables[name].to_base_variable()
    dim = next((dim for dim in variable.dims if re.search("bio_emissions|num_chem|ne_area", str(dim))), None)
    if dim is None:
        raise InputError(f"{name!r} has lost its dimension of species. Keep all of it, or drop the variable.")
    others, count = [each for each in variable.dims if each != dim], variable.sizes.get(inputs.time.dim, 1)
    # The values are running totals. Judged at every time, all would wait in memory for the verdict.
    some = variable.isel({inputs.time.dim: slice(None, None, -math.ceil(count / _TIMES))}, missing_dims="ignore")
    return variable, dim, some.fillna(0).max(others)


def _picked(variable: xr.Variable, dim: Hashable, slots: xr.Variable) -> xr.Variable:
    """The sum of some slots, or NaN if their place is not known."""
    dims = (dim, "_slot", *(each for each in variable.dims if each != dim))
    return lazy.apply(_sum_of, variable, slots, dims=dims, drop=dims[:2], dtype=variable.dtype)


def _sum_of(values: Any, slots: Any) -> Any:
    if np.isnan(slots).any():
        return values[0, 0] * np.nan
    return values[[int(slot) for slot in slots.ravel() if slot < len(values)], 0].sum(axis=0)


def wet_total(inputs: Inputs, species: str) -> xr.Variable:
    """The running total [ug m-2] of a species such as "so4_a02", in the air and in droplets."""

    def first() -> tuple[xr.Variable, str]:
        return lazy.apply(functools.partial(_first_wet_slot, count), largest, drop=(dim,), dtype=float), ""

    (substance, number), count = species.split("_a"), _bins(inputs)
    variable, dim, largest = inputs.remember(WET, lambda: (_along(inputs, WET), ""))
    within, earlier = SUBSTANCES.index(substance), int(number) - 1
    offsets = [earlier * _IN_AIR + within, count * _IN_AIR + earlier * _IN_DROPLETS + within]
    return _picked(variable, dim, lazy.add_up([inputs.remember((WET, "first"), first), xr.Variable("_slot", offsets)]))


def _first_wet_slot(count: int, largest: Any) -> float:
    """In each bin the number is the greatest value, hysw is never removed, and nothing follows the last bin."""
    padded = np.r_[largest, np.zeros(count * _IN_DROPLETS)]

    def fits(first: int) -> bool:
        in_air, in_droplets, rest = np.split(padded[first:], [count * _IN_AIR, count * (_IN_AIR + _IN_DROPLETS)])
        blocks = [*in_air.reshape(count, -1), *in_droplets.reshape(count, -1)]
        is_ordered = all(block[-1] == block.max() for block in blocks) and any(block.any() for block in blocks)
        return is_ordered and not in_air[len(SUBSTANCES) :: _IN_AIR].any() and not rest.any()

    found = [first for first in range(1, len(largest) - count * _IN_AIR + 1) if fits(first)]
    if _AFTER_CBMZ in found or len(found) == 1:
        return _AFTER_CBMZ if _AFTER_CBMZ in found else found[0]
    if not largest[_AFTER_CBMZ:].any():
        warn(
            f"{WET} holds no aerosol: either none was removed, or the run lacked diagnostic_dep=1. `model_wet` is NaN."
        )
    else:
        warn(f"The species in {WET} are not in an order that xscav knows, so `model_wet` is NaN.")
    return np.nan


def summed_velocity(inputs: Inputs, number: int) -> tuple[xr.Variable, xr.Variable]:
    """(Vd [cm s-1] of a bin, summed over the model's steps; whether it was found)"""

    def firsts() -> tuple[xr.Variable, str]:
        task = functools.partial(_dry_slots, count)
        return lazy.apply(task, largest, drop=(dim,), new={"_slot": count}, dtype=float), ""

    count = _bins(inputs)
    variable, dim, largest = inputs.remember(DRY, lambda: (_along(inputs, DRY), ""))
    slot = lazy.pick(inputs.remember((DRY, "first"), firsts), {"_slot": number - 1})
    return _picked(variable, dim, slot), lazy.apply(np.isfinite, slot, dtype=bool)


def _dry_slots(count: int, largest: Any) -> Any:
    """All species of a bin have one velocity, so the bins are equally long runs of equal values."""
    starts = np.flatnonzero(np.r_[True, largest[1:] != largest[:-1]])
    lengths = np.diff(np.r_[starts, len(largest)])
    runs = starts[(lengths >= _IN_AIR) & (largest[starts] > 0)]
    if len(runs) == count and len(set(np.diff(runs))) == 1:
        return runs
    state = (
        "does not hold MOSAIC's bins in an order that xscav knows" if largest.any() else "was not filled by this run"
    )
    warn(f"{DRY} {state}, so dry deposition follows wrfchem_zhang2001. That is the model's aer_drydep_opt=301 only.")
    return np.full(count, np.nan)
