"""The rates at which each process takes a species from each layer, shared by deposition, budgets and depletion."""

import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError, choose, one_of
from xscav.fields import aerosol, catalogue, lazy, quantities
from xscav.fields.aerosol import Aerosol, Bin, Population
from xscav.fields.catalogue import Selection
from xscav.fields.derived import cloud, precipitation
from xscav.fields.derived.area import horizontal_dims
from xscav.fields.derived.column import near_ground
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Field, Problems
from xscav.kernels import loops
from xscav.kernels.dry import DryScheme
from xscav.operators import dry, in_cloud, microphysics, wet, wet_schemes
from xscav.operators.in_cloud import InCloudScheme, Sink
from xscav.operators.wet_schemes import Pair, Schemes
from xscav.physics.cloud import rainout

PROCESSES = ("dry", "below_cloud", "in_cloud")
IN_CLOUD_SCHEMES: dict[str, type[InCloudScheme]] = {
    "formation": in_cloud.Formation,
    "chaumerliac1987": microphysics.Mechanisms,
}


@dataclass(frozen=True)
class Options:
    """The keywords that `deposition`, `budget` and `deplete` share."""

    processes: str | Collection[str]
    element: str | None
    scheme: Schemes
    dry_scheme: str | Sequence[str]
    in_cloud_scheme: str | Sequence[str]
    settings: dry.Settings
    release: float = rainout.RELEASED
    out_of_range: str = "clamp"

    @classmethod
    def take_from(cls, keywords: dict[str, Any], *given: Any) -> "Options":
        """Remove from a call's other keywords those that are settings, not fields."""
        more = {name: keywords.pop(name) for name in ("release", "out_of_range") if name in keywords}
        return cls(*given, settings=dry.Settings.take_from(keywords), **more)  # type: ignore[misc]


@dataclass(frozen=True, eq=False)
class Case:
    """One scheme for each process."""

    name: str
    wet: Pair
    dry: DryScheme
    in_cloud: str


def cases(options: Options) -> tuple[list[Case], bool]:
    """Every combination of the schemes asked for, and whether any were a list to compare."""
    choices = (options.scheme, options.dry_scheme, options.in_cloud_scheme)
    compared = [isinstance(each, list | tuple) for each in choices]
    found = []
    for pair in map(wet_schemes.pair, wet_schemes.listed(options.scheme)):
        for scheme in (choose("dry scheme", name, dry.SCHEMES) for name in wet_schemes.listed(options.dry_scheme)):
            for cloudy in (
                one_of("in-cloud scheme", n, IN_CLOUD_SCHEMES) for n in wet_schemes.listed(options.in_cloud_scheme)
            ):
                names = [
                    name for name, varies in zip((pair.name, scheme.name, cloudy), compared, strict=True) if varies
                ]
                found.append(Case(" / ".join(names), pair, scheme, cloudy))
    return found, any(compared)


def chosen_processes(processes: str | Collection[str]) -> tuple[str, ...]:
    groups = {name: (name,) for name in PROCESSES} | {"wet": PROCESSES[1:]}
    named = [
        p
        for name in ([processes] if isinstance(processes, str) else processes)
        for p in choose("process", name, groups)
    ]
    return tuple(process for process in PROCESSES if process in named)


