"""The below-cloud scavenging coefficient on one chunk, for any scheme."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from xscav.errors import RangeWarning, warn
from xscav.kernels import loops
from xscav.kernels.loops import Array, Formula
from xscav.kernels.sizes import Chunk, SizeResolved, Sizes, picked, select
from xscav.physics.constants import MM_PER_HOUR, ROUNDING, Real


@dataclass(frozen=True, eq=False)
class WetScheme:
    """A scheme for one phase, as three formulas, so that the work for a size or a cell is done once.

    Λ = coefficient(size_terms(diameter, density, constants), cell_terms(rate, *needs, constants), constants)

    Both kinds of terms are tuples. All is in SI, and the rate is above zero. `constants` is a (named) tuple of
    numbers and arrays, which arrive as floats of the working precision.
    """

    name: str
    phase: str
    citation: str
    size_terms: Formula = field(repr=False)
    cell_terms: Formula = field(repr=False)
    coefficient: Formula = field(repr=False)
    constants: Any = field(repr=False)
    diameter_range: tuple[float, float] = (0.0, np.inf)  # m
    breaks: tuple[float, ...] = ()  # diameters inside the range at which Λ jumps or bends
    needs: tuple[str, ...] = ()  # of "temperature", "pressure" and "relative_humidity"
    uses_density: bool = False
    highest_rate: float = np.inf  # kg m-2 s-1; for a fit that runs away above its data
    least_rate: float = 0.0  # kg m-2 s-1; less counts as none, for a fit that does not vanish with the rate
    needs_float64: bool = True  # for the size terms
    compiled: bool = True
    smooth: bool = True  # between the breaks
    log_coefficient: Formula | None = field(default=None, repr=False)  # ln Λ, if Λ is its exponential

    @property
    def over_sizes(self) -> SizeResolved:
        limits = tuple(limit for limit in self.diameter_range if 0 < limit < np.inf)
        return SizeResolved(
            self.size_terms,
            self.coefficient,
            self.diameter_range,
            tuple({*self.breaks, *limits}),
            needs_float64=self.needs_float64,
            compiled=self.compiled,
            on_lattice=self.compiled and self.smooth and not self.uses_density,
            log_value=self.log_coefficient,
        )


class Phase(NamedTuple):
    """Rain or snow on one chunk."""

    scheme: WetScheme
    sizes: Sizes
    rate: Array
    needs: tuple[Array, ...]


def _wet_part(rate: Real, wet_fraction: Real, share: Real, least_rate: Real) -> tuple[Real, Real]:
    """(the share of the cell on which it acts, the rate there). A dry cell has no share, whatever the fit says."""
    local = rate / wet_fraction
    return np.where(rate > least_rate, wet_fraction * share, 0 * rate), np.where(local > 0, local, MM_PER_HOUR)


def coefficient(
    phases: Sequence[Phase], wet_fraction: Array, share: Array, size_axes: int, dtype: np.dtype[Any]
) -> Array:
    """Λ [s-1], summed over the phases: F Λ(R / F) for a wet fraction F, times the `share` that is exposed."""
    chunk = Chunk(size_axes, wet_fraction, share, *(array for p in phases for array in (*p.sizes, p.rate, *p.needs)))
    out = np.empty((1, chunk.rows, chunk.length), dtype)
    flat = [
        Phase(p.scheme, chunk.sizes(p.sizes), chunk.cells(p.rate), tuple(map(chunk.cells, p.needs))) for p in phases
    ]
    exposure = [array.item() if array.size == 1 else chunk.cells(array) for array in (wet_fraction, share)]
    if all(map(_is_simple, flat)):
        _write_at_once(out[0], chunk, flat, exposure)
        return out.reshape(chunk.shape)
    for slab in chunk.slabs(clear=out):
        for phase in flat:
            _add_phase(out, phase, exposure, slab)
    return out.reshape(chunk.shape)


def _is_simple(phase: Phase) -> bool:
    """Whether a value costs so little that passes over the output would outweigh it."""
    scheme, sizes = phase.scheme, phase.sizes
    plain = scheme.compiled and not scheme.needs and scheme.highest_rate == np.inf
    return plain and sizes.width is None and sizes.diameter.ndim == 1


def _write_at_once(out: Array, chunk: Chunk, phases: Sequence[Phase], exposure: Sequence[Any]) -> None:
    sizes = [each.scheme.over_sizes.fixed_nodes(each.sizes, each.scheme.constants)[1] for each in phases]
    for slab in chunk.slabs():
        if not (falling := [n for n, phase in enumerate(phases) if np.any(phase.rate[slab] != 0)]):
            out[:, slab] = 0  # as most of the air above the clouds is
            continue
        schemes = [phases[n].scheme for n in falling]
        formulas = [formula for each in schemes for formula in (each.cell_terms, each.coefficient)]
        cell_terms, value = _paired(*formulas) if len(falling) == 2 else _alone(*formulas)
        constants = tuple((each.least_rate, each.constants) for each in schemes)
        fields = [*(phases[n].rate[slab] for n in falling), *(e[slab] if np.ndim(e) else e for e in exposure)]
        cells = loops.evaluate(cell_terms, *fields, dtype=out.dtype, constants=constants)
        loops.outer(value, out, slab, tuple(sizes[n] for n in falling), cells, constants)


@functools.cache
def _alone(terms: Formula, coefficient: Formula) -> tuple[Formula, Formula]:
    """The cell terms and the value where only one phase falls, which halves the work."""

    def cell_terms(rate: Real, wet_fraction: Real, exposed: Real, own: Any) -> Any:
        share, local = _wet_part(rate, wet_fraction, exposed, own[0])
        return share, terms(local, own[1])

    def value(node: Any, cell: Any, constants: Any) -> Real:
        return np.where(cell[0] == 0, 0, cell[0] * coefficient(node[0], cell[1], constants[0][1]))

    return cell_terms, value


@functools.cache
def _paired(terms_a: Formula, value_a: Formula, terms_b: Formula, value_b: Formula) -> tuple[Formula, Formula]:
    """The cell terms and the value of two phases together."""

    def cell_terms(rate_a: Real, rate_b: Real, wet_fraction: Real, exposed: Real, a: Any, b: Any) -> Any:
        share_a, local_a = _wet_part(rate_a, wet_fraction, exposed, a[0])
        share_b, local_b = _wet_part(rate_b, wet_fraction, exposed, b[0])
        return share_a, terms_a(local_a, a[1]), share_b, terms_b(local_b, b[1])

    def value(node: Any, cell: Any, constants: Any) -> Real:
        a = np.where(cell[0] == 0, 0, cell[0] * value_a(node[0], cell[1], constants[0][1]))
        return a + np.where(cell[2] == 0, 0, cell[2] * value_b(node[1], cell[3], constants[1][1]))

    return cell_terms, value


def _add_phase(out: Array, phase: Phase, exposure: Sequence[Any], slab: slice) -> None:
    scheme, sizes = phase.scheme, phase.sizes
    cheap = scheme.compiled and sizes.width is None and sizes.diameter.ndim == 1
    places, pick = select(phase.rate[slab], slab, sparse_below=0.05 if cheap else 1)
    if not len(places):
        return
    falling = (picked(each[slab], pick) if np.ndim(each) else each for each in (phase.rate, *exposure))
    share, rate = loops.evaluate(_wet_part, *falling, dtype=out.dtype, constants=(scheme.least_rate,))
    if scheme.highest_rate < np.inf and rate.max() > scheme.highest_rate * ROUNDING:
        limit = scheme.highest_rate / MM_PER_HOUR
        warn(f"{scheme.name} was fitted to rates up to {limit:g} mm/h, and is extrapolated above.", RangeWarning)
    arguments = (rate, *(picked(need[slab], pick) for need in phase.needs))
    if scheme.compiled:
        cells = loops.evaluate(scheme.cell_terms, *arguments, dtype=out.dtype, constants=(scheme.constants,))
    else:
        cells = scheme.cell_terms(*arguments, scheme.constants)
    rows = slab if isinstance(pick, slice) else places
    scheme.over_sizes.add_to(out, places, share, sizes, cells, scheme.constants, rows)
