"""The deposition that the host model wrote, as kg m-2 s-1 and positive down, like ours."""

import functools
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.fields import fitting
from xscav.fields.aerosol import catalogue, inventory, slots
from xscav.fields.aerosol.catalogue import Entry
from xscav.fields.lookup import Inputs, Source
from xscav.fields.vocabulary import Term
from xscav.frame import verdicts
from xscav.frame.verdicts import Verdict
from xscav.units import unit_strings

# Release on evaporation can make a layer's loss negative, so the sign is not checked.
_FLUX = Term("kg m-2 s-1", "a deposition flux", "1 ug m-2 s-1", -1, 1, amount=True)
_TOTAL = Term("kg m-2 s-1", "a deposition flux", "1 ug m-2 s-1", -1e-9, 1, 0, amount=True)
_PER_CELL = Term("kg s-1", "a cell's loss", "1 kg s-1", -1e12, 1e12)
_MOLES = ("mol m-2 s-1", "mol m-2")
_RESOLVED = f"{slots.WET} holds the wet loss of aerosol to resolved cloud, without the gases and the cumulus scheme"


@dataclass(frozen=True)
class OwnFlux:
    flux: xr.Variable
    ends_interval: bool
    element: str | None  # whose mass it counts, if not the whole species's


def entries(inputs: Inputs) -> dict[str, dict[str, Entry]]:
    """For each species, the variables that hold its deposition: by the profile, or by their attributes."""
    found = catalogue.matching(inputs, inputs.profile.deposition, ("species",))
    for name, variable in inputs.ds.data_vars.variables.items():
        if variable.attrs.get("deposition_process") in ("dry", "wet") and "deposition_of" in variable.attrs:
            found[str(name)] = {
                "species": variable.attrs["deposition_of"],
                "process": variable.attrs["deposition_process"],
            }
    by_species: dict[str, dict[str, Entry]] = defaultdict(dict)
    for name, entry in found.items():
        by_species[entry["species"]][name] = entry
    for name in catalogue.known(inputs) if slots.WET in inputs.ds else ():
        if re.fullmatch(rf"({'|'.join(slots.SUBSTANCES)})_a0[1-8]", name):
            by_species[name][slots.WET] = {
                "species": name,
                "process": "wet",
                "accumulation": "since_start",
                "note": _RESOLVED,
            }
    return dict(by_species)


def fluxes(inputs: Inputs, variables: dict[str, Entry], species: Entry) -> dict[str, OwnFlux]:
    """`model_dry`, `model_wet` and its part `model_convective`, as far as the model wrote them."""
    found = {}
    for process in ("dry", "wet", "convective"):
        chosen = _whole(inputs, {name: entry for name, entry in variables.items() if entry["process"] == process})
        if chosen:
            with inputs.recording(f"model_{process}_{species['name']}") as record:
                parts = [_flux(inputs, name, entry, species) for name, entry in chosen.items()]
                record.source = " + ".join(map(repr, chosen))
            elements = {counted(inputs, *each) for each in chosen.items()}
            if len(elements) > 1:
                raise InputError(
                    f"{' and '.join(map(repr, chosen))} count the mass of different things. Give them one unit."
                )
            (element,) = elements
            found[f"model_{process}"] = OwnFlux(lazy.add_up(parts), record.holds_step_means(), element)
    if "model_convective" in found and "model_wet" not in found:
        inputs.assume(
            "the data has only the convective part of the model's wet deposition, `model_convective`, so there is no "
            "`model_wet`. For CMAQ, open WETDEP1 too",
            warn=True,
        )
    return found


def _whole(inputs: Inputs, variables: dict[str, Entry]) -> dict[str, Entry]:
    """Without those that the profile knows to hold only a part; and with a warning if some of a sum are absent."""
    whole = {name: entry for name, entry in variables.items() if "partial" not in entry}
    for entry in () if whole else variables.values():
        inputs.assume(f"the model's own {entry['process']} deposition is left out: {entry['partial']}", warn=True)
    if lacking := sorted({each for entry in whole.values() for each in entry.get("lacks", ())}):
        kind, names = next(iter(whole.values()))["process"], (re.sub(r"\\\d", "*", each) for each in lacking)
        inputs.assume(f"the model's own {kind} deposition is partial: the data lacks {' and '.join(names)}", warn=True)
    return whole


def counts_moles(inputs: Inputs, name: str) -> bool:
    text = str(inputs.ds.variables[name].attrs.get("units", ""))
    return any(unit_strings.converts(text, moles) is not None for moles in _MOLES)


def counted(inputs: Inputs, name: str, entry: Entry) -> str | None:
    """The element whose mass a variable counts; None for the whole species's."""
    return entry.get("element") or (
        None if name == slots.WET else inventory.counted_as(inputs.ds.variables[name].attrs)
    )


def _values(inputs: Inputs, name: str, entry: Entry) -> xr.Variable:
    if name == slots.WET:
        total = slots.wet_total(inputs, entry["species"])
        return xr.Variable(total.dims, total.data, {"units": "ug m-2"})
    variable = inputs.ds.variables[name].to_base_variable().copy(deep=False)
    attrs = dict(variable.attrs)
    if entry.get("per_step"):
        inputs.assume(f"the model's own {entry['process']} deposition is that of one time_step, at each stamp")
        factor = unit_strings.conversion(str(attrs.get("units", "")), "kg m-2", repr(name))[0]
        variable, attrs["units"] = variable * factor / inputs.get("time_step"), _FLUX.units
    if "unfilled" in entry:
        judge = functools.partial(_judge_filled, f"the model's own {entry['process']} deposition", entry["unfilled"])
        variable = lazy.apply(np.multiply, variable, verdicts.reach(inputs.assume, judge, abs(variable).max()))
    return xr.Variable(variable.dims, variable.data, attrs, variable.encoding)


def _judge_filled(what: str, cause: str, largest: Any) -> Verdict:
    return Verdict(1) if largest > 0 else Verdict(np.nan, f"{what} is zero throughout, and is given as NaN: {cause}")


def _flux(inputs: Inputs, name: str, entry: Entry, species: Entry) -> xr.Variable:
    variable = _values(inputs, name, entry)
    text, scale = str(variable.attrs.get("units", "")), entry.get("scale", 1.0)
    for moles in _MOLES:
        if (factor := unit_strings.converts(text, moles)) is not None:
            scale *= factor * inventory.molar_mass(species, repr(name), text)
            variable.attrs["units"] = moles.replace("mol", "kg")
    per_cell = unit_strings.converts(text, _PER_CELL.units) is not None
    term = _PER_CELL if per_cell else _TOTAL if entry.get("accumulation") == "since_start" else _FLUX
    flux, _ = inputs.read("deposition", term, Source([(repr(name), variable, 1)], {**entry, "scale": scale}, ""))
    if inputs.vertical.spans(flux):
        flux = inputs.vertical.in_column(_column_loss, flux, drop=True)
    return lazy.apply(_per_area, flux, inputs.get("cell_area"), dtype=flux.dtype) if per_cell else flux


def _column_loss(loss: Any) -> Any:
    """The layers' sum; but one value, where `where` has copied the ground's flux to every level."""
    first = fitting.first_known(loss)
    copied = ((loss == first) | np.isnan(loss)).all(axis=0) & (len(loss) > 2) & np.isnan(loss).any(axis=0)
    return np.where(copied, first, loss.sum(axis=0))


def _per_area(loss: Any, area: Any) -> Any:
    return loss / area
