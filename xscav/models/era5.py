"""ERA5 and CAMS, in the old layout and the `valid_time` one."""

import xarray as xr

from xscav.errors import InputError
from xscav.models import marks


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
    if "z" in ds and not {"level", "pressure_level", "model_level", "isobaricInhPa"} & set(ds["z"].dims):
        ds = ds.rename_vars(z="z_surface")  # the level files have a `z` too
    return ds.drop_vars("expver", errors="ignore")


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
