"""The heights of a result's levels, for its cross-sections.

As a coordinate they would double every result. So a result's coordinates hold, in their encoding, a reference to the
few variables that give them. It follows selections and arithmetic, and is never written or pickled.
"""

import contextlib
from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.fields.derived import inputs_of
from xscav.fields.lookup import Inputs
from xscav.models import marks

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

KEY = "xscav_heights"
_OF_THE_COLUMN = (
    *("height", "layer_top", "altitude_edges", "layer_thickness", "pressure", "pressure_edges", "pressure_thickness"),
    *("temperature", "potential_temperature", "air_density", "specific_volume"),
)


class Origin:
    def __init__(self, ds: xr.Dataset | None = None, model: Any = None, level: Hashable | None = None) -> None:
        self.ds, self.model, self.level = ds, model, level

    def __deepcopy__(self, memo: Any) -> "Origin":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Origin, ()

    def inputs(self) -> Inputs | None:
        return None if self.ds is None else inputs_of(self.ds, {"model": self.model})


def origin(inputs: Inputs) -> Origin:
    """Without the fields on levels that play no part, so that those are not kept in memory."""
    labels: set[str] = set()
    for name in _OF_THE_COLUMN:
        with contextlib.suppress(InputError, KeyError):
            labels |= {label for label, _, _ in source.parts} if (source := inputs.source(name)) else set()
    large = [name for name, each in inputs.ds.data_vars.variables.items() if each.ndim > 1 and inputs.axis.spans(each)]
    ds = inputs.ds.drop_vars([name for name in large if repr(name) not in labels])
    if "model" not in inputs.keywords:
        ds = ds.assign_attrs({marks.MODEL: inputs.profile.name})
    return Origin(ds, inputs.keywords.get("model"), inputs.axis.level)


def of_result(result: xr.DataArray | xr.Dataset) -> Origin:
    found: Origin = next((each.encoding[KEY] for each in result.coords.values() if KEY in each.encoding), Origin())
    return found


def with_marked_levels(result: Result) -> Result:
    """Data that xarray opened may have no coordinate along its levels, by which they would be known."""
    level = of_result(result).level
    if level not in result.dims or level in result.coords:
        return result
    return result.assign_coords({level: (level, np.arange(result.sizes[level]), {"axis": "Z", "long_name": "level"})})
