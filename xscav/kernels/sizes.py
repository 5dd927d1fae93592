"""Sum a size-resolved formula over single sizes or lognormal modes, which may differ from cell to cell."""

import functools
import itertools
import math
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xscav.kernels import loops
from xscav.kernels.loops import Array, Formula
from xscav.physics.air import lognormal
from xscav.physics.constants import MICROMETRE

# Cells at a time: temporaries stay small, and threads seldom wait for the GIL between kernels. No power of two, for
# the same reason as `templates.BLOCK`.
SLAB = 2**18 - 64
_FAR = 100.0  # ln d beyond any mode
_LEAST_WIDTH = 0.4  # of the modes that the lattice of sizes resolves
_LATTICE_REACH = 40.0  # ln d in um
_CLEAR = 4.5  # widths from a mode's median, beyond which a bend in the value does not matter
_TAIL = 4.0  # widths from a mode's median, beyond which a panel needs few nodes
_FEW_NODES = (18, 6)  # for a smooth panel and for such a tail: they move a mean by under 1e-4
_STEPS = 22  # the trapezoid rule converges faster than Gauss-Legendre under a bell
_EVEN_STEPS = tuple(np.broadcast_arrays(-_FAR, _FAR, np.linspace(-1, 1, _STEPS), 2 / (_STEPS - 1)))


class Sizes(NamedTuple):
    """Each is (rows,) or (rows, cells); `diameter` is the latter if any is. For a mode it is the weighted median."""

    diameter: Any
    density: Any
    width: Any = None  # ln of the geometric standard deviation; None for single sizes

    def at_cells(self, cells: slice | Array) -> "Sizes":
        def pick(array: Array) -> Array:  # unlike indexing, `take` keeps the rows contiguous
            return array[:, cells] if isinstance(cells, slice) else array.take(cells, axis=1)

        return Sizes(*(array if array is None or array.ndim == 1 else pick(array) for array in self))


class Chunk:
    """Lays out broadcastable arrays, whose first `size_axes` axes are for sizes alone, as rows and cells."""

    def __init__(self, size_axes: int, *arrays: Array | None) -> None:
        self.shape = np.broadcast_shapes(*(array.shape for array in arrays if array is not None))
        self.size_axes = size_axes
        self.rows, self.length = math.prod(self.shape[:size_axes]), math.prod(self.shape[size_axes:])

    def cells(self, array: Array) -> Array:
        return np.broadcast_to(array, (1,) * self.size_axes + self.shape[self.size_axes :]).reshape(-1)

    def sizes(self, sizes: Sizes) -> Sizes:
        def varies(array: Array | None) -> bool:
            return array is not None and math.prod(array.shape[self.size_axes :]) != 1

        def laid_out(array: Array, by_cell: bool) -> Array:
            if by_cell:
                return np.broadcast_to(array, self.shape).reshape(self.rows, self.length)
            shape = self.shape[: self.size_axes] + (1,) * (len(self.shape) - self.size_axes)
            return np.broadcast_to(array, shape).reshape(self.rows)

        others = (None if array is None else laid_out(array, varies(array)) for array in sizes[1:])
        return Sizes(laid_out(sizes.diameter, any(map(varies, sizes))), *others)

    def slabs(self, clear: Array | None = None, length: int = SLAB) -> Iterator[slice]:
        """Runs of cells, each set to zero in `clear` just before it is handed over."""
        for start in range(0, self.length, length):
            if clear is not None:
                clear[..., start : start + length] = 0
            yield slice(start, min(start + length, self.length))


def select(share: Array, slab: slice, *, sparse_below: float, among: Array | None = None) -> tuple[Array, Any]:
    """The cells of a slab to work on: (their indices in the chunk, what picks them from the slab).

    Cells with no share are skipped, unless so many have one that gathering would cost more than it saves.
    """
    active = share != 0 if among is None else (share != 0) & among
    if among is None and np.count_nonzero(active) >= sparse_below * len(share):
        return np.arange(slab.start, slab.stop), slice(None)
    chosen = np.flatnonzero(active)
    return chosen + slab.start, chosen


def picked(row: Array, pick: slice | Array) -> Array:
    """`row[pick]`. One value that stands for all cells is not gathered."""
    if isinstance(pick, slice):
        return row[pick]
    return row[: len(pick)] if row.strides == (0,) else row.take(pick)


