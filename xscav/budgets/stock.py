"""The species of one call, as fields, and in the mass that the call counts."""

from xscav import lazy
from xscav.errors import InputError, one_of
from xscav.fields.aerosol import catalogue, inventory, unmatched
from xscav.fields.aerosol.catalogue import Selection, Species
from xscav.fields.aerosol.inventory import Aerosol, Bin
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems


class Stock:
    """The species are chosen at once, and read when the dimensions of the weather are known."""

    def __init__(self, inputs: Inputs, selection: Selection) -> None:
        self._inputs, self._by_default = inputs, selection is None
        self._entries = catalogue.select(inputs, selection)
        if not self._entries:
            raise catalogue.none_found(inputs, unmatched.find(inputs, with_sums=True))
        wants_all = selection is None or "*" in ([selection] if isinstance(selection, str | Species) else selection)
        unmatched.report(inputs, self._entries, warn=wants_all)

    def read(self, cell_dims: lazy.Dims, element: str | None) -> list[Aerosol]:
        problems, self._cell_dims = Problems(), cell_dims
        self._asked = [problems.attempt(inventory.resolve, self._inputs, entry, cell_dims) for entry in self._entries]
        problems.raise_any()
        return self._asked if element is None else self._as_element(one_of("element", element, inventory.ELEMENTS))

    def _as_element(self, element: str) -> list[Aerosol]:
        shares = {each: inventory.element_share(each.entry, each.element, element) for each in self._asked}
        lacking = [each.name for each, share in shares.items() if share is None]
        if lacking and (not self._by_default or len(lacking) == len(shares)):
            key = inventory.ELEMENTS[element]
            raise InputError(
                f"The share of {key} in {', '.join(lacking)} is not known. Leave those species out, or give it, as "
                f"in xscav.Species({lacking[0]!r}, {key}=0.33)."
            )
        return [inventory.scaled(each, share) for each, share in shares.items() if share is not None]

    def all_bins(self) -> list[Bin]:
        """All the aerosol in the data, whether or not it was asked for: it all competes for the cloud's droplets."""
        asked = [each.entry["variable"] for each in self._asked if isinstance(each.entry["variable"], str)]
        others = [entry for variable, entry in catalogue.known(self._inputs).items() if variable not in asked]
        species = [*self._asked, *(inventory.resolve(self._inputs, entry, self._cell_dims) for entry in others)]
        return [part for each in species for part in each.bins]
