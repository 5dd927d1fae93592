"""Deposition summed over time, and over area, with the burden and the lifetime, beside the model's own."""

import functools
import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.budgets import by_cell, deposition, own_deposition, own_rows, periods, ranges, sampling, sulfur_terms
from xscav.budgets import regions as region_masks
from xscav.budgets.deposition import DRY_PARTS
from xscav.budgets.integration import Domain, Integral, Series
from xscav.budgets.options import PROCESSES, Case, Options
from xscav.budgets.own_rows import Row
from xscav.budgets.periods import Timeline
from xscav.budgets.regions import Regions
from xscav.budgets.removal import Removal, prepare
from xscav.errors import InputError
from xscav.fields.aerosol import catalogue
from xscav.fields.aerosol.catalogue import Selection, Species
from xscav.fields.aerosol.inventory import Aerosol
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems
from xscav.frame import times, verdicts
from xscav.operators import results, sulfur, uncertainty

_OTHERS = {
    "burden": ("kg", "mean mass in the air"),
    "lifetime": ("s", "burden over the mean rate of total deposition"),
    "coverage": ("1", "share of the area and time for which every process is known"),
    "model_dry": ("kg", "the model's own dry deposition"),
    "model_wet": ("kg", "the model's own wet deposition"),
    "model_convective": ("kg", "the convective part of the model's own wet deposition"),
    "model_coverage": ("1", "share of the area and time for which the model's own deposition is known"),
    "below_cloud_range": ("kg", "wet deposition by below-cloud scavenging, across the theoretical ensemble"),
    "total_range": ("kg", "total deposition, with below-cloud scavenging across the theoretical ensemble"),
    **{name: ("kg", text) for name, text in sulfur.TERMS.items()},
}


