"""CMAQ and MCIP, in the I/O API's layout: TFLAG, singleton dimensions, and names shared between files."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.models import marks

_PER_HECTARE = re.compile(r"/\s*(hectare|ha)\b|\bha-1", re.I)
_SUMS = re.compile("DRY|WET|TOTAL")  # names that tell their process already
_COPIED = {"TA", "PRES", "RH", "DENS", "ZH", "ZF", "QV", "TEMP2", "PRSFC"}  # from MCIP, into the model's own files
_CLASSIFICATIONS = {"USGS": "usgs", "MODIS": "modis", "NLCD40": "nlcd40"}


def _seconds(hhmmss: Any) -> Any:
    return hhmmss // 10000 * 3600 + hhmmss // 100 % 100 * 60 + hhmmss % 100


def _decode(flags: Any) -> Any:
    """(YYYYDDD, HHMMSS) along the last axis."""
    date, time = flags[..., 0].astype(np.int64), flags[..., 1].astype(np.int64)
    if (date < 1000).any():
        raise InputError(f"TFLAG holds the date {date.min()}, so a step was never written. Was the run cut short?")
    new_year = (date // 1000 - 1970).astype("M8[Y]").astype("M8[s]")
    return new_year + ((date % 1000 - 1) * 86400 + _seconds(time)).astype("m8[s]")


def prepare(ds: xr.Dataset) -> xr.Dataset:
    step = _seconds(int(ds.attrs.get("TSTEP", 0)))
    if step == 0 and ds.sizes.get("TSTEP") == 1:
        ds = ds.isel(TSTEP=0, drop=True)
    elif "TFLAG" in ds.variables and ds["TFLAG"].size and "TSTEP" not in ds.indexes:
        ds = marks.with_times(ds, ds["TFLAG"].variable.isel(VAR=0, missing_dims="ignore"), "TSTEP", _decode)
    ds = ds.drop_vars("TFLAG", errors="ignore")
    if "LUFRAC" in ds and "LAY" in ds["LUFRAC"].dims:  # MCIP 5 keeps the classes along LAY, in a file of their own
        ds = ds.rename_dims(LAY="land_class")
    if ds.sizes.get("LAY") == 1:
        ds = ds.isel(LAY=0, drop=True)
    for name, axis, direction in (("LAT", "latitude", "north"), ("LON", "longitude", "east")):
        if name in ds:
            ds[name].attrs |= {"units": f"degrees_{direction}", "standard_name": axis}
            ds = ds.set_coords(name)
    land_use = _land_use(ds)
    described = " ".join(str(ds[name].attrs.get("var_desc", "")) for name in land_use).upper()
    for word, classification in _CLASSIFICATIONS.items():
        for each in land_use if word in described else ():
            ds[each].attrs["classification"] = classification
    if version := re.match(r"CMAQ_CCTM_?v(\d)\.?(\d)", str(ds.attrs.get("EXEC_ID", "")).strip()):
        ds.attrs[marks.VERSION] = f"{version[1]}.{version[2]}"
    if version or "CONCENTRATION FILE" in str(ds.attrs.get("FILEDESC", "")).upper():
        for name in _COPIED & set(ds):
            ds[name].attrs[marks.COPY] = 1
    return _mark_intervals(ds, step) if step else ds


def _land_use(ds: xr.Dataset) -> list[str]:
    return [str(name) for name in ds if re.fullmatch(r"DLUSE|LUFRAC(_\d+)?", str(name))]


def common_classification(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """The file of fractions need not name the classification that the grid's file does."""
    variables = [part.variables[name] for part in parts for name in _land_use(part)]
    named = {variable.attrs["classification"] for variable in variables if "classification" in variable.attrs}
    for variable in variables if len(named) == 1 else ():
        variable.attrs.setdefault("classification", *named)
    return parts


def _mark_intervals(ds: xr.Dataset, step: int) -> xr.Dataset:
    kind = f"{ds.attrs.get('FILEDESC', '')} {Path(ds.encoding.get('source', '')).name}".upper()
    deposited = [str(name) for name in ds if _PER_HECTARE.search(str(ds[name].attrs.get("units", "")))]
    for name in {"RN", "RC", *deposited} & set(ds):
        ds[name].attrs[marks.ACCUMULATION] = f"{step} s"
    time = next((name for name in ("TSTEP", "time") if name in ds.coords), None)
    processes = [word for word in ("DRY", "WET") if re.search(rf"{word}[ _]?DEP", kind)]
    if averaged := not deposited and re.search("ACONC|AELMO|APMDIAG|AVERAGED OVER", kind):
        ds.attrs[marks.AVERAGED] = 1
    if option := re.search(r"(M3DRY|STAGE) DRY DEPOSITION", kind):
        ds.attrs[marks.DRY_OPTION] = option[1].lower()
    if time and (deposited or averaged):
        # The model stamps deposition at each step's end. Of a post-processed file, only the first time tells.
        ends = bool(deposited) and (len(processes) == 1 or _seconds(int(ds.attrs.get("STIME", 0))) == step)
        ds[time].attrs |= {marks.STAMP: "end" if ends else "start", marks.STEP: step}
    # Deposition files reuse the names of the concentrations.
    if len(processes) == 1:
        part = "2" * bool(re.search("SUB-GRID|WETDEP2|WET_DEP_2", kind) and "ALL CLOUD TYPES" not in kind)
        ds = ds.rename_vars({name: f"{processes[0]}DEP{part}_{name}" for name in deposited if not _SUMS.match(name)})
    return ds
