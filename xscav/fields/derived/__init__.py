"""Fields made from other fields. Each module offers `DERIVATIONS`, by the name of the field."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from xscav.fields import sources
from xscav.fields.derived import area, cloud, collection, column, extent, precipitation, surface
from xscav.fields.lookup import Inputs

DERIVATIONS = {
    name: derive
    for module in (area, cloud, collection, column, extent, precipitation, surface)
    for name, derive in module.DERIVATIONS.items()
}


def inputs_of(ds: xr.Dataset, keywords: Mapping[str, Any]) -> Inputs:
    """The fields of a Dataset, with the user's keywords taking precedence."""
    return Inputs(ds, keywords, sources.read, DERIVATIONS)
