"""Deposition fluxes of each species, by process, summed over its sizes and the column."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.budgets import sulfur_terms
from xscav.budgets.options import Case, Options
from xscav.budgets.removal import Removal, prepare
from xscav.errors import InputError, one_of
from xscav.fields.aerosol.catalogue import Selection
from xscav.fields.aerosol.inventory import Aerosol, Population
from xscav.fields.lookup import Inputs
from xscav.operators import dry, results, sulfur
from xscav.physics.constants import WATER_DENSITY

DETAILS = {
    "phase": "wet",
    "precipitation_type": "wet",
    "concentration": "wet",
    "settling": "dry",
    "land_class": "dry",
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
    "dry_by_class": "dry deposition to each land class, for each square metre of the whole cell",
}
DRY_PARTS = ("dry", "settling", "turbulent", "dry_by_class")


def describe(name: str) -> str:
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
    landing = removal.layers.landing

    for part in species.bins:
        if "dry" in removal.options.processes:
            lowest = removal.layers.lowest(part)
            for name, velocity in _velocities(removal, case, part.population, details).items():
                terms[name].append(lazy.apply(np.multiply, velocity, lowest))
        for process in removal.options.wet_processes:
            for sink in removal.rates.sinks(process, case, part, by_phase="phase" in details):
                terms[process].append(whole := landing(sink))
                if "phase" in details and process == "below_cloud":
                    terms[sink.part].append(whole)
                elif "phase" in details:
                    for name in ("snow", "rain"):
                        terms[name].append(landing(sink, name))
                if "precipitation_type" in details:
                    for name in ("convective", "large_scale"):
                        if process == "below_cloud":
                            terms[name].append(landing(sink, name))
                        elif (sink.part == "convective") == (name == "convective"):
                            terms[name].append(whole)
                        elif not terms[name]:
                            terms[name].append(whole * 0)
                if "mechanism" in details and process == "in_cloud":
                    terms[f"in_cloud_{sink.part}"].append(whole)
    order = [*DESCRIPTIONS, *terms]
    return {name: lazy.add_up(terms[name]) for name in sorted(terms, key=order.index)}


def _velocities(
    removal: Removal, case: Case, population: Population, details: Collection[str]
) -> dict[str, xr.Variable]:
    if "settling" in details:
        parts = removal.rates.velocity(case.dry, population, components=True)
        found = {"dry": dry.component(parts, "vd"), "settling": dry.component(parts, "settling")}
        found["turbulent"] = lazy.apply(np.subtract, found["dry"], found["settling"])
    else:
        found = {"dry": removal.rates.velocity(case.dry, population)}
    if "land_class" in details:
        assert removal.conditions.ground is not None
        classes = dry.label_classes(removal.inputs, removal.conditions.ground)
        found["dry_by_class"] = lazy.stack(
            [removal.rates.velocity(case.dry, population, only=each) for each in classes], "land_class"
        )
    return found


def label_species(removal: Removal) -> None:
    elements = [removal.options.element or each.element for each in removal.species]
    label_masses(removal.inputs, [each.name for each in removal.species], elements)


def label_masses(inputs: Inputs, names: Sequence[str], elements: Sequence[str | None]) -> None:
    results.add_labels(inputs, "species", names, "aerosol species")
    if any(elements):
        whose = [element or "species" for element in elements]
        inputs.grid.coords["mass_of"] = xr.Variable("species", whose, {"long_name": "what the mass counts"})


def by_case_and_species(
    inputs: Inputs, removal: Removal | None, table: list[list[dict[str, xr.Variable]]]
) -> dict[str, xr.Variable]:
    """Results for each case and species, stacked along `scheme` (if schemes are compared) and `species`."""
    compared = [case.name for case in removal.options.cases] if removal and any(removal.options.compared) else []
    if compared:
        results.add_labels(inputs, "scheme", compared, "scheme")
    stacked = {}
    for name in dict.fromkeys(name for row in table for cell in row for name in cell):
        # A mechanism that one scheme or species lacks removes nothing there.
        example = next(cell[name] for row in table for cell in row if name in cell)
        rows = [lazy.stack([cell[name] if name in cell else example * 0 for cell in row], "species") for row in table]
        stacked[name] = lazy.stack(rows, "scheme") if compared else rows[0]
    return stacked


def _in_precipitation(wet: Any, rate: Any) -> Any:
    return np.where(rate > 0, wet / rate * WATER_DENSITY, np.nan)


def deposition(
    inputs: Inputs, selection: Selection, options: Options, *, details: str | Collection[str], oxidation: str | None
) -> xr.Dataset:
    options.require_a_process()
    removal = prepare(inputs, selection, options)
    chosen = chosen_details(details, removal)
    table = [[fluxes(removal, case, species, chosen) for species in removal.species] for case in removal.options.cases]
    label_species(removal)
    found = by_case_and_species(inputs, removal, table)
    found["total"] = lazy.add_up([found[process] for process in removal.options.processes])
    full = {name: found[name] for name in (*removal.options.processes, "total")} | found
    variables: dict[str, Any] = {
        name: (variable, {"units": "kg m-2 s-1", "long_name": f"{describe(name)}, positive down"})
        for name, variable in full.items()
    }
    for name, flux in sulfur_terms.fluxes(removal, oxidation).items() if oxidation else ():
        variables[name] = (flux, {"units": "kg m-2 s-1", "long_name": sulfur.TERMS[name]})
    if "concentration" in chosen:
        wet = lazy.add_up([found[process] for process in removal.options.wet_processes])
        variables["concentration_in_precipitation"] = (
            lazy.apply(_in_precipitation, wet, inputs.get("precipitation")),
            {"units": "kg m-3", "long_name": "mass of the species in each cubic metre of precipitation, as water"},
        )
    return results.dataset(
        inputs,
        variables,
        results.provenance(inputs, {**options.describe(), "oxidation": oxidation}),
    )
