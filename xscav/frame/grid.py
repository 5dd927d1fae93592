"""The coordinates of the data, and how an array passed by keyword is fitted to them."""

import re
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.frame import labels, times
from xscav.frame.projections import turned
from xscav.models import marks


def same_values(a: Any, b: Any) -> bool:
    """Equal, but for the rounding of float32."""
    a, b = np.asarray(a), np.asarray(b)
    if a.shape != b.shape:
        return False
    if a.dtype.kind in "fiu" and b.dtype.kind in "fiu":
        return bool(np.allclose(a, b, rtol=5e-7, atol=1e-7 * np.nanmax(np.abs(a), initial=0), equal_nan=True))
    try:
        return bool(np.all(a == b))
    except TypeError:  # dates of two calendars
        return False


def _positions(wanted: Any, held: Any) -> Any:
    """Where each wanted label stands among those held, or None if one is absent."""
    if wanted.dtype.kind in "fiu" and held.dtype.kind in "fiu":
        order = np.argsort(held)
        middles = (held[order][1:].astype(float) + held[order][:-1]) / 2
        found = order[np.searchsorted(middles, wanted)]
        return found if same_values(wanted, held[found]) else None
    if wanted.dtype.kind == held.dtype.kind == "M":
        wanted, held = wanted.astype("M8[us]"), held.astype("M8[us]")
    place = {label: n for n, label in enumerate(held.tolist())}
    try:
        return np.array([place[label] for label in wanted.tolist()])
    except (KeyError, TypeError):
        return None


def is_longitude(name: Hashable, variable: xr.Variable) -> bool:
    units = str(variable.attrs.get("units", "")).strip().lower()
    return bool(name in ("lon", "longitude") or re.fullmatch(r"degrees?_?e(ast)?", units))


def same_meridians(a: Any, b: Any) -> bool:
    """-90 is 270, though float32 rounds the two differently."""
    a, b = np.asarray(a, float), np.asarray(b, float)
    return a.shape == b.shape and bool((np.abs(turned(a - b)) < 5e-5).all())


def longitude_positions(wanted: Any, held: Any) -> Any:
    """Where each wanted meridian stands among those held, or None if one is absent."""
    if (found := _positions(wanted, held)) is not None:
        return found
    around = (held.astype(float) + 1e-3) % 360
    order = np.argsort(around)
    found = order[np.searchsorted(around[order], (wanted.astype(float) + 1e-3) % 360 - 5e-4) % len(held)]
    return found if same_meridians(wanted, held[found]) else None


class Grid:
    """The data's coordinates, with those that keywords bring along."""

    def __init__(self, ds: xr.Dataset) -> None:
        self.sizes = dict(ds.sizes)
        self.coords: dict[Hashable, xr.Variable] = {
            name: ds.variables[name] for name in ds.coords if not str(name).startswith(marks.REACHED)
        }
        self.stacks = labels.stacks(ds)

    def adopt(self, array: xr.DataArray, label: str, free: Collection[Hashable] = ()) -> xr.Variable:
        """The array's values on the data's grid, never fewer cells. Along `free` its own coordinates rule."""
        for dim in set(free) & set(array.dims):
            self.sizes.pop(dim, None)
            self.coords = {name: each for name, each in self.coords.items() if dim not in each.dims and name != dim}
        for dim in array.dims:
            if dim in array.indexes and dim in self.coords and self.coords[dim].dims == (dim,):
                wanted, held = self.coords[dim].to_numpy(), array[dim].to_numpy()
                if not same_values(wanted, held):
                    find = longitude_positions if is_longitude(dim, self.coords[dim]) else _positions
                    if (found := find(wanted, held)) is None:
                        raise InputError(
                            f"{label} is on another grid than the data: along {dim!r} it runs from {span(held)}, "
                            f"and the data from {span(wanted)}. Interpolate it to the data's coordinates first."
                        )
                    array = array.isel({dim: found})
            if self.sizes.setdefault(dim, array.sizes[dim]) != array.sizes[dim]:
                raise InputError(
                    f"{label} has {array.sizes[dim]} values along {dim!r}, and the data {self.sizes[dim]}."
                )
        for name in array.coords:
            if array[name].ndim:
                self.coords.setdefault(name, array[name].variable)
        return array.variable.to_base_variable()

    def coords_for(self, dims: lazy.Dims) -> xr.Coordinates:
        """Copies of the coordinates that fit these dimensions, ready to be saved."""
        fitting = {
            name: each.copy(deep=False)
            for name, each in self.coords.items()
            if set(each.dims) <= set(dims) and (name not in dims or each.dims == (name,))
        }
        for each in fitting.values():
            each.attrs = {key: savable(value) for key, value in each.attrs.items()}
            if not {"scale_factor", "missing_value"} & set(each.encoding):
                each.encoding = {**each.encoding, "_FillValue": None}  # CF forbids one on a coordinate
        stacked = {dim: index for dim, index in self.stacks.items() if dim in fitting}
        parts = {name for dim, index in stacked.items() for name in (dim, *index.names)}
        found = xr.Dataset(coords={name: each for name, each in fitting.items() if name not in parts})
        for dim, index in stacked.items():
            found = found.assign_coords(xr.Coordinates.from_pandas_multiindex(index, dim))
            for name in index.names:
                found[name].attrs = fitting[name].attrs
        return found.coords


def savable(value: Any) -> Any:
    """An attribute as NetCDF can hold it."""
    if isinstance(value, str | bytes):
        return value
    try:
        return value if np.asarray(value).dtype.kind in "fiuU" and np.ndim(value) <= 1 else str(value)
    except ValueError:
        return str(value)


def span(values: Any) -> str:
    return f"{times.show(values[0])} to {times.show(values[-1])} ({len(values)} values)" if len(values) else "nowhere"
