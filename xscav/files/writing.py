"""Write results as NetCDF, Zarr or CSV: whole or not at all, and never over an input."""

import contextlib
import csv
import math
import os
import shutil
import socket
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.files.conventions import conforming
from xscav.frame import times

SLAB = 2**28  # bytes of a lazy result that are held at a time on the way to a NetCDF file
MOST_ROWS = 2_000_000  # of a CSV file
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def check_target(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before anything is computed, a path that must not or cannot be written."""
    target = path.resolve()
    for source in inputs:
        same = path.exists() and source.exists() and path.samefile(source)
        if same or target.is_relative_to(source.resolve()) or source.resolve().is_relative_to(target):
            raise InputError(
                f"{path} would replace the input {source}, and inputs are never written to. Choose another name."
            )
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or replace it with --overwrite (overwrite=True).")
    if path.is_dir() and not any((path / name).exists() for name in ("zarr.json", ".zgroup")):
        raise InputError(f"{path} is a folder, and no Zarr store, so it is not replaced. Choose another name.")
    folder = next(parent for parent in target.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: {folder} is not a folder that you may write to.")


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink(missing_ok=True)


def _is_running(pid: int) -> bool:
    return os.name != "posix" or Path(f"/proc/{pid}").exists() or not Path("/proc/self").exists()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden name to write to, which becomes `path` only if the block ends well."""
    path = path.resolve()
    prefix = f".{path.name}.{socket.gethostname()}."
    partial = path.with_name(f"{prefix}{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for left in path.parent.iterdir():  # by a run that was killed outright
            pid = left.name.removeprefix(prefix).removesuffix(".partial")
            if left.name == f"{prefix}{pid}.partial" and pid.isdigit() and not _is_running(int(pid)):
                _remove(left)
        yield partial
        _move_into_place(partial, path)
    except (OSError, RuntimeError) as error:
        kept = " The old file is unchanged." * path.exists()
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write {path}: {reason}. Is the disk full?{kept}") from error
    finally:
        _remove(partial)


def _move_into_place(partial: Path, path: Path) -> None:
    if partial.is_file():
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
    if not path.exists() or (partial.is_file() and path.is_file()):
        partial.replace(path)
        return
    old = path.with_name(f"{path.name}.replaced")  # a folder cannot be replaced in one step
    path.rename(old)
    try:
        partial.rename(path)
    except BaseException:
        old.rename(path)
        raise
    _remove(old)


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
        elif variable.ndim > 2 and variable.chunks is None:
            variable.encoding |= {"zlib": True, "complevel": 1}
    large = [name for name, each in ds.data_vars.items() if each.chunks and each.ndim and each.dtype.kind == "f"]
    if ds.nbytes <= SLAB or not large:
        ds.compute().to_netcdf(path, engine="netcdf4")
        return
    rest = ds.drop_vars(large).reset_coords().compute()
    rest.to_netcdf(path, engine="netcdf4")
    with netCDF4.Dataset(path, "a") as file:
        for name in large:
            for dim in set(ds[name].dims) - set(file.dimensions):
                file.createDimension(str(dim), ds.sizes[dim])
            target = file.createVariable(str(name), ds[name].dtype, [*map(str, ds[name].dims)], fill_value=np.nan)
            others = " ".join(str(each) for each in ds[name].coords if each not in ds.dims)
            target.setncatts(ds[name].attrs | ({"coordinates": others} if others else {}))
    values = xr.Dataset({name: ds.variables[name] for name in large})
    for slab in _slabs(values):
        computed = values.isel(slab).compute()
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
    store.compute()


def as_text(value: Any) -> str:
    """A name that a spreadsheet will not run as a formula."""
    text = str(value)
    return f"'{text}" if text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS) else text


def _csv(ds: xr.Dataset, path: Path) -> None:
    ds = ds.drop_vars([each.attrs["bounds"] for each in ds.coords.values() if "bounds" in each.attrs])
    dims = tuple(
        dict.fromkeys(dim for each in sorted(ds.data_vars.values(), key=lambda v: -v.ndim) for dim in each.dims)
    )
    if (rows := math.prod(ds.sizes[dim] for dim in dims)) > MOST_ROWS:
        raise InputError(
            f"The result would be {rows:,} rows of CSV, and {MOST_ROWS:,} is the limit. Write NetCDF or Zarr."
        )
    ds, columns = ds.compute(), {}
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


def save(result: xr.Dataset | xr.DataArray, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a result as NetCDF (CF 1.11), Zarr or CSV, by the end of its name.

    It is written under a temporary name and then renamed, so a failure leaves no half file and keeps the old one.
    A lazy result is computed a part at a time, under any dask scheduler.
    """
    path = Path(path)
    check_format(path)
    check_target(path, overwrite=overwrite)
    ds = conforming(result)
    with replacing(path) as partial:
        FORMATS[path.suffix.lower()](ds, partial)
