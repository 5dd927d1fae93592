"""Read NetCDF variables on demand, with memory that does not grow with the number of files.

xarray's own reader keeps 128 files open, and HDF5 keeps up to 64 MB of each variable that was read from them.
"""

import contextlib
import mmap
import os
import weakref
from collections import OrderedDict
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK as LOCK  # the library is not thread-safe; xarray calls it too
from xarray.core import indexing

from xscav.files import sources

MOST_OPEN = 64
_Key = tuple[str, sources.Stamp | None]
_handles: OrderedDict[_Key, Any] = OrderedDict()  # the least recently used first
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_handles.clear)  # a child must not share its parent's file positions


class Source:
    """A file as it was when it was opened. It pickles as its path."""

    def __init__(self, path: os.PathLike[str]) -> None:
        self.path, self.stamp = str(path), sources.stamp(path)
        self.holds_strings: bool | None = None  # known from the first opening on
        weakref.finalize(self, _close_if_idle, (self.path, self.stamp)).atexit = False

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        key = (self.path, self.stamp)
        with LOCK:
            if (file := _handles.pop(key, None)) is None:
                for stale in [each for each in _handles if each[0] == self.path]:
                    _handles.pop(stale).close()  # or HDF5 would answer from what it remembers of the earlier file
                file = _open(self.path, apart=self.holds_strings is not False)
                if self.holds_strings is None:
                    self.holds_strings = any(each.dtype is str for each in file.variables.values())
            _handles[key] = file
            while len(_handles) > MOST_OPEN:
                _handles.popitem(last=False)[1].close()
            yield file

    def read(self, name: str, key: tuple[Any, ...]) -> Any:
        self._require_unchanged()
        try:
            with self.opened() as file:
                variable = file.variables[name]
                return np.asarray(variable[key or ...], object if variable.dtype is str else None)
        finally:
            self._require_unchanged()  # the library reads what has been cut off as zeros

    def _require_unchanged(self) -> None:
        if (now := sources.stamp(self.path)) is None:
            raise FileNotFoundError("it is no longer there")
        if self.stamp is None or now[:2] != self.stamp[:2]:  # its number can differ between machines
            raise sources.changed(self.path)

    def close(self) -> None:
        """Let go of the file. It is opened again when it is next read."""
        _close((self.path, self.stamp))


def _mapped(path: str) -> mmap.mmap | None:
    """An HDF5 file as memory, which the library takes for a file of its own. Only what is read is loaded.

    HDF5 shares the variables of a file that is open twice, as when the user has it open in xarray too. A variable of
    strings then keeps a pointer to the opening that touched it last, and once that is closed, the next one crashes
    (HDFGroup/hdf5, report 5359).
    """
    with open(path, "rb") as file:  # noqa: PTH123
        try:
            return None if file.read(3) == b"CDF" else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except (OSError, ValueError):  # a file system that cannot map, or a limit on address space
            return None


def _open(path: str, *, apart: bool) -> Any:
    import netCDF4

    usual = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(0)  # each read takes whole chunks, once
    try:
        file = netCDF4.Dataset(path, memory=_mapped(path) if apart else None)
    finally:
        netCDF4.set_chunk_cache(*usual)
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file


def _close(key: _Key) -> None:
    with LOCK:
        if (file := _handles.pop(key, None)) is not None:
            file.close()


def _close_if_idle(key: _Key) -> None:
    # Garbage may be collected inside a read, which holds the lock. In older xarray, LOCK.locked() is always true.
    if key in _handles and not any(each.locked() for each in LOCK.locks):  # type: ignore[attr-defined]
        _close(key)


class _Array(BackendArray):
    def __init__(self, source: Source, name: str, shape: tuple[int, ...], dtype: Any) -> None:
        self.source, self.name, self.shape, self.dtype = source, name, shape, np.dtype(dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        return self.source.read(self.name, key)


def dataset(source: Source) -> xr.Dataset:
    """The file's variables, unpacked and masked when they are read, with times left as numbers."""
    variables = {}
    with source.opened() as file:
        sizes, attrs = {name: len(dim) for name, dim in file.dimensions.items()}, dict(vars(file))
        unlimited = {name for name, dim in file.dimensions.items() if dim.isunlimited()}
        for name, each in file.variables.items():
            dims, chunks = each.dimensions, each.chunking()
            array = _Array(source, name, tuple(sizes[dim] for dim in dims), object if each.dtype is str else each.dtype)
            encoding = {"preferred_chunks": dict(zip(dims, chunks, strict=True))} if isinstance(chunks, list) else {}
            variables[name] = xr.Variable(dims, indexing.LazilyIndexedArray(array), vars(each), encoding)
    decoded, rest, coords = xr.conventions.decode_cf_variables(
        variables, attrs, decode_times=False, decode_timedelta=False
    )
    ds = xr.Dataset(dict(decoded), attrs=rest).set_coords(coords & set(decoded))
    ds.encoding["unlimited_dims"] = {dim for dim in unlimited if not sizes[dim] or dim in ds.dims}
    return ds


def untouched(variable: xr.Variable) -> str | None:
    """The name in its file of a variable that holds just what is stored there: not unpacked, masked or sliced."""
    data = getattr(variable, "_data", None)
    while isinstance(data, indexing.LazilyIndexedArray) and data.shape == data.array.shape:
        if not all(isinstance(key, slice) and key.step in (None, 1) for key in data.key.tuple):
            return None
        data = data.array
    return data.name if isinstance(data, _Array) else None
