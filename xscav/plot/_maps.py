"""Maps on regular, projected, curvilinear and unstructured grids."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.frame import cells, mappings, outlines, sphere
from xscav.frame.projections import GEOGRAPHIC, Projection, turned
from xscav.operators.conversion import Units
from xscav.plot import _canvas as draw
from xscav.plot import _data as data
from xscav.plot import _shading as shading
from xscav.plot import _views as views
from xscav.plot import _words as words
from xscav.plot._views import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

_MOST_NAMED = 30  # stations


class _Layout(NamedTuple):
    """`north` and `east` are a mesh's nodes, polygons' corners, or points. Without a view, they are y and x."""

    field: xr.DataArray
    dims: tuple[Hashable, ...]
    north: np.ndarray
    east: np.ndarray
    view: View | None
    kind: Literal["mesh", "polygons", "points"] = "mesh"
    labels: tuple[str, str] = ("", "")


def field_map(
    field: xr.DataArray | xr.Dataset,
    *,
    ax: Axes | None = None,
    units: Units = None,
    title: str | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    coastlines: bool = True,
) -> Figure:
    """A map in the model's projection or a fitting one, with a panel for each species, scheme, land class or quantile.

    The scale is logarithmic, unless the values span less than a factor of three or `vmin` is zero. Exact zeros are
    white and missing cells grey. A field of both signs gets a diverging scale. A mesh has a dot at each cell's centre.

    Args:
        field: A field, or a Dataset whose `total` or `vd` is drawn. A running total is drawn at its last time, and
            the periods of `accumulated()` are summed.
        ax: Axes to draw on, if there is one panel. They may be cartopy's, in any projection.
        coastlines: Draw Natural Earth's coasts and borders.
    """
    look = draw.Look(title, cmap, vmin, vmax)
    layout = _layout(data.main_field(data.checked(field, "field_map", units), "field_map"))
    if views.is_cartopy(ax) and layout.view is None:
        raise InputError("On cartopy's axes, field_map needs latitude and longitude, and the field has none that vary.")
    (mean,), notes = data.averaged([layout.field], layout.dims)
    panels = data.places(mean, data.apart(layout.field, layout.dims))
    arrays = [mean.isel(at).transpose(*layout.dims).to_numpy() for _, at in panels]
    tall = _shape(layout)
    size, alone = (3.9, 0.5 + 2.6 * tall), (7.2, 1.5 + min(5.4 * tall, 4.6))
    canvas = draw.canvas(
        [name for name, _ in panels], ax, look, size, alone=alone, fixed_aspect=layout.view is not None
    )
    shadings = shading.for_panels(canvas, mean, [at for _, at in panels], arrays, words.axis_label(mean))
    for axes, scale, values in zip(canvas.axes, shadings, arrays, strict=True):
        _panel(axes, layout, scale, values, coastlines, 5 if len(panels) == 1 and ax is None else 3)
    if layout.view is None:
        canvas.label(*layout.labels)
    canvas.legend(shading.keys(shadings))
    notes += ["a dot at each cell's centre"] * (layout.kind == "points")
    return canvas.finish(*data.titled(layout.field, layout.dims, notes))


def _shape(layout: _Layout) -> float:
    """A panel's height over its width."""
    if layout.view is None or layout.kind == "points":
        return 0.5 if layout.view and layout.view.globe else 0.75
    x, y = layout.view.forward(layout.north, layout.east)
    is_degrees = not layout.view.globe and layout.view.projection is None
    narrowing = max(np.cos(np.radians(np.nanmean(y))), 0.2) if is_degrees else 1
    return float(np.clip((np.nanmax(y) - np.nanmin(y)) / (np.nanmax(x) - np.nanmin(x)) / narrowing, 0.35, 1.2))


def _panel(axes: Axes, layout: _Layout, scale: shading.Shading, values: np.ndarray, coasts: bool, ticks: int) -> None:
    view, north, east, placing = layout.view, layout.north, layout.east, dict[str, Any]()
    if layout.kind != "mesh":
        values = values.ravel()
    if view is None or views.is_cartopy(axes):
        x, y, placing = east, north, placing if view is None else views.on_cartopy()
    else:
        if view.globe and layout.kind == "polygons":  # a cell on the rim shows on both sides
            over = np.flatnonzero(np.abs(east).max(axis=1) > 180)
            east = np.r_[east, east[over] - 360 * np.sign(east[over].mean(axis=1, keepdims=True))]
            north, values = np.r_[north, north[over]], np.r_[values, values[over]]
        x, y = view.forward(north, east)
    getattr(scale, layout.kind)(axes, x, y, values, **placing)
    if view is None:
        return
    if views.is_cartopy(axes):
        return views.cartopy_coastlines(axes) if coasts else None
    if layout.kind == "points" and not view.globe and not view.projection:
        reach = 0.6 * max(np.nanmax(x) - np.nanmin(x), np.nanmax(y) - np.nanmin(y), 1)
        middle = (np.nanmax(y) + np.nanmin(y)) / 2
        wider = 1.3 / max(np.cos(np.radians(middle)), 0.2)
        axes.set_xlim(view.middle - min(wider * reach, 180), view.middle + min(wider * reach, 180))
        axes.set_ylim(max(middle - reach, -90), min(middle + reach, 90))
    if layout.dims == ("station",) and len(values) <= _MOST_NAMED:
        for n in range(len(values)):
            name = words.label(layout.field, "station", n)
            axes.annotate(name, (x[n], y[n]), (0, 9), textcoords="offset points", ha="center", fontsize=8)
    view.frame(axes, ticks)
    return view.coastlines(axes) if coasts else None


