"""Integrate many series over area and time in float64, one chunk at a time, keeping count of what is missing."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.budgets import over_time
from xscav.budgets.integrals import KIND, SERIES, Batch, Integrals, Series
from xscav.budgets.periods import Timeline
from xscav.errors import InputError
from xscav.fields.lookup import Inputs

_STACKED = 2**17  # values of several series that are summed in one call, and stay in the cache


class Domain:
    """The cells, their areas, and their shares in each region."""

    def __init__(
        self, inputs: Inputs, masks: xr.Variable | None, clock: Timeline, area: xr.Variable | None = None
    ) -> None:
        self.inputs, self.clock, self.area = inputs, clock, inputs.get("cell_area") if area is None else area
        self.masks = xr.Variable("region", np.ones(1, "f4")) if masks is None else masks
        self.names = ["domain"] if masks is None else inputs.grid.coords["region"].to_numpy().tolist()

    def _space(self, grid: lazy.Dims) -> lazy.Dims:
        """The dimensions to sum over. Every other is kept."""
        inputs = self.inputs
        time, known = inputs.time.dim, inputs.ds.dims
        dims = [dim for dim in dict.fromkeys((*self.area.dims, *grid)) if dim not in (time, inputs.vertical.level)]
        space = inputs.cells.summed(dims, self.area)
        inputs.assume(f"the sum over space is along {', '.join(map(repr, space)) or 'no dimension: there is one cell'}")
        for what, variable, allowed in (
            ("cell_area", self.area, (*known, *grid)),
            ("regions", self.masks, (*space, *grid)),
        ):
            if strange := [dim for dim in variable.dims if dim not in (*allowed, time, "region")]:
                raise InputError(
                    f"{what} lies along {strange[0]!r}, which is not one of the cells' dimensions, {grid}."
                )
        return space

    def _frame(self, space: lazy.Dims, values: Sequence[xr.Variable]) -> list[xr.Variable]:
        """Blanks that span the times, and any dimension of space along which nothing else varies."""
        present = lazy.merged_dims(self.area, self.masks, *values)
        sizes = {dim: self.inputs.grid.sizes[dim] for dim in space if dim not in present}
        sizes[self.inputs.time.dim or "_time"] = len(self.clock.stamps)
        return [xr.Variable(tuple(sizes), np.zeros(tuple(sizes.values()), bool))]

    def sum_with(self, function: Any, fields: Sequence[xr.Variable], new: dict[Hashable, int]) -> xr.Variable:
        """Sum over space and the column with `function(number of axes to sum, masks, blank, area, *fields)`."""
        grid, time = lazy.merged_dims(*fields, self.area), self.inputs.time.dim or "_time"
        space = self._space(grid)
        summed = (*space, *(dim for dim in grid if dim == self.inputs.vertical.level))
        dims = ("region", *(dim for dim in grid if dim not in (*summed, time)), time, *summed)
        arrays = (self.masks, *self._frame(space, fields), self.area, *fields)
        return lazy.apply(
            functools.partial(function, len(summed)), *arrays, dims=dims, summed=summed, new=new, dtype=float
        )

    def over_time(self, sums: xr.Variable, *, ends_interval: bool) -> xr.Variable:
        """What `sum_with` gave, integrated over each period."""
        padded = lazy.stack([sums, xr.Variable((), 1.0), xr.Variable((), 1.0)], KIND).set_dims(
            (SERIES, KIND, *sums.dims)
        )
        ordered = padded.transpose(KIND, SERIES, "region", ...)
        return over_time.integrated(self.clock, ordered, [ends_interval], self.names).isel(_kind=0, _series=0)

    def integrate(
        self, series: Sequence[Series], read: Callable[[Series], xr.Variable] = attrgetter("values")
    ) -> Integrals:
        """Series with the same extra dimensions are summed in one task, so each chunk's inputs are read once."""
        values = list(map(read, series))
        grid, time = lazy.merged_dims(*values, self.area), self.inputs.time.dim
        space = self._space(grid)
        groups: dict[lazy.Dims, list[int]] = defaultdict(list)
        for n, each in enumerate(values):
            own = (*each.dims, *self.area.dims, *self.masks.dims)
            groups[tuple(dim for dim in grid if dim in own and dim not in (*space, time))].append(n)
        batches, over_space = [], (self._over_space([values[n] for n in m], e, space) for e, m in groups.items())
        for members, sums in zip(groups.values(), lazy.fused(list(over_space)), strict=True):
            batch = [series[n] for n in members]
            both = over_time.integrated(self.clock, sums, [each.ends_interval for each in batch], self.names)
            batches.append(Batch(batch, both, over_time.courses(self.clock, sums)))
        return Integrals(batches)

    def _over_space(self, values: list[xr.Variable], extra: lazy.Dims, space: lazy.Dims) -> xr.Variable:
        """(sum, known area, whole area) along `_kind`, for each series, region and time."""
        time = self.inputs.time.dim or "_time"
        task = functools.partial(_area_sums, len(values), len(space))
        dims = ("region", *extra, time, *space)
        arrays = (self.masks, self.area, *values, *self._frame(space, values))
        return lazy.apply(
            task,
            *arrays,
            dims=dims,
            whole=("region",),
            summed=space,
            new={KIND: 3, SERIES: len(values)},
            dtype=float,
        )


