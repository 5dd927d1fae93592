"""WRF and WRF-Chem: character times, buckets, and the land-use scheme in a global attribute."""

from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.models import marks

_TOTALS = ("RAINC", "RAINNC", "RAINSH", "SNOWNC", "GRAUPELNC", "HAILNC")
_OF_THE_SURFACE_LAYER = ("T2", "Q2", "PSFC", "UST", "HFX", "RMOL", "U10", "V10")
_CLASSIFICATIONS = {"USGS": "usgs", "MODIFIED_IGBP_MODIS_NOAH": "modis", "MODIS": "modis", "NLCD40": "nlcd40"}
_CLASSIFICATIONS |= {"NLCD": "nlcd50", "NLCD50": "nlcd50"}


def _decode(stamps: Any) -> Any:
    stamps = np.asarray(stamps).astype("S")
    if stamps.itemsize == 1:  # one character to an element
        stamps = np.ascontiguousarray(stamps).view(f"S{stamps.shape[-1]}")[..., 0]
    try:
        iso = [f"{s[:10]}T{s[11:19].replace('_', ':')}" for s in stamps.astype("U").ravel()]
        return np.array(iso, "M8[s]").reshape(stamps.shape)
    except ValueError as error:
        raise InputError(f"WRF's 'Times' cannot be read as dates: {error}.") from None


def _to_the_second(times: Any) -> Any:
    return (times + np.timedelta64(500, "ms")).astype("M8[s]")  # XTIME is minutes in float32


def prepare(ds: xr.Dataset) -> xr.Dataset:
    if "Time" not in ds.coords or ds["Time"].dtype.kind not in "MO":
        if "Times" in ds.variables and ds["Times"].size:
            ds = marks.with_times(ds, ds["Times"].variable, "Time", _decode)
        elif "XTIME" in ds.variables:
            minutes = ds["XTIME"].variable
            minutes = xr.coders.CFDatetimeCoder().decode(minutes) if minutes.dtype.kind == "f" else minutes
            ds = marks.with_times(ds, minutes, "Time", _to_the_second) if minutes.dtype.kind == "M" else ds
    ds = ds.set_coords([name for name in ("XLAT", "XLONG") if name in ds])
    scheme = str(ds.attrs.get("MMINLU", "")).strip()
    for name in ("LU_INDEX", "LANDUSEF"):
        if name in ds and scheme:
            ds[name].attrs.setdefault("classification", _CLASSIFICATIONS.get(scheme, scheme))
    bucket = float(ds.attrs.get("BUCKET_MM", -1))
    for name in ("RAINC", "RAINNC"):
        if name in ds and bucket > 0:
            ds[name].attrs |= {marks.BUCKET: f"I_{name}", marks.BUCKET_SIZE: bucket}
    if (period := float(ds.attrs.get("PREC_ACC_DT", 0))) > 0:
        for name in {"PREC_ACC_C", "PREC_ACC_NC"} & set(ds):
            ds[name].attrs.setdefault(marks.ACCUMULATION, f"{60 * period:g} s")
    began = ds.attrs.get("SIMULATION_START_DATE")
    if "Time" in ds.dims and ("Time" not in ds.indexes or (began and _decode([began])[0] in ds["Time"].to_numpy()[:1])):
        for name in set(_OF_THE_SURFACE_LAYER) & set(ds):
            ds[name].attrs[marks.UNSET] = "T2 PSFC"
    if "Time" in ds.indexes and "SIMULATION_START_DATE" in ds.attrs and "RAINNC" in ds:
        # A run started afresh brings its spin-up with it, which a fall in the totals would not reveal.
        start = np.repeat(_decode([ds.attrs["SIMULATION_START_DATE"]]), ds.sizes["Time"])
        ds["simulation_start"] = ("Time", start, {"long_name": "time from which precipitation is summed"})
        for name in set(_TOTALS) & set(ds):
            ds[name].attrs[marks.SINCE] = "simulation_start"
    return ds
