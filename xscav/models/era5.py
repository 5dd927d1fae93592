"""ERA5 and CAMS, in the old layout and the `valid_time` one."""

import xarray as xr

from xscav.errors import InputError
from xscav.models import ecmwf_levels, marks

_MODEL_LEVELS = ("model_level", "hybrid", "level")


def prepare(ds: xr.Dataset) -> xr.Dataset:
    if ds.sizes.get("expver", 1) > 1:
        raise InputError(
            "The data holds ERA5 and its preliminary release ERA5T along 'expver', each missing where the other is "
            "not. Open it with xarray and join them: ds.sel(expver=1).combine_first(ds.sel(expver=5))."
        )
    ds = ds.isel(expver=0) if "expver" in ds.dims else ds
    if "valid_time" in ds.coords and ds["valid_time"].ndim > 1:
        ds = _one_forecast(ds)
    for name in {"time", "valid_time"} & set(ds.indexes):
        if _is_monthly(ds, name):
            ds[name].attrs[marks.STAMP] = "start"
    ds = _with_model_levels(ds)
    if (
        "level" in ds.indexes and ds["level"].attrs.get("units") == "m" and ds.sizes["level"] > 1
    ):  # CAMS's regional files
        ds["level"].attrs["positive"] = "up"
    if "z" in ds and not {*_MODEL_LEVELS, "pressure_level", "isobaricInhPa"} & set(ds["z"].dims):
        ds = ds.rename_vars(z="z_surface")  # the level files have a `z` too
    return ds.drop_vars("expver", errors="ignore")


def _with_model_levels(ds: xr.Dataset) -> xr.Dataset:
    """Give numbered levels their coefficients, as CF has them. Those then follow any selection of levels."""
    dim = next((name for name in _MODEL_LEVELS if name in ds.indexes), None)
    if dim is None or "formula_terms" in ds[dim].attrs or ds[dim].attrs.get("units", "1") not in ("1", "", "level"):
        return ds
    numbers = ds[dim].to_numpy()
    if "lnsp" in ds and numbers.tolist() == [1]:  # the fields of the ground are archived on level 1
        return ds.isel({dim: 0}, drop=True)
    count = 137 if numbers.max() > 91 else 60
    is_named = dim != "level" or "model" in str(ds[dim].attrs.get("long_name", ""))
    if (
        not is_named
        or (numbers % 1).any()
        or numbers.min() < 1
        or not (numbers.max() == 60 or 91 < numbers.max() <= 137)
    ):
        return ds
    marks.note(ds, f"the levels are taken as those of ECMWF's grid of {count}, by their numbers")
    ds[dim].attrs |= {"formula_terms": "ap: ap b: b ps: sp", "bounds": f"{dim}_bnds", "positive": "down"}
    pairs = (dim, "level_end")
    ds[f"{dim}_bnds"] = (pairs, numbers[:, None] + [-0.5, 0.5], {"formula_terms": "ap: ap_bnds b: b_bnds ps: sp"})
    for name, edges, units in zip(("ap", "b"), ecmwf_levels.EDGES_BY_LAYERS[count], ("Pa", "1"), strict=True):
        ends = edges[numbers.astype(int)[:, None] + [-1, 0]]
        ds[name], ds[f"{name}_bnds"] = (dim, ends.mean(axis=1), {"units": units}), (pairs, ends, {"units": units})
    return ds


def _one_forecast(ds: xr.Dataset) -> xr.Dataset:
    """Forecasts lie along their start and their lead time. With one of either, the other is the time axis."""
    single = [dim for dim, size in ds["valid_time"].sizes.items() if size == 1][:1]
    if not single:
        raise InputError(
            f"The data holds several forecasts of several steps each ({dict(ds['valid_time'].sizes)}), which make no "
            "one time axis. Open it with xarray and select one start or one lead time."
        )
    ds = ds.isel({single[0]: 0}, drop=True)
    (other,) = ds["valid_time"].dims
    return ds.swap_dims({other: "valid_time"}).drop_vars([other], errors="ignore")


def _is_monthly(ds: xr.Dataset, name: str) -> bool:
    """Monthly means are stamped on the first of their month; everything else at the end of its period."""
    stamps = ds[name].to_numpy()
    if stamps.dtype.kind != "M" or len(stamps) < 2:
        return False
    months = stamps.astype("M8[M]")
    return bool((stamps.astype("M8[D]") == months).all() and len(set(months.tolist())) == len(stamps))