class _Table(NamedTuple):
    """What is to be integrated, by case and species. Without a `removal`, it is the model's own deposition alone."""

    removal: Removal | None
    rows: list[list[Row]]
    reactions: Row
    clock: Timeline

    @property
    def series(self) -> list[Series]:
        cells = [*itertools.chain(*self.rows), self.reactions]
        return list(dict.fromkeys(series for cell in cells for series in cell.values()))  # cases share some

    def integrated(self, integrals: Mapping[Series, Integral]) -> list[list[dict[str, Integral]]]:
        return [[{name: integrals[series] for name, series in cell.items()} for cell in row] for row in self.rows]


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments that `budget` and `accumulated` share, beside their Options."""

    details: str | Collection[str]
    freq: str | None
    gaps: str
    oxidation: str | None


def _table(inputs: Inputs, selection: Selection, options: Options, request: Request, problems: Problems) -> _Table:
    own = own_deposition.entries(inputs)
    named = [selection] if isinstance(selection, str | Species) else selection or ()
    has_aerosol = catalogue.known(inputs) or any(isinstance(each, Species) or each in inputs.ds for each in named)
    own_only = bool(own) and not (options.processes and has_aerosol)
    removal = None if own_only else problems.attempt(prepare, inputs, selection, options)
    theirs = own_rows.chosen(inputs, own, selection, options.element) if own_only else {}
    held = (
        [each.entry["variable"] for each in removal.species] if removal else [v for name in theirs for v in own[name]]
    )
    clock = problems.attempt(periods.timeline, inputs, request.freq, request.gaps, held)
    problems.raise_any()
    rows = _rows(removal, own, request.details) if removal else [own_rows.alone(inputs, own, theirs, options.element)]
    if request.oxidation and not removal:
        raise InputError("oxidation= needs at least one process.")
    return _Table(removal, rows, _sulfur(removal, request.oxidation) if removal and request.oxidation else {}, clock)


def _lines(
    inputs: Inputs, table: _Table, integrals: Mapping[Series, Integral], over_all: Mapping[Series, Integral] | None
) -> dict[str, xr.Variable]:
    """`over_all` are the sums over the domain, by which the wet lines are judged."""
    sums = [[_summary(cell) for cell in row] for row in table.integrated(integrals)]
    for name in (name for name in _OTHERS if any(name in cell for cell in sums[0])):
        example = next(cell[name] for cell in sums[0] if name in cell)
        for cell in (cell for row in sums for cell in row):
            cell.setdefault(name, example * np.nan)
    found = deposition.by_case_and_species(inputs, table.removal, sums)
    if (removal := table.removal) and removal.options.wet_processes:
        verdict = sampling.check_means(removal)
        verdict = verdict + sampling.check_pace(removal, table.integrated(over_all)) if over_all else verdict
        found |= {name: verdicts.after(verdict, found[name]) for name in (*removal.options.wet_processes, "total")}
    return found | {name: integrals[series].total for name, series in table.reactions.items()}


def _described(table: _Table, options: Options, request: Request) -> dict[str, Any]:
    own = table.removal.options.describe() if table.removal else {}
    return {**own, "element": options.element, "freq": request.freq, "oxidation": request.oxidation}


def budget(
    inputs: Inputs,
    selection: Selection,
    options: Options,
    request: Request,
    *,
    regions: Regions,
    quantiles: float | Sequence[float] | None,
) -> xr.Dataset:
    problems = Problems()
    masks = problems.attempt(region_masks.masks, inputs, regions)
    problems.attempt(inputs.get, "cell_area")
    table = _table(inputs, selection, options, request, problems)
    removal = table.removal
    if quantiles is not None and (not removal or "below_cloud" not in removal.options.processes):
        raise InputError("quantiles= needs the process 'below_cloud'.")
    domain = Domain(inputs, masks, table.clock)
    integrals = dict(zip(table.series, domain.integrate(table.series), strict=True))
    found = _lines(inputs, table, integrals, integrals)
    if removal and quantiles is not None:
        chosen, ending = uncertainty.label_quantiles(inputs, quantiles), removal.conditions.wet_by_steps
        spans = [ranges.budget_range(removal, domain, each, chosen, ending) for each in removal.species]
        found["below_cloud_range"] = lazy.apply(_where_known, lazy.stack(spans, "species"), found["below_cloud"])
        found["total_range"] = lazy.add_up(
            [found["below_cloud_range"], *(found[p] for p in removal.options.processes if p != "below_cloud")]
        )
    found = {name: variable if masks is not None else variable.isel(region=0) for name, variable in found.items()}
    # What described a cell does not describe a sum over them.
    labels = {dim for variable in found.values() for dim in variable.dims}
    inputs.grid.coords = {
        name: each for name, each in inputs.grid.coords.items() if each.ndim and set(each.dims) <= labels
    }
    ds = _labelled(inputs, found, table.clock, _described(table, options, request), "kg")
    ds.attrs.pop("grid_spacing", None)
    return ds


def accumulated(inputs: Inputs, selection: Selection, options: Options, request: Request) -> xr.Dataset:
    table = _table(inputs, selection, options, request, Problems())
    integrals = dict(zip(table.series, by_cell.integrate(inputs, table.clock, table.series), strict=True))
    over_all = None
    if (area := inputs.find("cell_area")) is not None:
        over_all = dict(zip(table.series, Domain(inputs, None, table.clock).integrate(table.series), strict=True))
    found = _lines(inputs, table, integrals, over_all)
    found.pop("lifetime", None)  # aerosol does not stay in one cell
    ds = _labelled(inputs, found, table.clock, _described(table, options, request), "kg m-2")
    if area is None:
        return ds
    area = area.isel({inputs.time.dim: 0}, missing_dims="ignore")
    return ds.assign_coords(cell_area=(area.dims, area.data, {"units": "m2", "standard_name": "cell_area"}))


def _where_known(values: Any, like: Any) -> Any:
    return values + 0 * like


def _sulfur(removal: Removal, law: str) -> Row:
    with removal.inputs.recording("sulfur") as record:
        fluxes = sulfur_terms.fluxes(removal, law)
    ending = record.holds_step_means()
    return {name: Series(flux, ending and name != "sulfate_production") for name, flux in fluxes.items()}


def _rows(removal: Removal, own: dict[str, Any], details: str | Collection[str]) -> list[list[Row]]:
    inputs, element = removal.inputs, removal.options.element
    if not removal.options.processes:
        raise InputError("`processes` is empty, and the data holds no deposition of the model's own.")
    chosen = deposition.chosen_details(details, removal)
    if "concentration" in chosen:
        raise InputError("details='concentration' is for deposition(); a budget holds masses.")
    ending = removal.conditions.wet_by_steps
    shared = [
        _burden(removal, each) | own_rows.beside(inputs, own.get(each.name, {}), each.entry, element or each.element)
        for each in removal.species
    ]

    def ours(case: Case, species: Aerosol) -> Row:
        fluxes = deposition.fluxes(removal, case, species, chosen)
        return {name: Series(flux, ending and name not in DRY_PARTS) for name, flux in fluxes.items()}

    pairs = list(zip(removal.species, shared, strict=True))
    table = [[ours(case, species) | more for species, more in pairs] for case in removal.options.cases]
    deposition.label_species(removal)
    return table


def _burden(removal: Removal, species: Aerosol) -> Row:
    inputs = removal.inputs
    if not removal.layers.hold(species) or inputs.find("layer_thickness") is None:
        inputs.assume(
            "burden and lifetime are NaN for a species whose column is not known, by level and with layer_thickness"
        )
        return {}
    masses = [mass for part in species.bins for mass in (part.concentration, part.cloud_borne) if mass is not None]
    return {"burden": Series(lazy.add_up([removal.layers.sum(removal.layers.thickness, mass) for mass in masses]))}


def _summary(integrals: dict[str, Integral]) -> dict[str, xr.Variable]:
    """One species's lines of the budget."""
    processes = [integrals[name] for name in PROCESSES if name in integrals]
    own = [each for name, each in integrals.items() if name.startswith("model_")]
    lines = {name: integrals[name].total for name in PROCESSES if name in integrals}
    if processes:
        lines["total"] = lazy.add_up([each.total for each in processes])
        air = integrals.get("burden")
        lines["burden"] = lines["total"] * np.nan if air is None else lazy.apply(np.divide, air.total, air.seconds)
        lines["lifetime"] = lazy.apply(_lifetime, lines["burden"], *(part for each in processes for part in each[:2]))
        lines["coverage"] = lazy.apply(_least, *(each.coverage for each in processes))
    lines |= {name: each.total for name, each in integrals.items() if name not in lines}
    if own:
        lines["model_coverage"] = lazy.apply(_least, *(each.coverage for each in own))
    return lines


