"""Vertical cross-sections, and the overview of the mountain case."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.fields.heights import with_marked_levels
from xscav.frame import levels, sphere, vertical
from xscav.operators.conversion import Units
from xscav.plot import _canvas as draw
from xscav.plot import _data as data
from xscav.plot import _shading as shading
from xscav.plot import _transect as transect
from xscav.plot import _words as words
from xscav.plot._transect import Transect
from xscav.units import quantities
from xscav.units.quantities import Quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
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


def cross_section(
    field: xr.DataArray | xr.Dataset,
    *,
    ax: Axes | None = None,
    units: Units = None,
    title: str | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    heights: xr.Dataset | None = None,
    top: Quantity | None = None,
) -> Figure:
    """A field on its levels along one horizontal dimension, in km and height, over the terrain.

    Of two horizontal dimensions the last is drawn, and the other averaged: select a row or column to choose. The
    Dataset of `xscav.ridge` gives an overview at its last time: cloud, rain, aerosol in droplets, pH and deposition.

    Args:
        field: A field on levels, or a Dataset. Coordinates named `altitude` and `terrain` (or with the standard
            names `altitude` and `surface_altitude`) are used where present.
        ax: Axes to draw on, if there is one panel.
        heights: The model's Dataset. A fresh result finds its heights by itself; one from a file needs this.
        top: The height at which the picture ends, such as "8 km". By default, just above the last value that is on
            the scale.
    """
    look = draw.Look(title, cmap, vmin, vmax)
    source = data.checked(field, "cross_section", units)
    source = with_marked_levels(source)  # type: ignore[type-var]
    level = levels.marked(source)
    if level is None:
        raise InputError(
            f"cross_section needs two or more levels, and none of {tuple(source.dims)} is the vertical. "
            f"{vertical.HOW_TO_MARK} For a field at the ground, use field_map."
        )
    among = None
    if isinstance(source, xr.Dataset):
        if {*_ALOFT, *_LANDED, "precipitation_total"} <= set(source) and source.sizes.get("x", 0) > 1:
            if units is not None:
                raise InputError("The overview has its own units. Draw one variable, as in cross_section(run['ph']).")
            return _overview(source, level, ax, look, heights, top)
        among = [name for name, each in source.data_vars.items() if level in each.dims]
    array = data.main_field(source, "cross_section", among)
    if not (across := data.horizontal_dims(array)):
        raise InputError(
            f"cross_section needs a horizontal dimension with two or more cells; the field has {dict(array.sizes)}. "
            "Select a row of cells, not one column."
        )
    dims = (level, across[-1])
    (mean,), notes = data.averaged([array], dims)
    frame = transect.find(source if isinstance(source, xr.Dataset) else array, dims, heights, notes)
    order = np.argsort(frame.x)
    frame = frame._replace(x=frame.x[order], z=frame.z[:, order])
    frame = frame._replace(terrain=None if frame.terrain is None else frame.terrain[order])
    panels = data.places(mean, data.apart(array, dims))
    arrays = [mean.isel(at).transpose(*dims).to_numpy()[:, order] for _, at in panels]
    canvas = draw.canvas([name for name, _ in panels], ax, look, alone=(7.6, 4.8))
    shadings = shading.for_panels(canvas, mean, [at for _, at in panels], arrays, words.axis_label(mean))
    ceiling = _ceiling(frame, list(map(shading.Shading.shows, shadings, arrays)), top, notes)
    for axes, scale, values in zip(canvas.axes, shadings, arrays, strict=True):
        ground = _section(axes, frame, scale, values)
        axes.set_ylim(top=ceiling)
    canvas.label(*frame.labels)
    canvas.legend(shading.keys(shadings) + ground)
    return canvas.finish(*data.titled(array, dims, notes))


def _ceiling(frame: Transect, shown: list[np.ndarray], top: Quantity | None, notes: list[str]) -> float | None:
    """A model's top may be ten times as high as any rain."""
    if top is not None and not frame.true_height:
        raise InputError("top= needs the levels' heights, which are not known. Pass the model's data as heights=.")
    if top is not None:
        return quantities.scalar(top, "m", "top", low=1) / 1e3
    filled = frame.z[np.any(shown, axis=0)]
    if not frame.true_height or not filled.size or (ceiling := 1.25 * filled.max() + 0.5) > 0.8 * frame.z.max():
        return None
    notes.append("higher up, all is zero or below the scale")
    return float(ceiling)