def _area_sums(count: int, space_axes: int, masks: Any, area: Any, *arrays: Any) -> Any:
    shape = np.broadcast_shapes(masks.shape, area.shape, *{array.shape for array in arrays})
    lead, cells = shape[: len(shape) - space_axes], shape[len(shape) - space_axes :]

    def flat(array: Any) -> Any:
        own = array.shape[: len(lead)]
        return np.broadcast_to(array, own + cells).reshape(*own, math.prod(cells))

    area = np.nan_to_num(flat(area).astype(float))  # a cell without an area is outside the domain
    summed, out = _in_regions(flat(masks), area), np.empty((3, count, *lead))
    out[1:] = summed(np.ones((1, *area.shape[1:]))).swapaxes(0, 1)
    at_once = min(max(_STACKED // math.prod(shape[1:]), 1), count)
    stack = np.empty((at_once, *shape[1:]))
    for first in range(0, count, at_once):
        own = arrays[first : min(first + at_once, count)]
        for n, each in enumerate(own):
            stack[n] = each[0]
        values, (total, known, _) = stack[: len(own)].reshape(len(own), *lead[1:], -1), out[:, first : first + at_once]
        total[:] = summed(values).swapaxes(0, 1)
        if (lacking := np.isnan(total).reshape(len(own), -1).any(axis=1)).any():
            present = ~np.isnan(values := values[lacking])
            total[lacking], known[lacking] = (
                summed(each).swapaxes(0, 1) for each in (np.where(present, values, 0), present)
            )
    return out.reshape(*out.shape, *(1,) * space_axes)


def _in_regions(masks: Any, area: Any) -> Callable[[Any], Any]:
    """From (series, ..., cells) to (regions, series, ...); not by BLAS, whose threads would fight dask's."""
    if len(masks) == 1:
        weights = area[0] * masks[0]
        return lambda values: np.einsum("...c,...c->...", values, weights)[None]
    if masks.size > len(masks) * masks.shape[-1]:
        return lambda values: np.stack([np.einsum("...c,...c->...", values, area[0] * mask) for mask in masks])
    from scipy import sparse  # slow to import

    # A region holds few of the cells, so the cost follows the cells and not the regions.
    shares = sparse.csr_array(masks.reshape(len(masks), -1)).astype(float)

    def summed(values: Any) -> Any:
        by_cell = np.multiply(np.moveaxis(values, -1, 0), np.moveaxis(area, -1, 0), order="C")
        return (shares @ by_cell.reshape(len(by_cell), -1)).reshape(-1, *by_cell.shape[1:])

    return summed
