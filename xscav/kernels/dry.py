"""The dry deposition velocity on one chunk, for any scheme. The cost follows the surfaces present in each cell."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xscav.kernels import loops
from xscav.kernels.loops import Array, Formula
from xscav.kernels.sizes import SLAB, Chunk, SizeResolved, Sizes, picked, select
from xscav.physics.dry import resistances
from xscav.physics.dry.resistances import Components, Surface, Weather

_CELLS_OF_A_PATCH = 2**15 + 64  # at a time, so that the terms of their flow stay in the cache
_BENDS = (3e-6, 30e-6)  # m; turbulent impaction saturates between these, so a mode needs more nodes there


@dataclass(frozen=True)
class DryScheme:
    """`transfer(particle, cell_terms(weather, lai, surface), surface)`, and the canopies of each land class."""

    name: str
    citation: str
    canopies: Callable[[int, float], Sequence[tuple[float, int, Any]]]
    cell_terms: Formula
    transfer: Formula
    diameter_range: tuple[float, float]  # m
    has_phoresis: bool = False

    def over_sizes(self, *, exact_height: bool = False, components: bool = False) -> SizeResolved:
        value = _value(self.transfer, exact_height, components)
        return SizeResolved(resistances.size_terms, value, self.diameter_range, _BENDS, smooth_below=_BENDS[0])


@functools.cache
def _value(transfer: Formula, exact_height: bool, components: bool) -> Formula:
    turbulent = resistances.exact_turbulent_velocity if exact_height else resistances.turbulent_velocity
    result = resistances.components if components else resistances.velocity

    def value(size: Any, flow: Any, surface: Any) -> Any:
        steps = transfer(size, flow, surface)
        return result(steps, turbulent(steps))

    return value


class Patch(NamedTuple):
    """One canopy or bare surface."""

    surface: Surface
    lai_by_month: tuple[float, ...]  # two-sided: at the peak, then in northern months 1 to 12
    buried_by: str | None  # "snow", "sea_ice", or None if it stands clear


class Land(NamedTuple):
    """The ground of one chunk."""

    fractions: Mapping[Hashable, Array]  # of each land class present
    month: Array  # 0 for the peak of the season
    leaf_area_index: Array | None  # one-sided
    cover: Mapping[str, Array]  # the shares under "snow" and "sea_ice"


@dataclass(frozen=True)
class DryJob:
    """What is the same for every chunk."""

    scheme: DryScheme
    patches: Mapping[Hashable, Sequence[tuple[float, Patch]]]  # (share, patch) for each land class
    ice: Patch
    exact_height: bool
    components: bool
    only: Hashable | None = None  # count this class alone, though all set the scale of the leaf area


def velocity(job: DryJob, sizes: Sizes, weather: Weather, land: Land, size_axes: int, dtype: np.dtype[Any]) -> Array:
    """Vd, or its `Components`, along a new first axis: the mean over each cell's area."""
    ground = (*land.fractions.values(), land.month, land.leaf_area_index, *land.cover.values())
    chunk = Chunk(size_axes, *sizes, *weather, *ground)
    out = np.empty((len(Components._fields) if job.components else 1, chunk.rows, chunk.length), dtype)
    over_sizes = job.scheme.over_sizes(exact_height=job.exact_height, components=job.components)
    sizes, weather = chunk.sizes(sizes), Weather(*map(chunk.cells, weather))
    leaf_area = _leaf_area(job, land, dtype)
    work = [(patch.surface, chunk.cells(share), chunk.cells(leaf_area(patch))) for patch, share in _shares(job, land)]
    if len(work) == len(out) == 1 and sizes.width is None and sizes.diameter.ndim == 1 and work[0][1].all():
        _write_at_once(out[0], chunk, job.scheme.cell_terms, over_sizes, sizes, weather, *work[0])
        return out.reshape(len(out), *chunk.shape)
    for slab in chunk.slabs(clear=out, length=min(_CELLS_OF_A_PATCH * max(len(work), 1), SLAB)):
        for among, (surface, share, lai) in itertools.product(over_sizes.alike(sizes, slab), work):
            places, pick = select(share[slab], slab, sparse_below=0.9, among=among)
            if len(places):
                own_share, own_lai, *local = (picked(array[slab], pick) for array in (share, lai, *weather))
                flow = loops.evaluate(
                    job.scheme.cell_terms, Weather(*local), own_lai, dtype=dtype, constants=(surface,)
                )
                rows = slab if isinstance(pick, slice) else places
                over_sizes.add_to(out, places, own_share, sizes, flow, surface, rows)
    return out.reshape(len(out), *chunk.shape)


def _write_at_once(
    out: Array,
    chunk: Chunk,
    cell_terms: Formula,
    over_sizes: SizeResolved,
    sizes: Sizes,
    weather: Weather,
    surface: Surface,
    share: Array,
    lai: Array,
) -> None:
    """One surface everywhere and single sizes need no sum, which saves two passes over the output."""
    nodes = over_sizes.fixed_nodes(sizes, surface)[1]
    for slab in chunk.slabs(length=_CELLS_OF_A_PATCH):
        local = Weather(*(array[slab] for array in weather))
        flow = loops.evaluate(cell_terms, local, lai[slab], dtype=out.dtype, constants=(surface,))
        loops.outer(_by_its_share(over_sizes.value), out, slab, nodes, (share[slab], flow), surface)


@functools.cache
def _by_its_share(value: Formula) -> Formula:
    def shared(size: Any, cell: Any, surface: Any) -> Any:
        return cell[0] * value(size, cell[1], surface)

    return shared


def _shares(job: DryJob, land: Land) -> list[tuple[Patch, Array]]:
    """The share of each cell that each patch takes. What snow or sea ice covers counts as ice."""
    shares: dict[Patch, Any] = defaultdict(int)
    for land_class, fraction in land.fractions.items():
        for part, patch in job.patches[land_class] if job.only in (None, land_class) else ():
            share = part * fraction
            if patch.buried_by and patch.buried_by in land.cover:
                buried = np.where(share == 0, 0, share * land.cover[patch.buried_by])
                shares[job.ice], share = shares[job.ice] + buried, share - buried
            shares[patch] = shares[patch] + share
    # A fixed order of summation, whichever classes a chunk happens to hold.
    return [(patch, shares[patch]) for patch in sorted(shares, key=repr) if shares[patch].any()]


def _leaf_area(job: DryJob, land: Land, dtype: np.dtype[Any]) -> Callable[[Patch], Array]:
    """Each patch's two-sided leaf area index: its seasonal value, scaled so that the cell has the model's."""
    known = ~np.isnan(land.month)
    month = np.where(known, land.month, 0).astype(np.intp)

    def varies(patch: Patch) -> bool:
        return patch.surface.stand.lai_least < patch.surface.stand.lai_most

    def seasonal(patch: Patch) -> Array:
        table = np.array(patch.lai_by_month, dtype)
        return np.where(known, table[month], np.nan) if varies(patch) else table[:1].reshape((1,) * month.ndim)

    if land.leaf_area_index is None:
        return seasonal
    expected = sum(part * share * seasonal(p) for c, share in land.fractions.items() for part, p in job.patches[c])
    scale = 2 * land.leaf_area_index / np.maximum(expected, 1e-6, dtype=dtype)
    return lambda patch: seasonal(patch) * scale if varies(patch) else seasonal(patch)
