"""What `budget` and `accumulated` integrate: a series for each line, species and choice of schemes."""

import functools
import itertools
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xscav import lazy
from xscav.budgets import deposition, groups, own_deposition, own_rows, periods, sulfur_terms
from xscav.budgets.deposition import DRY_PARTS
from xscav.budgets.groups import Groups
from xscav.budgets.integrals import Integral, Integrals, Series
from xscav.budgets.options import Case, Options
from xscav.budgets.own_rows import Row
from xscav.budgets.periods import Timeline
from xscav.budgets.removal import Removal, prepare
from xscav.errors import InputError
from xscav.fields.aerosol import catalogue
from xscav.fields.aerosol.catalogue import Selection, Species
from xscav.fields.aerosol.inventory import Aerosol
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems

# The precipitation at the times for which a wet line is known, by that line
WATER = {"_water": ("below_cloud", "in_cloud"), "_model_water": ("model_wet",)}


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments that `budget` and `accumulated` share, beside their Options."""

    details: str | Collection[str]
    freq: str | None
    gaps: str
    oxidation: str | None

    @property
    def wants_concentration(self) -> bool:
        return "concentration" in ([self.details] if isinstance(self.details, str) else self.details)


class Table(NamedTuple):
    """Without a `removal`, it is the model's own deposition alone. `others` belong to no species."""

    removal: Removal | None
    groups: Groups
    rows: list[list[Row]]
    others: Row
    clock: Timeline

    @property
    def series(self) -> list[Series]:
        cells = [*itertools.chain(*self.rows), self.others]
        return list(dict.fromkeys(series for cell in cells for series in cell.values()))  # cases share some

    def line(self, name: str) -> list[list[Series | None]]:
        return [[cell.get(name) for cell in row] for row in self.rows]

    def integrated(self, integrals: Integrals) -> dict[str, Integral]:
        """By line, along `scheme` and `species`. A mechanism that a species lacks removes nothing; the rest is NaN."""
        names = dict.fromkeys(name for row in self.rows for cell in row for name in cell)
        is_unknown = {name: name == "burden" or "model_" in name for name in names}
        return {name: integrals.table(self.line(name), np.nan if is_unknown[name] else 0) for name in names}

    def only(self, *names: str) -> "Table":
        rows = [[{name: cell[name] for name in names if name in cell} for cell in row] for row in self.rows]
        return self._replace(rows=rows, others={})


def build(inputs: Inputs, selection: Selection, options: Options, request: Request, problems: Problems) -> Table:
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
    if removal:
        grouped, rows = removal.groups, _rows(removal, own, request.details)
    elif request.oxidation:
        raise InputError("oxidation= needs at least one process.")
    else:
        members, by_name = own_rows.alone(inputs, own, theirs, options.element)
        grouped = groups.find(inputs, options.by, members, selection)
        rows = [[by_name[each.name] for each in grouped.members]]
    grouped.label(inputs)
    _report_partial_groups(inputs, grouped, rows[0])
    others = _sulfur(removal, request.oxidation) if removal and request.oxidation else {}
    return Table(removal, grouped, rows, others, clock)


def _report_partial_groups(inputs: Inputs, grouped: Groups, row: list[Row]) -> None:
    for (group, places), line in itertools.product(grouped.places.items(), ("model_dry", "model_wet")):
        lacking = [grouped.members[n].name for n in places if line not in row[n]]
        if 0 < len(lacking) < len(places):
            inputs.assume(
                f"`{line}` of {group} is NaN, since the data has none for {', '.join(lacking)}. Leave those out of "
                "`species` to compare the rest",
                warn=True,
            )


def with_precipitation(inputs: Inputs, table: Table, *, required: bool) -> Table:
    """With the series that weigh a concentration in precipitation, if there is a wet line and the data has any."""
    if not any(line in cell for cell in table.rows[0] for lines in WATER.values() for line in lines):
        return table
    try:
        with inputs.recording("water") as record:
            rate = inputs.get("precipitation")
    except InputError:
        if required:
            raise
        inputs.assume("the precipitation at the ground cannot be told, so there is no concentration in it")
        return table
    ending = record.holds_step_means()

    @functools.cache
    def beside(wet: Series) -> Series:
        return Series(lazy.apply(where_known, rate, wet.values), ending)

    def extended(cell: Row) -> Row:
        wet = {name: [cell[line] for line in lines if line in cell] for name, lines in WATER.items()}
        return cell | {name: beside(each[-1]) for name, each in wet.items() if each}

    rows = [[extended(cell) for cell in row] for row in table.rows]
    return table._replace(rows=rows, others=table.others | {"precipitation": Series(rate, ending)})


def where_known(values: Any, like: Any) -> Any:
    return np.where(np.isnan(like), np.nan, values)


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
    ending = removal.conditions.wet_by_steps
    shared = [
        _burden(removal, each) | own_rows.beside(inputs, own.get(each.name, {}), each.entry, element or each.element)
        for each in removal.species
    ]

    def ours(case: Case, species: Aerosol) -> Row:
        fluxes = deposition.fluxes(removal, case, species, chosen)
        return {name: Series(flux, ending and name not in DRY_PARTS) for name, flux in fluxes.items()}

    pairs = list(zip(removal.species, shared, strict=True))
    return [[ours(case, species) | more for species, more in pairs] for case in removal.options.cases]


def _burden(removal: Removal, species: Aerosol) -> Row:
    inputs = removal.inputs
    if not removal.layers.hold(species) or inputs.find("layer_thickness") is None:
        inputs.assume(
            "burden and lifetime are NaN for a species whose column is not known, by level and with layer_thickness"
        )
        return {}
    masses = [mass for part in species.bins for mass in (part.concentration, part.cloud_borne) if mass is not None]
    return {"burden": Series(lazy.add_up([removal.layers.sum(removal.layers.thickness, mass) for mass in masses]))}
