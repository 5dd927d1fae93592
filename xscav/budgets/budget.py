"""Deposition summed over area and time, with the burden and the lifetime, beside the model's own."""

import functools
import itertools
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.budgets import deposition, own_deposition, own_rows, periods, ranges, sulfur_terms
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
from xscav.fields.aerosol.catalogue import Selection
from xscav.fields.aerosol.inventory import Aerosol
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems
from xscav.frame import times
from xscav.operators import results, sulfur, uncertainty

_OTHERS = {
    "burden": ("kg", "mean mass in the air"),
    "lifetime": ("s", "burden over the mean rate of total deposition"),
    "coverage": ("1", "share of the area and time for which every process is known"),
    "model_dry": ("kg", "the model's own dry deposition"),
    "model_wet": ("kg", "the model's own wet deposition"),
    "model_coverage": ("1", "share of the area and time for which the model's own deposition is known"),
    "below_cloud_range": ("kg", "wet deposition by below-cloud scavenging, across the theoretical ensemble"),
    "total_range": ("kg", "total deposition, with below-cloud scavenging across the theoretical ensemble"),
    **{name: ("kg", text) for name, text in sulfur.TERMS.items()},
}


def budget(
    inputs: Inputs,
    selection: Selection,
    options: Options,
    *,
    details: str | Collection[str],
    regions: Regions,
    freq: str | None,
    gaps: str,
    quantiles: float | Sequence[float] | None,
    oxidation: str | None,
) -> xr.Dataset:
    own = own_deposition.entries(inputs)
    own_only = bool(own) and (not options.processes or not (selection or catalogue.known(inputs)))
    problems = Problems()
    removal = None if own_only else problems.attempt(prepare, inputs, selection, options)
    theirs = own_rows.chosen(inputs, own, selection) if own_only else {}
    held = (
        [each.entry["variable"] for each in removal.species] if removal else [v for name in theirs for v in own[name]]
    )
    clock = problems.attempt(periods.timeline, inputs, freq, gaps, held)
    masks = problems.attempt(region_masks.masks, inputs, regions)
    problems.attempt(inputs.get, "cell_area")
    problems.raise_any()
    table = _rows(removal, own, details) if removal else [own_rows.alone(inputs, own, theirs, options.element)]
    if (quantiles is not None and (not removal or "below_cloud" not in removal.options.processes)) or (
        oxidation and not removal
    ):
        raise InputError("quantiles= needs the process 'below_cloud', and oxidation= needs at least one process.")
    reactions = _sulfur(removal, oxidation) if removal and oxidation else {}
    cells = [*itertools.chain(*table), reactions]
    distinct = list(dict.fromkeys(series for cell in cells for series in cell.values()))  # cases share some
    domain = Domain(inputs, masks, clock)
    integrals = dict(zip(distinct, domain.integrate(distinct), strict=True))
    sums = [[_summary({name: integrals[s] for name, s in cell.items()}) for cell in row] for row in table]
    for name in {name for cell in sums[0] for name in cell if name in _OTHERS}:
        example = next(cell[name] for cell in sums[0] if name in cell)
        for cell in (cell for row in sums for cell in row):
            cell.setdefault(name, example * np.nan)
    found = deposition.by_case_and_species(inputs, removal, sums)
    found |= {name: integrals[series].total for name, series in reactions.items()}
    if removal and quantiles is not None:
        chosen = uncertainty.label_quantiles(inputs, quantiles)
        spans = [
            ranges.budget_range(
                removal, domain, each, chosen, removal.conditions.ends_interval(*removal.options.wet_processes)
            )
            for each in removal.species
        ]
        found["below_cloud_range"] = lazy.apply(_where_known, lazy.stack(spans, "species"), found["below_cloud"])
        found["total_range"] = lazy.add_up(
            [found["below_cloud_range"], *(found[p] for p in removal.options.processes if p != "below_cloud")]
        )
    described = {
        **(options.describe() if removal else {}),
        "element": options.element,
        "freq": freq,
        "oxidation": oxidation,
    }
    return _labelled(inputs, found, clock, described, by_region=masks is not None, by_period=freq is not None)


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
    ending = removal.conditions.ends_interval(*removal.options.wet_processes)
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
    *,
    by_region: bool,
    by_period: bool,
) -> xr.Dataset:
    found = {name: variable if by_region else variable.isel(region=0) for name, variable in found.items()}
    found = {name: variable if by_period else variable.isel(time=0) for name, variable in found.items()}
    first, last = (times.show(each) for each in times.from_seconds([clock.start, clock.end], clock.stamps))
    ends = (first, last) if inputs.time.dated else (f"{clock.start:g} s", f"{clock.end:g} s")
    attrs = {"time_coverage_start": ends[0], "time_coverage_end": ends[1], **results.provenance(inputs, described)}
    attrs.pop("grid_spacing", None)
    # What described a cell or an instant does not describe a sum over them.
    labels = {dim for variable in found.values() for dim in variable.dims} - {"time"}
    inputs.grid.coords = {
        name: each for name, each in inputs.grid.coords.items() if each.ndim and set(each.dims) <= labels
    }
    variables: dict[str, Any] = {}
    for name, variable in found.items():
        units, text = _OTHERS.get(name) or ("kg", deposition.describe(name).split(", for each")[0])
        variables[name] = (variable, {"units": units, "long_name": text})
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
