"""Make dask arrays as copies of a blank one: checking the same chunks anew takes longer than all else in a step."""

import functools
from typing import Any, NamedTuple

import numpy as np


class _Blank(NamedTuple):
    remembered: dict[str, Any]
    slots: dict[str, Any]
    described: Any  # what a layer shows in a notebook


def made(graph: Any, name: str, chunks: Any, dtype: np.dtype[Any]) -> Any:
    blank = _blank(chunks, dtype)
    return _checked(graph, name, chunks, dtype) if blank is None else _copied(blank, graph, name)


def _checked(graph: Any, name: str, chunks: Any, dtype: np.dtype[Any]) -> Any:
    import dask.array as da

    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _copied(blank: _Blank, graph: Any, name: str) -> Any:
    import dask.array as da

    found = object.__new__(da.Array)
    vars(found).update(blank.remembered)
    for key, value in blank.slots.items():
        setattr(found, key, value)
    found.dask, found._name = graph, name
    graph.layers[name].collection_annotations = dict(blank.described)
    return found


@functools.lru_cache(maxsize=64)
def _blank(chunks: Any, dtype: np.dtype[Any]) -> _Blank | None:
    """None if this version of dask keeps an array's state in another way."""
    from dask.highlevelgraph import HighLevelGraph

    graph = HighLevelGraph({"blank": {}, "copy": {}}, {"blank": set(), "copy": set()})
    model = _checked(graph, "blank", chunks, dtype)
    try:
        model.size, model.numblocks  # noqa: B018  (dask remembers them)
        state: Any = object.__getstate__(model)
        blank = _Blank(dict(state[0]), state[1], graph.layers["blank"].collection_annotations)
        copy = _copied(blank, graph, "copy")
        return blank if (copy.name, copy.chunks, copy.dtype) == ("copy", model.chunks, model.dtype) else None
    except (AttributeError, TypeError, LookupError):
        return None
