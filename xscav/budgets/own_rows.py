"""The model's own deposition as lines of a budget, always in the same mass as the lines beside it."""

import fnmatch
from typing import Any

from xscav.budgets import deposition, own_deposition
from xscav.budgets.integration import Series
from xscav.budgets.own_deposition import OwnFlux
from xscav.errors import InputError, one_of
from xscav.fields.aerosol import catalogue, inventory
from xscav.fields.aerosol.catalogue import Entry, Selection, Species
from xscav.fields.lookup import Inputs

Row = dict[str, Series]


def beside(inputs: Inputs, variables: dict[str, Entry], species: Entry, counted: str | None) -> Row:
    """`counted` is the element whose mass our own lines count, or None for the species's."""
    return _row(inputs, own_deposition.fluxes(inputs, variables, species), species, counted, loud=True)


def _row(inputs: Inputs, fluxes: dict[str, OwnFlux], species: Entry, counted: str | None, *, loud: bool) -> Row:
    row = {}
    for name, own in fluxes.items():
        factor = inventory.between_masses(species, own.element, counted)
        theirs, ours = (
            inventory.ELEMENTS.get(each or "", each) or "the whole species" for each in (own.element, counted)
        )
        if factor is not None:
            row[name] = Series(own.flux if factor == 1 else own.flux * factor, own.ends_interval)
        if factor not in (None, 1) and own.element is not None:
            inputs.assume(f"{name} of {species['name']} counts {theirs}, and is converted to {ours}")
        elif factor is None and loud:
            inputs.assume(
                f"`{name}` of {species['name']} is left out: it counts {theirs}, the budget counts {ours}, and the "
                "share of the one in the other is not known. Give it, as in Species(sulfur=0.33)",
                warn=True,
            )
    return row


def chosen(inputs: Inputs, own: dict[str, Any], selection: Selection) -> dict[str, Entry]:
    """The species of a budget of nothing but the model's own deposition, with what is known of each."""
    items = [selection or "*"] if isinstance(selection, str | Species | None) else selection
    known = {entry["name"]: entry for entry in catalogue.known(inputs).values()}
    found = {}
    for name in own:
        for item in items:
            if fnmatch.fnmatchcase(name, str(getattr(item, "variable", item))):
                given = {k: v for k, v in vars(item).items() if v is not None} if isinstance(item, Species) else {}
                found[name] = {**catalogue.by_name(inputs, name), **known.get(name, {}), **given, "name": name}
    return found


def alone(inputs: Inputs, own: dict[str, Any], species: dict[str, Entry], element: str | None) -> list[Row]:
    inputs.assume("only the model's own deposition is budgeted")
    if element is not None:
        one_of("element", element, inventory.ELEMENTS)
    rows, counted = {}, []
    for name, entry in species.items():
        fluxes = own_deposition.fluxes(inputs, own[name], entry)
        mass_of = element or next((each.element for each in fluxes.values() if each.element), None)
        if row := _row(inputs, fluxes, entry, mass_of, loud=element is None):
            rows[name] = row
            counted.append(mass_of)
    if not rows:
        raise InputError(f"None of the model's own deposition fits that choice. It has: {', '.join(own)}.")
    deposition.label_masses(inputs, list(rows), counted)
    return list(rows.values())