@dataclass(frozen=True)
class SizeResolved:
    """`value(size_terms(diameter, density, constants), cell, constants)`, and how to integrate it over a mode."""

    size_terms: Formula
    value: Formula
    limits: tuple[float, float]  # diameters are held within these
    breaks: tuple[float, ...] = ()  # diameters at which the value jumps or bends
    nodes_per_panel: int = 24
    needs_float64: bool = False  # for the size terms
    compiled: bool = True  # False for a user's function, which NumPy runs
    on_lattice: bool = False  # the value is smooth between its breaks, and does not depend on the density
    smooth_below: float = 0.0  # a diameter; modes that stay under it need few nodes
    log_value: Formula | None = None  # if the value is an exponential, a lattice then takes one for two

    def add_to(
        self, out: Array, places: Array, share: Array, sizes: Sizes, cells: Any, constants: Any, rows: slice | Array
    ) -> None:
        """Add `share` times the value to out[:, :, places]. `rows` picks those places from sizes that vary."""
        if not (self.on_lattice and sizes.width is not None and sizes.diameter.ndim > 1 and out.shape[1] == 1):
            self._add_by_nodes(out, places, share, sizes, cells, constants, rows)
            return
        is_tabulated = self.log_value and out.dtype == np.float32 and sizes.width.ndim == len(cells) == 1
        for way in (self._add_from_table, self._add_on_lattice)[not is_tabulated :]:
            left = way(out, places, share, sizes._replace(density=None).at_cells(rows), cells, constants)
            if not len(left):
                return
            if len(left) < len(places):
                places, share, cells = places[left], share[left], _taken(cells, left)
                rows = places
        self._add_by_nodes(out, places, share, sizes, cells, constants, rows)

    def alike(self, sizes: Sizes, slab: slice) -> list[Array | None]:
        """Masks of the cells whose modes need the same nodes, and so go to `add_to` together. None stands for all."""
        if not self.smooth_below or sizes.width is None or sizes.diameter.ndim == 1:
            return [None]
        modes = sizes.at_cells(slab)
        effort = self._effort(modes.diameter, modes.width.reshape(len(modes.width), -1)).max(axis=0)
        return [None] if effort.min() == effort.max() else [mask for n in range(3) if (mask := effort == n).any()]

    def _add_from_table(
        self, out: Array, places: Array, share: Array, modes: Sizes, cells: Any, constants: Any
    ) -> Array:
        """Modes of one width. It gives back the cells that it cannot do."""
        from xscav.kernels import mode_table  # it loads numba

        if not (width := modes.width.item()) >= _LEAST_WIDTH:
            return np.arange(len(places))
        table = _table(self, pickle.dumps(constants), width)  # constants may hold arrays, which have no hash
        return mode_table.add_to(out[0, 0], places, share, np.log(modes.diameter[0] / MICROMETRE), cells[0], table)

    def lattice_nodes(self, lowest: float, highest: float, constants: Any) -> tuple[Any, ...]:
        """(ln d in um, weights, size terms) between two such logarithms."""
        logs, weights = _lattice(self.breaks)
        near = (logs >= lowest) & (logs <= highest)
        diameter = np.clip(MICROMETRE * np.exp(logs[near]), *self.limits)
        return logs[near], weights[near], self.size_terms(diameter, np.ones_like(diameter), constants)

    def _add_on_lattice(
        self, out: Array, places: Array, share: Array, modes: Sizes, cells: Any, constants: Any
    ) -> Array:
        """Modes that differ by cell, summed over sizes that do not, so that the size terms are worked out once.

        It gives back the cells whose modes are too narrow for that, or missing.
        """
        width, centre = np.reshape(modes.width, -1), np.log(modes.diameter[0] / MICROMETRE)
        taken = np.isfinite(centre) & (width >= _LEAST_WIDTH)
        own, left = slice(None) if taken.all() else np.flatnonzero(taken), np.flatnonzero(~taken)
        if len(left) == len(places):
            return left
        centre, width = centre[own], width[own] if len(width) > 1 else width
        reach = lognormal.REACH * width
        nodes = self.lattice_nodes((centre - reach).min(), (centre + reach).max(), constants)
        rows = (centre[None], np.broadcast_to(1 / width, centre.shape)[None])
        loops.accumulate(_on_lattice(self.value, self.log_value), out, places=places[own], share=share[own],
            nodes=nodes, rows=rows, cells=_taken(cells, own), constants=constants, dtype=out.dtype)  # fmt: skip
        return left

    def _add_by_nodes(
        self, out: Array, places: Array, share: Array, sizes: Sizes, cells: Any, constants: Any, rows: slice | Array
    ) -> None:
        formulas = _formulas(self.size_terms, self.value)
        by_row: tuple[Array, ...]
        if sizes.diameter.ndim == 1:
            formula, nodes, by_row, dtype = formulas.fixed, self.fixed_nodes(sizes, constants), (), out.dtype
        else:
            own_sizes = sizes.at_cells(rows)
            by_row = tuple(array for array in own_sizes if array is not None)
            formula = formulas.varying if sizes.width is None else formulas.varying_mode
            terms = (np.ones(1),) if sizes.width is None else self._panels(own_sizes)
            nodes = tuple(np.tile(term, out.shape[1]) for term in terms)
            constants, dtype = (self.limits, constants), np.dtype(float) if self.needs_float64 else out.dtype
            if sizes.width is not None:  # once, and not for every node
                by_row += (np.log(own_sizes.diameter, dtype=dtype), np.reciprocal(own_sizes.width, dtype=dtype))
        run = loops.accumulate if self.compiled else loops.accumulate_with_numpy
        run(formula, out, places=places, share=share, nodes=nodes, rows=by_row, cells=cells, constants=constants,
            dtype=dtype)  # fmt: skip

    def fixed_nodes(self, sizes: Sizes, constants: Any) -> tuple[Any, ...]:
        """(weights, size terms) of sizes that are the same in every cell."""
        diameter, density = sizes.diameter.astype(float), sizes.density.astype(float)
        weight = np.ones_like(diameter)
        if sizes.width is not None:
            diameter, weight = self.quadrature(sizes)
            diameter, weight, density = diameter.ravel(), weight.ravel(), np.repeat(density, diameter.shape[-1])
        return weight, self.size_terms(np.clip(diameter, *self.limits), density, constants)

    def quadrature(self, modes: Sizes) -> tuple[Array, Array]:
        """(diameters, weights) of modes, along a new last axis."""
        median, width = modes.diameter.astype(float)[..., None], modes.width.astype(float)[..., None]
        return lognormal.quadrature_node(median, width, *self._panels(modes))

    def _effort(self, median: Array, width: Array) -> Any:
        """0 for a mode that stays where the value is smooth, 1 if only its tail passes the last break, and else 2."""
        reach = np.exp(_CLEAR * width)
        whole = median >= self.limits[0] * reach
        smooth = whole & (median * reach <= self.smooth_below)
        return (
            2 - smooth.view("i1") - (smooth | whole & (median * np.exp(_TAIL * width) <= max(self.breaks))).view("i1")
        )

    def _panels(self, modes: Sizes) -> tuple[Array, ...]:
        """The panels that any of these modes reaches, or one of even steps if the value is smooth for all."""
        counts = [self.nodes_per_panel] * (len(self.breaks) + 1)
        effort = self._effort(np.transpose(modes.diameter), np.transpose(modes.width)).max() if self.smooth_below else 2
        if effort == 0:
            return _EVEN_STEPS
        if effort == 1:
            counts[0], counts[-1] = _FEW_NODES
        reach = np.exp(lognormal.REACH * float(np.fmax.reduce(modes.width, axis=None)))
        smallest = np.log(float(np.fmin.reduce(modes.diameter, axis=None)) / reach)
        largest = np.log(float(np.fmax.reduce(modes.diameter, axis=None)) * reach)
        lower, upper, *rule = panels(self.breaks, tuple(counts))
        return tuple(term[~((upper < smallest) | (lower > largest))] for term in (lower, upper, *rule))


