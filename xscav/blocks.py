"""Our own layers of a dask graph: chunks that are read, and one function of other arrays' chunks.

`dask.array.blockwise` does the same. But a budget has a thousand such steps, and dask takes longer to fuse them than
to read the files.
"""

import abc
import hashlib
import itertools
import math
import pickle
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xscav import dask_arrays

Chunks = tuple[tuple[int, ...], ...]
_CHAIN = 128


class Operand(NamedTuple):
    """A dask array, or a NumPy array that every task gets whole."""

    array: Any
    dims: tuple[Hashable, ...]
    # (its dimension, the result's that this follows, how many chunks further on, as far as there are any)
    shift: tuple[Hashable, Hashable, int] | None = None


class Link(NamedTuple):
    name: str
    axes: tuple[tuple[int, int, int], ...]  # for each of its own: (the result's axis, the shift, its last chunk)


class _Layer(Mapping[Any, Any]):
    """Each task is made when it is asked for, so a long run's graph takes no room until a part of it is computed."""

    def __init__(self, name: str, counts: tuple[int, ...]) -> None:
        self.name, self.counts = name, counts

    def __len__(self) -> int:
        return math.prod(self.counts)

    def __iter__(self) -> Iterator[Any]:
        return itertools.product([self.name], *map(range, self.counts))

    def __contains__(self, key: Any) -> bool:
        return isinstance(key, tuple) and key[0] == self.name and len(key) == len(self.counts) + 1

    def __getitem__(self, key: Any) -> Any:
        from dask.task_spec import Task

        if key not in self:
            raise KeyError(key)
        return Task(key, *self._call(key[1:]))

    @abc.abstractmethod
    def _call(self, place: tuple[int, ...]) -> Sequence[Any]:
        """A function and its arguments."""


class Loads(_Layer):
    """Chunks that come from files. `reader` gives the function that reads the chunk at a place."""

    def __init__(self, name: str, counts: tuple[int, ...], most_bytes: int, reader: Callable[..., Any]) -> None:
        super().__init__(name, counts)
        self.reader, self.most_bytes = reader, most_bytes

    def _call(self, place: tuple[int, ...]) -> Sequence[Any]:
        return [self.reader(place)]


class Readers(NamedTuple):
    """As an argument, the readers of these layers' chunks. `axes` are the task's that have several chunks."""

    layers: Sequence[Loads]
    axes: Sequence[int]


@dataclass(frozen=True, eq=False)
class _ReadersAt:
    """Made when they are needed, since dask asks for each task several times."""

    readers: Readers
    place: tuple[int, ...]

    def __iter__(self) -> Iterator[Any]:
        for layer in self.readers.layers:
            indices = (self.place[axis] for axis in self.readers.axes)
            yield layer.reader(tuple(next(indices) if count > 1 else 0 for count in layer.counts))

    def __dask_tokenize__(self) -> Any:
        return [layer.name for layer in self.readers.layers], self.place

    def __reduce__(self) -> Any:
        """A worker is told of no other files than this chunk's."""
        return list, (list(self),)


class Tasks(_Layer):
    """One function of the chunks that the links name. Any other argument is passed as it is."""

    def __init__(self, name: str, function: Callable[..., Any], counts: tuple[int, ...], links: list[Any]) -> None:
        super().__init__(name, counts)
        self.function, self.links = function, links

    def _call(self, place: tuple[int, ...]) -> Sequence[Any]:
        from dask.task_spec import TaskRef

        def argument(link: Any) -> Any:
            if not isinstance(link, Link):
                return _ReadersAt(link, place) if isinstance(link, Readers) else link
            chunk = (last and min(max(place[axis] + shift, 0), last) for axis, shift, last in link.axes)
            return TaskRef((link.name, *chunk))

        return [self.function, *map(argument, self.links)]


def links_of(layer: Any) -> list[Link]:
    return [each for each in layer.links if isinstance(each, Link)] if isinstance(layer, Tasks) else []


