"""The built-in map of land cover, put on the cells of any grid. `tools/make_land_map.py` makes its file."""

import functools
from importlib import resources
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.fields.lookup import Inputs
from xscav.frame import areas, sphere
from xscav.kernels.loops import Array
from xscav.models import marks
from xscav.models.land_maps import CLASSIFICATIONS
from xscav.physics.constants import EARTH_RADIUS

CLASS = "_class"
CLASSES = tuple(sorted({CLASSIFICATIONS["igbp"][code] for code in range(17)}))
_STEP, _ROWS, _COLUMNS, _PIXELS = 0.25, 720, 1440, 25
_POLAR_ROWS = 8  # south of 88 S
_MOST_SAMPLES = 32  # along each side of a cell


@functools.cache
def _counts() -> Array:
    """The pixels of each of CLASSES in each quarter degree, from 90 S and 180 W."""
    with (resources.files("xscav.models") / "land_cover.npz").open("rb") as file:
        counts = np.load(file)["counts"]
    counts[15, :_POLAR_ROWS] += counts[0, :_POLAR_ROWS]  # the source has water where MODIS does not see the pole
    counts[0, :_POLAR_ROWS] = 0
    meant = np.array([CLASSIFICATIONS["igbp"][code] for code in range(len(counts))])
    return np.stack([counts[meant == each].sum(axis=0, dtype="u1") for each in CLASSES])


@functools.cache
def _by_latitude() -> Array:
    totals = _counts().sum(axis=2, dtype="f4")
    return np.asarray(totals + 1e-3 * totals.mean(axis=1, keepdims=True))  # some rows hold no land


def usual_at(latitude: Any) -> Array:
    """How much of each class lies along these latitudes, in no unit."""
    return _by_latitude()[:, _row(latitude)]


def shares(inputs: Inputs) -> tuple[xr.Variable, str]:
    """The share of each of CLASSES, along CLASS, and how the cells were taken."""
    if marks.LAND_COVER in inputs.ds.variables and not _is_given(inputs):
        kept = inputs.ds.variables[marks.LAND_COVER].to_base_variable()
        renamed = [CLASS if dim == marks.LAND_CLASS else dim for dim in kept.dims]
        return xr.Variable(renamed, kept.data).transpose(CLASS, ...), "within each cell"
    cells = inputs.cells
    north, east = inputs.require("latitude", "longitude")
    moves = inputs.time.dim in lazy.merged_dims(north, east)  # a nest or a track may
    if cells.north is not None and cells.east is not None and not _is_given(inputs):
        if not moves and (edges := areas.regular_edges(cells)) is not None:
            rows, columns = (_like_the_data(inputs, each) for each in edges)
            dims: lazy.Dims = (areas.END, rows.dims[0], columns.dims[0])
            return cells.restacked(_mapped(_in_boxes, rows, columns, dims=dims, drop=dims[:1])), "within each cell"
        north, east = (north, east) if moves else (cells.north, cells.east)
        plane = [dim for dim in north.dims if dim in cells.north.dims and dim not in cells.faces]
        if north.dims == east.dims and len(plane) == 2:
            dims = (*(dim for dim in north.dims if dim not in plane), *plane)
            if min(north.sizes[dim] for dim in plane) > 1:
                found = _mapped(_between_centres, _like_the_data(inputs, north), east, dims=dims, whole=tuple(plane))
                return cells.restacked(found), "within each cell"
        north, east = cells.restacked(north), cells.restacked(east)
    north = _like_the_data(inputs, north)
    if (area := own_area(inputs)) is None or not set(area.dims) <= set(lazy.merged_dims(north, east)):
        return _mapped(_at, north, east), "at each place"
    return _mapped(_in_squares, north, east, area), "within a square of each cell's area"


def _is_given(inputs: Inputs) -> bool:
    values = (inputs.keywords.get(axis) for axis in ("latitude", "longitude"))
    return any(each is not None and not (isinstance(each, str) and each in inputs.ds.variables) for each in values)


