"""A budget as bars."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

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

MOST_BARS = 200
NAMES = {
    "dry": "dry",
    "below_cloud": "below cloud",
    "in_cloud": "in cloud",
    "total": "total",
    "model_dry": "model's own dry",
    "model_wet": "model's own wet",
}


class _Bar(NamedTuple):
    label: str
    position: float
    parts: dict[str, float]
    coverage: float


def budget_bars(
    budget: xr.Dataset,
    *,
    ax: Axes | None = None,
    units: Units = None,
    title: str | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> Figure:
    """Mass deposited, stacked by process: a bar for each species, region and scheme, and for the model's own.

    Periods are summed; regions and schemes never are. A bar that counts only part of the area or time says so.

    Args:
        budget: What `ds.scav.budget()` returns, or a selection from it.
        ax: Axes to draw on.
    """
    look = draw.Look(title, cmap, vmin, vmax)
    checked = data.checked(budget, "budget_bars", units)
    if not isinstance(checked, xr.Dataset) or not data.is_budget(checked):
        raise InputError(
            "budget_bars needs the Dataset that ds.scav.budget() returns, with its `duration`. "
            "For the fluxes of deposition(), use field_map or time_series."
        )
    names = [name for name in (*data.PROCESSES, *data.OWN) if name in checked]
    if (count := checked[names[0]].isel(time=0, missing_dims="ignore").size) > MOST_BARS:
        raise InputError(f"This budget needs {count} bars, and {MOST_BARS} are readable. Select fewer with .sel().")
    budget = in_memory(checked, names)
    is_free = ax is None and vmin is None and vmax is None
    tiers = [_bars(each, names) for each in (_by_magnitude(budget, names) if is_free else [budget])]
    rows = [tier[-1].position + 1.4 for tier in tiers]
    size = (7.8, 0.55 + (0.9 + 0.32 * sum(rows)) / len(tiers))
    canvas = draw.canvas([""] * len(tiers), ax, look, size, 1, alone=(8.4, size[1] + 1), heights=rows)
    handles: dict[str, Any] = {}
    for axes, bars in zip(canvas.axes, tiers, strict=True):
        handles |= _panel(axes, bars, budget[names[0]], look.processes(names), scaled=units is None)
        look.limit(axes, "x")
    canvas.legend(list(handles.values()), 5)
    count, how = budget.sizes.get("time", 1), "mean" if conversion.is_rate(budget[names[0]]) else "sum"
    notes = [f"{how} over {count} periods"] * (count > 1) + ["each panel has its own scale"] * (len(tiers) > 1)
    return canvas.finish(*words.title("Deposition by process", budget, notes))


def _by_magnitude(budget: xr.Dataset, names: list[str]) -> list[xr.Dataset]:
    """Species that differ by decades go into panels of their own, the largest first."""
    if budget.sizes.get("species", 0) < 2:
        return [budget]
    masses = abs(budget[names]).fillna(0).to_dataarray()
    largest = masses.max(set(masses.dims) - {"species"}).to_numpy()
    tiers, left = [], np.ones(len(largest), bool)
    while left.any():
        floor = largest[left].max() / (3 * data.APART)
        taken = left & ((largest >= floor) | (not (largest[left & (largest < floor)] > 0).any()))
        tiers.append(budget.isel(species=taken))
        left &= ~taken
    return tiers


def unit_for(array: xr.DataArray, largest: float, scaled: bool) -> tuple[str, float]:
    """The unit to show and its size. Kilograms that the user has not asked for get the prefix that suits them."""
    return words.mass_unit(largest) if scaled and array.attrs.get("units", "kg") == "kg" else (words.units(array), 1.0)


def _panel(
    axes: Axes, bars: list[_Bar], like: xr.DataArray, colours: dict[str, Any], *, scaled: bool
) -> dict[str, Any]:
    reach = max((sum(abs(kg) for kg in bar.parts.values() if np.isfinite(kg)) for bar in bars), default=0)
    (unit, size), positions = unit_for(like, reach, scaled), np.array([bar.position for bar in bars])
    right, left, handles = np.zeros(len(bars)), np.zeros(len(bars)), {}
    for name, colour in colours.items():
        widths = np.array([bar.parts.get(name, np.nan) for bar in bars]) / size
        if (has := np.isfinite(widths)).any():
            starts = np.where(widths < 0, left, right)[has]
            style: dict[str, Any] = {"facecolor": colour, "edgecolor": "white", "linewidth": 0}
            style |= {"hatch": "//" * (name in data.OWN), "label": NAMES[name]}
            handles[name] = axes.barh(positions[has], widths[has], 0.8, starts, **style)
            right, left = right + np.fmax(widths, 0), left + np.fmin(widths, 0)
    for bar, end in zip(bars, right, strict=True):
        text = _summary(bar, reach, lambda amount: _amount(like, amount, scaled))
        axes.annotate(text, (end, bar.position), (4, 0), textcoords="offset points", va="center", fontsize=8)
    axes.set_yticks(positions, [bar.label for bar in bars])
    axes.set_ylim(positions[-1] + 0.7, -0.7)
    axes.set_xlim(1.05 * left.min(), 1.3 * reach / size or 1)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel(f"{'deposition' if conversion.is_rate(like) else 'mass deposited'} ({unit})")
    return handles


def _amount(like: xr.DataArray, amount: float, scaled: bool) -> str:
    unit, size = unit_for(like, abs(amount), scaled)
    return f"{float(f'{amount / size:.3g}'):g} {unit}"


def in_memory(budget: xr.Dataset, names: list[str]) -> xr.Dataset:
    """The budget's lines, without dimensions of length one other than time and species."""
    if len({budget[name].attrs.get("units") for name in names}) > 1:
        listed = ", ".join(f"{name} in {budget[name].attrs.get('units')}" for name in names)
        raise InputError(f"The budget has {listed}. Pass units= to bring them to one.")
    wanted = [*names, *(name for name in ("coverage", "model_coverage", "duration") if name in budget)]
    bounds = {"time_bnds": budget["time_bnds"].variable} if "time_bnds" in budget.variables else {}
    budget = budget[wanted].assign_coords(bounds).compute()
    return budget.squeeze([dim for dim, size in budget.sizes.items() if size == 1 and dim not in ("time", "species")])


