"""Write results as NetCDF, Zarr or CSV."""

import csv
import math
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from xscav import limits
from xscav import progress as meter
from xscav.errors import InputError, flag, one_of
from xscav.files import cdo_layout, netcdf, sources, targets
from xscav.files.conventions import as_dataset, conforming
from xscav.frame import mappings, times

SLAB = 2**28  # bytes of a lazy result that are held at a time on the way to a NetCDF file
LAYOUTS = ("cf", "cdo")
_COMPRESSED = {"zlib": True, "complevel": 1, "shuffle": True}
_STORED_CHUNK = 2**20  # values
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def _stored_chunks(variable: xr.Variable) -> list[int]:
    """No larger than dask's, so that each is compressed once; and whole maps where they fit."""
    sizes = [max(each) for each in variable.chunks or ()]
    for axis in range(len(sizes)):
        sizes[axis] = max(1, min(sizes[axis], _STORED_CHUNK // math.prod(sizes[axis + 1 :])))
    return sizes


def _slabs(ds: xr.Dataset) -> Iterator[dict[Any, slice]]:
    """Runs of whole chunks, along the dimension that has the most of them."""
    lazy = [variable for variable in ds.variables.values() if variable.chunks is not None]
    chunks = {dim: sizes for variable in lazy for dim, sizes in variable.chunksizes.items()}
    dim = max(chunks, key=lambda each: len(chunks[each]))
    per_step, start = sum(variable.nbytes for variable in lazy) / ds.sizes[dim], 0
    for stop in np.cumsum(chunks[dim]).tolist():
        if (stop - start) * per_step >= SLAB or stop == ds.sizes[dim]:
            yield {dim: slice(start, stop)}
            start = stop


def _netcdf(ds: xr.Dataset, path: Path) -> None:
    """Only this process writes. dask's own to_netcdf can stall on a cluster, where workers share a lock on the file."""
    import netCDF4

    for variable in ds.variables.values():
        if variable.dtype.kind == "U" or (variable.dtype.kind == "O" and not times.is_time(variable)):
            variable.encoding["dtype"] = "S1"  # CF has no string coordinate variables, but allows labels as characters
        elif variable.ndim > 1:
            variable.encoding |= _COMPRESSED
    large = [name for name, each in ds.data_vars.items() if each.chunks and each.ndim and each.dtype.kind == "f"]
    if ds.nbytes <= SLAB or not large:
        meter.compute(ds).to_netcdf(path, engine="netcdf4")
        return
    rest = ds.drop_vars(large).reset_coords().compute()
    rest.to_netcdf(path, engine="netcdf4")
    with netCDF4.Dataset(path, "a") as file:
        for name in large:
            for dim in set(ds[name].dims) - set(file.dimensions):
                file.createDimension(str(dim), ds.sizes[dim])
            how: dict[str, Any] = {
                "fill_value": np.nan,
                "chunksizes": _stored_chunks(ds.variables[name]),
                **_COMPRESSED,
            }
            target = file.createVariable(str(name), ds[name].dtype, [*map(str, ds[name].dims)], **how)
            others = " ".join(str(each) for each in ds[name].coords if each not in ds.dims)
            target.setncatts(ds[name].attrs | ({"coordinates": others} if others else {}))
    values = xr.Dataset({name: ds.variables[name] for name in large})
    slabs = list(_slabs(values))
    for slab, part in zip(slabs, meter.parts([values.isel(each).nbytes for each in slabs]), strict=True):
        with part:
            computed = meter.compute(values.isel(slab))
        with netCDF4.Dataset(path, "a") as file:  # not open while chunks are read: HDF5 is not thread-safe
            for name, variable in computed.variables.items():
                file[str(name)][tuple(slab.get(dim, slice(None)) for dim in variable.dims)] = variable.to_numpy()


def _zarr(ds: xr.Dataset, path: Path) -> None:
    try:
        import zarr  # noqa: F401
    except ImportError:
        raise InputError("Writing Zarr needs xscav's `zarr` extra: pip install '.[zarr]'.") from None
    even = {dim: max(sizes) for variable in ds.variables.values() for dim, sizes in variable.chunksizes.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that Zarr's specification is not final for strings
        warnings.simplefilter("ignore", FutureWarning)
        store = (ds.chunk(even) if even else ds).to_zarr(path, mode="w-", compute=False)
    meter.compute(store)


def as_text(value: Any) -> str:
    """A name that a spreadsheet will not run as a formula."""
    text = str(value)
    return f"'{text}" if text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS) else text


def _csv(ds: xr.Dataset, path: Path) -> None:
    ds = ds.drop_vars([each.attrs["bounds"] for each in ds.coords.values() if "bounds" in each.attrs])
    ds = ds.drop_vars([name for name, each in ds.variables.items() if mappings.is_mapping(each)])
    dims = tuple(
        dict.fromkeys(dim for each in sorted(ds.data_vars.values(), key=lambda v: -v.ndim) for dim in each.dims)
    )
    limits.check("csv_rows", math.prod(ds.sizes[dim] for dim in dims))
    ds, columns = meter.compute(ds), {}
    for name in dict.fromkeys([*dims, *ds.coords, *ds.data_vars]):
        variable = ds[name].variable
        values = variable.to_base_variable().set_dims({dim: ds.sizes[dim] for dim in dims}).to_numpy().ravel()
        units = variable.attrs.get("units", "1")
        show = times.show if times.is_time(variable) else as_text if values.dtype.kind in "OUS" else str
        columns[as_text(name if units == "1" else f"{name} [{units}]")] = [show(v) if v == v else "" for v in values]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])


