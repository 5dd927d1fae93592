"""The corners of every cell of any grid: for finding places, cutting regions and drawing maps."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.frame import areas, sphere
from xscav.frame.cells import Cells, degrees_in
from xscav.frame.projections import turned
from xscav.kernels.loops import Array
from xscav.physics.constants import EARTH_RADIUS

_ROUND = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]]) / 2  # the corners, in steps along a cell's two sides
_CUBE_CORNERS = ("corner_lats", "corner_lons")


@dataclass(frozen=True)
class Outlines:
    """In degrees, along `dims`. The corners have one axis more, and their longitudes lie beside their centre's."""

    dims: lazy.Dims
    north: Array
    east: Array
    corner_north: Array
    corner_east: Array
    how: str
    along_parallels: bool = False  # then each cell is a box of latitude and longitude; else its sides are great circles
    tile: bool = True  # else they are squares that only stand for the cells


def _values(variable: xr.Variable) -> Array:
    return np.asarray(variable.compute(scheduler="synchronous").to_numpy(), float)


def of_cells(
    ds: xr.Dataset, cells: Cells, time: Hashable | None, area: Callable[[], xr.Variable | None], purpose: str
) -> Outlines:
    """A grid that moves has time among its dimensions. `area` is asked only if the cells have no neighbours."""
    if cells.north is None or cells.east is None:
        raise InputError(
            f"{purpose} needs the cells' latitude and longitude, and the data has none. Open the grid's file too, or "
            "name the variables with latitude= and longitude=."
        )
    given = [ds.variables[name].to_base_variable() for name in cells.names.values()]
    given = [xr.Variable(each.dims, _values(each) * degrees_in(each)) for each in given]
    moves = any(time in each.dims and bool((abs(each - each.isel({time: 0})) > 1e-4).any()) for each in given)
    if moves and not cells.places:
        kept = (time, *(cells.dims or ()))
        north, east = (each.isel({dim: 0 for dim in each.dims if dim not in kept}) for each in given)
    else:
        north, east = (xr.Variable(each.dims, _values(each)) for each in (cells.north, cells.east))
    bounds = [None if moves or cells.places else areas.bounds_of(ds, cells, name) for name in cells.names.values()]
    if set(_CUBE_CORNERS) <= set(ds.variables) and north.ndim == 3:
        nodes = [_values(ds.variables[name]) for name in _CUBE_CORNERS]
        if nodes[0].shape == (north.shape[0], north.shape[1] + 1, north.shape[2] + 1):
            bounds = [xr.Variable((*north.dims, areas.END), _around(each, -1)) for each in nodes]
    found = find(north, east, (*cells.faces, time), bounds, area)
    return _restacked(found, cells) if cells.places else found


def _restacked(found: Outlines, cells: Cells) -> Outlines:
    picks = tuple(cells.places[dim].to_numpy() for dim in found.dims)
    arrays = (each[picks] for each in (found.north, found.east, found.corner_north, found.corner_east))
    north, east, corner_north, corner_east = arrays
    return Outlines(cells.dims or (), north, east, corner_north, corner_east, found.how, found.along_parallels)


def find(
    north: xr.Variable,
    east: xr.Variable,
    apart: lazy.Dims,
    bounds: list[xr.Variable | None],
    area: Callable[[], xr.Variable | None],
) -> Outlines:
    """Cells are no neighbours along the dimensions `apart`."""
    sizes = lazy.common_sizes([north, east])
    plane = [dim for dim in sizes if dim not in apart]
    sizes = {dim: sizes[dim] for dim in (*(dim for dim in sizes if dim in apart), *plane)}

    def spread(variable: xr.Variable, more: dict[Hashable, int] | None = None) -> Array:
        return _values(variable.set_dims(sizes | (more or {})))

    centres = spread(north), spread(east)

    def outlines(corner_north: Array, corner_east: Array, how: str, tile: bool = True) -> Outlines:
        corner_east = turned(corner_east, centres[1][..., None])
        return Outlines(tuple(sizes), centres[0], centres[1], corner_north, corner_east, how, tile=tile)

    if bounds[0] is not None and bounds[1] is not None and min(bounds[0].shape[-1], bounds[1].shape[-1]) > 2:
        corners = [spread(each, {each.dims[-1]: each.shape[-1]}) for each in (bounds[0], bounds[1])]
        filled = [np.where(np.isnan(each), each[..., :1], each) for each in corners]  # cells with fewer corners
        return outlines(filled[0], filled[1], "their own corners")
    if (axes := separated(north, east)) is not None:
        edges = [_edges(axis, own, circular) for axis, own, circular in zip(axes, bounds, (False, True), strict=True)]
        if edges[0] is not None and edges[1] is not None:
            rows, columns = (spread(each, {areas.END: 2}) for each in (edges[0], edges[1]))
            corners = [rows.clip(-90, 90)[..., [0, 0, 1, 1]], columns[..., [0, 1, 1, 0]]]
            return Outlines(tuple(sizes), *centres, corners[0], corners[1], "a regular grid's", along_parallels=True)
    elif len(plane) == 2 and min(centres[0].shape[-2:]) > 1:
        return outlines(*sphere.positions(_between_centres(*centres)), "halfway between the centres")
    known = area()
    known = None if known is None else known.isel({dim: 0 for dim in known.dims if dim not in sizes})
    side = _spacing(*centres) if known is None else np.sqrt(spread(known)) / EARTH_RADIUS
    how = "squares as wide as their spacing" if known is None else "squares of their areas"
    return outlines(*sphere.positions(_cornered(*centres, sphere.square_sides(*centres, side))), how, tile=False)


