"""Give a result its coordinates, its chunks and fresh attributes that say how it was made."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, warn
from xscav.fields import heights
from xscav.fields.aerosol.particles import Particles
from xscav.fields.lookup import Inputs
from xscav.fields.vocabulary import OPTIONS
from xscav.files import sources
from xscav.frame import mappings, times, verdicts
from xscav.version import __version__

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

LARGEST_CHUNK = 2**27  # bytes of output; more sizes than fit are split between chunks
MOST_SIZES = 4096  # beyond that, a dimension of the diameter is treated as one of the grid


def provenance(inputs: Inputs, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes for the sources and assumptions. It also gives the warnings that some of those deserve."""
    assumptions = inputs.record.all_assumptions()
    for text in (text for text, loud in assumptions.items() if loud):
        warn(verdicts.sentence(text))
    if unused := sorted(set(inputs.keywords) - inputs.consulted - set(OPTIONS)):
        warn(
            f"{', '.join(unused)} had no effect: this call does not need it, or has a more direct source. See inputs()."
        )
        assumptions[f"not used: {', '.join(unused)}"] = False
    sources = {
        f"input_{re.sub(r'[^A-Za-z0-9]', '_', each.name)}": each.source
        for each in inputs.record.history()
        if each.source
    }
    return {
        **{
            key: value if isinstance(value, str | float) else str(value)
            for key, value in parameters.items()
            if value is not None
        },
        "model": inputs.profile.name,
        **sources,
        **_grid_spacing(inputs),
        "assumptions": "\n".join(assumptions) or "none",
        "source": f"xscav {__version__}",
    }


def _grid_spacing(inputs: Inputs) -> dict[str, Any]:
    """The step along x and y [m] of a projected grid, from which a saved file gets its axes."""
    with inputs.recording("grid", attach=False):
        steps = [inputs.direct(f"grid_spacing_{axis}") for axis in "xy"]
    known = [float(step) for step in steps if step is not None and not step.ndim and step.chunks is None]
    return {"grid_spacing": np.array(known)} if len(known) == 2 else {}


def _as_the_inputs(inputs: Inputs, variable: xr.Variable) -> xr.Variable:
    """In the order of dimensions and the chunks of the fullest input, with any other dimensions first."""
    originals = sorted((f.original for f in inputs.record.history() if f.original is not None), key=lambda v: -v.ndim)
    clocks = [dim for dim in variable.dims if dim in inputs.grid.coords and times.is_time(inputs.grid.coords[dim])]
    if len(clocks) > 1 and not any(set(clocks) <= set(each.dims) for each in originals):
        raise InputError(f"The inputs lie on different time axes ({', '.join(map(repr, clocks))}). Bring them to one.")
    column = inputs.vertical
    fullest = next((v for v in originals if not {"diameter", "median"} & set(v.dims)), None)
    order = [column.level if dim == column.edge else dim for dim in (fullest.dims if fullest is not None else ())]
    if len(order := [dim for dim in order if dim in variable.dims]) > 1:
        following = iter(order)
        variable = variable.transpose(*(next(following) if dim in order else dim for dim in variable.dims))
    if variable.chunks is None:
        return variable
    chunks = {dim: sizes for each in reversed(originals) for dim, sizes in each.chunksizes.items()}
    own = variable.chunksizes
    merged = {
        dim: chunks[dim]
        for dim in own
        if len(chunks.get(dim, ())) > len(own[dim]) and sum(chunks[dim]) == sum(own[dim])
    }
    return variable.chunk(merged) if merged else variable


def array(inputs: Inputs, variable: xr.Variable, name: str, attrs: Mapping[str, Any]) -> xr.DataArray:
    variable = _as_the_inputs(inputs, variable)
    found = xr.DataArray(variable.data, inputs.grid.coords_for(variable.dims), variable.dims, name, dict(attrs))
    return _placed(inputs, found, [found])


def dataset(
    inputs: Inputs,
    variables: Mapping[str, tuple[xr.Variable, Mapping[str, Any]]],
    attrs: Mapping[str, Any],
    *,
    as_the_inputs: bool = True,
) -> xr.Dataset:
    ordered = {
        name: _as_the_inputs(inputs, variable) if as_the_inputs else variable
        for name, (variable, _) in variables.items()
    }
    data = {name: xr.Variable(each.dims, each.data, dict(variables[name][1])) for name, each in ordered.items()}
    found = xr.Dataset(data, inputs.grid.coords_for(lazy.merged_dims(*data.values())), dict(attrs))
    return _placed(inputs, found, list(found.data_vars.variables.values()))


def _placed(inputs: Inputs, result: Result, fields: Sequence[xr.DataArray | xr.Variable]) -> Result:
    """With the grid's projection, the way to its levels' heights, and the files that it rests on."""
    result.encoding[sources.KEY] = sources.note(inputs.ds)
    if inputs.axis.level in result.dims:
        origin = heights.origin(inputs)
        for each in (each for each in result.coords.values() if each.ndim):
            each.encoding[heights.KEY] = origin
    if (stated := mappings.stated(inputs.ds)) is None:
        return result
    name, projection = stated
    plane = {dim for dim in inputs.cells.dims or inputs.ds.dims if dim in result.dims}
    if len(plane) < 2 or name in result.dims or (name in result.coords and not mappings.is_mapping(result[name])):
        return result
    for each in (each for each in fields if len(plane & set(each.dims)) > 1):
        each.attrs["grid_mapping"] = str(name)
    return result.assign_coords({name: xr.Variable((), np.int32(0), dict(projection.attrs))})


def add_labels(inputs: Inputs, dim: str, labels: Sequence[Any], long_name: str) -> None:
    """Make `labels` the coordinate of a dimension that an operator creates."""
    if len(set(labels)) < len(labels):
        raise InputError(f"The same {dim} is given twice: {', '.join(map(str, labels))}.")
    inputs.grid.adopt(
        xr.DataArray(np.array(labels), {dim: (dim, np.array(labels), {"long_name": long_name})}), dim, [dim]
    )


def sizes_first(
    particles: Sequence[Particles], cells: Sequence[xr.Variable], itemsize: int
) -> tuple[list[Particles], lazy.Dims, int]:
    """Lay a kernel's dimensions out: (the particles, all dimensions, how many of the first are for sizes alone).

    Where the sizes would make a chunk too large, they are split between chunks.
    """
    properties = [variable for each in particles for variable in each.variables]
    dims, cell_dims = lazy.merged_dims(*cells, *properties), lazy.merged_dims(*cells)
    sizes = lazy.common_sizes([*cells, *properties])
    own = [dim for dim in dims if dim not in cell_dims]
    if math.prod(sizes[dim] for dim in own) > MOST_SIZES and len(own) > 1:
        own = []
    chunked = [variable for variable in (*cells, *properties) if variable.chunks is not None]
    if chunked and own:
        longest = {
            dim: min((max(v.chunksizes[dim]) for v in chunked if dim in v.dims), default=sizes[dim]) for dim in dims
        }
        first: Hashable = own[0]
        fits = max(1, LARGEST_CHUNK * longest[first] // max(1, itemsize * math.prod(longest.values())))
        if fits < longest[first]:
            particles = [each.map(lambda v: v.chunk({first: fits}) if first in v.dims else v) for each in particles]
    return list(particles), (*own, *(dim for dim in dims if dim not in own)), len(own)
