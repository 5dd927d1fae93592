"""The pieces that `deposition`, `budget` and `deplete` share, put together in the order that they need."""

from dataclasses import dataclass

from xscav.budgets import groups
from xscav.budgets.conditions import Conditions
from xscav.budgets.groups import Groups, Member
from xscav.budgets.layers import Layers
from xscav.budgets.options import Options
from xscav.budgets.rates import Rates
from xscav.budgets.stock import Stock
from xscav.errors import InputError
from xscav.fields.aerosol.catalogue import Selection
from xscav.fields.aerosol.inventory import Aerosol
from xscav.fields.lookup import Inputs


@dataclass(frozen=True)
class Removal:
    inputs: Inputs
    options: Options
    conditions: Conditions
    species: list[Aerosol]
    rates: Rates
    layers: Layers
    groups: Groups


def prepare(inputs: Inputs, selection: Selection, options: Options, *, needs_column: bool = False) -> Removal:
    options = options.for_data(inputs)
    stock = Stock(inputs, selection)
    conditions = Conditions(inputs, options, stock.all_bins, needs_column=needs_column)
    layers = Layers(inputs, options.release, by_steps=conditions.wet_by_steps)
    species = stock.read(conditions.dims, options.element)
    members = [Member(each.name, each.entry, options.element or each.element) for each in species]
    grouped = groups.find(inputs, options.by, members, selection)
    species = [each for each in species if each.name in (member.name for member in grouped.members)]
    for each in species if options.wet_processes else ():
        if not layers.hold(each):
            raise InputError(
                f"{each.name!r} has no levels, so its wet deposition cannot be summed over the column.\n"
                "  Use a 3-D concentration, or leave wet deposition out with processes=['dry']."
            )
    rates = Rates(inputs, conditions, options.out_of_range)
    return Removal(inputs, options, conditions, species, rates, layers, grouped)
