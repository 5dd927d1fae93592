"""The weather and the ground that the chosen processes need: all read at once, or one error about all."""

import functools
from collections.abc import Callable, Hashable
from typing import TypeVar

from xscav import lazy
from xscav.budgets import washout
from xscav.budgets.options import Case, Options
from xscav.errors import InputError
from xscav.fields.aerosol.inventory import Population
from xscav.fields.aerosol.particles import Particles
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Field, Problems
from xscav.operators import dry
from xscav.schemes.dry import CellScheme
from xscav.schemes.sinks import AllBins

T = TypeVar("T")


class Conditions:
    """What a process that was not chosen would need is None, or empty."""

    def __init__(self, inputs: Inputs, options: Options, everything: AllBins, *, needs_column: bool) -> None:
        self._inputs, self._options, self._problems = inputs, options, Problems()
        self._records: dict[Hashable, Field] = {}
        self._failed: list[str] = []
        self.wet_size = functools.cache(self._wet_size)
        dries, pairs, clouds = (
            dict.fromkeys(case.scheme_of(process) for case in options.cases if process in options.processes)
            for process in ("dry", "below_cloud", "in_cloud")
        )
        self.surfaces = {s: self._read(s, s.read, "dry") for s in dries if isinstance(s, CellScheme)}
        by_class = functools.partial(dry.ground, settings=options.settings)
        self.ground = self._read("ground", by_class, "dry") if len(dries) > len(self.surfaces) else None
        self._papers = [pair for pair in pairs if not washout.has_its_own_way(pair)]
        self.washouts = {
            pair: self._read(pair, functools.partial(washout.read, pair=pair, clear_air=self.clear_air), "below_cloud")
            for pair in pairs
        }
        self.clouds = {s: self._read(s, lambda inputs: s.read(inputs, everything), "in_cloud") for s in clouds}  # noqa: B023
        self.thickness = None
        if options.wet_processes or needs_column:
            self.thickness = self._read("column", lambda inputs: inputs.get("layer_thickness"), *options.wet_processes)
        self._raise_any()

    def _wet_size(self, population: Population, *, ground: bool) -> Particles:
        return population.wet(self._inputs, ground=ground)

    def clear_air(self) -> washout.ClearAir:
        def make() -> tuple[washout.ClearAir, str]:
            return washout.ClearAir(self._inputs, self._papers, self._options.out_of_range, self.wet_size), ""

        return self._inputs.remember("clear air", make)

    @property
    def dims(self) -> lazy.Dims:
        """The dimensions that cannot be a species's bins."""
        inputs = self._inputs
        fields = [
            *(self.clear_air().falling.variables if self._papers else ()),
            *(each for surface in self.surfaces.values() for each in surface.variables),
            *([] if self.thickness is None else [self.thickness]),
        ]
        ground = self.ground.dims if self.ground else ()
        return (*lazy.merged_dims(*fields), *(inputs.cells.dims or ()), *ground, inputs.time.dim, inputs.vertical.level)

    def by_steps(self, process: str, case: Case) -> bool:
        """Whether a process's rates are means over the time before each stamp, as they are from running totals."""
        return self._records.get(case.scheme_of(process), self._records.get("ground")).holds_step_means()  # type: ignore[union-attr]

    @functools.cached_property
    def wet_by_steps(self) -> bool:
        """Then all wet fluxes are given as such means."""
        return any(self.by_steps(p, case) for p in self._options.wet_processes for case in self._options.cases)

    def _read(self, key: Hashable, read: Callable[[Inputs], T], *processes: str) -> T:
        """If it fails, the result is not to be used."""
        try:
            with self._inputs.recording("process") as self._records[key]:
                return read(self._inputs)
        except InputError as error:
            self._problems.errors.append(error)
            self._failed += processes
            return None  # type: ignore[return-value]

    def _raise_any(self) -> None:
        try:
            self._problems.raise_any()
        except InputError as error:
            left = [process for process in self._options.processes if process not in self._failed]
            way_out = f"\nOr leave out what the data cannot support, with processes={left}." * bool(
                left and self._failed
            )
            failed = " and ".join(dict.fromkeys(self._failed)) or "The column's mass"
            raise type(error)(f"{failed} cannot be computed:\n{error}{way_out}") from None
