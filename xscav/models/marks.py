"""The attributes by which a model's functions tell the rest of xscav what they know, and ways to set them."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

# On a Dataset from open_model
MODEL = "xscav_model"
PROFILE = "xscav_profile"
NOTES = "xscav_assumptions"
DOUBTS = "xscav_doubts"  # the assumptions that deserve a warning
DRY_OPTION = "xscav_dry_scheme"  # the host's own, if its files tell
VERSION = "xscav_model_version"
# In a Dataset from at(): the built-in map's shares within each station's cell, and the dimension of their classes
LAND_COVER, LAND_CLASS = "xscav_land_cover", "xscav_land_class"
# On one file, for open_model
AVERAGED = "xscav_averaged"  # it holds means of what another file of the run may hold as instants, under the same names
# On the time coordinate, so that it outlives the bounds
STAMP = "xscav_stamp"  # where in its interval a stamp stands: "start", "middle" or "end"
STEP = "xscav_step"  # the interval's length, in s or as '1 month'; without STAMP, the step between instants
# On a variable
ACCUMULATION = "accumulation"  # as the keyword of that name
BUCKET = "xscav_bucket"  # the variable that counts how often this total was emptied
BUCKET_SIZE = "xscav_bucket_size"
SINCE = "xscav_since"  # the coordinate that tells when this total, or this running mean, began
REACHED = "xscav_reached"  # the coordinate that tells which of the Dataset's times this variable's files reach
STEP_MEAN = "xscav_step_mean"  # a rate that is the mean over the step before each stamp
ALOFT = "xscav_lowest_layer"  # the number of its lowest layer, where that is not the ground's
SETTLED = "xscav_settled"  # at() has worked it out on the whole grid, so it goes before the model's own
COPY = "xscav_copy"  # it repeats a field of the weather's own files
UNSET = "xscav_unset"  # the variables that are zero at the run's first stamp if the model has not set this one yet
# On a variable that open_model moved to other times: the period that an amount in it still covers, or UNKNOWN
RESAMPLED = "xscav_resampled"
UNKNOWN = "unknown"  # also as a profile's `accumulation`: not even time bounds settle it


def note(ds: xr.Dataset, text: str, *, warn: bool = False) -> None:
    key = DOUBTS if warn else NOTES
    ds.attrs[key] = "\n".join(dict.fromkeys([*str(ds.attrs.get(key, "")).splitlines(), text]))


def with_times(ds: xr.Dataset, source: xr.Variable, dim: Hashable, decode: Callable[[Any], Any]) -> xr.Dataset:
    """Give `dim` the times decoded from `source`: as its index, or as a lazy `time` if `source` is lazy."""
    others = [other for other in source.dims if other != dim]
    if source.chunks is not None:
        source = source.chunk(dict.fromkeys(others, -1))
    times = xr.apply_ufunc(
        decode, source, input_core_dims=[others], dask="parallelized", output_dtypes=[np.dtype("M8[s]")]
    )
    times = xr.Variable(times.dims, times.data, {"standard_name": "time", "long_name": "time", "axis": "T"})
    return ds.assign_coords({dim if source.chunks is None else "time": times})