def _lifetime(burden: Any, *totals_and_seconds: Any) -> Any:
    return burden / sum(map(np.divide, totals_and_seconds[::2], totals_and_seconds[1::2]))


def _least(*coverages: Any) -> Any:
    return np.round(functools.reduce(np.minimum, coverages), 12)


def _labelled(
    inputs: Inputs,
    found: dict[str, xr.Variable],
    clock: Timeline,
    described: dict[str, Any],
    mass: str,
) -> xr.Dataset:
    by_period = described["freq"] is not None
    found = {name: variable if by_period else variable.isel(time=0) for name, variable in found.items()}
    first, last = (times.show(each) for each in times.from_seconds([clock.start, clock.end], clock.stamps))
    ends = (first, last) if inputs.time.dated else (f"{clock.start:g} s", f"{clock.end:g} s")
    attrs = {"time_coverage_start": ends[0], "time_coverage_end": ends[1], **results.provenance(inputs, described)}
    clocks = {"time", inputs.time.dim}
    inputs.grid.coords = {
        name: each
        for name, each in inputs.grid.coords.items()
        if not clocks & {name, *each.dims} and name != inputs.time.name
    }
    variables: dict[str, Any] = {}
    for name, variable in found.items():
        units, text = _OTHERS.get(name) or ("kg", deposition.describe(name).split(", for each")[0])
        variables[name] = (variable, {"units": mass if units == "kg" else units, "long_name": text})
    span = {"units": "s", "long_name": "length of the run" + " within each period" * by_period}
    variables["duration"] = (
        xr.Variable("time", clock.durations) if by_period else xr.Variable((), clock.durations[0]),
        span,
    )
    ds = results.dataset(inputs, variables, attrs, as_the_inputs=False)
    if not by_period:
        return ds
    edges = times.from_seconds(clock.edges, clock.stamps)
    time_attrs = {"standard_name": "time", "long_name": "start of the period", "axis": "T", "bounds": "time_bnds"}
    encoding = {"units": f"seconds since {first[:10]}", "dtype": "f8", "_FillValue": None}
    bounds = xr.Variable(("time", "bnds"), np.stack([edges[:-1], edges[1:]], axis=-1), encoding=encoding)
    return ds.assign_coords(time=xr.Variable("time", edges[:-1], time_attrs, encoding), time_bnds=bounds)
