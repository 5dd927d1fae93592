"""CAMx 7: means and deposition stamped at their start, in the run's own time zone."""

import re

import xarray as xr

from xscav.models import ioapi, marks

_LAND = (
    "water ice lake eneedl ebroad dneedl dbroad tbroad ddecid eshrub dshrub tshrub sgrass lgrass crops rice sugar "
    "maize cotton icrops urban tundra swamp desert mwood tforest"
)  # the 26 classes, in order


def prepare(ds: xr.Dataset) -> xr.Dataset:
    step, zone = ioapi.step_of(ds), int(ds.attrs.get("ITZON", 0))
    ds = ioapi.with_times(ds, zone)
    if zone:
        marks.note(ds, f"the times are moved to UTC, from a zone {zone} h behind it")
    if ds.sizes.get("LAY") == 1:
        ds = ds.isel(LAY=0, drop=True)
    ds = ds.set_coords([name for name in ("latitude", "longitude") if name in ds])
    for name, direction in (("latitude", "north"), ("longitude", "east")):
        if name in ds.coords:
            ds[name].attrs["units"] = f"degrees_{direction}"
    classes = {name: f"landuse_{code:02}" for code, name in enumerate(_LAND.split(), 1) if name in ds}
    ds = ds.rename_vars(classes) if len(classes) > 1 else ds
    deposited = [str(name) for name in ds if re.match("[DW]_", str(name))]
    kind = " ".join(str(ds.attrs.get(key, "")) for key in ("FILEDESC", "CAMx_NAME", "NAME")).upper()
    if step and (time := ioapi.time_name(ds)) and (deposited or "AVERAGE" in kind):
        ds[time].attrs |= {marks.STAMP: "start", marks.STEP: step}
        for name in deposited:
            ds[name].attrs[marks.ACCUMULATION] = f"{step} s"
        if "z" in ds:
            ds["z"].attrs[marks.COPY] = 1
    return ds
