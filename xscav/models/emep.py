"""EMEP MSC-W: the period of its means and amounts is in a global attribute."""

import re

import xarray as xr

from xscav.models import marks

_PERIODS = {"hourlyMean": "1 h", "daily": "1 day", "monthly": "1 month"}


def prepare(ds: xr.Dataset) -> xr.Dataset:
    kind = str(ds.attrs.get("period_type", "")).strip()
    if "time" in ds.coords and (kind in _PERIODS or kind == "fullrun"):  # "hourly" holds instants
        ds["time"].attrs |= {marks.STAMP: "middle"} | ({marks.STEP: _PERIODS[kind]} if kind in _PERIODS else {})
    for name in (name for name in ds if kind in _PERIODS and re.match("[DW]DEP_", str(name))):
        ds[name].attrs.setdefault(marks.ACCUMULATION, _PERIODS[kind])
    return ds