def separated(north: xr.Variable, east: xr.Variable) -> tuple[xr.Variable, xr.Variable] | None:
    """The two axes of a regular grid, even if each is written out for every cell."""
    if north.ndim <= 1 and east.ndim <= 1:
        return None if set(north.dims) & set(east.dims) else (north, east)
    for rows, columns in (north.dims, north.dims[::-1]) if north.ndim == 2 and north.dims == east.dims else ():
        axes = north.isel({columns: 0}), east.isel({rows: 0})
        if max(float(abs(north - axes[0]).max()), float(abs(east - axes[1]).max())) < 1e-5:
            return axes
    return None


def _edges(centres: xr.Variable, own: xr.Variable | None, circular: bool) -> xr.Variable | None:
    """The data's bounds, unless they have gone stale."""
    middles = centres.to_numpy()
    edges = sphere.halfway(middles, circular=circular) if centres.ndim else None
    claimed = _values(own) if own is not None and own.dims[:-1] == centres.dims and own.shape[-1] == 2 else None
    if circular and edges is not None:
        edges = edges + (middles - turned(middles, edges.mean(axis=-1)))[:, None]
    if claimed is not None:
        is_whole_turn = np.ptp(claimed, axis=-1, keepdims=True) >= 360
        claimed = np.where(is_whole_turn | (not circular), claimed, turned(claimed, middles[..., None]))
        if edges is None or abs(np.median(np.ptp(claimed, axis=-1) / np.ptp(edges, axis=-1)) - 1) < 0.1:
            edges = claimed
    return None if edges is None else xr.Variable((*centres.dims, areas.END), np.sort(edges, axis=-1))


def _cornered(north: Array, east: Array, sides: list[Array]) -> Array:
    first, second = (side[..., None, :] for side in sides)
    return np.asarray(sphere.directions(north, east)[..., None, :] + _ROUND[:, :1] * first + _ROUND[:, 1:] * second)


def _around(nodes: Array, axis: int) -> Array:
    """The four nodes of each cell of a mesh along the axes 1 and 2, stacked along `axis`."""
    return np.stack([nodes[:, :-1, :-1], nodes[:, :-1, 1:], nodes[:, 1:, 1:], nodes[:, 1:, :-1]], axis=axis)


def _between_centres(north: Array, east: Array) -> Array:
    """Neighbours share their corners. Beside a seam, as after roll(), a cell keeps to its own sides."""
    nodes = sphere.directions(north, east).reshape(-1, *north.shape[-2:], 3)
    nodes = sphere.midway(sphere.midway(nodes, 1), 2)
    sides = sphere.sides(north, east)
    alone = _cornered(north, east, sides)
    shared = _around(nodes, -2).reshape(alone.shape)
    shared, alone = (np.asarray(each / np.linalg.norm(each, axis=-1, keepdims=True)) for each in (shared, alone))
    width = np.maximum(*(np.linalg.norm(side, axis=-1) for side in sides))
    astray = np.linalg.norm(shared - alone, axis=-1).max(axis=-1) > 0.2 * width
    return np.where(astray[..., None, None], alone, shared)


def _spacing(north: Array, east: Array) -> Any:
    """The distance to the nearest other cell, on the unit sphere; NaN for a lone one."""
    from scipy.spatial import KDTree  # slow to import

    centres = np.nan_to_num(sphere.directions(north, east).reshape(-1, 3))
    nearest = KDTree(np.unique(centres, axis=0)).query(centres, k=2)[0][:, 1]
    return np.where(np.isfinite(nearest), nearest, np.nan).reshape(north.shape)
