"""Which dimension is the vertical, which way it runs, and how to work down a column."""

import functools
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.kernels import passes, stepped

HOW_TO_MARK = "Mark it as CF does, as in ds['lev'].attrs.update(axis='Z', positive='up')."
Direction = bool | xr.Variable | None  # whether the index rises with height: lazy if its witness is, None if unknown


@dataclass(frozen=True, eq=False)
class Vertical:
    level: Hashable | None = None
    count: int = 0
    upward: Direction = None
    edge: Hashable | None = None
    edges_upward: Direction = None  # None if they run as the levels do
    others: tuple[Hashable, ...] = field(default=())  # vertical dimensions beside the one that is used
    told_by: str = "its labels"

    def spans(self, variable: xr.Variable | None) -> bool:
        return variable is not None and self.level in variable.dims

    def require(self, purpose: str) -> Hashable:
        if self.level is None:
            raise InputError(f"{purpose} needs levels, and no dimension of the data is the vertical. {HOW_TO_MARK}")
        if self.upward is None:
            raise InputError(f"{purpose} needs to know which way {self.level!r} runs. {HOW_TO_MARK}")
        return self.level

    @property
    def blank(self) -> xr.Variable:
        """It brings the levels to a call whose fields may all lack them."""
        return xr.Variable(self.require("Working down the column"), np.zeros(self.count, bool))

    def lowest(self, variable: xr.Variable) -> xr.Variable:
        if not self.spans(variable):
            return variable
        level = self.require("Finding the lowest level")
        if isinstance(self.upward, xr.Variable) and len(lazy.chunk_sizes(variable).get(level, ())) == 1:
            task = functools.partial(_lowest, variable.dims.index(level))
            return lazy.apply(task, variable, self.upward, drop=(level,), dtype=variable.dtype)
        return _either(self.upward, *(lazy.pick(variable, {level: n}, copy=True) for n in (0, -1)))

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
        if self.edges_upward is not None and self.edges_upward is not self.upward:
            on_edges = _turned(on_edges, self.edge, self.edges_upward, self.upward)
        renamed = xr.Variable([level if dim == self.edge else dim for dim in on_edges.dims], on_edges.data)
        first, second = renamed.isel({level: slice(-1)}), renamed.isel({level: slice(1, None)})
        return _either(self.upward, first, second), _either(self.upward, second, first)

    def on_edges(self, from_the_ground: Any) -> xr.Variable:
        """A value for each edge, in the data's order."""
        direction = self.upward if self.edges_upward is None else self.edges_upward
        return _turned(xr.Variable((self.edge,), from_the_ground), self.edge, True, direction)

    def from_the_ground(self, variable: xr.Variable) -> xr.Variable:
        return _turned(variable, self.level, self.upward, True) if self.spans(variable) else variable

    def in_column(
        self,
        function: Callable[..., Any],
        *variables: xr.Variable,
        drop: bool = False,
        new: Mapping[Hashable, int] | None = None,
        dtype: Any = None,
    ) -> xr.Variable:
        """Apply a function to arrays that have the levels first, from the ground up. `drop` if it removes them."""
        level, levels = self.level, self.blank
        dims = lazy.merged_dims(*variables, levels)
        task = functools.partial(_down_the_column, function, dims.index(level), drop, len(new or ()))
        kind = lazy.leading_dtype(*variables) if dtype is None else dtype
        arrays = (_flag(self.upward), levels, *variables)
        return lazy.apply(task, *arrays, dims=dims, whole=(level,), drop=(level,) * drop, new=new, dtype=kind)

    def weighted_sum(self, depth: xr.Variable, weight: xr.Variable, mass: xr.Variable, dtype: Any) -> xr.Variable:
        """Of weight times mass, over the layers that have a depth."""
        level, levels = self.level, self.blank
        dims = lazy.merged_dims(depth, weight, mass, levels)
        depth = depth if any(map(self.spans, (depth, weight, mass))) else lazy.apply(np.add, depth, levels)
        task = passes.ColumnSum(dims.index(level))
        return lazy.apply(task, _flag(self.upward), depth, weight, mass, dims=dims, drop=(level,), dtype=dtype)

    def stepped_sum(
        self, sums: Callable[..., Any], time: Hashable, parts: lazy.Dims, mass: xr.Variable, *fields: xr.Variable
    ) -> xr.Variable:
        """A `stepped.SteppedSum`. A field must have the levels. Without a `time`, both ends have the same mass."""
        level = self.level
        dims = [dim for dim in lazy.merged_dims(*fields, mass) if dim not in parts]
        task = stepped.SteppedSum(sums, len(parts), tuple(dims.index(dim) for dim in (time, level) if dim in dims))
        arrays = (_flag(self.upward), *fields, *lazy.with_lead_in(mass, time, *fields))
        kind = lazy.leading_dtype(*fields, mass)
        return lazy.apply(task, *arrays, dims=(*parts, *dims), drop=(*parts, level), dtype=kind)


def accumulated(function: np.ufunc, values: Any) -> Any:
    """`function.accumulate(values)` over the levels, which NumPy would do slowly, one column at a time."""
    if values[0].size < 200:
        return function.accumulate(values)
    found = np.empty_like(values)
    found[0] = values[0]
    for level in range(1, len(values)):
        function(found[level - 1], values[level], out=found[level])
    return found


def _lowest(axis: int, values: Any, upward: Any) -> Any:
    return values.take(0 if upward.item() else -1, axis)  # a view would keep the whole chunk in memory


def _flag(direction: Direction) -> xr.Variable:
    return direction if isinstance(direction, xr.Variable) else xr.Variable((), bool(direction))


def _either(upward: Direction, if_so: xr.Variable, if_not: xr.Variable) -> xr.Variable:
    if not isinstance(upward, xr.Variable):
        return if_so if upward else if_not
    return lazy.apply(_pick, upward, if_so, if_not, dtype=if_so.dtype)


def _pick(upward: Any, if_so: Any, if_not: Any) -> Any:
    return if_so if upward.item() else if_not


def _turned(variable: xr.Variable, dim: Hashable, has: Direction, wanted: Direction) -> xr.Variable:
    if not isinstance(has, xr.Variable) and not isinstance(wanted, xr.Variable):
        return variable if bool(has) == bool(wanted) else variable.isel({dim: slice(None, None, -1)})
    task = functools.partial(_turn, variable.dims.index(dim))
    return lazy.apply(task, variable, _flag(has), _flag(wanted), whole=(dim,), dtype=variable.dtype)


def _turn(axis: int, values: Any, has: Any, wanted: Any) -> Any:
    return values if bool(has.item()) == bool(wanted.item()) else np.flip(values, axis)


def _down_the_column(function: Callable[..., Any], axis: int, drop: bool, new: int, upward: Any, *arrays: Any) -> Any:
    order = slice(None, None, 1 if upward.item() else -1)
    result = function(*(np.moveaxis(array, axis, 0)[order] for array in np.broadcast_arrays(*arrays)[1:]))
    return result if drop else np.moveaxis(result[(slice(None),) * new + (order,)], new, axis + new)
