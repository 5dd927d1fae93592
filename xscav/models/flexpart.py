"""FLEXPART: heights that are layer tops, means stamped at their end, and particles described in attributes."""

import re

import numpy as np
import xarray as xr

from xscav.models import marks


def prepare(ds: xr.Dataset) -> xr.Dataset:
    if "height" in ds.indexes and "layer_middle" not in ds.variables:
        ds = _with_layers(ds)
    for name in (str(name) for name in ds if re.fullmatch(r"spec\d{3}_mr", str(name))):
        _describe_particles(ds, name)
    if "time" not in ds.coords:
        return ds
    if (period := int(ds.attrs.get("loutaver", 0))) > 0:
        ds["time"].attrs |= {marks.STAMP: "end", marks.STEP: period}
    totals = [name for name in ds if re.fullmatch(r"[WD]D_spec\d{3}", str(name))]
    if totals and "ibdate" in ds.attrs and "time" in ds.dims:
        day, clock = str(ds.attrs["ibdate"]), str(ds.attrs.get("ibtime", 0)).zfill(6)
        began = np.datetime64(f"{day[:4]}-{day[4:6]}-{day[6:]}T{clock[:2]}:{clock[2:4]}:{clock[4:]}")
        attrs = {"long_name": "time from which deposition is summed"}
        ds["simulation_start"] = ("time", np.repeat(began, ds.sizes["time"]), attrs)
        for total in totals:
            ds[total].attrs[marks.SINCE] = "simulation_start"
    return ds


def _with_layers(ds: xr.Dataset) -> xr.Dataset:
    tops = ds["height"].to_numpy()
    rising = np.sort(tops)
    ends = np.stack([np.r_[0, rising][np.searchsorted(rising, tops)], tops], axis=-1)
    ds["height"].attrs |= {"bounds": "height_bnds", "long_name": "top of the layer, above the ground"}
    ds["height_bnds"] = (("height", "level_end"), ends)
    ds["layer_middle"] = ("height", ends.mean(axis=1), {"units": ds["height"].attrs.get("units", "m")})
    return ds


def _describe_particles(ds: xr.Dataset, name: str) -> None:
    """Its properties stand on the species's deposition. A gas has no positive diameter."""
    holders = (f"{kind}_{name.removesuffix('_mr')}" for kind in ("WD", "DD"))
    own = {key: value for each in holders if each in ds for key, value in ds[each].attrs.items()}
    size, density, sigma = (float(own.get(key, 0)) for key in ("dquer", "density", "dsigma"))
    if "dquer" in own and size <= 0:
        ds[name].attrs.setdefault("standard_name", "mass_concentration_of_gas_in_air")
    if size <= 0 or density <= 0:
        return
    described = {
        "particle_diameter": f"{size:.6g} {'um' if size > 1e-3 else 'm'}",
        "particle_density": f"{density:g} kg m-3",
    }
    described |= {"particle_sigma": f"{sigma:.6g}", "particle_median_of": "mass"} if sigma > 1 else {}
    for key, ours in (("ccn_aero", "activated_fraction"), ("in_aero", "ice_fraction")):
        described |= {ours: f"{float(own[key]):.6g}"} if 0 <= float(own.get(key, -1)) <= 1 else {}
    ds[name].attrs = described | ds[name].attrs
    marks.note(ds, "FLEXPART labels every release as a mass; if it was in Bq, read Bq for kg")
