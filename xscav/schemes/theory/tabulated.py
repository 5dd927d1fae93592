"""Theoretical formulations as gridded schemes, through tables that are built on first use and kept."""

import functools
import threading
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from xscav.errors import InputError
from xscav.kernels import loops
from xscav.kernels.loops import Array
from xscav.kernels.sizes import SizeResolved, Sizes
from xscav.kernels.wet import WetScheme
from xscav.physics.air import lognormal
from xscav.physics.below_cloud import lookup
from xscav.physics.below_cloud.rain_efficiencies import Ackerman
from xscav.physics.below_cloud.wang2014 import DIAMETER_RANGE
from xscav.schemes.theory.formulation import LIMITS, Formulation, coefficients, within_limits
from xscav.schemes.theory.terms import ACKERMAN_BY_TABLE, PHASES

# Panels for the integral over a mode; impaction sets in between these.
BREAKS = (1e-6, 6e-6)
NODES_PER_PANEL = 16
_KEPT_PARTICLES = 256  # for each family
_building = threading.RLock()


@dataclass(frozen=True)
class _Family:
    """Tables that are cheaper to build together: one for each member, or for each quantile across the members."""

    members: tuple[Formulation, ...]
    quantiles: tuple[float, ...] = ()

    def build(self, density: float, diameters: tuple[float, ...], shares: tuple[float, ...] = (1.0,)) -> Array:
        """Tables for one size, or for the sum over the sizes of a mode, which then costs no more to read."""
        # The clips take back rounding at the ends of the axes.
        temperature = np.clip(lookup.TEMPERATURES, *LIMITS["temperature"][:2])[:, None, None]
        pressure = np.clip(lookup.PRESSURES, *LIMITS["pressure"][:2])[:, None]
        rate = np.clip(lookup.RATES, *LIMITS["rate"][:2])
        values = np.zeros((len(self.members), lookup.TABLE_LENGTH))
        for diameter, share in zip(diameters, shares, strict=True):
            part = coefficients(self.members, diameter, rate, temperature, pressure, density)
            values += share * part.reshape(values.shape)
        if self.quantiles:
            values = np.quantile(values, self.quantiles, axis=0)
        return values.astype(np.float32) ** np.float32(lookup.ROOT)

    @property
    def shear(self) -> float:
        """Tabulated impaction depends on the size alone, and every other kind on the Stokes number."""
        efficiencies = {member.efficiency for member in self.members}
        named = ("croft2009", *ACKERMAN_BY_TABLE.values())
        tabulated = all(term in named or isinstance(term, Ackerman) for term in efficiencies)
        return 0.0 if tabulated else 0.5


@functools.lru_cache(maxsize=128)  # the two ensembles have 70 families
def _tables_of(family: _Family) -> Any:
    return functools.lru_cache(maxsize=_KEPT_PARTICLES)(family.build)


@dataclass(frozen=True)
class _Source:
    """One table of a family. It holds no arrays, so a scheme is light to send to another process."""

    family: _Family
    row: int

    def table(self, density: float, diameters: Array, shares: Array) -> Array:
        diameters, shares = diameters[shares != 0], shares[shares != 0]
        distinct, which = np.unique(diameters, return_inverse=True)  # a mode's tails are held at the limits
        key = (float(density), tuple(distinct.tolist()), tuple(np.bincount(which, shares).tolist()))
        if np.isnan(np.hstack(key)).any():
            return np.full(lookup.TABLE_LENGTH, np.nan, np.float32)
        with _building:
            table: Array = _tables_of(self.family)(*key)[self.row]
        return table

    def size_terms(self, diameter: Array, density: Array, constants: Any) -> tuple[Array]:
        """A table for each particle, exact in its size and density."""
        return (np.stack([self.table(*pair, np.ones(1)) for pair in zip(density, diameter[:, None], strict=True)]),)


class _Lattices:
    """The part of a source's lattice that has been needed so far. A cell's value does not depend on that part."""

    def __init__(self, source: _Source) -> None:
        members, quantiles = source.family.members, source.family.quantiles
        self.family = _Family(members, (quantiles[source.row],)) if quantiles else _Family((members[source.row],))
        self.box = (np.inf, -np.inf, np.inf, -np.inf)
        self.tables = np.empty((0, 0, lookup.TABLE_LENGTH), np.float32)
        self.by_precision: dict[Any, Array] = {}

    def covering(self, diameters: Array, densities: Array, dtype: np.dtype[Any]) -> lookup.Lattice:
        rows, columns = lookup.lattice_place(diameters, densities, self.family.shear)
        # Single precision may put a particle that is just on a node to either side of it.
        rows, columns = ((np.floor(x[0] - 1e-3), np.ceil(x[1] + 1e-3)) for x in (rows, columns))
        old = self.box
        box = (min(rows[0], old[0]), max(rows[1], old[1]), min(columns[0], old[2]), max(columns[1], old[3]))
        if box != old:
            self.tables, self.box, self.by_precision = self._grown(box), box, {}
        if dtype not in self.by_precision:
            self.by_precision[dtype] = self.tables.astype(dtype, copy=False).ravel()
        return lookup.Lattice(self.by_precision[dtype], self.family.shear, *box)

    def _grown(self, box: tuple[float, ...]) -> Array:
        rows, columns = np.arange(box[0], box[1] + 1), np.arange(box[2], box[3] + 1)
        tables = np.empty((len(rows), len(columns), lookup.TABLE_LENGTH), np.float32)
        for i, j in np.ndindex(len(rows), len(columns)):
            if self.box[0] <= rows[i] <= self.box[1] and self.box[2] <= columns[j] <= self.box[3]:
                tables[i, j] = self.tables[int(rows[i] - self.box[0]), int(columns[j] - self.box[2])]
            else:
                diameter, density = lookup.lattice_particle(rows[i], columns[j], self.family.shear)
                diameter, density = np.clip(diameter, *LIMITS["diameter"][:2]), np.clip(density, *LIMITS["density"][:2])
                tables[i, j] = self.family.build(density, (diameter,))[0]
        return tables


