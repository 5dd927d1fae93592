"""GEOS-Chem and its meteorology (MERRA-2, GEOS-FP): layers and edges both called `lev`, and merged levels."""

import functools
import re

import numpy as np
import xarray as xr

from xscav.models import marks
from xscav.models.geos_levels import AP, KEPT_EDGES

_ON_EDGES = re.compile(r"(Met_)?(PF[IL](CU|LSAN)|CMFMC|PEDGE(DRY)?)|PLE|ZLE|UpwardsMassFlux|[aA]p|[bB]p")
# GCHP writes these from the ground up, though some releases label their levels "down".
_FROM_THE_GROUND = re.compile(r"SpeciesConc|Met_|WetLoss|DryDep")
_EXTENSIVE = re.compile(r"(Met_)?(BXHEIGHT|AD|AIRVOL|DELP(DRY)?|OPTD(EPTH)?|TAUCL[IW])|WetLoss(LS|Conv)_\w+")


def prepare(ds: xr.Dataset) -> xr.Dataset:
    # Converted time series carry profiles of a standard atmosphere under names that we would take for the real ones.
    nominal = [name for name in ("pressure", "altitude", "eta") if name in ds and ds[name].dims == ("lev",)]
    ds = ds.drop_vars(nominal)
    on_levels = [str(name) for name in ds if "lev" in ds.variables[name].dims]
    if on_levels and "ilev" not in ds.dims and all(_ON_EDGES.fullmatch(name) for name in on_levels):
        ds = ds.rename(lev="ilev")
    ds = ds.rename_vars({name: name.lower() for name in ("Ap", "Bp") if name in ds})
    for dim in {"lev", "ilev"} & set(ds.indexes):
        if ds[dim].max() <= 1.001 and ds.sizes[dim] > 1:  # sigma or eta, whatever `positive` claims
            ds[dim].attrs["positive"] = "down"
    if {"nf", "lev"} <= set(ds.dims) and any(_FROM_THE_GROUND.match(str(name)) for name in ds):
        for dim in {"lev", "ilev"} & set(ds.indexes):
            ds[dim].attrs["positive"] = "up" if ds[dim].max() > 1.001 else "down"
    if "time" not in ds.coords and ds.sizes.get("time") == 1 and _is_monthly(ds) and "RangeBeginningDate" in ds.attrs:
        ds = ds.assign_coords(time=np.array([ds.attrs["RangeBeginningDate"]], "M8[s]"))  # OPeNDAP may leave it out
    if "time" in ds.coords:
        ds["time"].attrs |= _intervals(ds)
    return ds


def _is_monthly(ds: xr.Dataset) -> bool:
    names = " ".join(str(ds.attrs.get(key, "")) for key in ("ShortName", "Filename"))
    return bool(re.search(r"\bM2[TI]M|(tavg|inst)M_", names) or "monthly mean" in str(ds.attrs.get("Title")).lower())


def _of_gchp(ds: xr.Dataset) -> dict[str, object]:
    """Its files do not say whether they hold means, as its collections do by default."""
    stamps, code = ds["time"].variable, int(ds["time"].attrs.get("time_increment", 0))
    marks.note(ds, "GCHP's values are taken as means, as they are by default; averaging='instant' says otherwise")
    step = code // 10000 * 3600 + code // 100 % 100 * 60
    if not step or stamps.dtype.kind != "M" or stamps.chunks is not None:
        return {marks.STAMP: "start"}
    if step >= 28 * 86400:
        return {marks.STAMP: "start", marks.STEP: "1 month"}
    halfway = (stamps.to_numpy().astype("M8[s]").astype(int) % step == step / 2).all()  # in older releases
    return {marks.STAMP: "middle" if halfway else "start", marks.STEP: step}


