"""Give a file that is on a projection the true x and y by which GDAL and CDO place it."""

from collections.abc import Hashable

import xarray as xr

from xscav.frame import cells, mappings
from xscav.frame.projections import GEOGRAPHIC, Projection
from xscav.physics.constants import EARTH_RADIUS


def placed(ds: xr.Dataset) -> xr.Dataset:
    """Every field on the grid names the mapping. One that the cells no longer lie on is dropped."""
    ds, plane = _said_to_be_regular(ds).copy(), set[Hashable]()
    if any(map(mappings.is_mapping, ds.variables.values())) and (stated := mappings.stated(ds)):
        name, projection = stated
        ds, plane = _with_axes(ds, projection)
        if not plane and name in ds.coords:
            ds = ds.drop_vars([name])
        elif plane:
            ds = ds.assign_coords(
                {name: xr.Variable((), 0, {"long_name": "map projection", **projection.attrs}).astype("i4")}
            )
    for each in ds.data_vars.variables.values():
        if plane and plane <= set(each.dims):
            each.attrs["grid_mapping"] = str(name)
        elif str(each.attrs.get("grid_mapping")).split(":")[0] not in ds.variables:
            each.attrs.pop("grid_mapping", None)
    return ds


def _said_to_be_regular(ds: xr.Dataset) -> xr.Dataset:
    """GFS repeats its axes for every cell. GDAL then takes it for a swath, unless a mapping says otherwise."""
    north = cells.geographic(ds, "latitude")
    if north is None or north.ndim != 1 or any(map(mappings.is_mapping, ds.variables.values())):
        return ds
    repeated = cells.geographic(ds.drop_vars([north.name]), "latitude")
    is_repeated = repeated is not None and repeated.ndim == 2 and mappings.NAME not in ds.variables
    return (
        ds.assign_coords({mappings.NAME: ((), 0, {"grid_mapping_name": GEOGRAPHIC, "earth_radius": EARTH_RADIUS})})
        if is_repeated
        else ds
    )


def _with_axes(ds: xr.Dataset, projection: Projection) -> tuple[xr.Dataset, set[Hashable]]:
    north, east = (cells.geographic(ds, axis) for axis in ("latitude", "longitude"))
    if axes := mappings.own_axes(ds):
        return ds, {*axes.x.dims, *axes.y.dims}
    if north is None or east is None:
        return ds, set()
    if north.ndim == east.ndim == 1 and north.dims != east.dims:
        return ds, {*north.dims, *east.dims} if projection.name == GEOGRAPHIC else set()
    fixed = [cells.unmoving(each) for each in (north, east)]
    if fixed[0] is None or fixed[1] is None:
        return ds, set()
    axes = mappings.true_axes(projection, fixed[0].variable, fixed[1].variable, ds.attrs.get("grid_spacing", ()))
    if axes is None:
        return ds, set()
    for axis, values, position in zip("xy", axes, ("longitude", "latitude"), strict=True):
        if projection.name == GEOGRAPHIC:
            attrs = {"standard_name": position, "units": f"degrees_{'east' if axis == 'x' else 'north'}"}
        elif projection.in_degrees:
            attrs = {"standard_name": f"grid_{position}", "units": "degrees"}
        else:
            attrs = {"standard_name": f"projection_{axis}_coordinate", "units": "m"}
        attrs |= {"axis": axis.upper(), "long_name": f"{axis} on the model's projection"}
        ds = ds.assign_coords({values.dims[0]: (values.dims, values.data, attrs)})
    ds = ds.assign_coords(
        {each.name: still.variable for each, still in zip((north, east), fixed, strict=True) if still is not None}
    )
    return ds.transpose(..., *axes.y.dims, *axes.x.dims), {*axes.x.dims, *axes.y.dims}
