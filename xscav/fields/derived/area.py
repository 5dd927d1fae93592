"""Latitude, longitude and the area of each cell."""

import re
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.fields.lookup import Derived, Inputs
from xscav.fields.vocabulary import VOCABULARY
from xscav.physics.constants import EARTH_RADIUS

_AXES = {"latitude": ("lat", r"degrees?_?n(orth)?"), "longitude": ("lon", r"degrees?_?e(ast)?")}


def _names(inputs: Inputs, axis: str) -> list[Hashable]:
    """The variables that hold an axis, known by their name or units; coordinates first."""
    short, units = _AXES[axis]
    variables = inputs.ds.variables
    own = [entry.get("variable") for entry in inputs.profile.fields.get(axis, ())]  # not WRF's staggered ones
    bounds = {str({**each.encoding, **each.attrs}.get("bounds")) for each in inputs.ds.coords.variables.values()}
    return [
        name
        for name in dict.fromkeys([*own, *inputs.ds.indexes, *inputs.ds.coords, short])
        if name in variables
        and name not in bounds
        and (name in (short, axis) or re.fullmatch(units, str(variables[name].attrs.get("units", "")).strip().lower()))
    ]


def _by_units(axis: str) -> Callable[[Inputs], Derived]:
    def derive(inputs: Inputs) -> Derived:
        names = _names(inputs, axis)
        return inputs.read(axis, VOCABULARY[axis], inputs.variable_source(names[0], "coordinate")) if names else None

    return derive


def horizontal_dims(inputs: Inputs) -> lazy.Dims:
    """The dimensions that latitude and longitude lie along, as far as the data has them."""
    names = [name for axis in _AXES for name in _names(inputs, axis)[:1]]
    return tuple(d for d in lazy.merged_dims(*(inputs.ds.variables[name] for name in names)) if d != inputs.time.dim)


def cell_area(inputs: Inputs) -> Derived:
    if inputs.has("grid_spacing_x") and inputs.has("grid_spacing_y"):
        x, y = inputs.require("grid_spacing_x", "grid_spacing_y")
        if inputs.has("map_factor_squared"):
            return x * y / inputs.get("map_factor_squared"), "grid spacing and map factor"
        if inputs.has("map_factor_x") and inputs.has("map_factor_y"):
            return x * y / (inputs.get("map_factor_x") * inputs.get("map_factor_y")), "grid spacing and map factors"
        inputs.assume("the data has no map factors, so cell_area is the square of the grid spacing", warn=True)
        return x * y, "grid spacing"
    latitude, longitude = (next(iter(_names(inputs, axis)), None) for axis in _AXES)
    if latitude is None or longitude is None:
        return None
    north, east = _bounds(inputs, latitude), _bounds(inputs, longitude)
    if north is not None and east is not None and north.dims == east.dims and north.shape[-1] > 2:
        area = lazy.apply(_polygon_area, north, east, drop=north.dims[-1:], dtype=float)
        return area, f"the corners of each cell, on a sphere of radius {EARTH_RADIUS / 1e3:g} km"
    if inputs.ds[latitude].dims == inputs.ds[longitude].dims and (north is None or east is None):
        return None  # a curvilinear grid or a mesh, without corners
    north = _halfway(inputs, latitude) if north is None else north
    east = _halfway(inputs, longitude) if east is None else east
    if north is None or east is None:
        return None
    band = lazy.apply(_band, north, drop=north.dims[-1:], dtype=float)
    width = lazy.apply(_width, east, drop=east.dims[-1:], dtype=float)
    area = lazy.apply(np.multiply, band, width, dims=tuple(dict.fromkeys((*band.dims, *width.dims))))
    return area, f"latitude and longitude, on a sphere of radius {EARTH_RADIUS / 1e3:g} km"


def _bounds(inputs: Inputs, name: Hashable) -> xr.Variable | None:
    variable = inputs.ds.variables[name]
    declared = {**variable.encoding, **variable.attrs}.get("bounds")
    if declared not in inputs.ds.variables:
        return None
    bounds = inputs.ds.variables[declared]
    if inputs.time.dim in bounds.dims and inputs.time.dim not in variable.dims:  # as open_mfdataset leaves them
        bounds = bounds.isel({inputs.time.dim: 0})
    return bounds.transpose(*variable.dims, ...)


def _halfway(inputs: Inputs, name: Hashable) -> xr.Variable | None:
    if name not in inputs.ds.indexes or inputs.ds.sizes[name] < 2:
        return None
    middles = np.unwrap(inputs.ds[name].to_numpy().astype(float), period=360)
    steps = np.diff(middles)
    if not ((steps > 0).all() or (steps < 0).all()) or np.abs(steps).max() > 2.1 * np.median(np.abs(steps)):
        return None  # scattered points, or a region cut in two
    inputs.assume(f"cell edges lie halfway between the values of {name!r}")
    edges = np.r_[middles[0] - steps[0] / 2, middles[:-1] + steps / 2, middles[-1] + steps[-1] / 2]
    return xr.Variable((name, "_ends"), np.stack([edges[:-1], edges[1:]], axis=-1))


def _band(latitudes: Any) -> Any:
    sines = np.sin(np.radians(np.clip(latitudes.astype(float), -90, 90)))
    return EARTH_RADIUS**2 * np.abs(sines[..., 1] - sines[..., 0])


def _width(longitudes: Any) -> Any:
    width = np.abs(longitudes[..., 1].astype(float) - longitudes[..., 0])
    return np.radians(np.where((width > 180) & (width < 360), 360 - width, width))  # a cell across the date line


def _polygon_area(latitudes: Any, longitudes: Any) -> Any:
    """A fan of spherical triangles from the first corner (Van Oosterom & Strackee's solid angle)."""
    north, east = np.radians(latitudes.astype(float)), np.radians(longitudes.astype(float))
    corners = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)
    a, b, c = corners[..., :1, :], corners[..., 1:-1, :], corners[..., 2:, :]
    volume = np.vecdot(a, np.cross(b - a, c - a))
    angles = 2 * np.arctan2(volume, 1 + np.vecdot(a, b) + np.vecdot(b, c) + np.vecdot(c, a))
    return EARTH_RADIUS**2 * np.abs(np.nansum(angles, axis=-1))


DERIVATIONS = {"latitude": _by_units("latitude"), "longitude": _by_units("longitude"), "cell_area": cell_area}
