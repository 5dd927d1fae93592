"""Deposition summed over time, and over area, with the burden and the lifetime, beside the model's own."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.budgets import by_cell, deposition, ranges, sampling
from xscav.budgets import regions as region_masks
from xscav.budgets import table as tables
from xscav.budgets.groups import Lines
from xscav.budgets.integrals import Integral, Integrals, Series
from xscav.budgets.integration import Domain
from xscav.budgets.options import PROCESSES, Options
from xscav.budgets.regions import Regions
from xscav.budgets.removal import Removal
from xscav.budgets.table import Request, Table
from xscav.errors import InputError
from xscav.fields.aerosol.catalogue import Selection
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems
from xscav.frame import times, verdicts
from xscav.operators import results, sulfur, uncertainty

_IN_WATER = "concentration_in_precipitation"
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
    _IN_WATER: ("kg m-3", "precipitation-weighted mean concentration in precipitation"),
    f"model_{_IN_WATER}": ("kg m-3", "the model's own wet deposition over the precipitation"),
    "precipitation": ("mm", "precipitation, as water"),
    "area": ("m2", "area within the domain"),
    **{name: ("kg", text) for name, text in sulfur.TERMS.items()},
}


def budget(
    inputs: Inputs,
    selection: Selection,
    options: Options,
    request: Request,
    *,
    regions: Regions,
    quantiles: float | Sequence[float] | None,
    with_area: bool,
) -> xr.Dataset:
    if request.wants_concentration:
        raise InputError("details='concentration' is for deposition() and accumulated(); a budget holds masses.")
    problems = Problems()
    masks = problems.attempt(region_masks.masks, inputs, regions)
    problems.attempt(inputs.get, "cell_area")
    chosen = None if quantiles is None else problems.attempt(uncertainty.label_quantiles, inputs, quantiles)
    table = tables.build(inputs, selection, options, request, problems)
    removal = table.removal
    if chosen and (not removal or "below_cloud" not in removal.options.processes):
        raise InputError("quantiles= needs the process 'below_cloud'.")
    domain, everywhere = Domain(inputs, masks, table.clock), [Series(xr.Variable((), 1.0))] * with_area
    integrals = domain.integrate(table.series + everywhere)
    found = _lines(inputs, table, integrals, integrals)
    if removal and chosen:
        found |= _ranges(removal, domain, chosen, found)
    if with_area:
        found["area"] = lazy.apply(np.divide, *integrals.of(everywhere[0])[:2])
    found = {name: variable if masks is not None else variable.isel(region=0) for name, variable in found.items()}
    # What described a cell does not describe a sum over them.
    labels = {dim for variable in found.values() for dim in variable.dims}
    inputs.grid.coords = {
        name: each for name, each in inputs.grid.coords.items() if each.ndim and set(each.dims) <= labels
    }
    ds = _labelled(inputs, found, table, options, request, "kg")
    ds.attrs.pop("grid_spacing", None)
    return ds


def accumulated(inputs: Inputs, selection: Selection, options: Options, request: Request) -> xr.Dataset:
    table = tables.build(inputs, selection, options, request, Problems())
    table = tables.with_precipitation(inputs, table, required=request.wants_concentration)
    area, over_all = inputs.find("cell_area"), None
    # A lazy area is worked out with the maps. On its own dask would leave it for last, and keep them until then.
    areas = [] if area is None or area.chunks is None else [Series(area)]
    maps = by_cell.Maps(inputs, table.clock, table.series + areas)
    if area is not None and table.removal and options.wet_processes:
        domain = Domain(inputs, None, table.clock, maps.values(areas[0]) if areas else area)
        over_all = domain.integrate(table.only("burden", *options.wet_processes).series, maps.values)
    found = _lines(inputs, table, maps.integrate(), over_all)
    found.pop("lifetime", None)  # aerosol does not stay in one cell
    ds = _labelled(inputs, found, table, options, request, "kg m-2")
    if area is None:
        return ds
    area = area.isel({inputs.time.dim: 0}, missing_dims="ignore")
    return ds.assign_coords(cell_area=(area.dims, area.data, {"units": "m2", "standard_name": "cell_area"}))


def _lines(inputs: Inputs, table: Table, integrals: Integrals, over_all: Integrals | None) -> Lines:
    """`over_all` are the sums over the domain, by which the wet lines are judged."""
    found = {
        name: table.groups.reduced(line, np.minimum if name.endswith("coverage") else np.add)
        for name, line in _summary(table.integrated(integrals)).items()
    }
    if not deposition.label_schemes(inputs, table.removal):
        found = {name: line.isel(scheme=0) for name, line in found.items()}
    if "lifetime" in found:
        found["lifetime"] = lazy.apply(np.divide, found["burden"], found["lifetime"])
    if (removal := table.removal) and removal.options.wet_processes:
        verdict = sampling.check_means(removal)
        verdict = verdict + sampling.check_pace(removal, table.line, table.clock, over_all) if over_all else verdict
        found |= {name: verdicts.after(verdict, found[name]) for name in (*removal.options.wet_processes, "total")}
    return found | {name: integrals.of(series).total for name, series in table.others.items()}


def _summary(integrals: dict[str, Integral]) -> Lines:
    """The lines of the budget, for each species. Its `lifetime` is still the rate of loss, since rates add up."""
    processes = [integrals[name] for name in PROCESSES if name in integrals]
    own = [each for name, each in integrals.items() if name.startswith("model_")]
    lines = {name: integrals[name].total for name in PROCESSES if name in integrals}
    if processes:
        lines["total"] = lazy.add_up([each.total for each in processes])
        air = integrals.get("burden")
        lines["burden"] = lines["total"] * np.nan if air is None else lazy.apply(np.divide, air.total, air.seconds)
        lines["lifetime"] = lazy.apply(_rate, *(part for each in processes for part in each[:2]))
        lines["coverage"] = lazy.apply(_least, *(each.coverage for each in processes))
    lines |= {name: each.total for name, each in integrals.items() if name not in (*lines, *tables.WATER)}
    if own:
        lines["model_coverage"] = lazy.apply(_least, *(each.coverage for each in own))
    for water in (name for name in tables.WATER if name in integrals):
        wet = lazy.add_up([lines[name] for name in tables.WATER[water] if name in lines])
        whose = "model_" * ("model" in water)
        lines[whose + _IN_WATER] = lazy.apply(deposition.in_precipitation, wet, integrals[water].total)
    return lines


def _rate(*totals_and_seconds: Any) -> Any:
    return sum(map(np.divide, totals_and_seconds[::2], totals_and_seconds[1::2]))


def _least(*coverages: Any) -> Any:
    return np.round(functools.reduce(np.fmin, coverages), 12)


def _ranges(removal: Removal, domain: Domain, quantiles: tuple[float, ...], found: Lines) -> Lines:
    """A group's range is that of the members' own sums, which is not the sum of its species' ranges."""
    spans = []
    for places in removal.groups.places.values():
        whole = dataclasses.replace(
            removal.species[places[0]], bins=[b for n in places for b in removal.species[n].bins]
        )
        spans.append(ranges.budget_range(removal, domain, whole, quantiles, removal.conditions.wet_by_steps))
    below_cloud = lazy.apply(tables.where_known, lazy.stack(spans, "species"), found["below_cloud"])
    others = [found[process] for process in removal.options.processes if process != "below_cloud"]
    return {"below_cloud_range": below_cloud, "total_range": lazy.add_up([below_cloud, *others])}


def _labelled(inputs: Inputs, found: Lines, table: Table, options: Options, request: Request, mass: str) -> xr.Dataset:
    clock, by_period = table.clock, request.freq is not None
    described = table.removal.options.describe() if table.removal else {}
    described |= {"element": options.element, "freq": request.freq, "oxidation": request.oxidation}
    described["calendar"] = times.calendar(clock.stamps) if clock.stamps.dtype.kind == "O" else None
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
        units, text = _OTHERS.get(name) or ("kg", deposition.describe(name, options.processes).split(", for each")[0])
        variables[name] = (variable, {"units": mass if units == "kg" else units, "long_name": text})
        if not by_period and mass != "kg":  # a map that is drawn alone can then say what it covers
            variables[name][1].update({key: attrs[key] for key in attrs if key.startswith(("time_cov", "calendar"))})
        if by_period and units in ("kg", "mm") and name != "burden":
            variables[name][1]["cell_methods"] = "time: sum"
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