def _layout(field: xr.DataArray) -> _Layout:
    lat, lon = (_fixed(cells.geographic(field, axis)) for axis in ("latitude", "longitude"))
    if (projected := _projected(field, lat, lon)) is not None:
        return projected
    if lat is None or lon is None or (lat.size > 1 and not float(lat.std() + lon.std())):  # as in an idealised run
        if len(dims := data.horizontal_dims(field)) != 2:
            raise InputError(
                "field_map needs latitude and longitude coordinates, or two horizontal dimensions; the field has "
                f"{field.dims}. Add them with assign_coords(), or use cross_section, time_series or budget_bars."
            )
        return _on_own_axes(field, (dims[0], dims[1]))
    axes = outlines.separated(lat.variable.compute(), lon.variable.compute())
    if axes is not None and min(axes[0].size, axes[1].size) > 1:
        return _regular(field, *axes)
    lat, lon = xr.broadcast(lat, lon)
    north, east = lat.to_numpy().astype(float), _compact(lon.to_numpy().astype(float))
    gaps = np.diff(np.r_[np.unique(east[np.isfinite(east)]), np.nanmin(east) + 360])
    view = View.fitting(north, east, round_the_earth=bool(gaps.max() < 100))
    east = turned(east) if view.globe else east
    if lat.ndim < 2 or min(lat.shape[-2:]) < 2 or not np.isfinite(north + east).all():
        return _Layout(field, lat.dims, north.ravel(), east.ravel(), view, "points")
    if lat.ndim > 2 or view.globe:
        found = outlines.find(lat.variable, xr.Variable(lon.dims, east), lat.dims[:-2], [None, None], lambda: None)
        corners = [each.reshape(north.size, -1) for each in (found.corner_north, found.corner_east)]
        return _Layout(field, found.dims, corners[0], corners[1], view, "polygons")
    if view.projection:
        north, east = sphere.positions(sphere.midway(sphere.midway(sphere.directions(north, east)), 1))
        return _Layout(field, lat.dims, north, east, view)
    north, east = (sphere.midway(sphere.midway(each), 1) for each in (north, east))
    return _Layout(field, lat.dims, north, east, view)


def _projected(field: xr.DataArray, lat: xr.DataArray | None, lon: xr.DataArray | None) -> _Layout | None:
    projection = next((Projection(each.attrs) for each in field.coords.values() if mappings.is_mapping(each)), None)
    if projection is None or projection.name == GEOGRAPHIC or not projection.is_usable:
        return None
    axes = None if lat is None or lon is None else mappings.true_axes(projection, lat.variable, lon.variable)
    if (axes := axes or mappings.own_axes(field)) is None or min(axes.x.size, axes.y.size) < 2:
        return None
    field = field.isel({each.dims[0]: np.argsort(each.data) for each in axes})
    x, y = (sphere.midway(np.sort(each.data)) for each in axes)
    north, east = projection.inverse(x, y[:, None])
    middle = float(east[len(y) // 2, len(x) // 2])
    return _Layout(field, (*axes.y.dims, *axes.x.dims), north, turned(east, middle), View(middle, projection))


def _regular(field: xr.DataArray, lat: xr.Variable, lon: xr.Variable) -> _Layout:
    north, east = lat.to_numpy().astype(float), _compact(lon.to_numpy().astype(float))
    view = View.fitting(north, east, round_the_earth=bool(np.ptp(sphere.midway(np.sort(east))) > 359))
    east, columns = np.unique(np.round(turned(east), 4) if view.globe else east, return_index=True)
    edges = sphere.midway(east)
    if view.globe:  # a cell on the rim shows on both sides
        columns = np.r_[columns[-1], columns, columns[0]]
        edges = np.r_[-180, edges.clip(-180, 180), 180]
    field = field.isel({lon.dims[0]: columns, lat.dims[0]: np.argsort(north)})
    nodes = np.meshgrid(edges, sphere.midway(np.sort(north)).clip(-90, 90))
    return _Layout(field, (*lat.dims, *lon.dims), nodes[1], nodes[0], view)


def _on_own_axes(field: xr.DataArray, dims: tuple[Hashable, Hashable]) -> _Layout:
    field = field.sortby([dim for dim in dims if dim in field.coords]) if set(dims) & set(field.coords) else field
    (y, y_label), (x, x_label) = (data.along(field, dim) for dim in dims)
    return _Layout(field, dims, sphere.midway(y), sphere.midway(x), None, labels=(x_label, y_label))


def _fixed(position: xr.DataArray | None) -> xr.DataArray | None:
    if position is not None and (still := cells.unmoving(position)) is None:
        raise InputError(f"The grid moves: {position.name!r} changes with time. Select one time with .isel().")
    return position if position is None else still


def _compact(longitude: np.ndarray) -> np.ndarray:
    """Longitudes in the convention that keeps a domain across 0° or 180° in one piece."""
    options = [longitude, longitude % 360, turned(longitude)]
    spans = np.array([np.nanmax(each) - np.nanmin(each) for each in options])
    return np.asarray(options[int(np.argmin(spans))] if spans.min() < spans[0] - 10 else longitude)