def panels(breaks: tuple[float, ...], nodes: int | tuple[int, ...]) -> tuple[Array, ...]:
    """(lower, upper, abscissa, weight) of each node of a Gauss-Legendre rule between each two breaks, in ln d."""
    edges = np.array([-_FAR, *np.log(sorted(breaks)), _FAR])
    rules = [_gauss_legendre(int(count)) for count in np.broadcast_to(nodes, len(breaks) + 1)]
    return np.repeat(edges[:-1], nodes), np.repeat(edges[1:], nodes), *np.concatenate(rules, axis=1)


@functools.cache
def _lattice(breaks: tuple[float, ...]) -> tuple[Array, Array]:
    """(ln d in um, weights): Gauss-Legendre rules that end at the breaks, and are closer where Λ rises above one."""
    ends = np.array([-_LATTICE_REACH, *np.log(np.array(sorted(breaks)) / MICROMETRE), _LATTICE_REACH])
    ends = np.union1d(ends, np.minimum(ends[:-1] + 2.5 * _LEAST_WIDTH, ends[1:]))
    pieces = (np.linspace(a, b, int(np.ceil((b - a) / (4.5 * _LEAST_WIDTH))) + 1) for a, b in itertools.pairwise(ends))
    edges = np.unique(np.concatenate(list(pieces)))
    (abscissa, weight), half = _gauss_legendre(8), np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + abscissa)).ravel(), (half * weight).ravel()


