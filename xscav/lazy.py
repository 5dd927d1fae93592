"""Apply a NumPy function chunk by chunk to Variables, lazily if any is a dask array.

Working on Variables keeps coordinates out of the task graph and alignment out of the way.
"""

import functools
import math
import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from xscav import blocks, fusion
from xscav.blocks import Operand
from xscav.errors import InputError
from xscav.kernels import loops
from xscav.steps import Step

Dims = tuple[Hashable, ...]
_EDGE = "_edge"


def is_lazy(variable: xr.Variable) -> bool:
    """Whether it has chunks, which xarray takes as long to say as we take to add a step."""
    held = getattr(variable, "_data", None)
    return type(held) is not np.ndarray and (hasattr(held, "dask") or variable.chunks is not None)


def chunk_sizes(variable: xr.Variable) -> dict[Hashable, tuple[int, ...]]:
    """Its `chunksizes`, without that delay."""
    return dict(zip(variable.dims, variable.data.chunks, strict=True)) if is_lazy(variable) else {}


def merged_dims(*variables: xr.Variable) -> Dims:
    """All their dimensions, in the order of the one that has the most."""
    order: list[Hashable] = []
    for variable in sorted(variables, key=lambda each: -each.ndim):
        for n, dim in enumerate(variable.dims):
            if dim not in order:
                order.insert(order.index(variable.dims[n - 1]) + 1 if n else 0, dim)
    return tuple(order)


def leading_dtype(*variables: xr.Variable) -> np.dtype[Any]:
    """The precision of the largest: a constant or a coordinate in float64 does not widen a float32 field."""
    floats = [each for each in variables if each.dtype.kind == "f"]
    return (
        max(floats, key=lambda each: (each.size, each.ndim, each.dtype.itemsize)).dtype if floats else np.dtype(float)
    )


def apply(
    function: Callable[..., Any],
    *variables: xr.Variable,
    dtype: DTypeLike | None = None,
    dims: Dims | None = None,
    whole: Dims = (),
    drop: Dims = (),
    summed: Dims = (),
    new: Mapping[Hashable, int] | None = None,
) -> xr.Variable:
    """`function(*arrays)`, each array having one axis for each of `dims`. It must return the full broadcast shape.

    The function sees all of the dimensions `whole` and `drop`. Its result lacks `drop`, and begins with `new`.
    Along `summed` it returns each chunk's sum, as an axis of length 1, and those are added up.
    """
    dims, new = dims or merged_dims(*variables), dict(new or {})
    kind = leading_dtype(*variables) if dtype is None else np.dtype(dtype)
    sizes = common_sizes(variables)
    result_dims = (*new, *(dim for dim in dims if dim not in drop))
    task = Step(function, tuple(tuple(map(dims.index, variable.dims)) for variable in variables), len(dims), kind.str)
    if not any(map(is_lazy, variables)):
        refuse_if_too_large(math.prod((sizes | new)[dim] for dim in result_dims if dim not in summed) * kind.itemsize)
        result = xr.Variable(result_dims, task(*(variable.to_numpy() for variable in variables)), fastpath=True)
        return result.squeeze(summed) if summed else result

    operands = [Operand(variable.data, variable.dims) for variable in variables]
    cuts = blocks.common_chunks(operands, (*whole, *drop))
    chunks = {
        dim: (new[dim],) if dim in new else (1,) * len(cuts[dim]) if dim in summed else cuts[dim] for dim in result_dims
    }
    label = getattr(function, "func", function)
    label = getattr(label, "__name__", type(label).__name__).strip("_<>")
    result = xr.Variable(result_dims, blocks.mapped(task, label, operands, cuts, chunks, kind), fastpath=True)
    if not summed:
        return result
    for dim in (dim for dim in summed if len(cuts[dim]) > 1):  # as they come: dask's own sum would gather 16 chunks
        running = blocks.in_turn(result.data, result.dims.index(dim), _sum)
        result = xr.Variable(result.dims, running, fastpath=True).isel({dim: slice(-1, None)})
    return pick(result, dict.fromkeys(summed, 0))