FORMATS = {".nc": _netcdf, ".nc4": _netcdf, ".zarr": _zarr, ".csv": _csv}


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"Cannot tell which format {path} should have. End its name in .nc, .zarr or .csv.")


def is_netcdf(path: Path) -> bool:
    return FORMATS.get(path.suffix.lower()) is _netcdf


def check_layout(path: Path, layout: str) -> None:
    if one_of("layout", layout, LAYOUTS) == "cdo" and not is_netcdf(path):
        raise InputError(f"layout='cdo' is for NetCDF, and {path} is not that. End its name in .nc.")


def write(result: xr.Dataset | xr.DataArray, claim: targets.Claim, layout: str = "cf") -> None:
    ds = as_dataset(result)
    ds = conforming(cdo_layout.arranged(ds) if layout == "cdo" else ds)
    if layout == "cdo":  # it takes whatever `coordinates` lists for a position
        ds = ds.reset_coords([name for name in ds.coords if mappings.is_mapping(ds[name])])
    with claim.writing() as partial:
        FORMATS[claim.path.suffix.lower()](ds, partial)


def _is_models(path: Path) -> bool:
    """Whether it is NetCDF that xscav has not written."""
    try:
        ds, source = netcdf.open_lazily(path)
    except InputError:
        return False
    source.close()
    return "xscav_version" not in ds.attrs


def save(
    result: xr.Dataset | xr.DataArray,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    layout: Literal["cf", "cdo"] = "cf",
    progress: bool | meter.Report = False,
) -> None:
    """Write a result as NetCDF (CF 1.11), Zarr or CSV, by the end of its name.

    It is written under a temporary name and then renamed, so a failure leaves no half file and keeps the old one.
    A lazy result is computed a part at a time, under any dask scheduler.

    Args:
        overwrite: Replace a file that exists. One that the result was computed from is never replaced.
        layout: "cdo" gives one variable for each species, size or scheme, with time first.
        progress: Show a bar. A function is called with the share that is done.
    """
    path, ds, read = targets.path_of(path), as_dataset(result), sources.of(result)
    overwrite = flag("overwrite", overwrite)
    check_format(path)
    check_layout(path, layout)
    # A result that xarray has loaded may go back in its place.
    is_ours = sources.is_result(ds.attrs) and "xscav_version" in ds.attrs and sources.KEY not in result.encoding
    inputs = [*(Path(each.path) for each in read if not is_ours), *sources.at_risk(ds, path)]
    targets.check(path, overwrite=overwrite, inputs=inputs + [path] * (sources.is_open(path) and _is_models(path)))
    is_lazy = any(each.chunks is not None for each in ds.variables.values())
    with targets.claimed(path, overwrite=overwrite, inputs=read if is_lazy else ()) as claim, meter.shown(progress):
        write(ds, claim, layout)
