"""`layout="cdo"`: variables along time, level and the grid alone, in that order, which is all that CDO reads."""

import itertools
import re
import unicodedata
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xscav.fields import heights
from xscav.frame import cells, levels, mappings, times
from xscav.physics.constants import MICROMETRE

_SPLIT = ("species", "diameter", "median", "density", "scheme", "quantile", "land_class", "member", "region")


def arranged(ds: xr.Dataset) -> xr.Dataset:
    ds = _with_time(heights.with_marked_levels(ds))
    time = next((dim for dim in ds.dims if dim in ds.coords and times.is_time(ds.variables[dim])), None)
    bounds = {each.attrs.get("bounds") for each in ds.variables.values()}
    fields = [name for name in ds.data_vars if name not in bounds and not mappings.is_mapping(ds[name])]
    used = list(dict.fromkeys(dim for name in sorted(fields, key=lambda n: -ds[n].ndim) for dim in ds[name].dims))
    level = levels.marked(ds)
    positions = [each for axis in ("latitude", "longitude") if (each := cells.geographic(ds, axis)) is not None]
    plane = list(dict.fromkeys(dim for each in positions for dim in each.dims if dim not in (time, level)))
    plane = plane or [dim for dim in used if dim not in (time, level, *_SPLIT)][-2:]
    apart = [dim for dim in used if dim not in (time, level, *plane)]
    variables = {name: ds.variables[name] for name in ds.data_vars if name not in fields}
    for name in fields:
        own = [dim for dim in apart if dim in ds[name].dims]
        for index in itertools.product(*(range(ds.sizes[dim]) for dim in own)):
            key, part = _part(ds, name, dict(zip(own, index, strict=True)))
            while key in variables or key in ds.coords:  # labels that differ only in what a name cannot hold
                key += "_"
            variables[key] = part.transpose(*(dim for dim in (time, level, *plane) if dim in part.dims))
    coords = {name: each.variable for name, each in ds.coords.items() if not set(each.dims) & set(apart)}
    found = xr.Dataset(variables, coords, ds.attrs | {"layout": "cdo"})
    found = _flattened(found, plane, positions) if len(plane) > 2 else found
    return _without_labels(found, positions, bounds)


def _with_time(ds: xr.Dataset) -> xr.Dataset:
    """A sum over the whole run gets that as its one time, so that CDO can join the files of several runs."""
    dated = [name for name, each in ds.coords.items() if times.is_time(each.variable) and "bnds" not in each.dims]
    if along := [name for name in dated if ds[name].ndim == 1]:
        (dim,) = ds[along[0]].dims
        return ds if dim in dated else ds.drop_vars(along).assign_coords({dim: ds.variables[along[0]].compute()})
    if dated:
        ends = ds.get("time_bnds")
        ds = ds.expand_dims(dated[0])
        return ds if ends is None else ds.assign_coords(time_bnds=ends.variable.set_dims((dated[0], *ends.dims)))
    if (edges := times.covered(ds.attrs)) is None:
        return ds
    time = xr.Variable("time", edges[:1], {"long_name": "start of the run", "axis": "T", "bounds": "time_bnds"})
    return ds.expand_dims("time").assign_coords(time=time, time_bnds=(("time", "bnds"), edges[None]))


def _label(ds: xr.Dataset, dim: Hashable, n: int) -> str:
    value = ds[dim].to_numpy()[n]
    if dim in ("diameter", "median") and ds[dim].attrs.get("units") == "m":
        return f"{value / MICROMETRE:.4g}um"
    return str(value) if isinstance(value, str) else f"{dim} {value:.6g}" if np.isreal(value) else f"{dim} {n}"


def _part(ds: xr.Dataset, name: Hashable, index: dict[Hashable, int]) -> tuple[str, xr.Variable]:
    part, labels = ds.variables[name].isel(index).copy(deep=False), [_label(ds, dim, n) for dim, n in index.items()]
    for key, each in ds.coords.items() if index else ():
        if each.ndim and set(each.dims) <= set(index):
            part.attrs[str(key)] = each.variable.isel({dim: index[dim] for dim in each.dims}).to_numpy().item()
    if labels:
        part.attrs["long_name"] = f"{part.attrs.get('long_name', name)}: {', '.join(labels)}"
    words = unicodedata.normalize("NFKD", re.sub(r"(?<=\d)\.(?=\d)", "p", "_".join([str(name), *labels])))
    return "_".join(re.findall(r"[A-Za-z0-9]+", words.encode("ascii", "ignore").decode())), part


def _flattened(ds: xr.Dataset, plane: list[Hashable], positions: list[xr.DataArray]) -> xr.Dataset:
    """A cubed sphere as an unstructured grid."""
    counters = [dim for dim in plane if dim in ds.coords and dim not in (each.name for each in positions)]
    return ds.drop_vars(counters).stack(cell=plane, create_index=False)


def _without_labels(ds: xr.Dataset, positions: list[xr.DataArray], bounds: set[Any]) -> xr.Dataset:
    """CDO takes every coordinate for an axis. So other numbers become variables, and words attributes."""
    kept = {*(each.name for each in positions), *bounds}
    for name, each in list(ds.coords.items()):
        if name in kept or mappings.is_mapping(each) or (name in ds.dims and each.dtype.kind not in "US"):
            continue
        if name in ds.dims or each.dtype.kind not in "fiu" or not each.ndim:
            words = "\n".join(map(times.show, each.to_numpy().ravel())) + f" {each.attrs.get('units', '')}".rstrip()
            ds = ds.drop_vars([name]).assign_attrs({str(name): words} if each.size < 10_000 else {})
        else:
            ds = ds.reset_coords([name])
    return ds
