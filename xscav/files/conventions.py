"""Make a result follow CF 1.11, whatever habits its coordinates brought from the model."""

import datetime
import itertools
import re
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.files import georeference
from xscav.frame import mappings, times
from xscav.frame.grid import savable
from xscav.frame.projections import GEOGRAPHIC, Projection
from xscav.version import __version__

_KEPT = ("standard_name", "long_name", "units", "axis", "positive", "bounds", "units_metadata")
_POSITIONS = {"latitude": ("north", "Y"), "longitude": ("east", "X")}


def as_dataset(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    if isinstance(result, xr.Dataset):
        return result
    if not isinstance(result, xr.DataArray):
        raise InputError(f"save takes a result first and then a path; got a {type(result).__name__} as the result.")
    shared = {key: value for key, value in result.attrs.items() if key not in (*_KEPT, "grid_mapping", "cell_methods")}
    title = result.attrs.get("long_name", "xscav result")
    return result.to_dataset(name=result.name or "result").assign_attrs({"title": title, **shared})


def conforming(result: xr.Dataset) -> xr.Dataset:
    ds = _with_horizontal_axes(georeference.placed(result)).copy()
    bounds = {variable.attrs.get("bounds"): variable for variable in ds.variables.values()}
    for name, variable in ds.variables.items():
        variable.attrs = {key: savable(value) for key, value in variable.attrs.items() if value is not None}
        variable.encoding = {"_FillValue": None} if name in ds.coords or name in bounds else {}
        if name in ds.coords and name not in bounds and not mappings.is_mapping(variable):
            variable.attrs = _coordinate_attrs(ds, str(name), variable)
        if variable.dtype.kind in "MO" and times.is_time(
            variable := variable.compute() if variable.dtype.kind == "O" else variable
        ):
            _encode_times(ds.variables[name], bounds.get(name))
        elif variable.attrs.get("units") in ("K", "degC"):
            ds.variables[name].attrs.setdefault("units_metadata", "temperature: on_scale")
    now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    history = "\n".join(filter(None, [str(ds.attrs.get("history", "")), f"{now} written by xscav {__version__}"]))
    ds.attrs = {
        "title": "xscav result",
        **{key: savable(value) for key, value in ds.attrs.items() if value is not None},
    }
    ds.attrs |= {"Conventions": "CF-1.11", "history": history, "xscav_version": __version__}
    return ds.reset_coords([name for name in bounds if name in ds.coords])


def _with_horizontal_axes(ds: xr.Dataset) -> xr.Dataset:
    """CF wants only Y and X after time and level. So a projected grid gets those axes, and any other goes first."""
    fullest = max((variable.dims for variable in ds.data_vars.variables.values()), key=len, default=())
    bare = list(itertools.takewhile(lambda dim: dim not in ds.coords or dim == "station", fullest[::-1]))
    if len(bare) == len(fullest) or not bare or "layout" in ds.attrs:
        return ds
    spacing = np.atleast_1d(ds.attrs.get("grid_spacing", ()))
    if len(bare) == 1 or len(spacing) != 2:
        moved = {name: each.transpose(*bare[::-1], ...) for name, each in ds.items() if set(bare) < set(each.dims)}
        return ds.assign(moved)
    for dim, axis, step in zip(bare, "xy", spacing, strict=False):
        attrs = {"standard_name": f"projection_{axis}_coordinate", "units": "m", "axis": axis.upper()}
        attrs["long_name"] = f"distance along {axis} from the first cell, on the model's projection"
        ds = ds.assign_coords({dim: (dim, step * np.arange(ds.sizes[dim]), attrs)})
    return ds


def _coordinate_attrs(ds: xr.Dataset, name: str, variable: xr.Variable) -> dict[str, Any]:
    attrs = {key: value for key, value in variable.attrs.items() if key in _KEPT and str(value).strip()}
    attrs.setdefault("long_name", str(variable.attrs.get("description", name)).strip() or name)
    if attrs.get("bounds") not in ds.variables:
        attrs.pop("bounds", None)
    for position, (direction, axis) in _POSITIONS.items():
        if re.fullmatch(rf"degrees?_?{direction[0]}({direction[1:]})?", str(attrs.get("units", "")).strip().lower()):
            attrs |= {"units": f"degrees_{direction}", "standard_name": position}
            attrs |= {"axis": axis} if variable.dims == (name,) else {}
            if variable.ndim > 1 and any(Projection(each.attrs).name == GEOGRAPHIC for each in ds.variables.values()):
                del attrs["standard_name"]  # under that mapping, CF gives the name to the axis alone
    if "formula_terms" in variable.attrs:  # the terms stay behind, so this is now a nominal level
        attrs.pop("standard_name", None)
    if str(attrs.get("units", "")).lower() in ("level", "eta_level", "layer", "sigma_level"):
        attrs["units"] = "1"
    if attrs.get("standard_name") in ("levels", "unknown"):
        del attrs["standard_name"]
    if "positive" in attrs and attrs.get("units", "1") == "1" and variable.dims == (name,):
        attrs |= {"standard_name": "model_level_number", "units": "1"}
    return attrs


def _encode_times(variable: xr.Variable, coordinate: xr.Variable | None) -> None:
    """Seconds from the first day, which are exact in any calendar. Bounds follow their coordinate."""
    values = (variable if coordinate is None else coordinate).to_numpy()
    calendar = times.calendar(values)
    first = values.flat[0] if values.size and values.flat[0] == values.flat[0] else np.datetime64("1970-01-01")
    variable.encoding |= {
        "units": f"seconds since {times.show(first)[:10]} 00:00:00",
        "calendar": calendar,
        "dtype": "f8",
    }
    if coordinate is None:
        variable.attrs.pop("units", None)
        variable.attrs.setdefault("standard_name", "time")
        if calendar in ("standard", "proleptic_gregorian", "julian"):
            variable.attrs["units_metadata"] = "leap_seconds: none"