class Removal:
    """Reads every field that the chosen processes need, at once, and then gives rates. Each is made only once."""

    def __init__(self, inputs: Inputs, selection: Selection, options: Options, *, needs_column: bool = False) -> None:
        self.inputs, self.options, self.processes = inputs, options, chosen_processes(options.processes)
        self.cases, self.compared = cases(options)
        self.release = quantities.scalar(options.release, "1", "release", 0, 1)
        self.records: dict[str, Field] = {}
        self._made: dict[Any, Any] = {}
        self._problems = Problems()
        self._failed: list[str] = []
        entries = catalogue.select(inputs, selection)
        if not entries:
            raise catalogue.none_found(inputs)
        self.wet_processes = [process for process in self.processes if process != "dry"]
        self.is_slab = inputs.vertical.level is None  # the air is one well-mixed layer
        with self._process("dry"):
            self.ground = dry.ground(inputs, options.settings) if "dry" in self.processes else None
        with self._process("below_cloud"):
            self.weather = self._falling() if "below_cloud" in self.processes else None
        with self._process("in_cloud"):
            names = dict.fromkeys(case.in_cloud for case in self.cases if "in_cloud" in self.processes)
            self.clouds = {name: IN_CLOUD_SCHEMES[name](inputs, self._all_bins) for name in names}
        with self._process(*self.wet_processes):
            self.thickness = inputs.get("layer_thickness") if self.wet_processes or needs_column else None
        self._raise_any()
        self.species = self._resolve(entries, selection is None)

    @contextmanager
    def _process(self, *names: str) -> Iterator[None]:
        try:
            with self.inputs.recording("process") as record:
                yield
            self.records |= {name: record for name in names if name not in self.records}
        except InputError as error:
            self._problems.errors.append(error)
            self._failed += names

    def _raise_any(self) -> None:
        try:
            self._problems.raise_any()
        except InputError as error:
            left = [process for process in self.processes if process not in self._failed]
            way_out = (
                f"\nOr leave out what the data cannot support, with processes={left}." if left and self._failed else ""
            )
            failed = " and ".join(dict.fromkeys(self._failed)) or "The column's mass"
            raise type(error)(f"{failed} cannot be computed:\n{error}{way_out}") from None

    def _falling(self) -> wet.Falling:
        inputs = self.inputs
        ground = self.is_slab and precipitation.route(inputs) is None
        weather = wet.falling(inputs, [case.wet.by_phase for case in self.cases], ground=ground)
        for case in self.cases:
            wet.record(inputs, case.wet, weather, self.options.out_of_range)
        if (cover := inputs.find("cloud_fraction")) is None:
            inputs.assume("the data has no cloud, so below-cloud scavenging acts on the whole of every layer")
            self.clear = inputs.constant(1)
        else:
            inputs.assume("below-cloud scavenging acts on the clear share of each layer")
            self.clear = lazy.apply(functools.partial(np.subtract, 1), cover)
        return weather

    def _resolve(self, entries: list[catalogue.Entry], everything: bool) -> list[Aerosol]:
        inputs, element = self.inputs, self.options.element
        fields = [
            *(self.weather.variables if self.weather else ()),
            *([self.thickness] if self.thickness is not None else ()),
        ]
        grid = (
            *lazy.merged_dims(*fields),
            *horizontal_dims(inputs),
            *(self.ground.dims if self.ground else ()),
            inputs.time.dim,
            inputs.vertical.level,
        )
        self._grid = grid
        species = [self._problems.attempt(aerosol.resolve, inputs, entry, grid) for entry in entries]
        self._problems.raise_any()
        self._as_given = species
        if element is not None:
            one_of("element", element, aerosol.ELEMENTS)
            shares = [aerosol.element_share(each.entry, each.element, element) for each in species]
            lacking = [each.name for each, share in zip(species, shares, strict=True) if share is None]
            if lacking and (not everything or len(lacking) == len(species)):
                key = aerosol.ELEMENTS[element]
                raise InputError(
                    f"The share of {key} in {', '.join(lacking)} is not known. Leave those species out, or give it, as "
                    f"in xscav.Species({lacking[0]!r}, {key}=0.33)."
                )
            species = [
                aerosol.scaled(each, share) for each, share in zip(species, shares, strict=True) if share is not None
            ]
        for each in species if self.wet_processes else ():
            if not self.has_column(each):
                raise InputError(
                    f"{each.name!r} has no levels, so its wet deposition cannot be summed over the column.\n"
                    "  Use a 3-D concentration, or leave wet deposition out with processes=['dry']."
                )
        return species

    def _all_bins(self) -> list[Bin]:
        """All the aerosol in the data, whether or not it was asked for: it all competes for the cloud's droplets."""
        asked = [each.entry["variable"] for each in self._as_given if isinstance(each.entry["variable"], str)]
        others = [entry for variable, entry in catalogue.known(self.inputs).items() if variable not in asked]
        species = [*self._as_given, *(aerosol.resolve(self.inputs, entry, self._grid) for entry in others)]
        return [part for each in species for part in each.bins]

    def has_column(self, species: Aerosol) -> bool:
        """Whether the concentration is known through the column: by level, as one constant, or in a single layer."""
        given = species.entry["variable"]
        if isinstance(given, str) and given not in self.inputs.ds:
            self.inputs.assume(f"{species.name!r} is {given} in every layer")
            return True
        return self.is_slab or self.inputs.vertical.spans(species.bins[0].concentration)

    def once(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def wet_size(self, population: Population, *, ground: bool) -> Any:
        return self.once((population, ground), lambda: population.wet(self.inputs, ground=ground))

    def _policy(self, population: Population) -> str | None:
        """Sizes drawn from a mode reach far into its tails. It is the mode that is checked against a range."""
        return None if population.drawn_from_mode else self.options.out_of_range

    def velocity(self, case: Case, population: Population, **how: Any) -> xr.Variable:
        """Vd [m s-1]; `how` as for `dry.velocity`."""
        assert self.ground is not None
        size = self.wet_size(population, ground=True)
        make = functools.partial(dry.velocity, self.ground, case.dry, size, self._policy(population), **how)
        found: xr.Variable = self.once((case.dry, population, *how.items()), make)
        return found

    def sinks(self, process: str, case: Case, part: Bin, *, by_phase: bool = False) -> list[Sink]:
        """The wet process's loss rates by level."""
        if process == "in_cloud":
            found: list[Sink] = self.once((case.in_cloud, part), lambda: self.clouds[case.in_cloud].sinks(part))
            return found
        groups = [{phase: scheme} for phase, scheme in case.wet.by_phase.items()] if by_phase else [case.wet.by_phase]
        return [Sink("+".join(each), part.concentration, self._below_cloud(each, part.population)) for each in groups]

    def _below_cloud(self, schemes: Any, population: Population) -> xr.Variable:
        def make() -> xr.Variable:
            assert self.weather is not None
            size = self.wet_size(population, ground=self.weather.ground)
            return wet.coefficient(self.weather, schemes, size, self._policy(population), share=self.clear)

        rate: xr.Variable = self.once((*schemes.values(), population), make)
        return rate

    @functools.cached_property
    def reach(self) -> xr.Variable:
        """Each layer's thickness, times the share of what is caught there that lands [m]."""
        inputs = self.inputs
        thickness = inputs.get("layer_thickness")
        if self.is_slab or self.release == 0:
            inputs.assume("all aerosol that precipitation catches reaches the ground")
            return thickness
        inputs.assume(
            f"where a share of the precipitation evaporates, {self.release:g} of that share of its aerosol is "
            "released, "
            "and all of it where all evaporates"
        )
        task = functools.partial(_reach, self.release)
        return inputs.vertical.in_column(task, *cloud.flux_ends(inputs)[0], thickness)

    def column_sum(self, depth: xr.Variable, *factors: xr.Variable) -> xr.Variable:
        """The sum over levels of a product, for a `depth` [m] of each layer. A layer of no depth adds nothing."""
        kind = lazy.leading_dtype(depth, *factors)
        if self.is_slab:
            return lazy.apply(_product, depth, *(near_ground(self.inputs, each) for each in factors), dtype=kind)
        return self.inputs.vertical.in_column(_column_sum, depth, *factors, drop=True, dtype=kind)

    def describe(self) -> dict[str, Any]:
        """Attributes that name the schemes and their settings."""

        def joined(values: Any, separator: str = ", ") -> str:
            return separator.join(dict.fromkeys(values))

        attrs: dict[str, Any] = {"processes": ", ".join(self.processes), "out_of_range": self.options.out_of_range}
        citations = []
        if "dry" in self.processes:
            own = dry.parameters(list(dict.fromkeys(case.dry for case in self.cases)), self.options.settings)
            citations.append(own.pop("references"))
            attrs |= {"dry_scheme": own.pop("scheme"), **own}
        if "below_cloud" in self.processes:
            attrs["scheme"] = joined(case.wet.name for case in self.cases)
            citations += [case.wet.citation for case in self.cases]
        if "in_cloud" in self.processes:
            attrs["in_cloud_scheme"] = joined(self.clouds)
            citations += [scheme.citation for scheme in self.clouds.values()]
        return attrs | {"references": joined(citations, "\n") or None}


def _reach(release: float, lower: Any, upper: Any, thickness: Any) -> Any:
    passing = loops.evaluate(rainout.passing, lower, upper, dtype=lower.dtype, constants=(release,))
    reach, below = np.empty_like(passing), np.ones_like(passing[0])
    for level in range(len(reach)):
        reach[level] = np.where(passing[level] == 0, 0, below * thickness[level])
        below = np.where(thickness[level] == 0, below, below * passing[level])  # levels below the ground are not there
    return reach


def _product(*factors: Any) -> Any:
    return functools.reduce(np.multiply, factors)


def _column_sum(depth: Any, *factors: Any) -> Any:
    total = np.einsum(",".join(["k..."] * (1 + len(factors))) + "->...", depth, *factors)
    if np.isnan(total).any():  # a missing value does not count where there is no air, or where nothing can land
        total = np.where(depth == 0, 0, _product(depth, *factors)).sum(axis=0)
    return total