def _bars(budget: xr.Dataset, names: list[str]) -> list[_Bar]:
    dims = [dim for dim in budget[names[0]].dims if dim not in ("time", "scheme")]
    schemes = data.places(budget, ["scheme"] if "scheme" in budget.dims else [])
    ours, own = ([name for name in names if name in kind] for kind in (data.PROCESSES, data.OWN))
    rows = [(label or "xscav" * bool(own), at, ours, "coverage") for label, at in schemes if ours]
    rows += [("model's own", schemes[0][1], own, "model_coverage")] * bool(own)  # the same under every scheme
    bars, position = [], 0.0
    for group, place in data.places(budget, sorted(dims, key=lambda dim: dim != "species")):
        for label, at, parts, coverage in rows:
            one = budget.isel(place | at)
            weights = one["duration"] / one["duration"].sum() if conversion.is_rate(one[parts[0]]) else 1
            masses = {name: float((one[name] * weights).sum(min_count=1)) for name in parts}
            if parts is own and ours and not np.isfinite(list(masses.values())).any():
                continue  # the model wrote none for this species
            share = one.get(coverage, xr.DataArray(1.0)).fillna(0)
            for name in (name for name in parts if np.isfinite(masses[name])):
                share = share * one[name].notnull()  # a period that the sum skipped is not covered
            covered = float((share * one["duration"]).sum() / one["duration"].sum())
            bars.append(_Bar(", ".join(filter(None, (group, label))), position, masses, covered))
            position += 1
        position += 0.5 * (len(rows) > 1)
    return bars


def _summary(bar: _Bar, reach: float, amount: Callable[[float], str]) -> str:
    known = {name: kg for name, kg in bar.parts.items() if np.isfinite(kg)}
    if not known:
        return "missing"
    total, remarks = sum(known.values()), []
    if 0 < total < 0.03 * reach and len(known) > 1:  # too short for its colours to be read
        remarks += [f"{NAMES[name].split('own ')[-1]} {100 * kg / total:.0f} %" for name, kg in known.items()]
    expected = data.OWN if set(known) <= set(data.OWN) else data.PROCESSES
    if absent := [NAMES[name].split("own ")[-1] for name in expected if name not in known]:
        remarks.append(f"without {' or '.join(absent)}".replace("below cloud or in cloud", "wet"))
    if bar.coverage < 1 - 1e-9:
        remarks.append(f"coverage {np.floor(1000 * bar.coverage + 1e-6) / 10:g} %")
    return words.with_units(amount(total), ", ".join(remarks))
