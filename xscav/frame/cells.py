"""Where the cells of a Dataset lie, and which of its dimensions are space."""

import re
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xscav import lazy
from xscav.frame import labels, times
from xscav.frame.projections import turned
from xscav.models.profile import Profile

_AXES = {"latitude": ("lat", r"degrees?_?n(orth)?"), "longitude": ("lon", r"degrees?_?e(ast)?")}
_RADIANS = re.compile(r"rad(ians?)?", re.I)
_FACES = re.compile(r"nf|faces?|tiles?", re.I)
_HORIZONTAL = re.compile(
    r"[xyij]|n?[xy]\d?|[xy]dim|grid_[xy]t|[rn]?(lat|lon)\w*|n?cells?|ncol\w*|rows?|cols?|south_north|west_east|"
    r"stations?|sites?|points?|nf|faces?|tiles?",
    re.I,
)
_ENSEMBLE = re.compile(r"land_class|.*(member|number|realization|ens|run|scenario|experiment|model|case).*", re.I)


@dataclass(frozen=True, eq=False)
class Cells:
    """`north` and `east` are in degrees, along space alone, and with a stacked dimension taken apart."""

    names: Mapping[str, Hashable] = field(default_factory=dict)  # of the variables that hold latitude and longitude
    dims: lazy.Dims | None = None  # None if nothing tells
    north: xr.Variable | None = None
    east: xr.Variable | None = None
    places: Mapping[Hashable, xr.Variable] = field(default_factory=dict)  # of stacked cells, along each of their parts
    doubt: str | None = None
    missing: lazy.Dims = ()  # of the model's own horizontal dimensions

    def lost(self, area: xr.Variable) -> str | None:
        """What is gone that selecting would have left, and averaging does not."""
        if len(self.names) == 2:
            return None
        if self.missing:
            return " and ".join(map(repr, self.missing))
        return next((f"its {axis}" for axis in _AXES if self.names and axis not in self.names and area.ndim < 2), None)

    def restacked(self, variable: xr.Variable) -> xr.Variable:
        """What lies along the dimensions of `north` and `east`, on the data's own."""
        places = {dim: place for dim, place in self.places.items() if dim in variable.dims}
        return variable.isel(places) if places else variable

    @property
    def faces(self) -> lazy.Dims:
        return tuple(dim for dim in self.dims or () if _FACES.fullmatch(str(dim)))

    def summed(self, dims: Collection[Hashable], area: xr.Variable) -> lazy.Dims:
        """The dimensions of space: the cells' own; else, of the area's or of all `dims`, those that look like it."""
        if self.dims:
            return self.dims
        candidates = [dim for dim in dims if dim in area.dims] or list(dims)
        known = [dim for dim in candidates if _HORIZONTAL.fullmatch(str(dim))]
        if self.dims is not None and not area.ndim:  # one place
            return tuple(known)
        others = [dim for dim in candidates if not _ENSEMBLE.fullmatch(str(dim))]
        return tuple(known if len(known) > 1 or (known and len(others) > 2) else others)


def degrees_in(variable: xr.Variable) -> float:
    return 180 / np.pi if _RADIANS.fullmatch(str(variable.attrs.get("units", "")).strip()) else 1.0


def _candidates(ds: xr.Dataset, profile: Profile, axis: str) -> list[Hashable]:
    short, units = _AXES[axis]
    own = [entry.get("variable") for entry in profile.fields.get(axis, ())]  # not WRF's staggered ones
    if named := [name for name in own if name in ds.variables]:
        return named[:1]
    bounds = {labels.attribute(each, "bounds") for each in ds.variables.values()}

    def holds_it(name: Hashable) -> bool:
        attrs = ds.variables[name].attrs
        in_degrees = re.fullmatch(units, str(attrs.get("units", "")).strip().lower())
        is_placed = name in ds.coords or name == f"{short}s"
        return name in (short, axis) or attrs.get("standard_name") == axis or bool(in_degrees and is_placed)

    return [name for name in dict.fromkeys([*ds.indexes, *ds.variables]) if name not in bounds and holds_it(name)]


def _chosen(ds: xr.Dataset, names: list[Hashable], used: Collection[Hashable]) -> Hashable | None:
    """An index, unless a fuller coordinate along it says otherwise: a cubed sphere's counters claim to be degrees."""
    names = [name for name in names if set(ds.variables[name].dims) <= set(used)] or names
    if not names:
        return None
    first = ds.variables[names[0]].to_base_variable()
    for name in names[1:] if first.ndim == 1 else ():
        fuller = ds.variables[name]
        if first.dims[0] not in fuller.dims or fuller.ndim < 2:
            continue
        if fuller.chunks is not None:
            agrees = not _is_counter(first) and not any(_FACES.fullmatch(str(dim)) for dim in fuller.dims)
        else:
            agrees = not bool((abs(turned(fuller - first)) > 1e-3).any())
        if not agrees:
            return name
    return names[0]


