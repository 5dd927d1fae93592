"""Read a compressed variable's chunks as they are stored, and unpack them outside the NetCDF library.

The library unpacks with zlib, on one thread at a time. libdeflate is three times as fast, checks the same checksum,
and runs on all threads. Whatever is not plainly shuffled and deflated is left to the library.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from xscav.kernels import loops

LEAST_CHUNK = 2**12  # bytes; smaller ones are read faster by the library's loop than by ours
MOST_SMALL = 2**16  # values that are read through h5py, where the library would first have to open the file
_TOGETHER = 2**18  # bytes of small chunks that are unpacked in one call
_DEFLATE, _SHUFFLE = 1, 2  # HDF5's numbers for them


class Layout(NamedTuple):
    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: np.dtype[Any]
    shuffled: bool


class Packed(NamedTuple):
    layout: Layout
    box: tuple[slice, ...]
    chunks: dict[tuple[int, ...], bytes]  # by their first corners


def is_worthwhile(variable: Any) -> bool:
    """Of a variable that the NetCDF library has open."""
    if variable.ndim < 2 or not isinstance(chunk := variable.chunking(), list):
        return False
    return bool(4 * math.prod(chunk) >= LEAST_CHUNK and variable.filters()["zlib"])


class File:
    """The caller holds the library's lock throughout, since h5py may be linked to the same HDF5."""

    def __init__(self, path: str) -> None:
        import h5py

        self._bytes = open(path, "rb", buffering=0)  # noqa: PTH123, SIM115
        self._variables: dict[str, tuple[Any, Layout] | None] = {}
        try:
            self._file = h5py.File(self._bytes, "r", rdcc_nbytes=0)  # not by its path: see `hdf5`
        except BaseException:
            self._bytes.close()
            raise

    def close(self) -> None:
        self._variables.clear()
        self._file.close()
        self._bytes.close()

    def _numbers(self, name: str) -> Any | None:
        """The variable, if it holds plain numbers."""
        import h5py

        links = self._file.id.links  # under the plain name there may be only a dimension
        if links.exists(b"_nc4_non_coord_" + name.encode()) or not links.exists(name.encode()):
            return None
        stored = h5py.h5d.open(self._file.id, name.encode())
        dtype = stored.dtype
        is_plain = dtype.kind in "fiu" and dtype.isnative and stored.get_type() == h5py.h5t.py_create(dtype.str)
        return stored if is_plain else None

    def read_small(self, name: str, box: tuple[slice, ...]) -> Any | None:
        """None unless all of the variable has been written."""
        import h5py

        if math.prod(_shape(box)) > MOST_SMALL or (stored := self._numbers(name)) is None:
            return None
        is_written = _holds(stored.shape, box) and stored.get_space_status() == h5py.h5d.SPACE_STATUS_ALLOCATED
        return np.asarray(h5py.Dataset(stored)[box]) if is_written else None

    def _variable(self, name: str) -> tuple[Any, Layout] | None:
        if (stored := self._numbers(name)) is None or len(stored.shape) < 2:
            return None
        made, dtype = stored.get_create_plist(), stored.dtype
        filters = [made.get_filter(n) for n in range(made.get_nfilters())]
        shuffled = [each[0] for each in filters] == [_SHUFFLE, _DEFLATE] and filters[0][2] == (dtype.itemsize,)
        if not shuffled and [each[0] for each in filters] != [_DEFLATE]:
            return None
        layout = Layout(stored.shape, made.get_chunk(), np.dtype(dtype.str), shuffled)
        return (stored, layout) if math.prod(layout.chunk) * dtype.itemsize >= LEAST_CHUNK else None

    def fetch(self, name: str, box: tuple[slice, ...]) -> Packed | None:
        """None unless all of the box has been written, through all of the filters, and is worth compiled code."""
        if math.prod(_shape(box)) < LEAST_CHUNK:
            return None
        if name not in self._variables:
            self._variables[name] = self._variable(name)
        if (found := self._variables[name]) is None:
            return None
        stored, layout = found
        if not _holds(layout.shape, box):
            return None
        starts = (range(own.start // size * size, own.stop, size) for own, size in zip(box, layout.chunk, strict=True))
        chunks = {}
        for corner in itertools.product(*starts):
            try:
                skipped, chunks[corner] = stored.read_direct_chunk(corner)
            except (OSError, RuntimeError, ValueError, MemoryError):  # it was never written
                return None
            if skipped:
                return None
        return Packed(layout, box, chunks)


def is_box(key: tuple[Any, ...]) -> bool:
    """Whether it names both ends along each axis."""
    plain = all(
        isinstance(each, slice) and each.step in (None, 1) and None not in (each.start, each.stop) for each in key
    )
    return plain and all(0 <= each.start < each.stop for each in key)


def _holds(shape: tuple[int, ...], box: tuple[slice, ...]) -> bool:
    return len(box) == len(shape) and all(own.stop <= size for own, size in zip(box, shape, strict=True))


def _shape(box: tuple[slice, ...]) -> tuple[int, ...]:
    return tuple(each.stop - each.start for each in box)


def unpack(packed: Packed) -> Any | None:
    """None if a chunk is not as expected: the library then reads it, or says what is wrong."""
    layout, box, chunks = packed
    out, size = np.empty(_shape(box), layout.dtype), math.prod(layout.chunk) * layout.dtype.itemsize
    if out.shape[1:] == layout.chunk[1:] and out.nbytes == size * len(chunks):  # they lie end to end
        rows, stored, count = out.reshape(len(chunks), -1), list(chunks.values()), max(_TOGETHER // size, 1)
        parts = (slice(first, first + count) for first in range(0, len(rows), count))
        return out if all(_restore(stored[part], rows[part], layout.shuffled) for part in parts) else None
    whole = np.empty(layout.chunk, layout.dtype)
    for corner, one in chunks.items():
        if not _restore([one], whole, layout.shuffled):
            return None
        ends = [
            (max(own.start, at), min(own.stop, at + n)) for own, at, n in zip(box, corner, layout.chunk, strict=True)
        ]
        target = out[
            tuple(slice(low - own.start, high - own.start) for (low, high), own in zip(ends, box, strict=True))
        ]
        target[...] = whole[tuple(slice(low - at, high - at) for (low, high), at in zip(ends, corner, strict=True))]
    return out


def _restore(stored: list[bytes], target: Any, shuffled: bool) -> bool:
    """Fill the target from chunks of equal size, and tell whether they were sound."""
    import deflate

    width, flat = target.itemsize if shuffled else 1, target.reshape(len(stored), -1).view(np.uint8)
    try:
        parts = [deflate.zlib_decompress(each, flat.shape[1]) for each in stored]
    except deflate.DeflateError:
        return False
    if any(len(each) != flat.shape[1] for each in parts):
        return False
    plain = np.frombuffer(parts[0] if len(parts) == 1 else bytearray().join(parts), np.uint8).reshape(flat.shape)
    if width == 1:
        flat[:] = plain
    else:
        loops.call(_interleave, flat, plain, (0,) * width)
    return True


def _interleave(out: Any, plain: Any, planes: tuple[int, ...]) -> None:
    """A shuffled chunk holds the first bytes of all its values, then the second bytes, and so on.

    The length of `planes` is known when this is compiled.
    """
    count = np.uint64(out.shape[1] // len(planes))
    for chunk in range(len(out)):
        source, target = plain[chunk], out[chunk]
        for n in range(count):
            for plane in range(np.uint64(len(planes))):
                target[np.uint64(len(planes)) * n + plane] = source[plane * count + n]
