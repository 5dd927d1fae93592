"""xscav's deposition against the host model's own."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.operators import conversion
from xscav.operators.conversion import Units
from xscav.plot import _canvas as draw
from xscav.plot import _data as data
from xscav.plot import _words as words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

MOST_SPECIES = 28
_OURS = {"dry": ("dry",), "wet": ("below_cloud", "in_cloud")}
_MARKERS = "os^D"
_MOST_POINTS = 20_000  # of a species; more would only be drawn over each other


def against_host(
    result: xr.Dataset,
    *,
    units: Units = None,
    title: str | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> Figure:
    """Offline deposition against the model's own: their ratio by species, and the two cell by cell.

    Periods are summed. Only cells in which both are known count. The limits are those of the cells' axes, or
    for a budget the ratio's.

    Args:
        result: What `ds.scav.accumulated()` returns for data that holds the model's own deposition. A `budget()`
            gives the ratios alone.
    """
    look = draw.Look(title, cmap, vmin, vmax)
    checked = data.checked(result, "against_host", units)
    if not isinstance(checked, xr.Dataset) or not data.is_budget(checked):
        raise InputError("against_host needs the Dataset that ds.scav.accumulated() or ds.scav.budget() returns.")
    result = checked
    kinds = [kind for kind, names in _OURS.items() if {f"model_{kind}", *names} <= set(result)]
    if not kinds:
        raise InputError(
            "against_host needs the model's own dry or wet deposition beside xscav's, and the result has no such pair. "
            "Open the model's deposition files too, and keep both wet processes."
        )
    result = result if "species" in result.dims else result.expand_dims("species")
    if others := [dim for dim in data.apart(result[f"model_{kinds[0]}"]) if dim != "species"]:
        raise InputError(f"against_host shows one {others[0]} at a time. Select it with .sel().")
    if result.sizes["species"] > MOST_SPECIES:
        raise InputError(f"against_host can show {MOST_SPECIES} species. Select fewer with .sel().")
    pairs = xr.Dataset({kind: _pair(result, kind) for kind in kinds}).compute()
    by_cell = pairs.sizes["species"] * 2 < pairs[kinds[0]].size
    titles = [f"{kind.capitalize()}, {how}" for kind in kinds for how in ("by species", "cell by cell")[: 1 + by_cell]]
    canvas = draw.canvas(titles, None, look, (4.4, 3.6), 1 + by_cell)
    axes, colours = iter(canvas.axes), look.styles(result.sizes["species"])
    styles = [{"color": each["color"], "marker": _MARKERS[n // len(draw.COLOURS)]} for n, each in enumerate(colours)]
    for kind in kinds:
        _ratios(panel := next(axes), pairs[kind], result.get("cell_area", xr.DataArray(1.0)), styles)
        if by_cell:
            _cells(panel := next(axes), pairs[kind], words.units(result[f"model_{kind}"]), styles)
            look.limit(panel)
        look.limit(panel, "x")
    notes = ["cells weigh alike"] * (by_cell and "cell_area" not in result.variables)
    return canvas.finish(*words.title("xscav against the model's own deposition", result, notes))


def _pair(result: xr.Dataset, kind: str) -> xr.DataArray:
    ours = sum((result[name] for name in _OURS[kind][1:]), result[_OURS[kind][0]])
    both = xr.concat([ours, result[f"model_{kind}"]], "_whose")
    both = both.where(both.notnull().all("_whose"))
    if conversion.is_rate(result[f"model_{kind}"]):
        both = both * (result["duration"] / result["duration"].sum())
    return both.sum("time", min_count=1) if "time" in both.dims else both


def _ratios(ax: Axes, pair: xr.DataArray, area: xr.DataArray, styles: list[dict[str, Any]]) -> None:
    from matplotlib import ticker

    masses = (pair * area).sum([dim for dim in pair.dims if dim not in ("_whose", "species")], min_count=1)
    ratios = (masses.isel(_whose=0) / masses.isel(_whose=1).where(lambda own: own > 0)).to_numpy()
    ax.axvline(1, color="0.3", linewidth=0.8)
    for n, ratio in enumerate(ratios):
        if ratio > 0:
            ax.plot(ratio, n, linestyle="", **styles[n])
        text = f"{ratio:.3g}" if np.isfinite(ratio) else "none of the model's own"
        ax.annotate(text, (ratio if ratio > 0 else 1, n), (7, 0), textcoords="offset points", va="center", fontsize=8)
    reach = 1.5 * max([4 / 3, *np.exp(np.abs(np.log(ratios[ratios > 0])))])
    ax.set(xscale="log", xlim=(1 / reach, reach), ylim=(len(ratios) - 0.5, -0.5), xlabel="xscav over the model's own")
    ax.xaxis.set_major_locator(
        ticker.LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if reach < 4 else (1, 3) if reach < 40 else (1,))
    )
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.set_yticks(range(len(ratios)), [words.label(pair, "species", n) for n in range(len(ratios))])


def _cells(ax: Axes, pair: xr.DataArray, unit: str, styles: list[dict[str, Any]]) -> None:
    values = pair.transpose("species", "_whose", ...).to_numpy().reshape(pair.sizes["species"], 2, -1)
    ends, lone = [], 0
    for n, both in enumerate(values):
        shown = (both > np.fmax.reduce(both, axis=None) / 10**draw.DECADES).any(axis=0)
        lone += int((shown & (both <= 0).any(axis=0)).sum())
        ours, theirs = both[:, shown & (both > 0).all(axis=0)]
        every = 1 + len(ours) // _MOST_POINTS
        ax.scatter(theirs[::every], ours[::every], 9, alpha=0.6, linewidths=0, rasterized=True, **styles[n])
        ends += [min(ours.min(), theirs.min()), max(ours.max(), theirs.max())] if len(ours) else []
    limits = (min(ends) / 2, max(ends) * 2) if ends else (0.1, 10)
    ax.plot(limits, limits, color="0.3", linewidth=0.8)
    ax.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    ax.set(xlabel=words.with_units("the model's own", unit), ylabel=words.with_units("xscav", unit))
    if lone:
        ax.annotate(f"{lone} values with a zero are not shown", (0.03, 0.94), xycoords="axes fraction", fontsize=8)
