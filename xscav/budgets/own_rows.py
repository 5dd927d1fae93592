"""The model's own deposition as lines of a budget, always in the same mass as the lines beside it."""

import fnmatch

from xscav.budgets import own_deposition
from xscav.budgets.groups import Member
from xscav.budgets.integrals import Series
from xscav.budgets.own_deposition import OwnFlux
from xscav.errors import InputError, one_of
from xscav.fields.aerosol import catalogue, inventory
from xscav.fields.aerosol.catalogue import Entry, Selection, Species
from xscav.fields.lookup import Inputs
from xscav.models import gases
from xscav.models.patterns import fullmatch

Row = dict[str, Series]
Variables = dict[str, dict[str, Entry]]  # by species, then by variable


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
                "share of the one in the other is not known. Give it, as in "
                f"['*', xscav.Species({species['name']!r}, sulfur=0.33)]",
                warn=True,
            )
    return row


def chosen(inputs: Inputs, own: Variables, selection: Selection, element: str | None) -> dict[str, Entry]:
    """The species of a budget of nothing but the model's own deposition, with what is known of each.

    Gases count if they are named, or towards an element.
    """
    items = [selection or "*"] if isinstance(selection, str | Species | None) else selection
    known = {entry["name"]: entry for entry in catalogue.known(inputs).values()}
    found = {}
    for name, variables in own.items():
        first = next(iter(variables.values()))
        base = catalogue.with_substance({"substance": first["substance"]}) if "substance" in first else {}
        for item in items:
            pattern = str(getattr(item, "variable", item))
            if fnmatch.fnmatchcase(name, pattern) and (element or pattern != "*" or not first.get("gas")):
                given = {k: v for k, v in vars(item).items() if v is not None} if isinstance(item, Species) else {}
                found[name] = {**(base or catalogue.by_name(inputs, name)), **known.get(name, {}), **given}
                found[name] |= {"name": name, "is_named": pattern == name}
    return found


def _once_each(inputs: Inputs, own: Variables, species: dict[str, Entry]) -> Variables:
    """Without what a sum of the same process holds already, unless it was asked for by name."""
    sums = [(name, entry) for name in species for entry in own[name].values() if "includes" in entry]

    def is_included(name: str, process: str) -> bool:
        holders = (other for other, e in sums if e["process"] == process and fullmatch(e["includes"], name))
        return not species[name]["is_named"] and any(other != name for other in holders)

    kept = {name: {v: e for v, e in own[name].items() if not is_included(name, e["process"])} for name in species}
    if parts := [variable for name in species for variable in own[name] if variable not in kept[name]]:
        inputs.assume(f"{', '.join(parts)}: left out, as parts of the sums that are counted")
    return {name: variables for name, variables in kept.items() if variables}


def _countable(inputs: Inputs, own: Variables, species: dict[str, Entry], element: str | None) -> list[str]:
    """The species whose mass, or whose share of the element, can be told. It warns of those that may be missed."""
    kept, unknown = [], []
    for name, variables in own.items():
        entry = species[name]
        counted = {own_deposition.counted(inputs, *each) for each in variables.items()}
        if element is None:
            in_moles = any(own_deposition.counts_moles(inputs, each) for each in variables)
            fits = "molar_mass" in entry or entry["is_named"] or not in_moles
        else:
            fits = element in counted or inventory.ELEMENTS[element] in entry
        if fits:
            kept.append(name)
        elif element is None or not (any(counted) or "density" in entry or gases.is_known(name)):
            unknown.append(name)
    if unknown:
        key, example = (inventory.ELEMENTS[element], "0.3") if element else ("molar_mass", "'64 g/mol'")
        inputs.assume(
            f"the model's own deposition of {', '.join(unknown)} is left out, since their {key} is not known. Give it, "
            f"as in ['*', xscav.Species({unknown[0]!r}, {key}={example})]",
            warn=True,
        )
    return kept


def alone(
    inputs: Inputs, own: Variables, species: dict[str, Entry], element: str | None
) -> tuple[list[Member], dict[str, Row]]:
    inputs.assume("only the model's own deposition is budgeted")
    if element is not None:
        one_of("element", element, inventory.ELEMENTS)
    rows, members, distinct = {}, [], _once_each(inputs, own, species)
    for name in _countable(inputs, distinct, species, element):
        fluxes = own_deposition.fluxes(inputs, distinct[name], species[name])
        mass_of = element or next((each.element for each in fluxes.values() if each.element), None)
        if row := _row(inputs, fluxes, species[name], mass_of, loud=element is None):
            rows[name] = row
            members.append(Member(name, species[name], mass_of))
    if not rows:
        raise InputError(
            f"None of the model's own deposition fits that choice, or has a known mass. It has: {', '.join(own)}.\n"
            f"  Describe one, as in xscav.Species({next(iter(own))!r}, molar_mass='64 g/mol', sulfur=0.5)."
        )
    return members, rows