def own_area(inputs: Inputs) -> xr.Variable | None:
    """At the first time; None if it cannot be told."""
    try:
        with inputs.recording("area", attach=False):
            area = inputs.find("cell_area")
    except InputError:  # that is for a budget to report
        return None
    return None if area is None else area.isel({inputs.time.dim: 0}, missing_dims="ignore")


def _mapped(function: Any, *variables: xr.Variable, **layout: Any) -> xr.Variable:
    return lazy.apply(function, *variables, new={CLASS: len(CLASSES)}, dtype="f4", **layout)


def _like_the_data(inputs: Inputs, variable: xr.Variable) -> xr.Variable:
    """Lazy if the data is, and in its chunks."""
    chunked = [each for each in inputs.ds.data_vars.variables.values() if each.chunks is not None]
    if not chunked or variable.chunks is not None:
        return variable
    chunks = max(chunked, key=lambda each: each.ndim).chunksizes
    return variable.chunk({dim: chunks.get(dim, -1) for dim in variable.dims})


def _row(latitude: Any) -> Any:
    return np.clip((np.nan_to_num(latitude) + 90) // _STEP, 0, _ROWS - 1).astype(np.intp)


def _at(north: Any, east: Any) -> Array:
    column = ((np.nan_to_num(east) + 180) // _STEP).astype(np.intp) % _COLUMNS
    return np.where(np.isnan(north + east), np.float32("nan"), _counts()[:, _row(north), column] / np.float32(_PIXELS))


def _overlaps(ends: Array, edges: Array) -> Array:
    lengths = np.minimum(ends.max(axis=0)[:, None], edges[1:]) - np.maximum(ends.min(axis=0)[:, None], edges[:-1])
    return np.asarray(np.maximum(lengths, 0))


def _in_boxes(latitudes: Array, longitudes: Array) -> Array:
    """Exact means by area. The edges lie along the first axis."""
    from scipy import sparse  # slow to import

    sines = (
        np.sin(np.radians(np.clip(each, -90, 90))) for each in (latitudes[:, :, 0], np.linspace(-90, 90, _ROWS + 1))
    )
    west = (longitudes[0, 0] + 180) % 360
    twice_round = _overlaps(
        np.stack([west, west + np.ptp(longitudes[:, 0], axis=0)]), _STEP * np.arange(2 * _COLUMNS + 1)
    )
    weights = (_overlaps(*sines), twice_round[:, :_COLUMNS] + twice_round[:, _COLUMNS:])
    rows, columns = (sparse.csr_array(each / each.sum(axis=1, keepdims=True)) for each in weights)
    return np.stack([(columns @ (rows @ layer).T).T / _PIXELS for layer in _counts()])


def _sampled(north: Any, east: Any, sides: list[Array]) -> Array:
    """The mean of evenly spread points in each cell, whose `sides` are vectors on the unit sphere."""
    centres, sides = sphere.directions(north, east), [np.nan_to_num(side) for side in sides]
    longest = np.degrees(np.maximum(*(np.linalg.norm(side, axis=-1) for side in sides)))
    counts = np.minimum(2 ** np.ceil(np.log2(np.maximum(2 * longest / _STEP, 2))), _MOST_SAMPLES).astype(int)
    found = np.empty((len(CLASSES), *counts.shape), "f4")
    for count in np.unique(counts):
        cells, offsets = counts == count, (np.arange(count) + 0.5) / count - 0.5
        middle, first, second = centres[cells], sides[0][cells], sides[1][cells]
        lines = (middle + each * first + offsets[:, None, None] * second for each in offsets)
        found[:, cells] = sum(_at(*sphere.positions(line)).sum(axis=1) for line in lines) / count**2
    return found


def _between_centres(north: Any, east: Any) -> Array:
    return _sampled(north, east, sphere.sides(north, east))


def _in_squares(north: Any, east: Any, area: Any) -> Array:
    north, east, area = np.broadcast_arrays(north, east, area)
    return _sampled(north, east, sphere.square_sides(north, east, np.sqrt(area) / EARTH_RADIUS))