def _is_counter(variable: xr.Variable) -> bool:
    if variable.ndim != 1 or variable.size < 2 or variable.chunks is not None:
        return False
    values = variable.to_numpy()
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def find(ds: xr.Dataset, profile: Profile, not_space: Collection[Hashable | None], named: Mapping[str, Any]) -> Cells:
    """`named` are the variables that the user has named as latitude or longitude."""
    used = {dim for variable in ds.data_vars.variables.values() for dim in variable.dims}
    names = {axis: named.get(axis) or _chosen(ds, _candidates(ds, profile, axis), used) for axis in _AXES}
    found = {axis: name for axis, name in names.items() if name is not None}
    stacks = labels.stacks(ds)
    own: list[Hashable] = [dim for dim in profile.horizontal if dim in ds.dims]
    own += [dim for dim, index in stacks.items() if set(index.names) & set(profile.horizontal)]
    if len(found) < 2:
        gone = [dim for dim in profile.horizontal if dim not in ds.dims and not stacks]
        return Cells(found, tuple(own) or None, missing=tuple(gone))
    given = [ds.variables[name].to_base_variable() for name in found.values()]
    dims = [dim for dim in dict.fromkeys((*given[0].dims, *given[1].dims)) if dim not in not_space]
    dims = own if own and set(own) <= set(dims) else _really_along(given, dims)
    north, east = (
        each.isel({dim: 0 for dim in each.dims if dim not in dims}) * np.float64(degrees_in(each)) for each in given
    )
    doubt = _doubt(found, given, north, east)
    if len(dims) == 1 and dims[0] in stacks:
        return _unstacked(Cells(found, tuple(dims), north, east, doubt=doubt), stacks[dims[0]])
    return Cells(found, tuple(dims), north, east, doubt=doubt)


def _really_along(positions: list[xr.Variable], dims: list[Hashable]) -> list[Hashable]:
    """`concat` copies latitude and longitude along its new dimension, though they do not vary along it."""
    doubtful = [dim for dim in dims if not _HORIZONTAL.fullmatch(str(dim))]
    if not doubtful or len(dims) < 2:
        return dims
    if any(each.chunks is not None for each in positions):
        known = [dim for dim in dims if dim not in doubtful]
        return known or [dim for dim in dims if not _ENSEMBLE.fullmatch(str(dim))][-2:]

    def varies(dim: Hashable) -> bool:
        return any(dim in each.dims and bool((abs(each - each.isel({dim: 0})) > 0).any()) for each in positions)

    return [dim for dim in dims if dim not in doubtful or varies(dim)] or dims


def _doubt(
    names: Mapping[str, Hashable], given: list[xr.Variable], north: xr.Variable, east: xr.Variable
) -> str | None:
    both = " and ".join(map(repr, names.values()))
    is_named = all(name in (axis, _AXES[axis][0]) for axis, name in names.items())
    unlabelled = any("units" not in each.attrs for each in given)
    if all(map(_is_counter, given)) and north[0] == east[0] and (unlabelled or not is_named or north.size > 3):
        return f"{both} count {float(north[0]):g}, {float(north[1]):g} and so on, but are taken as degrees"
    if north.chunks is None and east.chunks is None and north.size > 3:
        span = float(east.max() - east.min())
        if 5.5 < span < 2 * np.pi + 1e-4 and all(1.2 < each < np.pi / 2 + 1e-4 for each in (north.max(), -north.min())):
            return (
                f"{both} would span the Earth in radians, but are taken as degrees; if so, set their units to 'radian'"
            )
    return None


def _unstacked(cells: Cells, index: pd.MultiIndex) -> Cells:
    """Stacked cells as the grid that they were, if all of it is there."""
    assert cells.north is not None and cells.east is not None and cells.dims
    names, (dim,) = index.names, cells.dims
    codes = [np.unique(index.get_level_values(name), return_inverse=True)[1] for name in names]
    where = np.full([each.max() + 1 for each in codes], -1)
    where[tuple(codes)] = np.arange(len(codes[0]))
    places = {name: xr.Variable(dim, code) for name, code in zip(names, codes, strict=True)}
    if set(cells.names.values()) == set(names):  # a regular grid's axes are known even if some cells are gone
        north, east = (
            xr.Variable((name,), np.unique(each))
            for name, each in zip(cells.names.values(), (cells.north, cells.east), strict=True)
        )
    elif (where >= 0).all():
        north, east = (each.isel({dim: xr.Variable(names, where)}) for each in (cells.north, cells.east))
    else:
        return cells
    return Cells(cells.names, cells.dims, north, east, places, cells.doubt)


def geographic(result: xr.Dataset | xr.DataArray, axis: str) -> xr.DataArray | None:
    """The coordinate of a result that holds "latitude" or "longitude", in degrees."""
    short, units = _AXES[axis]
    names = [
        name
        for name, each in result.coords.items()
        if each.attrs.get("standard_name") == axis
        or re.fullmatch(units, str(each.attrs.get("units", "")).strip().lower())
        or str(name).lower() in (axis, short)
    ]
    coords = result.coords.to_dataset()
    if (name := _chosen(coords, sorted(names, key=lambda each: coords[each].ndim), result.dims)) is None:
        return None
    found = result.coords[name]
    return found if degrees_in(found.variable) == 1 else found.copy(data=np.degrees(found.data)).drop_attrs(deep=False)


def unmoving(position: xr.DataArray) -> xr.DataArray | None:
    """Without the time along which it is repeated; None if it changes."""
    clocks = [d for d in position.dims if (d in position.coords and times.is_time(position[d].variable)) or d == "Time"]
    first = position.isel(dict.fromkeys(clocks, 0), drop=True)
    return None if clocks and (abs(position.variable - first.variable) > 1e-4).any() else first