def _section(axes: Axes, frame: Transect, scale: shading.Shading, values: np.ndarray) -> list[Any]:
    """Draw one panel, and give the legend entry of its ground."""
    x, z = sphere.midway(frame.x), sphere.midway(sphere.midway(frame.z), 1)
    bottom = 0 if z[0].mean() < z[-1].mean() else -1
    if frame.terrain is not None:
        ground = sphere.midway(frame.terrain)
        # Close the sliver under the lowest layer, but never stretch a selection of upper levels to the ground.
        near = np.abs(z[bottom] - ground) < np.abs(z[bottom] - z[1 if bottom == 0 else -2]) / 2
        z[bottom] = np.where(near, ground, z[bottom])
    scale.mesh(axes, np.broadcast_to(x, z.shape), z, values)
    axes.set_xlim(x[0], x[-1])
    if not frame.true_height:
        axes.set_ylim((z.max(), z.min()) if frame.downward else (z.min(), z.max()))
        return []
    floor = min(0.0, frame.z.min(), 0.0 if frame.terrain is None else frame.terrain.min())
    axes.set_ylim(floor, z.max())
    if frame.terrain is None:
        if "ground" in frame.labels[1]:
            return []
        look: dict[str, Any] = {"facecolor": "none", "edgecolor": _GROUND, "hatch": "////", "lw": 0}
        return [axes.fill_between(x, floor, z[bottom], label="below the lowest layer", **look)]
    return [axes.fill_between(x, floor, ground, color=_GROUND, lw=0, label="terrain")]


def _overview(
    run: xr.Dataset, level: Hashable, ax: Axes | None, look: draw.Look, heights: xr.Dataset | None, top: Quantity | None
) -> Figure:
    if look.vmin is not None or look.vmax is not None:
        raise InputError("The overview has six scales. For limits, draw one variable, as in cross_section(run['ph']).")
    dims = (level, "x")
    last = run.isel(time=-1) if "time" in run.dims else run
    if extra := set(last["cloud_water"].dims) - set(dims):
        raise InputError(f"The overview shows one run. Select one along {extra.pop()!r} with .sel().")
    last = last.sortby("x")
    titles = [*(title for title, _, _ in _ALOFT.values()), "Rain since the start", "Wet deposition since the start"]
    canvas, frame = draw.canvas(titles, ax, look, (5.2, 2.6), columns=2), transect.find(last, dims, heights, [])
    shadings, notes = [], list[str]()
    ceiling = _ceiling(
        frame, [last[name].transpose(*dims).to_numpy() > 1e-9 for name in ("cloud_water", "rain_water")], top, notes
    )
    for axes, (name, (_, factor, unit)) in zip(canvas.axes, _ALOFT.items(), strict=False):
        values = factor * last[name].transpose(*dims).to_numpy()
        shadings.append(shading.Shading([values], look, linear=name != "rain_water"))
        ground = _section(axes, frame, shadings[-1], values)
        shadings[-1].bar(canvas.figure, [axes], unit)
        axes.set_ylim(top=ceiling)
        axes.set_ylabel(frame.labels[1])
    rain, landed = canvas.axes[-2:]
    rain.plot(frame.x, last["precipitation_total"], color="black")  # a kg of water on a square metre is a mm
    for n, (name, label) in enumerate(_LANDED.items()):
        landed.plot(frame.x, 1e6 * last[name], label=label, color=draw.COLOURS[n], ls=draw.DASHES[n])
    landed.legend(fontsize=8, frameon=False)
    for axes, unit in ((rain, "mm"), (landed, "mg m⁻²")):
        axes.set(xlabel=frame.labels[0], ylabel=unit, xlim=canvas.axes[0].get_xlim(), ylim=(0, None))
        axes.grid(color="0.9")
    canvas.legend(shading.keys(shadings, "no cloud, so no pH") + ground)
    when = [f"at {words.value(last['time'])}"] if "time" in last.coords else []
    if run.sizes.get("time", 0) > 1:
        hours = np.ptp(run["time"].to_numpy()) / np.timedelta64(1, "h")
        when = [f"at the last time ({words.value(last['time'])}), {hours:g} h after the first"]
    return canvas.finish(words.plain(run.attrs.get("title", "Mountain case")), when + notes)
