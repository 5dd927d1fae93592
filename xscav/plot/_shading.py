"""Colour scales, on which exact zeros and missing cells each have a colour of their own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.plot import _data as data
from xscav.plot import _words as words
from xscav.plot._canvas import DECADES, Canvas, Look

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ZERO, TRACE, MISSING, OUTSIDE = "#FFFFFF", "#FFF7C2", "#A8A8A8", "#E9EDF5"


class Shading:
    """One colour scale for some arrays."""

    def __init__(self, arrays: Sequence[np.ndarray], look: Look, *, linear: bool = False) -> None:
        from matplotlib import colormaps, colors

        shown = [each for array in arrays if (each := array[np.isfinite(array) & (array != 0)]).size]
        self.blank = not shown
        self.zeros = any((array == 0).any() for array in arrays)
        self.missing = any((~np.isfinite(array)).any() for array in arrays)
        self.infinite = any(np.isinf(array).any() for array in arrays)
        low, high = (min(map(np.min, shown)), max(map(np.max, shown))) if shown else (1.0, 1.0)
        self.cmap, self.extend, self.traces = look.colour_map() or colormaps["viridis_r"], "neither", False
        self.norm: colors.Normalize
        if look.vmin is not None or look.vmax is not None:
            self._limited(look, low, high, linear)
        elif low < 0 < high:
            reach = max(-low, high)
            self.cmap = look.colour_map() or colormaps["RdYlBu_r"]  # its middle is not the white of an exact zero
            self.norm = colors.Normalize(-reach, reach)
            if min(-low, high) < reach / 100:  # a few slight negatives must not flatten a field that spans decades
                self.norm = colors.SymLogNorm(10.0 ** np.floor(np.log10(reach) - 3), vmin=-reach, vmax=reach)
        elif linear or high < 3 * low or high < 0:  # too narrow for a log axis to have ticks
            margin = 0.05 * abs(high) * (low == high)
            self.norm = colors.Normalize(low - margin, high + margin)
        else:
            floor = max(low, min(map(np.max, shown)) / 10**DECADES)
            self.norm, self.extend = colors.LogNorm(floor, high), "min" if floor > low else "neither"
            self.cmap, self.traces = self.cmap.with_extremes(under=TRACE), floor > low

    def _limited(self, look: Look, low: float, high: float, linear: bool) -> None:
        from matplotlib import colors

        top = high if look.vmax is None else look.vmax
        bottom = (max(low, top / 10**DECADES) if 0 < low < top else min(low, 0)) if look.vmin is None else look.vmin
        if bottom >= top:
            raise InputError(
                f"The limits leave no scale: the values run from {low:.3g} to {high:.3g}. Check the units."
            )
        is_log = not linear and 0 < 10 * bottom < top
        self.norm, self.blank = (colors.LogNorm if is_log else colors.Normalize)(bottom, top), False
        self.extend = ("neither", "min", "max", "both")[int(low < bottom) + 2 * int(high > top)]

    def shows(self, values: np.ndarray) -> np.ndarray:
        """Where there is more than zeros and traces."""
        return np.asarray((values != 0) & ~(self.traces & (values < (self.norm.vmin or 0))))

    def _layers(self, values: np.ndarray) -> list[tuple[np.ma.MaskedArray, dict[str, Any]]]:
        from matplotlib.colors import ListedColormap, Normalize

        ordinary = np.isfinite(values) & (values != 0)
        special = {"cmap": ListedColormap([ZERO, MISSING]), "norm": Normalize(0, 1)}
        return [
            (np.ma.masked_array(values, ~ordinary), {"cmap": self.cmap, "norm": self.norm}),
            (np.ma.masked_array((values != 0).astype(float), ordinary), special),
        ]

    def mesh(self, ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, **placing: Any) -> None:
        """`x` and `y` are the cells' corners."""
        for layer, options in self._layers(values):
            ax.pcolormesh(x, y, layer, shading="flat", rasterized=True, **options, **placing)
        ax.set_facecolor(OUTSIDE)  # else a zero would look like no cell at all

    def polygons(self, ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, **placing: Any) -> None:
        from matplotlib.collections import PolyCollection

        for layer, options in self._layers(values):
            keep = ~np.ma.getmaskarray(layer)
            cells = PolyCollection(list(np.stack([x[keep], y[keep]], axis=-1)), linewidths=0.2, edgecolors="face")
            cells.set(array=layer.data[keep], cmap=options["cmap"], norm=options["norm"], rasterized=True, **placing)
            ax.add_collection(cells)
        ax.set_facecolor(OUTSIDE)
        ax.margins(0)
        ax.autoscale_view()

    def points(self, ax: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, **placing: Any) -> None:
        area = float(np.clip(4e4 / values.size, 1, 160))
        for layer, options in self._layers(values):
            keep = ~np.ma.getmaskarray(layer)
            rim = 0.5 if area > 20 else 0.0
            ax.scatter(
                x[keep],
                y[keep],
                area,
                layer.data[keep],
                edgecolors="0.3",
                linewidths=rim,
                rasterized=True,
                **options,
                **placing,
            )
        ax.set_facecolor(OUTSIDE)
        ax.margins(0.08 if area > 20 else 0.01)

    def bar(self, figure: Figure, axes: Sequence[Axes], label: str) -> None:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import LogNorm, Normalize
        from matplotlib.ticker import FuncFormatter, LogLocator

        if not self.blank:
            scale = ScalarMappable(self.norm, self.cmap)
            bar = figure.colorbar(scale, ax=list(axes), label=label, extend=self.extend, pad=0.02)
            bar.set_label(label, fontsize=9)
            bar.ax.tick_params(which="both", labelsize=9)
            if type(self.norm) is Normalize:
                bar.ax.ticklabel_format(axis="y", scilimits=(-3, 4), useOffset=False, useMathText=True)
            elif type(self.norm) is LogNorm and (reach := np.log10(self.norm.vmax / self.norm.vmin)) < 3:  # type: ignore[operator]
                steps = (1, 1.5, 2, 3, 5, 7) if reach < 1.1 else (1, 2, 5) if reach < 2 else (1, 3)
                bar.set_ticks(LogLocator(subs=steps))  # whole decades alone may give it two labels, or none
                bar.formatter = FuncFormatter(lambda value, _: words.number(value))
                bar.minorticks_off()


