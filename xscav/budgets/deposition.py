"""Deposition fluxes of each species, by process, summed over its sizes and the column."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.budgets import sampling, sulfur_terms
from xscav.budgets.options import PROCESSES, Case, Options
from xscav.budgets.removal import Removal, prepare
from xscav.errors import InputError, one_of
from xscav.fields import land_use
from xscav.fields.aerosol.catalogue import Selection
from xscav.fields.aerosol.inventory import Aerosol, Bin, Population
from xscav.fields.lookup import Inputs
from xscav.frame import verdicts
from xscav.operators import dry, results, sulfur
from xscav.physics.constants import WATER_DENSITY

DETAILS = {
    "phase": "wet",
    "precipitation_type": "wet",
    "concentration": "wet",
    "settling": "dry",
    "land_class": "dry",
    "cloud_borne": "dry",
    "mechanism": "in_cloud",
}
DESCRIPTIONS = {
    "dry": "dry deposition, settling included",
    "below_cloud": "wet deposition by below-cloud scavenging",
    "in_cloud": "wet deposition by in-cloud scavenging",
    "total": "total deposition",
    "rain": "wet deposition by rain",
    "snow": "wet deposition by snow",
    "convective": "wet deposition by convective precipitation",
    "large_scale": "wet deposition by large-scale precipitation",
    "settling": "dry deposition by gravitational settling",
    "turbulent": "dry deposition other than by settling",
    "dry_cloud_borne": "dry deposition of the aerosol inside droplets",
    "dry_by_class": "dry deposition to each land class, for each square metre of the whole cell",
}
DRY_PARTS = ("dry", "settling", "turbulent", "dry_cloud_borne", "dry_by_class")
Terms: TypeAlias = Iterator[tuple[str, xr.Variable]]


def describe(name: str, processes: Collection[str] = PROCESSES) -> str:
    """A total that lacks a process says which it holds."""
    if name == "total" and len(processes) < len(PROCESSES):
        return f"{DESCRIPTIONS[name]} ({', '.join(processes).replace('_', ' ')} only)"
    return DESCRIPTIONS.get(name) or f"in-cloud scavenging: {name.removeprefix('in_cloud_').replace('_', ' ')}"


def chosen_details(details: str | Collection[str], removal: Removal) -> set[str]:
    chosen = {one_of("detail", each, DETAILS) for each in ([details] if isinstance(details, str) else details)}
    present = {*removal.options.processes, *(["wet"] if removal.options.wet_processes else [])}
    if idle := [each for each in chosen if DETAILS[each] not in present]:
        raise InputError(f"details={idle[0]!r} splits {DETAILS[idle[0]]} deposition, which `processes` leaves out.")
    return chosen


def fluxes(removal: Removal, case: Case, species: Aerosol, details: Collection[str]) -> dict[str, xr.Variable]:
    """kg m-2 s-1 by process, and by each part that `details` asks for. There is no total."""
    terms: dict[str, list[xr.Variable]] = defaultdict(list)
    for part in species.bins:
        found = _dry(removal, case, part, details) if "dry" in removal.options.processes else ()
        wet = (_wet(removal, case, process, part, details) for process in removal.options.wet_processes)
        for name, flux in itertools.chain(found, *wet):
            terms[name].append(flux)
    order = [*DESCRIPTIONS, *terms]
    return {name: lazy.add_up(terms[name]) for name in sorted(terms, key=order.index)}


def _wet(removal: Removal, case: Case, process: str, part: Bin, details: Collection[str]) -> Terms:
    by_steps = removal.conditions.by_steps(process, case)
    for sink in removal.rates.sinks(process, case, part, by_phase="phase" in details):
        landing = functools.partial(removal.layers.landing, sink, by_steps)
        yield process, landing()
        for name in ("rain", "snow") if "phase" in details else ():
            yield name, landing() * (sink.part == name) if sink.part in ("rain", "snow") else landing(name)
        for name in ("convective", "large_scale") if "precipitation_type" in details else ():
            by_the_flux = process == "below_cloud" and sink.releases
            yield (
                name,
                landing(name) if by_the_flux else landing() * ((sink.part == "convective") == (name == "convective")),
            )
        if "mechanism" in details and process == "in_cloud":
            yield f"in_cloud_{sink.part}", landing()


def _dry(removal: Removal, case: Case, part: Bin, details: Collection[str]) -> Terms:
    lowest = removal.layers.lowest(part.concentration)
    for name, velocity in _velocities(removal, case, part.population, details).items():
        yield name, lazy.apply(np.multiply, velocity, lowest)
    if part.cloud_borne is None:
        yield from [("dry_cloud_borne", lowest * 0)] if "cloud_borne" in details else ()
        return
    lowest = removal.layers.lowest(part.cloud_borne)
    for name, velocity in _droplet_velocities(removal, case, details).items():
        yield name, (flux := lazy.apply(np.multiply, velocity, lowest))
        yield from [("dry_cloud_borne", flux)] if name == "dry" and "cloud_borne" in details else ()


def _velocities(
    removal: Removal, case: Case, population: Population, details: Collection[str]
) -> dict[str, xr.Variable]:
    if "settling" in details:
        total, settling = removal.rates.with_settling(case.dry, population)
        found = {"dry": total, "settling": settling, "turbulent": lazy.apply(np.subtract, total, settling)}
    else:
        found = {"dry": removal.rates.velocity(case.dry, population)}
    if "land_class" in details:
        classes = dry.label_classes(removal.inputs, land_use.find(removal.inputs))
        found["dry_by_class"] = lazy.stack(
            [removal.rates.velocity(case.dry, population, each) for each in classes], "land_class"
        )
    return found


def _droplet_velocities(removal: Removal, case: Case, details: Collection[str]) -> dict[str, xr.Variable]:
    inputs = removal.inputs
    if (velocity := inputs.direct("droplet_velocity")) is None:
        return _velocities(removal, case, removal.rates.droplets, details)
    found = {"dry": velocity} | ({"settling": velocity} if "settling" in details else {})
    if "land_class" in details:
        land = land_use.find(inputs)
        shares = [land.fraction_of(each, inputs.dtype) for each in land.legend.classes]
        found["dry_by_class"] = velocity * lazy.stack(shares, "land_class")
    return found


def label_schemes(inputs: Inputs, removal: Removal | None) -> bool:
    """Whether any are compared."""
    compared = [case.name for case in removal.options.cases] if removal and any(removal.options.compared) else []
    if compared:
        results.add_labels(inputs, "scheme", compared, "scheme")
    return bool(compared)


def by_case_and_species(
    inputs: Inputs, removal: Removal | None, table: list[list[dict[str, xr.Variable]]]
) -> dict[str, xr.Variable]:
    """Results for each case and species, stacked along `scheme` (if schemes are compared) and `species`."""
    compared, stacked = label_schemes(inputs, removal), {}
    for name in dict.fromkeys(name for row in table for cell in row for name in cell):
        # A mechanism that one scheme or species lacks removes nothing there.
        example = next(cell[name] for row in table for cell in row if name in cell)
        rows = [lazy.stack([cell[name] if name in cell else example * 0 for cell in row], "species") for row in table]
        stacked[name] = lazy.stack(rows, "scheme") if compared else rows[0]
    return stacked


def in_precipitation(wet: Any, rate: Any) -> Any:
    return np.where(rate > 0, wet / rate * WATER_DENSITY, np.nan)


def deposition(
    inputs: Inputs, selection: Selection, options: Options, *, details: str | Collection[str], oxidation: str | None
) -> xr.Dataset:
    options.require_a_process()
    removal = prepare(inputs, selection, options)
    chosen = chosen_details(details, removal)
    table = [[fluxes(removal, case, species, chosen) for species in removal.species] for case in removal.options.cases]
    removal.groups.label(inputs)
    found = by_case_and_species(inputs, removal, [removal.groups.summed(row) for row in table])
    verdict = sampling.check_means(removal)
    found |= {process: verdicts.after(verdict, found[process]) for process in removal.options.wet_processes}
    found["total"] = lazy.add_up([found[process] for process in removal.options.processes])
    full = {name: found[name] for name in (*removal.options.processes, "total")} | found
    variables: dict[str, Any] = {
        name: (
            variable,
            {"units": "kg m-2 s-1", "long_name": f"{describe(name, removal.options.processes)}, positive down"},
        )
        for name, variable in full.items()
    }
    for name, flux in sulfur_terms.fluxes(removal, oxidation).items() if oxidation else ():
        variables[name] = (flux, {"units": "kg m-2 s-1", "long_name": sulfur.TERMS[name]})
    if "concentration" in chosen:
        wet = lazy.add_up([found[process] for process in removal.options.wet_processes])
        variables["concentration_in_precipitation"] = (
            lazy.apply(in_precipitation, wet, inputs.get("precipitation")),
            {"units": "kg m-3", "long_name": "mass of the species in each cubic metre of precipitation, as water"},
        )
    return results.dataset(
        inputs,
        variables,
        results.provenance(inputs, {**removal.options.describe(), "oxidation": oxidation}),
    )
