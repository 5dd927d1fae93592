"""Choose what to draw, reduce it to the picture's dimensions, and put each reduction into words."""

import itertools
import re
from collections.abc import Collection, Hashable, Sequence

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.frame import levels, mappings, times
from xscav.operators import conversion
from xscav.operators.conversion import Units
from xscav.plot import _words as words

Result = xr.DataArray | xr.Dataset
Place = dict[Hashable, int]

PROCESSES = ("dry", "below_cloud", "in_cloud")
OWN = ("model_dry", "model_wet")
APART = 10  # species whose largest values differ by more get scales of their own
_WEIGHT = "_weight"
_AXES = {"west_east": 0, "COL": 0, "south_north": 1, "ROW": 1}  # of `grid_spacing`
_MAIN = ("total", "vd", "aerosol_deposition", "droplet_number", "concentration")
_APART = ("species", "region", "land_class", "scheme", "quantile", "member", "rate")


def checked(result: object, caller: str, units: Units) -> Result:
    """The result in these units, with its bounds and projection as coordinates, which a file may not have kept."""
    if not isinstance(result, xr.DataArray | xr.Dataset):
        raise InputError(f"{caller} needs a DataArray or Dataset, as ds.scav returns; got a {type(result).__name__}.")
    if empty := [dim for dim, size in result.sizes.items() if not size]:
        raise InputError(f"{caller} has nothing to draw: {empty[0]!r} is empty. Check the selection along it.")
    if isinstance(result, xr.DataArray):
        return conversion.converted(result, units)
    aside = [name for name, each in result.items() if name == "time_bnds" or mappings.is_mapping(each)]
    return conversion.converted(result.set_coords(aside), units)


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
        result = variable(result, name)
    if result.dtype.kind not in "fiub":
        raise InputError(f"{caller} draws numbers, and {result.name!r} holds {result.dtype}. Pass another variable.")
    return result


def variable(result: xr.Dataset, name: Hashable) -> xr.DataArray:
    """With what the Dataset knows of it: its schemes, its span, and the weight of each period in a mean."""
    shared = ("scheme", "processes", "_start", "_end", "grid_spacing")
    field = result[name].assign_attrs({key: each for key, each in result.attrs.items() if key.endswith(shared)})
    if "time_bnds" in result.coords:
        field.attrs["time_coverage_start"], field.attrs["time_coverage_end"] = words.span(result)
    weights = result.get("precipitation" if "concentration_in" in str(name) else "duration")
    if "duration" in result and weights is not None and "time" in field.dims and not _is_sum(field):
        field = field.assign_coords({_WEIGHT: weights.variable})
    return field


def _is_sum(field: xr.DataArray) -> bool:
    return field.attrs.get("cell_methods") == "time: sum"


def heading(field: xr.DataArray) -> str:
    """The field's name; a total that lacks a process says which it holds."""
    ran, text = str(field.attrs.get("processes", "")), words.long_name(field)
    partial = field.name == "total" and ran and not all(process in ran for process in PROCESSES)
    return text + (f" ({ran.replace('_', ' ')} only)" if partial and " only)" not in text else "")


def titled(field: xr.DataArray, axes: Collection[Hashable], notes: list[str]) -> tuple[str, list[str]]:
    """The title and the notes of a picture of `averaged([field], axes)`."""
    field, text = _narrowed(field, axes), heading(field)
    clock = time_dim(field)
    over = set(field.dims) - {*axes, *apart(field, axes), clock if _is_sum(field) else None}
    if over and "mean" not in text.lower():
        text = f"Mean {re.sub('^[A-Z](?=[a-z]{2})', lambda first: first[0].lower(), text)}"
    return words.title(text, field, notes, dated=clock is None or clock not in axes)


def differ_by_decades(field: xr.DataArray) -> bool:
    """Whether one species would leave another no colours, or no height."""
    if field.sizes.get("species", 0) < 2:
        return False
    largest = abs(field).where(np.isfinite(field)).fillna(0).max(set(field.dims) - {"species"}).to_numpy()
    return bool(largest.max() > APART * largest[largest > 0].min(initial=np.inf))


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
    """The fields in memory, with only `axes` and the dimensions kept apart, and notes on that."""
    fields = [_narrowed(field, axes) for field in fields]
    first = fields[0]
    kept = [*axes, *apart(first, axes)]
    notes, clock = [], time_dim(first)
    if _is_sum(first) and clock is not None and clock not in axes:
        notes.append(f"sum over {first.sizes[clock]} periods")
        fields = [field.sum([clock], skipna=False, keep_attrs=True) for field in fields]
        first = fields[0]
    over = [dim for dim in first.dims if dim not in kept]
    parts = {}
    for n, field in enumerate(fields):
        values, dims = field.variable.astype(float), [dim for dim in over if dim in field.dims]
        weights = values.notnull() * (field[_WEIGHT].variable.fillna(0) if _WEIGHT in field.coords and dims else 1)
        parts[f"sum{n}"], parts[f"weight{n}"] = (values.fillna(0) * weights).sum(dims), weights.sum(dims)
        parts[f"count{n}"] = values.notnull().sum(dims)
    parts["zeros"] = (first.variable == 0).any()
    found = xr.Dataset(parts).compute()  # together, so that lazy inputs are read once
    means = []
    for n, field in enumerate(fields):
        mean = found[f"sum{n}"] / found[f"weight{n}"].where(found[f"weight{n}"] > 0)
        coords = {name: each.variable for name, each in field.coords.items() if set(each.dims) <= set(mean.dims)}
        means.append(xr.DataArray(mean.variable, coords, name=field.name, attrs=field.attrs))
    if over:
        whole = np.prod([first.sizes[dim] for dim in over])
        holes = any(((found[f"count{n}"] > 0) & (found[f"count{n}"] < whole)).any() for n in range(len(fields)))
        text = f"{'un' * (_WEIGHT not in first.coords)}weighted mean over " + " and ".join(
            words.extent(first, dim) for dim in over
        )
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


def horizontal_dims(data: Result) -> list[Hashable]:
    """Whatever is not known to be something else."""
    others = {time_dim(data), levels.marked(data), *_APART, *apart(data)}
    others |= {dim for name in words.SIZES if name in data.coords and data[name].ndim == 1 for dim in data[name].dims}
    return [dim for dim in data.dims if dim not in others and data.sizes[dim] > 1]


def along(data: Result, dim: Hashable) -> tuple[np.ndarray, str]:
    """Positions along a dimension, long distances in km, and the axis's label."""
    coordinate = data[dim]
    if dim not in data.coords or coordinate.dtype.kind not in "fiu":
        steps = np.atleast_1d(data.attrs.get("grid_spacing", ()))
        if len(steps) == 2 and (axis := _AXES.get(str(dim))) is not None:
            return np.arange(data.sizes[dim]) * steps[axis] / 1e3, f"distance along {'xy'[axis]} (km)"
        return np.arange(data.sizes[dim], dtype=float), f"{words.plain(dim)} (index)"
    values, unit = coordinate.to_numpy().astype(float), words.units(coordinate)
    name = words.plain(coordinate.attrs.get("long_name", coordinate.attrs.get("standard_name", dim)))
    if (factor := words.metres(coordinate)) and np.abs(values).max() * factor >= 2000:
        values, unit = values * factor / 1000, "km"
    return values, words.with_units(name, {"degrees_east": "°E", "degrees_north": "°N"}.get(unit, unit))


def is_budget(result: Result) -> bool:
    return isinstance(result, xr.Dataset) and "duration" in result and bool({*PROCESSES, *OWN} & set(result))
