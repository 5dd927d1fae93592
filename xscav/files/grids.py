"""Check that files lie on one grid. A join must never quietly keep only the cells that match."""

import itertools
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.files.headers import File, is_position
from xscav.frame.grid import is_longitude, longitude_positions, same_meridians, same_values, span
from xscav.models.profile import Profile

# Where files have no coordinates, as CMAQ's do not, these place the grid.
_GRID_ATTRIBUTES = "DX DY GRID_ID GDTYP XORIG YORIG XCELL YCELL P_ALP P_BET XCENT YCENT".split()  # noqa: SIM905
_REMEDY = "Bring them to one grid first, or open them apart."
_Shape = tuple[Path, Mapping[Hashable, int], Mapping[Hashable, Any]]  # the sizes but for time, and the attributes


def _differ(first: Path, other: Path, what: str, remedy: str = _REMEDY) -> InputError:
    return InputError(f"The grids of {first} and {other} differ: {what}. {remedy}")


def _extents(name: Hashable, one: Any, other: Any) -> str:
    one, other = np.ravel(one), np.ravel(other)
    if span(one) == span(other):
        return f"{name!r} has the same ends in both, but other values between them"
    return f"{name!r} runs from {span(one)} in one and {span(other)} in the other"


def _same_places(name: Hashable, variable: xr.Variable, one: Any, other: Any) -> bool:
    return same_values(one, other) or (is_longitude(name, variable) and same_meridians(one, other))


def with_common_longitudes(parts: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Where one collection runs from 0 to 360 and another from -180, the later is put in the order of the earlier."""
    first: dict[Hashable, xr.Variable] = {}
    ordered = []
    for ds in parts:
        for name in [name for name in ds.indexes if is_longitude(name, ds.variables[name])]:
            wanted = first.setdefault(name, ds.variables[name])
            if wanted.size == ds.sizes[name] and not _same_places(name, wanted, wanted, ds[name]):
                found = longitude_positions(wanted.to_numpy(), ds[name].to_numpy())
                ds = ds if found is None else ds.isel({name: found})
        ordered.append(ds)
    return ordered


def _require_same_shape(parts: Iterable[_Shape]) -> None:
    seen: dict[Hashable, tuple[Path, object]] = {}
    for path, sizes, attrs in parts:
        facts: dict[Hashable, object] = {f"the length of {dim!r}": size for dim, size in sizes.items()}
        facts |= {f"the attribute {name}": attrs[name] for name in _GRID_ATTRIBUTES if name in attrs}
        for what, value in facts.items():
            first, earlier = seen.setdefault(what, (path, value))
            if earlier is not value and not same_values(earlier, value):
                raise _differ(first, path, f"{what} is {earlier} in one and {value} in the other")


def shared_coordinates(files: Sequence[File]) -> dict[Hashable, xr.Variable]:
    """The coordinates that place one collection's cells, read once. Those of a moving nest keep their times."""
    _require_same_shape((file.path, file.sizes, file.attrs) for file in files)
    coords = {}
    for name in dict.fromkeys(name for file in files for name in file.corners):
        held = [file for file in files if name in file.corners]
        first, variable = held[0], held[0].variables[name]
        distinct = {id(file.corners[name]): file for file in reversed(held)}.values()
        if any(not same_values(file.corners[name][0], step) for file in distinct for step in file.corners[name][1:]):
            axis = variable.dims.index(first.dim)
            steps = [np.delete(file.piece(name).read(), slice(file.skipped), axis) for file in held]
            coords[name] = xr.Variable(variable.dims, np.concatenate(steps, axis), variable.attrs)
            continue
        for file in distinct:
            if not _same_places(name, variable, first.corners[name][0], file.corners[name][0]):
                nest = " If this is a moving nest, open its files one at a time." * (first.dim in variable.dims)
                what = _extents(name, first.corners[name][0], file.corners[name][0])
                raise _differ(first.path, file.path, what, _REMEDY + nest)
        values = first.piece(name).read(tuple(slice(1 if dim == first.dim else None) for dim in variable.dims))
        coords[name] = xr.Variable(variable.dims, values, variable.attrs).isel({first.dim: 0}, missing_dims="ignore")
    for file in files:
        file.source.close()
    return coords


def common_coordinates(parts: Sequence[tuple[Path, xr.Dataset]], time: Hashable | None) -> dict[Hashable, xr.Variable]:
    """The coordinates of several collections, which must agree where they overlap."""
    _require_same_shape((path, {d: n for d, n in ds.sizes.items() if d != time}, ds.attrs) for path, ds in parts)
    _require_same_axes(parts)
    found: dict[Hashable, tuple[Path, xr.Variable]] = {}
    for path, ds in parts:
        for name in (n for n in ds.coords if ds.variables[n].chunks is None and is_position(n, ds.variables[n], time)):
            first, earlier = found.setdefault(name, (path, ds.variables[name]))
            if not _same_places(name, earlier, earlier, ds.variables[name]):
                raise _differ(first, path, _extents(name, earlier, ds.variables[name]))
    return {name: variable for name, (_, variable) in found.items()}


def _require_same_axes(parts: Sequence[tuple[Path, xr.Dataset]]) -> None:
    """Fields on `lat` and on `latitude` would be broadcast against each other."""
    along = {}
    for path, ds in parts:
        north = [v for v in ds.coords.variables.values() if re.match("degrees?_?n", str(v.attrs.get("units")), re.I)]
        if dims := {dim for variable in north for dim in variable.dims}:
            along[path] = dims
    for (first, mine), (path, theirs) in itertools.combinations(along.items(), 2):
        if not mine & theirs:
            what = f"latitude lies along {sorted(map(str, mine))} in one and {sorted(map(str, theirs))} in the other"
            raise _differ(first, path, what, f"If it is one grid, give the dimensions the same names. {_REMEDY}")


def with_numbered_levels(ds: xr.Dataset, profile: Profile) -> xr.Dataset:
    """Give bare vertical dimensions a coordinate, so that their direction survives a reversal or a selection."""
    for role in ("level", "edge"):
        dim = profile.vertical.get(role)
        if isinstance(dim, str) and dim in ds.dims and dim not in ds.coords and "positive" in profile.vertical:
            attrs = {"long_name": f"model {role} index", "units": "1", "positive": profile.vertical["positive"]}
            attrs |= {"axis": "Z", "standard_name": "model_level_number"} if role == "level" else {}
            ds = ds.assign_coords({dim: (dim, np.arange(ds.sizes[dim], dtype="i4"), attrs)})
    return ds
