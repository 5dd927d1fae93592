"""Vertical cross-sections, and the overview of the mountain case."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.frame import levels, vertical
from xscav.plot import _canvas as draw
from xscav.plot import _data as data
from xscav.plot import _words as words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_GROUND = "#5B4636"
# variable: (title, factor from SI, units)
_ALOFT = {
    "cloud_water": ("Cloud water", 1e3, "g m⁻³"),
    "rain_water": ("Rain water", 1e3, "g m⁻³"),
    "aerosol_in_droplets": ("Aerosol in droplets", 1e9, "µg m⁻³"),
    "ph": ("pH of the droplets", 1.0, "pH"),
}
_LANDED = {
    "aerosol_deposition_total": "aerosol",
    "sulfate_deposition_total": "sulfate made by oxidation",
    "so2_deposition_total": "dissolved SO₂",
}


class _Frame(NamedTuple):
    x: np.ndarray  # of the columns
    z: np.ndarray  # (level, x), of the layers' middles
    terrain: np.ndarray | None
    labels: tuple[str, str]
    true_altitude: bool
    downward: bool


def cross_section(field: xr.DataArray | xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """A field on its levels along one horizontal dimension, on true altitude where it has that coordinate.

    Of two horizontal dimensions the last is drawn, and the other averaged: select a row or column to choose. The
    Dataset of `xscav.ridge` gives an overview at its last time: cloud, rain, aerosol in droplets, pH and deposition.

    Args:
        field: A field on levels, or a Dataset. Coordinates named `altitude` and `terrain` (or with the standard
            names `altitude` and `surface_altitude`) are used where present.
        ax: Axes to draw on, if there is one panel.
    """
    draw.require_matplotlib()
    source = data.checked(field, "cross_section")
    level = data.level_dim(source)
    if level is None:
        raise InputError(
            f"cross_section needs two or more levels, and none of {tuple(source.dims)} is the vertical. "
            f"{vertical.HOW_TO_MARK} For a field at the ground, use field_map."
        )
    among = None
    if isinstance(source, xr.Dataset):
        if {*_ALOFT, *_LANDED, "precipitation_total"} <= set(source) and source.sizes.get("x", 0) > 1:
            return _overview(source, level, ax)
        among = [name for name, each in source.data_vars.items() if level in each.dims]
    array = data.main_field(source, "cross_section", among)
    if not (across := data.horizontal_dims(array)):
        raise InputError(
            f"cross_section needs a horizontal dimension with two or more cells; the field has {dict(array.sizes)}. "
            "Select a row of cells, not one column."
        )
    dims = (level, across[-1])
    (mean,), notes = data.averaged([array], dims)
    frame = _frame(source, dims, notes)
    order = np.argsort(frame.x)
    frame = frame._replace(x=frame.x[order], z=frame.z[:, order])
    frame = frame._replace(terrain=None if frame.terrain is None else frame.terrain[order])
    panels = data.places(mean, data.apart(array, dims))
    arrays = [mean.isel(at).transpose(*dims).to_numpy()[:, order] for _, at in panels]
    canvas = draw.canvas([title for title, _ in panels], ax, alone=(7.6, 4.6))
    shading = draw.Shading(arrays, linear=array.name == "ph")
    ground = [_section(axes, frame, shading, values) for axes, values in zip(canvas.axes, arrays, strict=True)]
    canvas.label(*frame.labels)
    shading.bar(canvas.figure, canvas.axes, words.axis_label(mean))
    canvas.legend(draw.keys([shading]) + ground[0])
    canvas.title(data.heading(mean), notes)
    return canvas.figure


def _kilometres(source: data.Result, names: tuple[str, str], dims: tuple[Hashable, ...]) -> xr.DataArray | None:
    """The variable of this name or standard name that spans `dims`."""
    for name, each in (source.variables if isinstance(source, xr.Dataset) else source.coords).items():
        if (name == names[0] or each.attrs.get("standard_name") == names[1]) and set(dims) <= set(each.dims):
            if (factor := words.metres(source[name])) is None:
                raise InputError(f"{name!r} needs units of length, as in data[{name!r}].attrs['units'] = 'm'.")
            return source[name] * (factor / 1000)
    return None


def _frame(source: data.Result, dims: tuple[Hashable, Hashable], notes: list[str]) -> _Frame:
    level, across = dims
    x, x_label = data.along(source, across)
    altitude = _kilometres(source, ("altitude", "altitude"), (level,))
    if altitude is None:
        z, z_label = data.along(source, level)
        coordinate = source[level]
        downward = levels.is_pressure(coordinate.variable) or str(coordinate.attrs.get("positive")).lower() == "down"
        return _Frame(x, np.repeat(z[:, None], len(x), axis=1), None, (x_label, z_label), False, downward)
    terrain = _kilometres(source, ("terrain", "surface_altitude"), (across,))
    if over := [str(dim) for dim, size in altitude.sizes.items() if dim not in dims and size > 1]:
        notes.append(f"at each level's mean altitude over {', '.join(over)}")
    shape = {level: source.sizes[level], across: len(x)}
    z = altitude.mean(set(altitude.dims) - set(dims)).variable.set_dims(shape).to_numpy()
    if not np.isfinite(z).all():
        raise InputError("The altitude has missing values. Fill them, or drop it to draw against the levels.")
    ground = None if terrain is None else terrain.mean(set(terrain.dims) - {across}).to_numpy()
    return _Frame(x, z, ground, (x_label, "altitude (km)"), True, False)


def _section(axes: Axes, frame: _Frame, shading: draw.Shading, values: np.ndarray) -> list[Any]:
    """Draw one panel, and give the legend entry of its ground."""
    x, z = draw.edges(frame.x), draw.edges(draw.edges(frame.z), 1)
    bottom = 0 if z[0].mean() < z[-1].mean() else -1
    if frame.terrain is not None:
        ground = draw.edges(frame.terrain)
        # Close the sliver under the lowest layer, but never stretch a selection of upper levels to the ground.
        near = np.abs(z[bottom] - ground) < np.abs(z[bottom] - z[1 if bottom == 0 else -2]) / 2
        z[bottom] = np.where(near, ground, z[bottom])
    shading.mesh(axes, np.broadcast_to(x, z.shape), z, values)
    axes.set_xlim(x[0], x[-1])
    if not frame.true_altitude:
        axes.set_ylim((z.max(), z.min()) if frame.downward else (z.min(), z.max()))
        return []
    floor = min(0.0, frame.z.min(), 0.0 if frame.terrain is None else frame.terrain.min())
    axes.set_ylim(floor, z.max())
    if frame.terrain is None:
        look: dict[str, Any] = {"facecolor": "none", "edgecolor": _GROUND, "hatch": "////", "lw": 0}
        return [axes.fill_between(x, floor, z[bottom], label="below the lowest layer", **look)]
    return [axes.fill_between(x, floor, ground, color=_GROUND, lw=0, label="terrain")]


def _overview(run: xr.Dataset, level: Hashable, ax: Axes | None) -> Figure:
    dims = (level, "x")
    last = run.isel(time=-1) if "time" in run.dims else run
    if extra := set(last["cloud_water"].dims) - set(dims):
        raise InputError(f"The overview shows one run. Select one along {extra.pop()!r} with .sel().")
    last = last.sortby("x")
    titles = [*(title for title, _, _ in _ALOFT.values()), "Rain since the start", "Wet deposition since the start"]
    canvas, frame = draw.canvas(titles, ax, (5.2, 2.6), columns=2), _frame(last, dims, [])
    shadings = []
    for axes, (name, (_, factor, unit)) in zip(canvas.axes, _ALOFT.items(), strict=False):
        values = factor * last[name].transpose(*dims).to_numpy()
        shadings.append(draw.Shading([values], linear=name != "rain_water"))
        ground = _section(axes, frame, shadings[-1], values)
        shadings[-1].bar(canvas.figure, [axes], unit)
        axes.set_ylabel(frame.labels[1])
    rain, landed = canvas.axes[-2:]
    rain.plot(frame.x, last["precipitation_total"], color="black")  # a kg of water on a square metre is a mm
    for n, (name, label) in enumerate(_LANDED.items()):
        landed.plot(frame.x, 1e6 * last[name], label=label, color=draw.COLOURS[n], ls=draw.DASHES[n])
    landed.legend(fontsize=8, frameon=False)
    for axes, unit in ((rain, "mm"), (landed, "mg m⁻²")):
        axes.set(xlabel=frame.labels[0], ylabel=unit, xlim=canvas.axes[0].get_xlim(), ylim=(0, None))
        axes.grid(color="0.9")
    canvas.legend(draw.keys(shadings, "no cloud, so no pH") + ground)
    when = [f"at {words.value(last['time'])}"] if "time" in last.coords else []
    if run.sizes.get("time", 0) > 1:
        hours = np.ptp(run["time"].to_numpy()) / np.timedelta64(1, "h")
        when = [f"at the last time ({words.value(last['time'])}), {hours:g} h after the first"]
    canvas.title(words.plain(run.attrs.get("title", "Mountain case")), when)
    return canvas.figure
