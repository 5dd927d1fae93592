"""Run a physics formula over arrays as compiled, vectorised code. The loops are serial and release the GIL."""

import functools
import itertools
import math
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Formula = Callable[..., Any]
AT_ONCE = 12  # arrays that are read side by side

_compiled: dict[Hashable, Callable[..., Any]] = {}
_results: dict[Formula, Any] = {}
_compiling = threading.RLock()


def tree_map(function: Callable[[Any], Any], tree: Any) -> Any:
    """Apply a function to each leaf of nested (named) tuples."""
    if not isinstance(tree, tuple):
        return function(tree)
    items = [tree_map(function, item) for item in tree]
    return type(tree)(*items) if hasattr(tree, "_fields") else tuple(items)


def _leaves(tree: Any) -> Iterator[Any]:
    if isinstance(tree, tuple):
        for item in tree:
            yield from _leaves(item)
    else:
        yield tree


def _kind(tree: Any) -> Any:
    """What decides an argument's compiled type; quicker to find than by asking numba."""
    if isinstance(tree, np.ndarray):
        return tree.dtype.num, tree.ndim, (flags := tree.flags).c_contiguous, flags.writeable
    return (type(tree), *map(_kind, tree)) if isinstance(tree, tuple) else type(tree)


def read_only(values: Any, kind: Any) -> Array:
    """Contiguous and aligned too, so that one compilation serves all."""
    view = np.ascontiguousarray(values, kind)
    view = view.view() if view.flags.aligned else view.copy()
    view.setflags(write=False)
    return view


def _freeze(real: type, leaf: Any) -> Any:
    return read_only(leaf, real) if np.ndim(leaf) else real(leaf)


def _frozen(tree: Any, real: type) -> Any:
    """Floats and arrays in the working precision."""
    return tree_map(functools.partial(_freeze, real), tree)


@functools.lru_cache(maxsize=256)
def _frozen_numbers(formula: Formula, constants: Any, real: type) -> tuple[Any, Any]:
    frozen = _frozen(constants, real)
    return frozen, _kind(frozen)


def _constants(formula: Formula, constants: Any, real: type) -> tuple[Any, Any]:
    """(frozen, their kind). The same dozens of numbers come with every slab, so the answer is kept."""
    try:
        return _frozen_numbers(formula, constants, real)
    except TypeError:  # it holds a table
        return _frozen_numbers.__wrapped__(formula, constants, real)


def _run(template: str | None, formula: Formula, real: type, *arguments: Any, constants: Any = None) -> Any:
    key = (template, formula, real, _kind(arguments), constants and constants[1])
    arguments += constants[:1] if constants else ()
    if key not in _compiled:
        with _compiling:
            from xscav.kernels import templates, translate

            if key not in _compiled:
                translation = translate.translate(formula, real)
                outer = getattr(templates, template) if template else translation.function
                _compiled[key] = translate.compile_for(
                    outer, arguments, translation.fingerprint, formula=translation.inlined
                )
    return _compiled[key](*arguments)


def _scratch(outputs: int, real: type) -> Array:
    from xscav.kernels.templates import BLOCK

    return np.empty((outputs, BLOCK), real)


def call(function: Formula, *arguments: Any, real: type = np.float64) -> Any:
    """Compile a whole function, with its own loops, and call it. Its constants are of the type `real`."""
    return _run(None, function, real, *arguments)


def flat(values: Any, shape: tuple[int, ...]) -> Any:
    """A row of cells. A plain number stays one, and so costs nothing for each cell."""
    if not isinstance(values, np.ndarray):
        return values
    return (values if values.shape == shape else np.broadcast_to(values, shape)).reshape(-1)


def _in_rows(arguments: Any, real: type) -> tuple[tuple[int, ...], Any]:
    shapes = {getattr(leaf, "shape", ()) for leaf in _leaves(arguments)}
    shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else shapes.pop()
    return shape, tree_map(lambda leaf: _freeze(real, flat(leaf, shape)), arguments)


