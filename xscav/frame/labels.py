"""Find a coordinate's bounds and a stacked dimension's parts, in whatever shape xarray has left them."""

from collections.abc import Collection, Hashable

import pandas as pd
import xarray as xr


def attribute(variable: xr.Variable, key: str) -> str:
    """xarray moves some attributes into the encoding."""
    return str({**variable.encoding, **variable.attrs}.get(key, ""))


def stacks(ds: xr.Dataset) -> dict[Hashable, pd.MultiIndex]:
    return {dim: index for dim in ds.dims if isinstance(index := ds.indexes.get(dim), pd.MultiIndex)}


def bounds_name(ds: xr.Dataset, name: Hashable) -> str | None:
    names = (attribute(ds.variables[name], "bounds"), f"{name}_bnds", f"{name}_bounds")
    return next((each for each in names if each in ds.variables), None)


def corner_dim(ds: xr.Dataset, bounds: xr.Variable, own: Collection[Hashable]) -> Hashable | None:
    """Of the dimensions that bounds have beside their coordinate's `own`, the one that fewest variables share."""
    others = [dim for dim in bounds.dims if dim not in own and bounds.sizes[dim] > 1]
    users = {dim: sum(dim in each.dims for each in ds.variables.values()) for dim in others}
    return min(others, key=lambda dim: (dim in ds.coords, users[dim], bounds.sizes[dim]), default=None)


def as_bounds(ds: xr.Dataset, bounds: xr.Variable, coordinate: xr.Variable) -> xr.Variable | None:
    """Numeric bounds with the coordinate's dimensions and then their corners; None if they have lost that shape.

    `where`, `concat` and `resample` spread bounds over other dimensions, and mask some of the copies.
    """
    corners = corner_dim(ds, bounds, coordinate.dims)
    if corners is None or not set(coordinate.dims) <= set(bounds.dims):
        return None
    if copies := [dim for dim in bounds.dims if dim not in (*coordinate.dims, corners)]:
        bounds = bounds.fillna(-float("inf")).max(copies)
        bounds = bounds.where(bounds > -float("inf"))
    return bounds.transpose(*coordinate.dims, corners)
