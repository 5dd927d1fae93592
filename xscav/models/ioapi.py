"""The I/O API's layout, which CMAQ and CAMx share: times in TFLAG, and dimensions of length one."""

from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.models import marks


def seconds(hhmmss: Any) -> Any:
    return hhmmss // 10000 * 3600 + hhmmss // 100 % 100 * 60 + hhmmss % 100


def _decode(flags: Any) -> Any:
    """(YYYYDDD, HHMMSS) along the last axis."""
    date, time = flags[..., 0].astype(np.int64), flags[..., 1].astype(np.int64)
    if (date < 1000).any():
        raise InputError(f"TFLAG holds the date {date.min()}, so a step was never written. Was the run cut short?")
    new_year = (date // 1000 - 1970).astype("M8[Y]").astype("M8[s]")
    return new_year + ((date % 1000 - 1) * 86400 + seconds(time)).astype("m8[s]")


def step_of(ds: xr.Dataset) -> int:
    """In seconds; 0 for a file that does not change with time."""
    return int(seconds(int(ds.attrs.get("TSTEP", 0))))


def with_times(ds: xr.Dataset, hours_behind: int = 0) -> xr.Dataset:
    def decode(flags: Any) -> Any:
        return _decode(flags) + np.timedelta64(hours_behind, "h")

    if step_of(ds) == 0 and ds.sizes.get("TSTEP") == 1:
        ds = ds.isel(TSTEP=0, drop=True)
    elif "TFLAG" in ds.variables and ds["TFLAG"].size and "TSTEP" not in ds.indexes:
        ds = marks.with_times(ds, ds["TFLAG"].variable.isel(VAR=0, missing_dims="ignore"), "TSTEP", decode)
    return ds.drop_vars(["TFLAG", "ETFLAG"], errors="ignore")


def time_name(ds: xr.Dataset) -> str | None:
    return next((name for name in ("TSTEP", "time") if name in ds.coords), None)
