"""One function of a chunk's arrays, and the joining of those that are quicker done together."""

import functools
import operator
import sys
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xscav import blocks
from xscav.blocks import Link, Tasks


@dataclass(frozen=True)
class Step:
    """Lines the arrays' axes up, with length 1 where one lacks a dimension, and calls the function.

    A function may have two methods. `for_all(rows, lasts)` gives `function(*row, *last)` for each last and each row;
    a last is `own_arrays` long, and it pays from `least_rows` on. `overwriting` does the same as a call, and may use
    its first array for the result.
    """

    function: Callable[..., Any]
    axes: tuple[tuple[int, ...], ...]
    ndim: int
    dtype: str

    def __reduce__(self) -> Any:
        """Each step is pickled for its name, and this is twice as quick as the default."""
        return Step, (self.function, self.axes, self.ndim, self.dtype)

    def __call__(self, *arrays: Any, overwrite: bool = False) -> Any:
        """`overwrite` allows the first array to become the result, which is quicker than filling fresh memory."""
        aligned = [self._aligned(array, own) for array, own in zip(arrays, self.axes, strict=True)]
        function = _overwriting(self.function, aligned) if overwrite else self.function
        with np.errstate(all="ignore"):  # NaN is data here, and a branch that `where` discards may divide by zero
            return np.asarray(function(*aligned), self.dtype)

    def _aligned(self, array: Any, own: tuple[int, ...]) -> Any:
        order, key = _alignment(own, self.ndim)
        return np.asarray(array) if key is None else np.asarray(array).transpose(order)[key]

    def for_all(self, count: int, *arrays: Any) -> list[Any]:
        """The arrays are `count` rows, one after another, and then the lasts."""
        function: Any = self.function
        width = len(self.axes) - function.own_arrays

        def grouped(flat: Sequence[Any], axes: Sequence[Any]) -> list[list[Any]]:
            return [list(map(self._aligned, flat[n : n + len(axes)], axes)) for n in range(0, len(flat), len(axes))]

        rows, lasts = (
            grouped(arrays[: count * width], self.axes[:width]),
            grouped(arrays[count * width :], self.axes[width:]),
        )
        with np.errstate(all="ignore"):
            return [np.asarray(each, self.dtype) for each in function.for_all(rows, lasts)]


def _overwriting(function: Any, arrays: Sequence[Any]) -> Any:
    if function in (np.multiply, np.add) and len({(each.shape, each.dtype) for each in arrays}) == 1:
        return functools.partial(function, out=arrays[0])
    return getattr(function, "overwriting", function)


def _holders(held: Mapping[Any, Any], key: Any) -> int:
    return sys.getrefcount(held[key])


def is_held_only_by(held: Mapping[Any, Any], key: Any) -> bool:
    """Whether nothing else can see an array's values: no other name for it, no view of it, and none that it views."""
    is_whole = type(held[key]) is np.ndarray and held[key].flags.owndata and held[key].flags.writeable
    return is_whole and _holders(held, key) == _holders({0: np.empty(0)}, 0)


@functools.cache
def _alignment(own: tuple[int, ...], ndim: int) -> tuple[Any, Any]:
    if own == tuple(range(ndim)):
        return None, None
    key = (*(slice(None) if n in own else None for n in range(ndim)), ...)
    return sorted(range(len(own)), key=own.__getitem__), key


def _last(layer: Any) -> tuple[Link, ...]:
    """The arrays that are its own, if it can be joined to others."""
    is_step = isinstance(layer, Tasks) and isinstance(layer.function, Step)
    count = getattr(layer.function.function, "own_arrays", 0) if is_step else 0
    return tuple(layer.links[-count:]) if count and all(type(each) is Link for each in layer.links[-count:]) else ()


def batched(layers: Mapping[str, Any]) -> dict[str, Any]:
    """The same layers, given upstream first. Steps are joined where several lasts meet the same rows."""
    by_last: dict[tuple[Any, Any, Any], dict[Hashable, Tasks]] = defaultdict(dict)
    downstream: set[str] = set()  # a batch must not come to need itself
    for name, layer in layers.items():
        if any(link.name in downstream for link in blocks.links_of(layer)):
            downstream.add(name)
        elif last := _last(layer):
            row = tuple(each if isinstance(each, Link) else blocks.token(each) for each in layer.links[: -len(last)])
            by_last[layer.function, layer.counts, last][row] = layer
            downstream.add(name)
    alike: dict[Hashable, list[list[Tasks]]] = defaultdict(list)
    for (step, counts, _), by_row in by_last.items():
        if len(by_row) >= step.function.least_rows:
            rows = tuple(sorted(by_row, key=repr))
            alike[step, counts, rows].append([by_row[row] for row in rows])
    return {**layers, **{each.name: each for table in alike.values() for each in _batch(table)}}


def _batch(table: Sequence[Sequence[Tasks]]) -> list[Tasks]:
    """One layer that does them all, and for each of them one that picks its result."""
    members, first = [each for line in table for each in line], table[0][0]
    shared = (link for each in table[0] for link in each.links[: -len(_last(first))])
    links = [*shared, *(link for line in table for link in _last(line[0]))]
    name = f"batch-{blocks.token([each.name for each in members])}"
    whole = Link(name, tuple((axis, 0, count - 1) for axis, count in enumerate(first.counts)))
    task = functools.partial(Step.for_all, first.function, len(table[0]))  # type: ignore[arg-type]
    picks = (Tasks(each.name, operator.itemgetter(n), first.counts, [whole]) for n, each in enumerate(members))
    return [Tasks(name, task, first.counts, links), *picks]