@functools.lru_cache(maxsize=64)
def _table(rule: SizeResolved, pickled_constants: bytes, width: float) -> Array:
    from xscav.kernels import mode_table

    constants, reach = pickle.loads(pickled_constants), lognormal.REACH * width

    def mean(centres: Array, terms: Array) -> Any:
        nodes = rule.lattice_nodes(centres[0] - reach, centres[-1] + reach, constants)
        formula = _on_lattice(rule.value, None)
        weights, values = formula(nodes, (centres[:, None], 1 / width), (terms[:, None],), constants)
        return np.einsum("cn,tn->ct", weights, values)  # not by BLAS, whose threads would fight dask's

    return mode_table.tabulated(mean)


def _taken(cells: Any, places: slice | Array) -> Any:
    return loops.tree_map(lambda each: picked(each, places) if np.ndim(each) else each, cells)


_gauss_legendre = functools.cache(np.polynomial.legendre.leggauss)


class _Formulas(NamedTuple):
    fixed: Formula
    varying: Formula
    varying_mode: Formula


@functools.lru_cache(maxsize=256)
def _formulas(size_terms: Formula, value: Formula) -> _Formulas:
    """The three ways to feed a formula its sizes, in the form that `loops.accumulate` takes."""

    def fixed(node: Any, row: Any, cell: Any, constants: Any) -> Any:
        return node[0], value(node[1], cell, constants)

    def at_size(diameter: Any, density: Any, cell: Any, limits: Any, constants: Any) -> Any:
        return value(size_terms(np.clip(diameter, limits[0], limits[1]), density, constants), cell, constants)

    def varying(node: Any, row: Any, cell: Any, constants: Any) -> Any:
        return node[0], at_size(row[0], row[1], cell, constants[0], constants[1])

    def varying_mode(node: Any, row: Any, cell: Any, constants: Any) -> Any:
        median, density, width, centre, per_width = row
        lower, upper = (node[0] - centre) * per_width, (node[1] - centre) * per_width
        diameter, weight = lognormal.node_between(median, width, lower, upper, node[2], node[3])
        return weight, at_size(diameter, density, cell, constants[0], constants[1])

    return _Formulas(fixed, varying, varying_mode)


def _place_in_mode(node: Any, row: Any) -> tuple[Any, Any]:
    """(widths from the median, the widths that the node stands for)"""
    deviation = (node[0] - row[0]) * row[1]
    return deviation, np.where(np.abs(deviation) > lognormal.REACH, 0, node[1] * row[1])


@functools.lru_cache(maxsize=256)
def _on_lattice(value: Formula, log_value: Any) -> Formula:
    def plain(node: Any, row: Any, cell: Any, constants: Any) -> Any:
        deviation, span = _place_in_mode(node, row)
        return span * lognormal.bell(deviation), value(node[2], cell, constants)

    def by_logarithms(node: Any, row: Any, cell: Any, constants: Any) -> Any:
        deviation, span = _place_in_mode(node, row)
        return span, np.exp(lognormal.log_bell(deviation) + log_value(node[2], cell, constants))

    return plain if log_value is None else by_logarithms
