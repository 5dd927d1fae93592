"""Lines against particle size and against time."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.frame import times
from xscav.operators import conversion
from xscav.operators.conversion import Units
from xscav.plot import _bars as bars
from xscav.plot import _canvas as draw
from xscav.plot import _data as data
from xscav.plot import _words as words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

MOST_LINES = 35
_MECHANISMS = {
    "brownian": "Brownian diffusion",
    "interception": "interception",
    "impaction": "impaction",
    "turbulent_impaction": "turbulent impaction",
    "settling": "settling",
    "phoretic": "phoretic drift",
}
_DEPTH = 100  # how far below the least total the axis goes, since mechanisms fall off endlessly
_SPREADS = ("quantile", "member")


def size_curves(
    result: xr.DataArray | xr.Dataset,
    *,
    ax: Axes | None = None,
    units: Units = None,
    title: str | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> Figure:
    """Λ, Vd or any other result against particle size, on log axes.

    Schemes and land classes become lines, and quantiles a band. The Dataset of `dry_components` is drawn as Vd and
    its mechanisms, with a panel for each scheme and land class.

    Args:
        result: A result with at least two sizes along `diameter` or `median`.
        ax: Axes to draw on, if there is one panel.
    """
    look = draw.Look(title, cmap, vmin, vmax)
    result = data.checked(result, "size_curves", units)
    field = data.main_field(result, "size_curves")
    size = _sizes(field)
    parts = [result[name] for name in _MECHANISMS if isinstance(result, xr.Dataset) and name in result]
    order = {size.dims[0]: np.argsort(size.to_numpy())}
    means, notes = data.averaged([each.isel(order) for each in (field, *parts)], size.dims)
    x, mean = np.sort(size.to_numpy()), means[0]
    dims = data.apart(field, size.dims)
    panels = data.places(mean, dims if parts else [])
    canvas = draw.canvas([name for name, _ in panels], ax, look)
    for axes, (_, at) in zip(canvas.axes, panels, strict=True):
        if parts:
            dot = "o" if len(x) < 10 else ""
            handles = axes.plot(x, _positive(mean.isel(at)), color="black", lw=2.5, marker=dot, ms=4, label="total")
            for n, (part, style) in enumerate(zip(means[1:], look.styles(len(parts)), strict=True)):
                style |= {"linestyle": draw.DASHES[n % 4], "marker": dot, "ms": 3}
                slight = 0 < part.max() < mean.where(mean > 0).min() / _DEPTH
                label = _MECHANISMS[str(part.name)] + (" (below the axis)" if slight else _hidden(part))
                handles += axes.plot(x, _positive(part.isel(at)), label=label, **style)
        else:
            handles = _lines(axes, x, mean, dims, look, log=True)
        _log_axes(axes, x, mean.to_numpy(), _DEPTH if parts else None)
        look.limit(axes)
    if not parts and not dims and _hidden(mean):
        notes.append(_hidden(mean).strip(" ()"))
    canvas.label(words.with_units(words.plain(size.attrs.get("long_name", size.name)), "µm"), words.axis_label(mean))
    canvas.legend(handles)
    return canvas.finish(*data.titled(field, size.dims, notes))


def _sizes(field: xr.DataArray) -> xr.DataArray:
    """The sizes in µm."""
    for name in words.SIZES:
        if name in field.coords and field[name].ndim == 1 and field[name].size > 1:
            if (factor := words.metres(field[name])) is None:
                raise InputError(f"{name!r} needs units of length, as in result[{name!r}].attrs['units'] = 'um'.")
            return field[name].copy(data=field[name].to_numpy() * factor * 1e6)
    raise InputError(
        f"size_curves needs two or more sizes along `diameter` or `median`; the result has {field.dims}. "
        "Compute it for a list, as in wet_lambda(['0.1 um', '1 um', '10 um']), or use field_map."
    )


def _positive(values: xr.DataArray) -> np.ndarray:
    return values.where(values > 0).to_numpy()


def _hidden(values: xr.DataArray) -> str:
    """What a log axis cannot show of a line."""
    if values.isnull().all():
        return " (missing)"
    if (values < 0).any():
        return " (negative values not drawn)"
    return " (zero at every size)" if not (values > 0).any() else " (zeros not drawn)" * bool((values == 0).any())


def _log_axes(axes: Axes, x: np.ndarray, values: np.ndarray, depth: float | None) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    shown = values[np.isfinite(values) & (values > 0)]
    if not shown.size:
        axes.set(xlim=(x[0], x[-1]), ylim=(1, 10))
    axes.set(xscale="log", yscale="log")
    if not shown.size:
        axes.tick_params(which="both", left=False, labelleft=False)
    elif depth:
        axes.set_ylim(shown.min() / depth, 2 * shown.max())
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if x[-1] < 200 * x[0] else (1,)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="0.9")


def _lines(
    axes: Axes, x: np.ndarray, field: xr.DataArray, dims: Sequence[Hashable], chosen: draw.Look, *, log: bool
) -> list[Any]:
    """A line for each place along `dims`, but a band for quantiles and a sheaf for members. Gives legend entries."""
    from matplotlib.patches import Patch

    spread = next((dim for dim in _SPREADS if dim in dims), None)
    lines = data.places(field, [dim for dim in dims if dim != spread])
    if len(lines) > MOST_LINES:
        raise InputError(
            f"This picture needs {len(lines)} lines, and {MOST_LINES} can be told apart. "
            f"Select fewer along {' or '.join(map(repr, dims))} with .sel()."
        )
    handles: list[Any] = []
    for (label, at), look in zip(lines, chosen.styles(len(lines)), strict=True):
        one = field.isel(at)
        label += _hidden(one) if log and dims else ""
        one = one.where(one > 0) if log else one
        if spread is None:
            # A value between two holes would be invisible without its marker.
            dotted = len(x) < 10 or bool(one.isnull().any())
            handles += axes.plot(x, one, label=label, marker="o" if dotted else "", ms=3, **look)[: bool(label)]
        elif spread == "member":
            label = ", ".join(filter(None, (label, f"{one.sizes[spread]} members")))
            handles += axes.plot(x, one.transpose(..., spread), lw=0.6, alpha=0.4, label=label, **look)[:1]
        else:
            one = one.sortby(spread).transpose(spread, ...)
            levels, rows = 100 * one[spread].to_numpy(), one.to_numpy()
            for k in range(len(levels) // 2):
                axes.fill_between(x, rows[k], rows[-1 - k], color=look["color"], alpha=0.2, lw=0)
                text = ", ".join(filter(None, (label, f"quantiles {levels[k]:g} to {levels[-1 - k]:g} %")))
                handles.append(Patch(color=look["color"], alpha=1 - 0.8 ** (k + 1), lw=0, label=text))
            if len(levels) % 2:
                middle = len(levels) // 2
                text = ", ".join(filter(None, (label, f"quantile {levels[middle]:g} %")))
                handles += axes.plot(x, rows[middle], label=text, **look)
    return handles


def time_series(
    result: xr.DataArray | xr.Dataset,
    *,
    ax: Axes | None = None,
    units: Units = None,
    title: str | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> Figure:
    """A budget by period, or the mean of a field, through time in any calendar.

    A Dataset of deposition has a line for each process and scheme, and a panel for each species and region. A
    budget's periods are steps, shaded where the run or the data covers only part of one.

    Args:
        result: A budget made with `freq`, the Dataset of `deposition` or `deplete`, or any field with times.
        ax: Axes to draw on, if there is one panel.
    """
    look = draw.Look(title, cmap, vmin, vmax)
    result = data.checked(result, "time_series", units)
    clock = data.time_dim(result)
    if clock is None:
        raise InputError(
            f"time_series needs a dimension of dates; the result has {tuple(result.dims)}. "
            "For a budget, pass freq='D', 'MS' or the like to budget()."
        )
    result = result if result.indexes[clock].is_monotonic_increasing else result.sortby(clock)
    names = [name for name in bars.NAMES if isinstance(result, xr.Dataset) and name in result]
    if isinstance(result, xr.Dataset) and data.is_budget(result) and "time_bnds" in result.variables:
        return _by_period(bars.in_memory(result, names), names, ax, look, scaled=units is None)
    field = data.main_field(result, "time_series")
    means, notes = data.averaged([field, *(result[name] for name in names if name != field.name)], [clock])
    stamps = result[clock].to_numpy()
    # A repeated, empty entry breaks the line where the times have a hole.
    index = np.sort(np.r_[np.arange(len(stamps)), np.flatnonzero(times.gaps(times.seconds(stamps)))])
    real = xr.Variable(clock, np.r_[True, np.diff(index) > 0])
    means, x = [mean.isel({clock: index}).where(real) for mean in means], _positions(stamps[index], stamps[0])
    if len(means) > 1:
        canvas, _ = _processes(x, {str(mean.name): mean for mean in means}, data.apart(field, [clock]), ax, look)
        heading = "Deposition by process" + ", since the first time" * ("since" in words.long_name(field))
        field = field.assign_attrs(long_name=heading).rename("deposition")
    else:
        split = ["species"] * (ax is None and data.differ_by_decades(means[0]))
        panels, others = data.places(means[0], split), [dim for dim in data.apart(field, [clock]) if dim not in split]
        canvas = draw.canvas([name for name, _ in panels], ax, look, (4.2, 2.8), alone=(7.2, 4.4))
        for axes, (_, at) in zip(canvas.axes, panels, strict=True):
            handles = _lines(axes, x, means[0].isel(at), others, look, log=False)
        canvas.legend(handles)
    _time_axes(canvas, stamps, words.plain(result[clock].attrs.get("long_name", "time")), words.axis_label(field))
    return canvas.finish(*data.titled(field, [clock], notes))


def _processes(
    x: np.ndarray, fields: dict[str, xr.DataArray], dims: Sequence[Hashable], ax: Axes | None, chosen: draw.Look
) -> tuple[draw.Canvas, list[data.Place]]:
    from matplotlib.lines import Line2D

    first = next(iter(fields.values()))
    dashed = ["scheme"] if "scheme" in dims and first.sizes["scheme"] <= len(draw.DASHES) else []
    panels, schemes = data.places(first, [dim for dim in dims if dim not in dashed]), data.places(first, dashed)
    regions = first.sizes.get("region", first.sizes.get("station", 0))
    columns = regions if 1 < regions <= 4 else None  # then each species has a row
    canvas = draw.canvas([name for name, _ in panels], ax, chosen, (4.2, 2.8), columns, alone=(7.2, 4.4))
    if "total" in fields and len(ours := [name for name in fields if name in data.PROCESSES]) == 1:
        fields = {name: each for name, each in fields.items() if name != "total"}  # it would hide its only part
    elif "total" in fields and len(ours) < len(data.PROCESSES):
        fields = {"sum of those" if name == "total" else name: each for name, each in fields.items()}
    colours = chosen.processes(list(fields))
    for axes, (_, place) in zip(canvas.axes, panels, strict=True):
        for name, field in fields.items():
            for n, (scheme, at) in enumerate(schemes[:1] if name in data.OWN else schemes):
                label = ", ".join(filter(None, (bars.NAMES.get(name, name), scheme * (name not in data.OWN))))
                look: dict[str, Any] = {"ls": draw.DASHES[n], "marker": "o" * (len(x) == 1), "label": label}
                # The total goes beneath, and wider, so that a process that makes up all of it stays visible.
                look |= {"lw": 2.4, "zorder": 1.9} if name not in (*data.PROCESSES, *data.OWN) else {"lw": 1.5}
                axes.plot(x, field.isel(place | at), color=colours[name], **look)
    handles = [Line2D([], [], color=colour, label=bars.NAMES.get(name, name)) for name, colour in colours.items()]
    handles += [Line2D([], [], color="0.4", ls=draw.DASHES[n], label=s) for n, (s, _) in enumerate(schemes) if s]
    canvas.legend(handles, 6)
    return canvas, [place for _, place in panels]


def _by_period(budget: xr.Dataset, names: list[str], ax: Axes | None, look: draw.Look, *, scaled: bool) -> Figure:
    notes = []
    if cells := [dim for dim in data.horizontal_dims(budget[names[0]]) if dim != "bnds"]:
        notes = [f"{'area-weighted' if 'cell_area' in budget.coords else 'unweighted'} mean over the cells"]
        area = budget.coords.get("cell_area", xr.DataArray(1.0)).fillna(0).reset_coords(drop=True)
        lines = [name for name, each in budget.items() if set(cells) <= set(each.dims)]
        budget = budget.assign(budget[lines].weighted(area).mean(cells, keep_attrs=True)).drop_dims(cells)
    budget = budget.squeeze([dim for dim, size in budget.sizes.items() if size == 1 and dim != "time"])
    bounds = budget["time_bnds"].transpose("time", ...).to_numpy()
    # Each period is a level stretch; a third point breaks the line if the next does not follow at once.
    joined = np.r_[bounds[1:, 0] == bounds[:-1, 1], True]
    drawn = xr.Variable("time", np.c_[np.ones((len(bounds), 2), bool), joined].ravel())
    unit, size = bars.unit_for(
        budget[names[0]], max(float(abs(budget[name]).fillna(0).max()) for name in names), scaled
    )
    index = np.repeat(np.arange(len(bounds)), 3)
    fields = {name: budget[name].isel(time=index).where(drawn) / size for name in names}
    x = _positions(bounds[:, [0, 1, 1]].ravel(), bounds[0, 0])
    canvas, panels = _processes(x, fields, [dim for dim in budget[names[0]].dims if dim != "time"], ax, look)
    partial = budget["duration"] < np.diff(times.seconds(bounds))[:, 0] - 1
    for name in {"coverage", "model_coverage"} & set(budget):
        partial = partial | (budget[name] < 1)
    for axes, place in zip(canvas.axes, panels, strict=True):
        here = partial.isel(place, missing_dims="ignore")
        for n in np.flatnonzero(here.any([dim for dim in here.dims if dim != "time"])):
            axes.axvspan(x[3 * n], x[3 * n + 1], color="0.9", lw=0, zorder=0)
    _time_axes(
        canvas,
        np.unique(bounds),
        "time",
        f"{'mean' if conversion.is_rate(budget[names[0]]) else 'mass'} in each period ({unit})",
    )
    shaded = ["shaded: only part of the period or area is counted"] * bool(partial.any())
    return canvas.finish(*words.title("Deposition by process", budget, notes + shaded, dated=False))


def _positions(stamps: np.ndarray, first: Any) -> np.ndarray:
    """Dates as they are; in a calendar that matplotlib does not know, days since the first."""
    return stamps if stamps.dtype.kind == "M" else (times.seconds(stamps) - times.seconds([first])) / 86400


def _time_axes(canvas: draw.Canvas, stamps: np.ndarray, x_label: str, y_label: str) -> None:
    from matplotlib import dates

    for axes in canvas.axes:
        if stamps.dtype.kind == "M":
            locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        else:
            ticks = stamps[:: -(-len(stamps) // (6 if len(canvas.axes) == 1 else 3))]
            hourly = any(each.hour or each.minute for each in ticks)
            labels = [each.strftime("%Y-%m-%d" + "\n%H:%M" * hourly) for each in ticks]
            axes.set_xticks(_positions(ticks, stamps[0]), labels)
        axes.ticklabel_format(axis="y", style="sci", scilimits=(-3, 4), useOffset=False, useMathText=True)
        if axes.dataLim.y0 >= 0 and axes.dataLim.y0 < 0.9 * axes.dataLim.y1:
            axes.set_ylim(-0.02 * axes.dataLim.y1, 1.05 * axes.dataLim.y1)
        axes.grid(color="0.9")
        canvas.look.limit(axes)
    calendar = "" if stamps.dtype.kind == "M" else f"{times.calendar(stamps)} calendar"
    canvas.label(words.with_units(x_label, calendar), y_label)