def evaluate(formula: Formula, *arguments: Any, dtype: DTypeLike, constants: tuple[Any, ...] = ()) -> Any:
    """`formula(*arguments, *constants)` as NumPy would give it: an array, or a tuple of arrays.

    Arguments broadcast, and may be nested in tuples. Constants reach the formula whole, so they can be tables.
    """
    real = np.dtype(dtype).type
    (shape, cells), fixed = _in_rows(arguments, real), _constants(formula, constants, real)
    if formula not in _results:  # one plain call shows how many values come back, and in what kind of tuple
        with np.errstate(all="ignore"):
            _results[formula] = formula(*tree_map(lambda _: real(1), cells), *fixed[0])
    example = _results[formula]
    out = np.empty((len(list(_leaves(example))), math.prod(shape)), real)
    _run("evaluate", formula, real, out, _scratch(len(out), real), cells, constants=fixed)
    rows = iter(out)
    return tree_map(lambda _: next(rows).reshape(shape), example)


def padded(rows: Sequence[Any]) -> tuple[Any, ...]:
    """The first `AT_ONCE`, repeated if they are fewer, so that one compilation serves all."""
    return tuple(itertools.islice(itertools.cycle(rows), AT_ONCE))


def add_levels_sparsely(formula: Formula, out: Array, steps: slice, levels: Array, own: Any, shared: Any) -> None:
    """Add `formula(is_busy, own[n], *shared)` to out[n, steps], level by level. Arrays are (steps, levels, cells)."""
    real = out.dtype.type
    *rows, cells = (tree_map(lambda each: read_only(each, real).reshape(-1), tree) for tree in (*own, shared))
    for first in range(0, len(rows), AT_ONCE):
        part = (out[first : first + AT_ONCE], steps.start, steps.stop)
        _run("add_levels_sparsely", formula, real, *part, levels, padded(rows[first:]), cells)


def outer(formula: Formula, out: Array, slab: slice, nodes: Any, cells: Any, constants: Any) -> None:
    """out[row, slab] = formula(the row's node, cell, constants). The quickest loop, for single sizes."""
    real = out.dtype.type
    inputs, fixed = _frozen((nodes, cells), real), _constants(formula, constants, real)
    _run("outer", formula, real, out, slab.start, slab.stop - slab.start, *inputs, constants=fixed)


def accumulate(
    formula: Formula,
    out: Array,
    *,
    places: Array,
    share: Array,
    nodes: tuple[Any, ...],
    rows: tuple[Array, ...],
    cells: Any,
    constants: Any,
    dtype: DTypeLike,
) -> None:
    """Add to `out` a weighted sum over sizes, where `formula(node, row, cell, constants)` gives (weight, values).

    `out` is (values, rows, all cells), and `places` are the rising indices of the cells to work on. `share` and
    `cells` have one value for each place, `rows` one for each row and place, and `nodes` one for each term of the
    sums, those of one row together.
    """
    real = np.dtype(dtype).type
    per_row = len(nodes[0]) // out.shape[1]
    share, *inputs = _frozen((share, nodes, rows, cells), real)
    fixed = _constants(formula, constants, real)
    _run("accumulate", formula, real, out, _scratch(len(out), real), places, share, per_row, *inputs, constants=fixed)


def accumulate_with_numpy(
    formula: Formula,
    out: Array,
    *,
    places: Array,
    share: Array,
    nodes: tuple[Any, ...],
    rows: tuple[Array, ...],
    cells: Any,
    constants: Any,
    dtype: DTypeLike,
) -> None:
    """`accumulate` for a formula of one value that cannot be compiled, such as a user's."""
    per_row = len(nodes[0]) // out.shape[1]
    for index in range(len(nodes[0])):
        row = index // per_row
        node, of_row = tree_map(itemgetter(index), nodes), tree_map(itemgetter(row), rows)
        weight, values = formula(node, of_row, cells, constants)
        out[0, row, places] += np.where(share == 0, 0, share * weight * values)
