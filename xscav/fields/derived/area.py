"""The area of each cell. `frame.areas` checks it, wherever it comes from."""

import xarray as xr

from xscav.fields.lookup import Derived, Inputs
from xscav.frame import areas
from xscav.physics.constants import EARTH_RADIUS

_PROJECTION = ("grid_spacing_x", "grid_spacing_y", "map_factor_x", "map_factor_y", "map_factor_squared")


def cell_area(inputs: Inputs) -> Derived:
    if inputs.has("grid_spacing_x") and inputs.has("grid_spacing_y"):
        area, how = _projected(inputs)
        if set(_PROJECTION) & set(inputs.keywords):
            return area, how
        return verified(inputs, area, f"the {how}"), how
    if (found := areas.from_positions(inputs.ds, inputs.cells, inputs.assume)) is None:
        return None
    if inputs.cells.doubt:
        inputs.assume(inputs.cells.doubt, warn=True)
    area = areas.once_each(found[0], inputs.cells, inputs.assume)
    return area, f"{found[1]}, on a sphere of radius {EARTH_RADIUS / 1e3:g} km"


def _projected(inputs: Inputs) -> tuple[xr.Variable, str]:
    x, y = inputs.require("grid_spacing_x", "grid_spacing_y")
    if inputs.has("map_factor_squared"):
        return x * y / inputs.get("map_factor_squared"), "grid spacing and map factor"
    if inputs.has("map_factor_x") and inputs.has("map_factor_y"):
        return x * y / (inputs.get("map_factor_x") * inputs.get("map_factor_y")), "grid spacing and map factors"
    inputs.assume("the data has no map factors, so cell_area is the square of the grid spacing", warn=True)
    return x * y, "grid spacing"


def verified(inputs: Inputs, area: xr.Variable, label: str) -> xr.Variable:
    """An area that the data claims, held against where its cells lie."""
    cells = inputs.cells
    if lost := cells.lost(area):
        inputs.assume(
            f"the data has lost {lost}, as after mean(), but by {label} each value still stands for one cell. "
            "Pass the area that it stands for as cell_area=",
            warn=True,
        )
    return areas.once_each(areas.checked(area, label, cells, inputs.time.dim, inputs.assume), cells, inputs.assume)


DERIVATIONS = {"cell_area": cell_area}