def in_turn(variable: xr.Variable, dim: Hashable) -> xr.Variable:
    """The same, with dask led through the chunks in their order; it still works on several at once.

    Left to itself it jumps about, and keeps each chunk that a neighbour will need.
    """
    if len(chunk_sizes(variable).get(dim, ())) < 3:
        return variable
    return variable.copy(deep=False, data=blocks.in_turn(variable.data, variable.dims.index(dim)))


def pick(variable: xr.Variable, places: Mapping[Hashable, int], *, copy: bool = False) -> xr.Variable:
    """`isel`, as a step that `fused` can join to others. Without a `copy`, the whole chunk stays in memory."""
    if not is_lazy(variable) or any(len(chunk_sizes(variable)[dim]) > 1 for dim in places):
        return variable.isel(places)
    task = functools.partial(_picked, tuple(places.get(dim, slice(None)) for dim in variable.dims), copy)
    return apply(task, variable, drop=tuple(places), dtype=variable.dtype)


def _picked(key: tuple[Any, ...], copy: bool, values: Any) -> Any:
    return values[key].copy() if copy else values[key]


def unstack(variable: xr.Variable, dim: Hashable) -> list[xr.Variable]:
    return [pick(variable, {dim: n}) for n in range(variable.sizes[dim])]


def fused(variables: Sequence[xr.Variable]) -> list[xr.Variable]:
    """The same values from few tasks. Whatever else is computed from their steps will repeat those."""
    from dask.system import CPU_COUNT

    arrays = [each.data for each in variables if is_lazy(each)]
    joined = iter(fusion.fused(arrays, memory_limit() / (2 * CPU_COUNT)))  # each thread holds a chunk of all inputs
    return [each if not is_lazy(each) else each.copy(deep=False, data=next(joined)) for each in variables]


def _evaluate(formula: Callable[..., Any], dtype: Any, constants: Any, are_numbers: Any, *arrays: Any) -> Any:
    cells = (each.item() if is_number else each for each, is_number in zip(arrays, are_numbers, strict=True))
    return loops.evaluate(formula, *cells, dtype=dtype, constants=constants)


def _are_numbers(variables: Sequence[xr.Variable]) -> tuple[bool, ...]:
    """Those that need not be spread over the cells."""
    return tuple(not each.ndim for each in variables)


def compiled(
    formula: Callable[..., Any],
    *variables: xr.Variable,
    constants: tuple[Any, ...] = (),
    dtype: DTypeLike | None = None,
) -> xr.Variable:
    """A physics formula of one value, run as a compiled kernel."""
    kind = leading_dtype(*variables) if dtype is None else np.dtype(dtype)
    task = functools.partial(_evaluate, formula, kind, constants, _are_numbers(variables))
    return apply(task, *variables, dtype=kind)


def compiled_each(
    formula: Callable[..., Any], *variables: xr.Variable, count: int, dtype: DTypeLike
) -> list[xr.Variable]:
    """The same for a formula of several values."""
    task = functools.partial(_evaluate, formula, dtype, (), _are_numbers(variables))
    return unstack(apply(task, *variables, new={"_value": count}, dtype=dtype), "_value")


def common_sizes(variables: Sequence[xr.Variable]) -> dict[Hashable, int]:
    sizes: dict[Hashable, int] = {}
    for variable in variables:
        for dim, size in variable.sizes.items():
            if sizes.setdefault(dim, size) != size:
                raise InputError(f"The inputs disagree on the length of {dim!r}: {sizes[dim]} and {size}.")
    return sizes


def previous(variable: xr.Variable, dim: Hashable) -> xr.Variable:
    """The value one step earlier, chunked alike. The first step repeats itself."""
    return _shifted(variable, dim, -1, _shift)


def following(variable: xr.Variable, dim: Hashable) -> xr.Variable:
    """The value one step later, chunked alike. The last step repeats itself."""
    return _shifted(variable, dim, 1, _shift)


