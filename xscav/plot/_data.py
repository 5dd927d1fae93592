"""Choose what to draw, reduce it to the picture's dimensions, and put each reduction into words."""

import itertools
from collections.abc import Collection, Hashable, Sequence

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.frame import times
from xscav.plot import _words as words

Result = xr.DataArray | xr.Dataset
Place = dict[Hashable, int]

PROCESSES = ("dry", "below_cloud", "in_cloud")
OWN = ("model_dry", "model_wet")
_MAIN = ("total", "vd", "aerosol_deposition", "droplet_number", "concentration")
_APART = ("species", "region", "land_class", "scheme", "quantile", "member", "rate")


def checked(result: object, caller: str) -> Result:
    if not isinstance(result, xr.DataArray | xr.Dataset):
        raise InputError(f"{caller} needs a DataArray or Dataset, as ds.scav returns; got a {type(result).__name__}.")
    if empty := [dim for dim, size in result.sizes.items() if not size]:
        raise InputError(f"{caller} has nothing to draw: {empty[0]!r} is empty. Check the selection along it.")
    return result


def main_field(result: Result, caller: str, among: Collection[Hashable] | None = None) -> xr.DataArray:
    """The array itself, or the variable that sums a Dataset up."""
    if isinstance(result, xr.Dataset):
        names = list(result.data_vars if among is None else among)
        name = names[0] if len(names) == 1 else next((each for each in _MAIN if each in names), None)
        if name is None:
            raise InputError(
                f"{caller} cannot tell which variable to draw. Pass one, as in {caller}(ds['name']). "
                f"The data has: {', '.join(map(str, list(result.data_vars)[:20]))}."
            )
        attrs = {key: each for key, each in result.attrs.items() if key.endswith(("scheme", "processes"))}
        result = result[name].assign_attrs(attrs)
    if result.dtype.kind not in "fiub":
        raise InputError(f"{caller} draws numbers, and {result.name!r} holds {result.dtype}. Pass another variable.")
    return result


def heading(field: xr.DataArray) -> str:
    """The field's name; a total that lacks a process says which it holds."""
    ran = str(field.attrs.get("processes", ""))
    partial = field.name == "total" and ran and not all(process in ran for process in PROCESSES)
    return words.long_name(field) + (f" ({ran.replace('_', ' ')} only)" if partial else "")


def time_dim(data: Result) -> Hashable | None:
    return next((dim for dim in data.dims if dim in data.coords and times.is_time(data[dim].variable)), None)


def apart(data: Result, axes: Collection[Hashable] = ()) -> list[Hashable]:
    """The dimensions whose entries are alternatives or different things, so that a mean over them means nothing."""
    named = [dim for dim in data.dims if dim in data.coords and isinstance(data[dim].to_numpy()[0], str)]
    return [dim for dim in dict.fromkeys([*_APART, *named]) if data.sizes.get(dim, 0) > 1 and dim not in axes]


def places(data: Result, dims: Sequence[Hashable]) -> list[tuple[str, Place]]:
    """Every combination along the dimensions, with its label."""
    return [
        (
            ", ".join(words.label(data, dim, n) for dim, n in zip(dims, at, strict=True)),
            dict(zip(dims, at, strict=True)),
        )
        for at in itertools.product(*(range(data.sizes[dim]) for dim in dims))
    ]


