"""A dask array that is one function of other arrays' chunks.

`dask.array.blockwise` does the same. But a budget has a thousand such steps, and dask takes longer to fuse them than
to read the files.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


class Operand(NamedTuple):
    """A dask array, or a NumPy array that every task gets whole."""

    array: Any
    dims: tuple[Hashable, ...]
    # (its dimension, the result's that this follows, how many chunks further on, as far as there are any)
    shift: tuple[Hashable, Hashable, int] | None = None


class _Link(NamedTuple):
    name: str
    axes: tuple[tuple[int, int, int], ...]  # for each of its own: (the result's axis, the shift, its last chunk)


class _Tasks(Mapping[Any, Any]):
    """Each is made when it is asked for, so a long run's graph takes no room until a part of it is computed."""

    def __init__(self, name: str, function: Callable[..., Any], counts: tuple[int, ...], links: list[Any]) -> None:
        self._name, self._function, self._counts, self._links = name, function, counts, links

    def __len__(self) -> int:
        return math.prod(self._counts)

    def __iter__(self) -> Iterator[Any]:
        return itertools.product([self._name], *map(range, self._counts))

    def __contains__(self, key: Any) -> bool:
        return isinstance(key, tuple) and key[0] == self._name and len(key) == len(self._counts) + 1

    def __getitem__(self, key: Any) -> Any:
        from dask.task_spec import Task, TaskRef

        if key not in self:
            raise KeyError(key)
        arguments = [
            TaskRef(
                (link.name, *(last and min(max(key[1 + axis] + shift, 0), last) for axis, shift, last in link.axes))
            )
            if isinstance(link, _Link)
            else link
            for link in self._links
        ]
        return Task(key, self._function, *arguments)


def common_chunks(operands: Sequence[Operand], whole: Sequence[Hashable]) -> dict[Hashable, tuple[int, ...]]:
    """Along each dimension, the cuts that any operand has."""
    found: dict[Hashable, tuple[int, ...]] = {}
    for array, dims, _ in operands:
        for dim, own in zip(dims, getattr(array, "chunks", None) or [(size,) for size in array.shape], strict=True):
            if dim in whole:
                found[dim] = (sum(own),)
            elif found.setdefault(dim, own) != own:
                found[dim] = tuple(np.diff(np.union1d(np.cumsum((0, *own)), np.cumsum(found[dim]))).tolist())
    return found


def mapped(
    function: Callable[..., Any],
    label: str,
    operands: Sequence[Operand],
    cuts: Mapping[Hashable, tuple[int, ...]],
    chunks: Mapping[Hashable, tuple[int, ...]],
    dtype: np.dtype[Any],
) -> Any:
    """`cuts` are the chunks in which the operands meet, and `chunks` the result's, in the order of its axes."""
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    axes, links, arrays = {dim: n for n, dim in enumerate(chunks)}, list[Any](), []
    for array, dims, shift in operands:
        wanted = tuple(cuts[dim] for dim in dims)
        if not isinstance(array, da.Array):
            if array.size < 1000 and all(len(each) == 1 for each in wanted):
                links.append(array)
                continue
            array = da.from_array(array, chunks=wanted)
        arrays.append(array if array.chunks == wanted else array.rechunk(wanted))
        follows = {shift[0]: (axes[shift[1]], shift[2])} if shift else {}
        along = tuple((*follows.get(dim, (axes.get(dim, 0), 0)), len(cuts[dim]) - 1) for dim in dims)
        links.append(_Link(arrays[-1].name, along))
    described = [repr(each) if isinstance(each, _Link) else each for each in links]
    name = f"{label}-{tokenize(function, described, repr(chunks), dtype.str)}"
    layers, needs = {}, {}
    for graph in {id(each.dask): each.dask for each in arrays}.values():
        layers.update(graph.layers)
        needs.update(graph.dependencies)
    layers[name] = _Tasks(name, function, tuple(map(len, chunks.values())), links)
    needs[name] = {layer for each in arrays for layer in each.__dask_layers__()}
    return da.Array(HighLevelGraph(layers, needs), name, tuple(chunks.values()), meta=np.empty((0,) * len(axes), dtype))