def keys(shadings: Sequence[Shading], missing: str = "missing") -> list[Any]:
    """Legend entries for the special colours that are in use."""
    from matplotlib.patches import Patch

    missing += " or infinite" * any(each.infinite for each in shadings)
    used = {
        ("exactly zero", ZERO): any(each.zeros for each in shadings),
        ("above zero, below the scale", TRACE): any(each.traces for each in shadings),
        (missing, MISSING): any(each.missing for each in shadings),
    }
    return [Patch(facecolor=colour, edgecolor="0.3", label=text) for (text, colour), drawn in used.items() if drawn]


def for_panels(
    canvas: Canvas, mean: xr.DataArray, places: Sequence[data.Place], arrays: Sequence[np.ndarray], label: str
) -> list[Shading]:
    """Each panel's, with its colour bar. All share one, unless species differ by decades and no limit is given."""
    look, species = canvas.look, [place.get("species") for place in places]
    if look.vmin is not None or look.vmax is not None or not data.differ_by_decades(mean):
        species = [None] * len(places)
    found = {}
    for each in dict.fromkeys(species):
        own = [n for n, other in enumerate(species) if other == each]
        found[each] = Shading([arrays[n] for n in own], look, linear=mean.name == "ph")
        for group in [own] if each is None else [[n] for n in own]:
            found[each].bar(canvas.figure, [canvas.axes[n] for n in group], label)
    return [found[each] for each in species]