def averaged(fields: Sequence[xr.DataArray], axes: Collection[Hashable]) -> tuple[list[xr.DataArray], list[str]]:
    """The fields in memory, with only `axes` and the dimensions kept apart, and the lines that a title needs."""
    fields = [_narrowed(field, axes) for field in fields]
    first = fields[0]
    kept = [*axes, *apart(first, axes)]
    over = [dim for dim in first.dims if dim not in kept]
    parts = {}
    for n, field in enumerate(fields):
        values, dims = field.variable.astype(float), [dim for dim in over if dim in field.dims]
        parts[f"sum{n}"], parts[f"count{n}"] = values.fillna(0).sum(dims), values.notnull().sum(dims)
    parts["zeros"] = (first.variable == 0).any()
    found = xr.Dataset(parts).compute()  # together, so that lazy inputs are read once
    means = []
    for n, field in enumerate(fields):
        mean = found[f"sum{n}"] / found[f"count{n}"].where(found[f"count{n}"] > 0)
        coords = {name: each.variable for name, each in field.coords.items() if set(each.dims) <= set(mean.dims)}
        means.append(xr.DataArray(mean.variable, coords, name=field.name, attrs=field.attrs))
    notes = words.selection(first)
    if over:
        whole = np.prod([first.sizes[dim] for dim in over])
        holes = any(((found[f"count{n}"] > 0) & (found[f"count{n}"] < whole)).any() for n in range(len(fields)))
        text = "unweighted mean over " + ", ".join(words.extent(first, dim) for dim in over)
        notes.append(text + "; zeros included" * bool(found["zeros"]) + "; missing values left out" * holes)
    if "land_class" in kept and (present := means[0].notnull().any(set(means[0].dims) - {"land_class"})).any():
        means = [mean.isel(land_class=present.to_numpy()) for mean in means]
        if not present.all():
            notes.append(f"{int((~present).sum())} land classes with no data are left out")
    return means, notes


def _narrowed(field: xr.DataArray, axes: Collection[Hashable]) -> xr.DataArray:
    field = field.squeeze([dim for dim, size in field.sizes.items() if size == 1 and dim not in axes])
    clock = time_dim(field)
    # The mean of a running total is about half of what fell: its last value is the answer.
    running = any(each in str(field.attrs.get("long_name")) for each in ("since the first time", "since the start"))
    return field.isel({clock: -1}) if running and clock is not None and clock not in axes else field


def geographic(data: Result, axis: str) -> xr.DataArray | None:
    """The coordinate that holds "latitude" or "longitude"; of several, the one with fewest dimensions."""
    side = {"latitude": "n", "longitude": "e"}[axis]
    found = [
        each
        for name, each in data.coords.items()
        if each.attrs.get("standard_name") == axis
        or str(each.attrs.get("units", "")).lower().replace("degrees", "degree").startswith(f"degree_{side}")
        or str(name).lower() in (axis, axis[:3])
    ]
    return min(found, key=lambda each: each.ndim, default=None)


def level_dim(data: Result) -> Hashable | None:
    """The dimension that CF marks as the vertical."""
    for each in data.coords.values():
        marked = "positive" in each.attrs or str(each.attrs.get("axis", "")).upper() == "Z"
        if each.ndim == 1 and each.size > 1 and (marked or each.attrs.get("units") in ("Pa", "hPa", "millibars")):
            return next(dim for dim in data.dims if dim in each.dims)
    return None


def horizontal_dims(data: Result) -> list[Hashable]:
    """Whatever is not known to be something else."""
    others = {time_dim(data), level_dim(data), *_APART, *apart(data)}
    others |= {dim for name in words.SIZES if name in data.coords and data[name].ndim == 1 for dim in data[name].dims}
    return [dim for dim in data.dims if dim not in others and data.sizes[dim] > 1]


def along(data: Result, dim: Hashable) -> tuple[np.ndarray, str]:
    """Positions along a dimension, long distances in km, and the axis's label."""
    coordinate = data[dim]
    if dim not in data.coords or coordinate.dtype.kind not in "fiu":
        return np.arange(data.sizes[dim], dtype=float), f"{words.plain(dim)} (index)"
    values, unit = coordinate.to_numpy().astype(float), words.units(coordinate)
    name = words.plain(coordinate.attrs.get("long_name", coordinate.attrs.get("standard_name", dim)))
    if (factor := words.metres(coordinate)) and np.abs(values).max() * factor >= 2000:
        values, unit = values * factor / 1000, "km"
    return values, words.with_units(name, {"degrees_east": "°E", "degrees_north": "°N"}.get(unit, unit))


def is_budget(result: Result) -> bool:
    return isinstance(result, xr.Dataset) and "duration" in result and bool({*PROCESSES, *OWN} & set(result))
