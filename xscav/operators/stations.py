"""`at`: the cells that hold some places, as a Dataset on which every method works."""

import dataclasses
import os
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.fields import land_map
from xscav.fields.lookup import Inputs
from xscav.files import sites, sources
from xscav.files.sites import Places, Site
from xscav.frame import locating, mappings, outlines
from xscav.frame.outlines import Outlines
from xscav.frame.projections import turned
from xscav.models import marks

STATION = "station"
_BETWEEN_CELLS = ("XCdim", "YCdim", "ncontact", "slat", "slon")  # as WRF's staggered dimensions are
_MOST_NAMED = 5


def at(inputs: Inputs, places: Places) -> xr.Dataset:
    wanted, ds, time = sites.read(places), inputs.ds, inputs.time.dim
    cells = outlines.of_cells(ds, inputs.cells, time, lambda: land_map.own_area(inputs), "at()")
    space = [dim for dim in cells.dims if dim != time]
    if STATION in {*ds.dims, *ds.variables} - set(space):
        raise InputError(f"The data has a {STATION!r} of its own, which at() needs for the places. Rename it.")
    picks = _picks(cells, time, wanted)
    gone = {*_BETWEEN_CELLS, *(f"{dim}_stag" for dim in space)}
    ds = ds.assign(_of_the_whole_grid(inputs)).drop_dims(gone & set(ds.dims))
    ds = ds.drop_vars([name for name, each in ds.variables.items() if mappings.is_mapping(each)])
    ds = ds.reset_index([dim for dim in space if dim in ds.indexes])
    variables = {name: _picked(each, picks, time) for name, each in ds.variables.items() if name != STATION}
    attrs = {key: value for key, value in ds.attrs.items() if key != "grid_spacing"}
    found = xr.Dataset(variables, attrs=attrs).set_coords(set(ds.coords) - {STATION})
    listed = [Path(places).expanduser()] if isinstance(places, str | os.PathLike) else []
    found.encoding = {**ds.encoding, sources.KEY: sources.note(inputs.ds) + sources.as_they_are(listed)}
    if not sources.is_result(ds.attrs):
        found.attrs |= {marks.MODEL: inputs.profile.name} | ({marks.PROFILE: t} if (t := inputs.profile.text) else {})
    how = f"the cell that holds it (outlines: {cells.how})" if cells.tile else "the cell whose centre is nearest"
    marks.note(found, f"each station has the values of {how}, and nothing is interpolated")
    names, north, east = zip(*wanted, strict=True)
    return found.assign_coords(
        {
            STATION: (STATION, np.array(names), {"long_name": "station"}),
            "station_latitude": (STATION, np.array(north), {"units": "degree", "long_name": "latitude asked for"}),
            "station_longitude": (STATION, np.array(east), {"units": "degree", "long_name": "longitude asked for"}),
        }
    )


def _of_the_whole_grid(inputs: Inputs) -> dict[Hashable, xr.Variable]:
    """What a cell cannot tell without its neighbours: its area, and the land cover within it."""
    if sources.is_result(inputs.ds.attrs):
        return {}
    found: dict[Hashable, xr.Variable] = {}
    try:
        with inputs.recording("area", attach=False) as record:
            area = inputs.find("cell_area")
    except InputError:  # that is for a budget to report
        area = None
    if area is not None:
        found["cell_area"] = xr.Variable(area.dims, area.data, {"units": "m2", marks.SETTLED: 1})
        if doubts := [text for text, loud in record.all_assumptions().items() if loud]:
            found["cell_area"].attrs[marks.DOUBTS] = "\n".join(doubts)
    shares = land_map.shares(inputs)[0]
    dims = [marks.LAND_CLASS if dim == land_map.CLASS else dim for dim in shares.dims]
    text = "shares of the built-in map's classes within the cell"
    return found | {marks.LAND_COVER: xr.Variable(dims, shares.data, {"units": "1", "long_name": text})}


def _picks(cells: Outlines, time: Hashable | None, wanted: Sequence[Site]) -> dict[Hashable, xr.Variable]:
    """Each place's index along each dimension of space, and at each time if the grid moves."""
    if time not in cells.dims:
        return {dim: xr.Variable(STATION, each) for dim, each in zip(cells.dims, _indices(cells, wanted), strict=True)}
    axis, arrays = cells.dims.index(time), ("north", "east", "corner_north", "corner_east")
    steps = [
        _indices(dataclasses.replace(cells, **{key: getattr(cells, key).take(n, axis) for key in arrays}), wanted)
        for n in range(cells.north.shape[axis])
    ]
    space = [dim for dim in cells.dims if dim != time]
    return {dim: xr.Variable((time, STATION), [each[n] for each in steps]) for n, dim in enumerate(space)}


def _indices(cells: Outlines, wanted: Sequence[Site]) -> tuple[np.ndarray, ...]:
    north, east = np.array([site[1:] for site in wanted]).T
    if cells.north.size > 1 and not np.ptp(cells.north) + np.ptp(cells.east):
        raise InputError("All cells have the same latitude and longitude, as in an idealised run. Use isel().")
    found = locating.locate(cells, north, east)
    if found.inside.all():
        return np.unravel_index(found.cell, cells.north.shape) if cells.north.ndim else ()
    outside = np.flatnonzero(~found.inside)
    listed = [
        f"{wanted[n].name!r} ({north[n]:g} N, {east[n]:g} E; {found.distance[n] / 1e3:.0f} km from the nearest cell)"
        for n in outside[:_MOST_NAMED]
    ]
    more = f" and {len(outside) - _MOST_NAMED} more" * (len(outside) > _MOST_NAMED)
    longitudes = turned(cells.east, turned(np.ravel(cells.east)[cells.east.size // 2]))
    slips = {"latitude and longitude were swapped": (east, north), "the longitude had the other sign": (north, -east)}
    hints = [text for text, (a, b) in slips.items() if locating.locate(cells, a[outside], b[outside]).inside.all()]
    raise InputError(
        f"Outside the domain: {', '.join(listed)}{more}. The cells' centres lie within {np.nanmin(cells.north):.4g} to "
        f"{np.nanmax(cells.north):.4g} N and {np.nanmin(longitudes):.4g} to {np.nanmax(longitudes):.4g} E.\n  "
        + (f"It would lie inside if {hints[0]}." if hints else "Check the position, or leave the place out.")
    )


def _picked(variable: xr.Variable, picks: dict[Hashable, xr.Variable], time: Hashable | None) -> xr.Variable:
    own = {dim: pick for dim, pick in picks.items() if dim in variable.dims}
    if not own:
        return variable
    if time in variable.dims and time in next(iter(own.values())).dims:
        own[time] = xr.Variable((time,), np.arange(variable.sizes[time]))
    found = variable.to_base_variable().isel(own)
    found.attrs = {key: value for key, value in variable.attrs.items() if key not in ("grid_mapping", "axis")}
    shaped = ("chunksizes", "preferred_chunks", "original_shape", "grid_mapping", "coordinates")
    found.encoding = {key: value for key, value in variable.encoding.items() if key not in shaped}
    return found
