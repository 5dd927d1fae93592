"""A grid's projection: where the data states it, the positions that follow from it, and its true x and y."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xscav.frame import labels
from xscav.frame.projections import GEOGRAPHIC, Projection
from xscav.kernels.loops import Array
from xscav.models import grid_mappings
from xscav.units import unit_strings

NAME = "crs"
_POSITION = re.compile(r"x?(lat|lon)(s|g|itude|gitude)?", re.I)
_OFF_AXIS = 0.1  # of a cell's width; beyond that the positions are not those of a grid on the projection


class Axes(NamedTuple):
    x: xr.Variable
    y: xr.Variable


def is_mapping(variable: xr.Variable | xr.DataArray) -> bool:
    return "grid_mapping_name" in variable.attrs or "crs_wkt" in variable.attrs


def stated(ds: xr.Dataset) -> tuple[Hashable, Projection] | None:
    """The data's own grid mapping and its name, else the one that the model's attributes describe."""
    held = [name for name, each in ds.variables.items() if is_mapping(each)]
    if len(held) > 1:
        named = {labels.attribute(each, "grid_mapping").split(":")[0] for each in ds.variables.values()}
        held = [name for name in held if name in named]
    if held:
        found = Projection({key: value for key, value in ds.variables[held[0]].attrs.items() if key != "coordinates"})
        return (held[0], found) if re.fullmatch(r"\w*", found.name) else None  # a cubed sphere's is not CF's
    if (attrs := grid_mappings.of_wrf(ds.attrs)) is not None:
        return NAME, Projection(attrs)
    if (attrs := grid_mappings.of_ioapi(ds.attrs)) is None:
        return None
    if "earth_radius" in attrs and "false_easting" in attrs and Projection(attrs).is_usable:
        x, y = Projection(attrs).forward(ds.attrs["YCENT"], ds.attrs.get("XCENT", ds.attrs["P_GAM"]))
        attrs |= {"false_easting": round(-float(x), 3) + 0.0, "false_northing": round(-float(y), 3) + 0.0}
    return NAME, Projection(attrs)


def own_axes(data: xr.Dataset | xr.DataArray) -> Axes | None:
    """The coordinates that CF marks as a projection's x and y, in metres or degrees."""
    found = []
    for names in (("projection_x_coordinate", "grid_longitude"), ("projection_y_coordinate", "grid_latitude")):
        marked = (each.variable for each in data.coords.values() if each.attrs.get("standard_name") in names)
        if (axis := next((each for each in marked if each.ndim == 1), None)) is None:
            return None
        scale = unit_strings.converts(str(axis.attrs.get("units", "")), "m") or 1
        found.append(xr.Variable(axis.dims, axis.to_numpy().astype(float) * scale))
    return Axes(*found) if found[0].dims != found[1].dims else None


def _from_the_header(ds: xr.Dataset) -> Axes | None:
    """The I/O API's, unless the grid has been cut since; and not UTM's, whose ellipsoid it does not state."""
    found = []
    for axis, dim in (("X", "COL"), ("Y", "ROW")):
        keys = (f"{axis}ORIG", f"{axis}CELL", f"N{dim}S")
        if not set(keys) <= set(ds.attrs) or ds.sizes.get(dim) != ds.attrs[keys[2]] or ds.attrs.get("GDTYP") == 5:
            return None
        found.append(xr.Variable(dim, ds.attrs[keys[0]] + ds.attrs[keys[1]] * (np.arange(ds.sizes[dim]) + 0.5)))
    return Axes(*found)


def with_positions(ds: xr.Dataset) -> xr.Dataset:
    """Latitude and longitude for a projected grid that has none."""
    for name, variable in ds.variables.items():
        if _POSITION.fullmatch(str(name)) or variable.attrs.get("standard_name") == "latitude":
            return ds
    if (found := stated(ds)) is None or (axes := own_axes(ds) or _from_the_header(ds)) is None:
        return ds
    if not found[1].is_usable:
        return ds
    positions = found[1].inverse(axes.x.to_numpy(), axes.y.to_numpy()[:, None])
    coords = {}
    for axis, direction, values in zip(("latitude", "longitude"), ("north", "east"), positions, strict=True):
        name = axis[:3].upper() if "GDTYP" in ds.attrs else axis[:3]
        attrs = {"units": f"degrees_{direction}", "standard_name": axis, "long_name": f"{axis}, from the projection"}
        coords[name] = xr.Variable((*axes.y.dims, *axes.x.dims), values, attrs)
    return ds.assign_coords(coords)


def true_axes(projection: Projection, north: xr.Variable, east: xr.Variable, spacing: Any = ()) -> Axes | None:
    """x and y from latitude and longitude, which stay true through any selection. None if they disagree with it."""
    if north.ndim != 2 or north.dims != east.dims or north.size < 2 or not projection.is_usable:
        return None
    x, y = projection.forward(north.to_numpy(), east.to_numpy())
    if not np.isfinite(x + y).all():
        return None
    if projection.in_degrees:
        x = np.unwrap(np.unwrap(x, period=360, axis=1), period=360, axis=0)
    for dims, across, up in ((north.dims, x, y), (north.dims[::-1], x.T, y.T)):
        columns, rows = across.mean(axis=0), up.mean(axis=1)
        slack = _OFF_AXIS * np.abs(np.r_[np.diff(columns), np.diff(rows)]).min()
        if max(np.abs(across - columns).max(), np.abs(up - rows[:, None]).max()) < slack:
            steps = [*np.atleast_1d(spacing), None, None] if projection.name != GEOGRAPHIC else [None, None]
            return Axes(
                xr.Variable(dims[1:], _evened(columns, steps[0])), xr.Variable(dims[:1], _evened(rows, steps[1]))
            )
    return None


def _evened(centres: Array, stated_step: float | None) -> Array:
    """Without the jitter of positions in float32, which GDAL takes for an irregular grid."""
    if len(centres) < 2:
        return centres
    counts = np.arange(len(centres)) - (len(centres) - 1) / 2
    step = np.polyfit(counts, centres, 1)[0]
    whole = round(step / stated_step) * stated_step if stated_step else step
    for each in (whole, step):
        if np.abs(centres.mean() + each * counts - centres).max() < 0.02 * abs(step):
            return np.asarray(centres.mean() + each * counts)
    return centres