def with_lead_in(variable: xr.Variable, dim: Hashable, *partners: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
    """(the variable, all through each chunk the value before that chunk's first step). Nothing is copied.

    The second depends on the chunks, so both are only for one `apply` with these partners and no others.
    """
    if dim in variable.dims and any(map(is_lazy, (variable, *partners))):
        cuts = blocks.common_chunks([Operand(each.data, each.dims) for each in (variable, *partners)], ())
        if chunk_sizes(variable).get(dim) != cuts[dim]:
            variable = variable.chunk({dim: cuts[dim]})
    return variable, _shifted(variable, dim, -1, _lead_in)


def _lead_in(axis: int, _step: int, values: Any, neighbour: Any, ends: Any) -> Any:
    return np.broadcast_to(values.take([0], axis) if ends.any() else neighbour, values.shape)


def _shifted(variable: xr.Variable, dim: Hashable, step: int, shift: Callable[..., Any]) -> xr.Variable:
    if dim not in variable.dims or variable.sizes[dim] < 2:
        return variable
    task = functools.partial(shift, variable.dims.index(dim), step)
    if not is_lazy(variable):
        return xr.Variable(variable.dims, task(variable.data, variable.data, np.array([True])), variable.attrs)
    cuts, size = chunk_sizes(variable), variable.sizes[dim]
    ends = np.arange(size) == (0 if step < 0 else size - 1)
    # Only the neighbour's edge is kept until it is needed, not its whole chunk.
    rims = cuts | {dim: (1,) * len(cuts[dim])}
    rim = functools.partial(np.take, indices=[-1 if step < 0 else 0], axis=variable.dims.index(dim))
    edge = blocks.mapped(rim, "edge", [Operand(variable.data, variable.dims)], cuts, rims, variable.dtype)
    others = tuple(_EDGE if each == dim else each for each in variable.dims)
    operands = [Operand(variable.data, variable.dims), Operand(edge, others, (_EDGE, dim, step)), Operand(ends, (dim,))]
    shifted = blocks.mapped(task, "shifted", operands, cuts | {_EDGE: rims[dim]}, cuts, variable.dtype)
    return xr.Variable(variable.dims, shifted, variable.attrs)


def _shift(axis: int, step: int, values: Any, neighbour: Any, ends: Any) -> Any:
    values = np.moveaxis(values, axis, 0)[::step]
    beyond = values[-1:] if ends.any() else np.moveaxis(neighbour, axis, 0)
    found = np.empty_like(np.moveaxis(values, 0, axis), order="C")
    np.concatenate([values[1:], beyond], out=np.moveaxis(found, axis, 0)[::step])
    return found


def stack(variables: Sequence[xr.Variable], dim: Hashable) -> xr.Variable:
    """The variables, broadcast against each other, along a new first dimension."""
    dims, sizes, kind = merged_dims(*variables), common_sizes(variables), leading_dtype(*variables)
    full = [each.astype(kind, copy=False).set_dims({dim: 1, **{d: sizes[d] for d in dims}}) for each in variables]
    stacked: xr.Variable = xr.Variable.concat(full, dim) if len(full) > 1 else full[0]
    return stacked


def add_up(parts: Sequence[xr.Variable]) -> xr.Variable:
    return parts[0] if len(parts) == 1 else apply(_sum, *parts)


def _sum(*parts: Any) -> Any:
    return sum(parts[1:], parts[0])


def memory_limit() -> float:
    """The bytes that this process may use: the machine's memory, or a container's or batch job's share of it."""
    limits = [math.inf]
    if hasattr(os, "sysconf"):
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits += [soft for soft in resource.getrlimit(resource.RLIMIT_AS)[:1] if soft > 0]
    group = Path("/sys/fs/cgroup/memory.max")
    if group.is_file() and (text := group.read_text().strip()).isdigit():
        limits.append(int(text))
    return min(limits)


def refuse_if_too_large(size: float) -> None:
    if size > 2**28 and size > 0.8 * memory_limit():
        raise InputError(
            f"The result needs {size / 1e9:.1f} GB at once, and this process may use {memory_limit() / 1e9:.1f} GB. "
            "Make it lazy: open the files with xscav.open_model, or call ds.chunk() with a size for time first."
        )