class _InTurn(_Layer):
    """A function of each chunk of the source and of some of its own results before that along an axis.

    Chunks form chains, and so do the ends of those: each result goes to just one later one. One long chain would take
    dask quadratic memory to order.
    """

    def __init__(self, name: str, counts: tuple[int, ...], source: str, axis: int, function: Any) -> None:
        super().__init__(name, counts)
        self._source, self._axis, self._function = source, axis, function

    def _call(self, place: tuple[int, ...]) -> Sequence[Any]:
        from dask.task_spec import TaskRef

        axis, index, stride, before = self._axis, place[self._axis], 1, []
        from_the_end = self.counts[axis] - 1 - index
        while stride <= index and from_the_end % stride == 0:
            if (from_the_end // stride + 1) % _CHAIN:
                before.append(TaskRef((self.name, *place[:axis], index - stride, *place[axis + 1 :])))
            stride *= _CHAIN
        return [self._function, TaskRef((self._source, *place)), *before]


def _first(values: Any, *_: Any) -> Any:
    return values


def in_turn(values: Any, axis: int, function: Callable[..., Any] = _first) -> Any:
    """By default the chunks stay as they are. If the function adds its arguments, the last is the sum of all."""
    name, (layers, needs) = f"in_turn-{token(values.name, axis, function)}", graphs_of([values])
    add_layer(layers, needs, _InTurn(name, values.numblocks, values.name, axis, function))
    needs[name] = {values.name}
    return array(layers, needs, name, values.chunks, values.dtype)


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

    axes, links, arrays = {dim: n for n, dim in enumerate(chunks)}, list[Any](), []
    for values, dims, shift in operands:
        wanted = tuple(cuts[dim] for dim in dims)
        if not isinstance(values, da.Array):
            if values.size < 1000 and all(len(each) == 1 for each in wanted):
                links.append(values)
                continue
            values = _in_chunks(values, wanted)
        arrays.append(values if values.chunks == wanted else values.rechunk(wanted))
        follows = {shift[0]: (axes[shift[1]], shift[2])} if shift else {}
        along = tuple((*follows.get(dim, (axes.get(dim, 0), 0)), len(cuts[dim]) - 1) for dim in dims)
        links.append(Link(arrays[-1].name, along))
    others = [None if type(each) is Link else each for each in links]
    name = f"{label}-{token(function, [each[:] for each in links if type(each) is Link], others, chunks, dtype.str)}"
    layers, needs = graphs_of(arrays)
    add_layer(layers, needs, Tasks(name, function, tuple(map(len, chunks.values())), links))
    return array(layers, needs, name, tuple(chunks.values()), dtype)


@dataclass(frozen=True)
class _Boxes:
    reader: Callable[..., Any]
    edges: Chunks

    def __call__(self, place: tuple[int, ...]) -> Any:
        return self.reader(tuple(slice(each[n], each[n + 1]) for each, n in zip(self.edges, place, strict=True)))


def loaded(name: str, chunks: Chunks, dtype: np.dtype[Any], reader: Callable[..., Any]) -> Any:
    """`reader` takes a slice for each axis, and gives a function that reads that box."""
    layers, needs = graphs_of([])
    boxes = _Boxes(reader, _edges(chunks))
    add_layer(layers, needs, Loads(name, tuple(map(len, chunks)), math.prod(map(max, chunks)) * dtype.itemsize, boxes))
    return array(layers, needs, name, chunks, dtype)


def box_reader(values: Any) -> Callable[..., Any] | None:
    """That of an array which is just as `loaded` gave it."""
    layer = getattr(values.dask.layers.get(values.name), "mapping", None) if hasattr(values, "dask") else None
    return layer.reader.reader if isinstance(layer, Loads) and isinstance(layer.reader, _Boxes) else None


def _in_chunks(values: Any, chunks: Chunks) -> Any:
    """As data, and not as tasks that give it: dask would leave those for later, and all that waits for them."""
    from dask.task_spec import DataNode

    values, (layers, needs) = np.array(values), graphs_of([])  # a copy, as the caller may change its own
    name = f"array-{token(values, chunks)}"
    parts = _Boxes(lambda box: values[(*box, ...)], _edges(chunks))
    places = itertools.product(*(range(len(each)) for each in chunks))
    layers[name], needs[name] = _as_layer({(name, *at): DataNode((name, *at), parts(at)) for at in places}), set()
    return array(layers, needs, name, chunks, values.dtype)


def is_data(name: str) -> bool:
    return name.startswith("array-")


def _edges(chunks: Chunks) -> Chunks:
    return tuple((0, *itertools.accumulate(each)) for each in chunks)


def token(*parts: Any) -> str:
    """As dask's, and ten times as quick for what pickles by a name that cannot change."""
    from dask.base import tokenize

    try:
        text = pickle.dumps(parts, protocol=4)
    except (pickle.PicklingError, AttributeError, TypeError):
        return str(tokenize(*parts))
    return str(tokenize(*parts)) if b"__main__" in text else hashlib.sha1(text, usedforsecurity=False).hexdigest()[:32]


def bytes_read(graph: Any) -> tuple[int, int]:
    """From files: (in all, for one chunk of every variable)."""
    layers = [getattr(layer, "mapping", None) for layer in getattr(graph, "layers", {}).values()]
    inner = (link.layers for each in layers if isinstance(each, Tasks) for link in each.links if type(link) is Readers)
    loads = {each.name: each for each in itertools.chain(layers, *inner) if isinstance(each, Loads)}.values()
    return sum(each.most_bytes * len(each) for each in loads), sum(each.most_bytes for each in loads)


def graphs_of(arrays: Sequence[Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """(their layers, what each needs)"""
    layers, needs = {}, {}
    for graph in {id(each.dask): each.dask for each in arrays}.values():
        layers.update(graph.layers)
        needs.update(graph.dependencies)
    return layers, needs


def _as_layer(tasks: Mapping[Any, Any]) -> Any:
    from dask.highlevelgraph import MaterializedLayer

    return MaterializedLayer(tasks)


def add_layer(layers: dict[str, Any], needs: dict[str, Any], layer: _Layer) -> None:
    layers[layer.name] = _as_layer(layer)
    needs[layer.name] = {each.name for each in links_of(layer)}


def array(layers: dict[str, Any], needs: dict[str, Any], name: str, chunks: Chunks, dtype: np.dtype[Any]) -> Any:
    from dask.highlevelgraph import HighLevelGraph

    graph = HighLevelGraph({}, needs)
    graph.layers = layers  # given at once, each of a thousand layers would be examined at every step
    return dask_arrays.made(graph, name, chunks, dtype)
