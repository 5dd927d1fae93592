"""Read NetCDF variables on demand, with memory that does not grow with the number of files.

xarray's public back end will not do. It keeps 128 files open, HDF5 keeps up to 64 MB of each variable that was read
from them, and both can only be changed for the whole process. It also opens a file by its path alone, which crashes
if the file holds strings and is open twice: see `hdf5`.
"""

import atexit
import contextlib
import os
import threading
import time
import weakref
from collections import OrderedDict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK as LOCK  # the library is not thread-safe; xarray calls it too
from xarray.core import indexing

from xscav import hdf5
from xscav.files import deflated, sources

_ALLOWED = os.sysconf("SC_OPEN_MAX") // 2 if hasattr(os, "sysconf") else 256
MOST_OPEN = max(64, min(32 * (os.cpu_count() or 1), _ALLOWED))  # each thread goes round the files of its own chunk
_IDLE = 1.0  # s; far longer than it takes to open a file again
_Key = tuple[str, sources.Stamp | None, bool]  # the last tells an opening for `deflated` from the library's


class _Handle(NamedTuple):
    file: Any
    used: float


_handles: OrderedDict[_Key, _Handle] = OrderedDict()  # the least recently used first
_ending = threading.Event()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_handles.clear)  # a child must not share its parent's file positions


class Source:
    """A file as it was when it was opened. It pickles as its path."""

    def __init__(self, path: os.PathLike[str]) -> None:
        self.path, self.stamp = str(path), sources.stamp(path)
        self.holds_strings: bool | None = None  # known from the first opening on
        self.is_deflated = False  # likewise
        weakref.finalize(self, _close_if_idle, self.path, self.stamp).atexit = False

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        key = (self.path, self.stamp, False)
        with LOCK:
            if (file := _open_as(key)) is None:
                for stale in [each for each in _handles if each[0] == self.path and each[1] != self.stamp]:
                    _forget(stale)  # or HDF5 would answer from what it remembers of the earlier file
                file = hdf5.open_file(self.path, apart=self.holds_strings is not False)
                if self.holds_strings is None:
                    self.holds_strings = any(each.dtype is str for each in file.variables.values())
                    self.is_deflated = any(map(deflated.is_worthwhile, file.variables.values()))
            if self.holds_strings:  # kept open, it would change which memory HDF5 gives to xarray's next opening
                with file:
                    yield file
                return
            yield _kept(key, file)

    def _unpacked(self, name: str, key: tuple[Any, ...]) -> Any | None:
        if not (self.is_deflated and deflated.is_box(key)):
            return None
        with LOCK:
            if _ending.is_set():
                return None
            own = (self.path, self.stamp, True)
            try:
                file = _kept(own, _open_as(own) or deflated.File(self.path))
                if (packed := file.fetch(name, key)) is None and (self.path, self.stamp, False) not in _handles:
                    return file.read_small(name, key)
            except (OSError, KeyError, RuntimeError, ValueError):  # the library reads it, or says what is wrong
                return None
        return packed and deflated.unpack(packed)

    def read(self, name: str, key: tuple[Any, ...]) -> Any:
        self._require_unchanged()
        try:
            if (values := self._unpacked(name, key)) is not None:
                return values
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
        _close(self.path, self.stamp)


def _open_as(key: _Key) -> Any | None:
    return _handles[key].file if key in _handles else None


def _kept(key: _Key, file: Any) -> Any:
    """A file of many variables takes tens of megabytes while it is open, so turning to one closes those left idle."""
    now, earlier = time.monotonic(), _handles.pop(key, None)
    is_new = earlier is None or now - earlier.used > _IDLE
    _handles[key] = _Handle(file, now)
    while is_new and (len(_handles) > MOST_OPEN or now - next(iter(_handles.values())).used > _IDLE):
        _forget(next(iter(_handles)))
    return file


def _forget(key: _Key) -> None:
    _handles.pop(key).file.close()


def _close(path: str, stamp: sources.Stamp | None) -> None:
    with LOCK:
        for key in {(path, stamp, False), (path, stamp, True)} & _handles.keys():
            _forget(key)


@atexit.register
def _end_unpacking() -> None:
    """HDF5 closes what is left only after Python has ended, and then crashes on a file that it reads through Python."""
    _ending.set()
    for path, stamp, is_ours in list(_handles):
        if is_ours:
            _close(path, stamp)


def _close_if_idle(path: str, stamp: sources.Stamp | None) -> None:
    # Garbage may be collected inside a read, which holds the lock. In older xarray, LOCK.locked() is always true.
    is_open = (path, stamp, False) in _handles or (path, stamp, True) in _handles
    if is_open and not any(each.locked() for each in LOCK.locks):  # type: ignore[attr-defined]
        _close(path, stamp)


class _Array(BackendArray):
    def __init__(self, source: Source, name: str, shape: tuple[int, ...], dtype: Any) -> None:
        self.source, self.name, self.shape, self.dtype = source, name, shape, np.dtype(dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        ends = (
            slice(*each.indices(n)) if isinstance(each, slice) else each
            for each, n in zip(key, self.shape, strict=True)
        )
        return self.source.read(self.name, tuple(ends))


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