def _intervals(ds: xr.Dataset) -> dict[str, object]:
    if _is_monthly(ds):
        return {marks.STAMP: "start", marks.STEP: "1 month"}
    if "nf" in ds.dims and any(_FROM_THE_GROUND.match(str(name)) for name in ds):
        return _of_gchp(ds)
    if any(ds.variables[name].attrs.get("averaging_method") == "time-averaged" for name in ds):
        return {marks.STAMP: "start"}
    if "time-averaged" not in str(ds.attrs.get("Title", "")).lower():
        return {}
    hours = int(str(ds.attrs.get("Delta_Time", 0)).strip()) // 10000
    return {marks.STAMP: "middle", marks.STEP: 3600 * hours} if hours else {marks.STAMP: "middle"}


def common_levels(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """Number every collection's levels from the ground, and merge 72 levels to 47 if any collection has 47."""
    vertical = [part for part in parts if {"lev", "ilev"} & set(part.dims)]
    if len(vertical) < 2:
        return parts
    parts = [_from_the_ground(part) for part in parts]
    if not any(part.sizes.get("lev") == 47 for part in parts):
        return [_numbered(part) for part in parts]
    # Only pure pressure levels are merged, so `ap` alone gives their mass.
    known = (part.variables[name] for part in parts for name in ("ap", "hyai") if name in part)
    ap = next((each for each in known if each.sizes == {"ilev": 73}), xr.Variable("ilev", AP))
    return [_numbered(_merged(part, ap)) for part in parts]


def _from_the_ground(part: xr.Dataset) -> xr.Dataset:
    for dim in {"lev", "ilev"} & set(part.indexes):
        rising = part.sizes[dim] < 2 or bool(part[dim][-1] > part[dim][0])
        if rising != (part[dim].attrs.get("positive", "up") == "up"):
            part = part.isel({dim: slice(None, None, -1)})
    return part


def _numbered(part: xr.Dataset) -> xr.Dataset:
    for dim, what in (("lev", "layer"), ("ilev", "layer edge")):
        if dim in part.dims:
            attrs = {"long_name": f"{what}, counted from the ground", "units": "1", "positive": "up"}
            attrs |= {"axis": "Z"} if dim == "lev" else {}
            part = part.assign_coords({dim: (dim, np.arange(1, part.sizes[dim] + 1, dtype="i4"), attrs)})
    return part


def _merge(extensive: bool, values: np.ndarray, ap: np.ndarray) -> np.ndarray:
    """72 layers to 47, along the last axis: the sum of an extensive quantity, else the mean by mass."""
    mass = np.ones(72) if extensive else np.where(np.arange(72) < 36, 1, -np.diff(ap.ravel()))
    totals = np.add.reduceat(values * mass, KEPT_EDGES[:-1], axis=-1)
    return np.asarray(totals if extensive else totals / np.add.reduceat(mass, KEPT_EDGES[:-1]), values.dtype)


def _merged(part: xr.Dataset, ap: xr.Variable) -> xr.Dataset:
    if part.sizes.get("ilev") == 73:
        part = part.isel(ilev=KEPT_EDGES)
    if part.sizes.get("lev") != 72:
        return part

    def merge(name: str, variable: xr.Variable) -> xr.Variable:
        whole = variable if variable.chunks is None else variable.chunk({"lev": -1})
        merged: xr.Variable = xr.apply_ufunc(
            functools.partial(_merge, bool(_EXTENSIVE.fullmatch(name))),
            whole,
            ap if ap.chunks is None else ap.chunk(-1),
            input_core_dims=[["lev"], ["ilev"]],
            output_core_dims=[["lev"]],
            exclude_dims={"lev"},
            dask="parallelized",
            output_dtypes=[variable.dtype],
            dask_gufunc_kwargs={"output_sizes": {"lev": 47}},
        )
        return xr.Variable(variable.dims, merged.transpose(*variable.dims).data, variable.attrs, variable.encoding)

    layered = {name: merge(str(name), part[name].variable) for name in part if "lev" in part[name].dims}
    return part.drop_dims("lev").assign(layered)
