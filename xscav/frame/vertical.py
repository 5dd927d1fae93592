"""Which dimension is the vertical, which way it runs, and how to work down a column."""

import functools
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.models.profile import Profile
from xscav.units import unit_strings

HOW_TO_MARK = "Mark it as CF does, as in ds['lev'].attrs.update(axis='Z', positive='up')."


@dataclass(frozen=True)
class Vertical:
    """`upward` tells whether the index rises with height; None if nothing says."""

    level: Hashable | None = None
    count: int = 0
    upward: bool | None = None
    edge: Hashable | None = None
    edges_upward: bool | None = None

    def spans(self, variable: xr.Variable | None) -> bool:
        return variable is not None and self.level in variable.dims

    def require(self, purpose: str) -> Hashable:
        if self.level is None:
            raise InputError(f"{purpose} needs levels, and no dimension of the data is the vertical. {HOW_TO_MARK}")
        if self.upward is None:
            raise InputError(f"{purpose} needs to know which way {self.level!r} runs. {HOW_TO_MARK}")
        return self.level

    def lowest(self, variable: xr.Variable) -> xr.Variable:
        if not self.spans(variable):
            return variable
        return variable.isel({self.require("Finding the lowest level"): 0 if self.upward else -1})

    def layer_ends(self, on_edges: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
        """The values at the (lower, upper) edge of each layer."""
        level = self.require("A field on layer edges")
        if on_edges.sizes.get(self.edge) != self.count + 1:
            raise InputError(
                f"The data has {self.count} layers along {level!r}, so a field on their edges needs {self.count + 1} "
                f"values along {self.edge or 'a dimension of its own'!r}; it has the sizes {dict(on_edges.sizes)}. "
                "When you select levels, select their edges too."
            )
        if on_edges.chunks is not None:
            on_edges = on_edges.chunk({self.edge: -1})
        if self.edges_upward not in (None, self.upward):
            on_edges = on_edges.isel({self.edge: slice(None, None, -1)})
        renamed = xr.Variable([level if dim == self.edge else dim for dim in on_edges.dims], on_edges.data)
        first, second = renamed.isel({level: slice(-1)}), renamed.isel({level: slice(1, None)})
        return (first, second) if self.upward else (second, first)

    def in_column(
        self,
        function: Callable[..., Any],
        *variables: xr.Variable,
        drop: bool = False,
        new: Mapping[Hashable, int] | None = None,
        dtype: Any = None,
    ) -> xr.Variable:
        """Apply a function to arrays that have the levels first, from the ground up. `drop` if it removes them."""
        level = self.require("Working down the column")
        levels = xr.Variable(level, np.zeros(self.count, bool))
        dims = lazy.merged_dims(*variables, levels)
        task = functools.partial(_down_the_column, function, dims.index(level), bool(self.upward), drop, len(new or ()))
        kind = lazy.leading_dtype(*variables) if dtype is None else dtype
        return lazy.apply(
            task, levels, *variables, dims=dims, whole=(level,), drop=(level,) * drop, new=new, dtype=kind
        )


def _down_the_column(function: Callable[..., Any], axis: int, upward: bool, drop: bool, new: int, *arrays: Any) -> Any:
    order = slice(None, None, 1 if upward else -1)
    result = function(*(np.moveaxis(array, axis, 0)[order] for array in np.broadcast_arrays(*arrays)[1:]))
    return result if drop else np.moveaxis(result[(slice(None),) * new + (order,)], new, axis + new)


def is_pressure(coordinate: xr.Variable) -> bool:
    return unit_strings.converts(str(coordinate.attrs.get("units", "")), "Pa") is not None


def is_height(coordinate: xr.Variable) -> bool:
    return unit_strings.converts(str(coordinate.attrs.get("units", "")), "m") is not None


def _upward(dim: Hashable, coordinate: xr.Variable | None, default: str | None) -> bool | None:
    if coordinate is None or coordinate.chunks is not None or coordinate.dtype.kind not in "fiu":
        positive = default if coordinate is None else coordinate.attrs.get("positive", default)
        return None if positive is None else str(positive).lower() == "up"
    name = str(coordinate.attrs.get("standard_name", ""))
    values = coordinate.to_numpy().astype(float)
    if is_pressure(coordinate) or ("sigma" in name and values.max() <= 1.001):
        positive = "down"  # whatever the attribute claims
    else:
        positive = coordinate.attrs.get("positive", "up" if is_height(coordinate) else default)
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f"The levels along {dim!r} are not in order. Sort them with ds.sortby({dim!r}).")
    return None if positive is None else bool(steps[0] > 0) == (str(positive).lower() == "up")


def find(ds: xr.Dataset, profile: Profile, others: Mapping[Hashable, xr.Variable]) -> Vertical:
    """The profile's dimensions, else those whose coordinates CF marks. `others` are the keywords' coordinates."""
    coordinates = {**others, **{name: ds.variables[name] for name in ds.coords}}
    sizes = {dim: n for variable in others.values() for dim, n in variable.sizes.items()} | dict(ds.sizes)
    marked: dict[Hashable, xr.Variable] = {}
    for name, variable in coordinates.items():
        is_marked = "positive" in variable.attrs or str(variable.attrs.get("axis", "")).upper() == "Z"
        below_ground = "depth" in f"{name} {variable.attrs.get('standard_name', '')}" or "soil" in str(name)
        if variable.ndim != 1 or below_ground:
            continue
        if (is_marked or is_pressure(variable)) and variable.dims == (name,):
            marked[name] = variable
        elif is_marked:
            marked.setdefault(variable.dims[0], variable)
    named = profile.vertical.get("level", [])
    level = next((dim for dim in ([named] if isinstance(named, str) else named) if dim in sizes), None)
    if level is None:
        level = _only_level(sizes, [dim for dim in marked if dim != profile.vertical.get("edge")])
    if level is None:
        return Vertical()
    count, default = sizes[level], profile.vertical.get("positive")
    edge = profile.vertical.get("edge")
    if edge not in sizes:
        edge = next((dim for dim in marked if sizes[dim] == count + 1), edge)
    upward = count == 1 or _upward(level, marked.get(level, coordinates.get(level)), default)
    edges_upward = _upward(edge, marked.get(edge, coordinates.get(edge)), default) if edge in coordinates else None
    return Vertical(level, count, upward, edge, edges_upward)


def _only_level(sizes: Mapping[Hashable, int], dims: list[Hashable]) -> Hashable | None:
    # A 2 m or 10 m height is often a dimension of length 1.
    dims = [dim for dim in dims if sizes[dim] > 1] or (dims if len(dims) == 1 else [])
    layers = [dim for dim in dims if not any(sizes[dim] == sizes[other] + 1 for other in dims)]
    if len(layers) > 1:
        raise InputError(
            f"The data has more than one vertical dimension ({', '.join(map(repr, layers))}). "
            "Drop those that are not needed, with ds.drop_dims()."
        )
    return layers[0] if layers else None