_lattices = functools.lru_cache(maxsize=16)(_Lattices)


def _at_node(node: Any, row: Any, cell: Any, constants: Any) -> Any:
    return 1.0, lookup.coefficient(node, cell, constants)


@dataclass(frozen=True, kw_only=True)
class _OverTables(SizeResolved):
    """Sizes that are the same in every cell get tables of their own; others are read from the lattice."""

    source: _Source

    def add_to(
        self, out: Array, places: Array, share: Array, sizes: Sizes, cells: Any, constants: Any, rows: slice | Array
    ) -> None:
        if sizes.diameter.ndim == 1:
            diameters, shares = sizes.diameter.astype(float)[:, None], np.ones((len(sizes.diameter), 1))
            if sizes.width is not None:
                diameters, shares = self.quadrature(sizes)
            particles = zip(sizes.density, np.clip(diameters, *self.limits), shares, strict=True)
            nodes = (np.stack([self.source.table(*particle) for particle in particles]),)
            loops.accumulate(
                _at_node,
                out,
                places=places,
                share=share,
                nodes=nodes,
                rows=(),
                cells=cells,
                constants=(),
                dtype=out.dtype,
            )
            return
        here = sizes.at_cells(rows)
        diameters, densities = _extremes(here.diameter, 1e-6), _extremes(here.density, 1e3)
        if sizes.width is not None:
            diameters *= np.exp(lognormal.REACH * _extremes(here.width, 0)[1] * np.array([-1, 1]))
        with _building:
            lattice = _lattices(self.source).covering(
                np.clip(diameters, *self.limits), within_limits("density", densities), out.dtype
            )
        formulas = (lookup.lattice_size_terms, lookup.lattice_coefficient)
        between = SizeResolved(*formulas, self.limits, self.breaks, self.nodes_per_panel)
        between.add_to(out, places, share, sizes, cells, lattice, rows)


def _extremes(values: Array, if_none: float) -> Array:
    ends = np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)], float)
    return np.where(np.isnan(ends), if_none, ends)


@dataclass(frozen=True, eq=False, kw_only=True)
class _TabulatedScheme(WetScheme):
    source: _Source = field(repr=False)

    @property
    def over_sizes(self) -> SizeResolved:
        plain = super().over_sizes
        return _OverTables(
            plain.size_terms, plain.value, plain.limits, plain.breaks, NODES_PER_PANEL, source=self.source
        )


def _scheme(name: str, citation: str, source: _Source) -> WetScheme:
    return _TabulatedScheme(
        name,
        source.family.members[0].phase,
        citation,
        source.size_terms,
        lookup.cell_terms,
        lookup.coefficient,
        constants=(),
        diameter_range=DIAMETER_RANGE,
        breaks=BREAKS,
        needs=("temperature", "pressure"),
        uses_density=True,
        highest_rate=LIMITS["rate"][1],
        needs_float64=False,
        source=source,
    )


@functools.lru_cache(maxsize=1024)
def scheme_for(formulation: Formulation) -> WetScheme:
    """The formulation at each cell's temperature and pressure and the particle's density."""
    spectra: list[Any] = [*PHASES[formulation.phase].roles["spectrum"]]
    if formulation.spectrum not in spectra:
        spectra = [formulation.spectrum]
    family = _Family(tuple(replace(formulation, spectrum=spectrum) for spectrum in spectra))
    return _scheme(formulation.name, formulation.citation, _Source(family, spectra.index(formulation.spectrum)))


@functools.lru_cache(maxsize=64)
def quantile_schemes(phase: str, quantiles: tuple[float, ...]) -> tuple[WetScheme, ...]:
    """Quantiles across the ensemble. For a mode that differs from cell to cell they are taken size by size."""
    if not quantiles or not all(0 <= quantile <= 1 for quantile in quantiles):
        raise InputError(f"quantiles={quantiles!r} must be fractions from 0 to 1, such as (0.1, 0.5, 0.9).")
    family = _Family(Formulation.members(phase), quantiles)
    citation = f"{len(family.members)} formulations, as cited by {PHASES[phase].review}"
    if phase == "rain":
        citation += ", with Hall's 1980 table in Ackerman's efficiency"
    return tuple(
        _scheme(f"{phase} ensemble, quantile {quantile:g}", citation, _Source(family, row))
        for row, quantile in enumerate(quantiles)
    )
