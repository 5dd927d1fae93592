"""One variable's pieces, in the files that hold them, as one dask array."""

import bisect
import functools
import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xscav import blocks
from xscav.errors import InputError, UnitsError
from xscav.fields import reading
from xscav.files.stored import Source
from xscav.frame import times
from xscav.models import marks
from xscav.units import unit_strings

CHUNK_VALUES = 2**21  # in a chunk of the largest variable: enough to outweigh a task's cost, and near the cache
CHUNK_TOTAL = 40_000_000  # in one chunk of every variable, since a budget holds all the species of a mode at once
CHUNK_FILES = 16  # in a chunk at most, so that they are still open when its next variable is read
# In a piece's encoding
NAME = "xscav_name"  # what the file calls it
UNTOUCHED = "xscav_untouched"  # the same, on a Variable that holds no values and describes those of many files
_MEANINGS = (marks.ACCUMULATION, marks.BUCKET_SIZE, "classification")


class Piece(NamedTuple):
    """A variable as one file has it, unread."""

    source: Source
    variable: xr.Variable
    skipped: int = 0  # times at its start that are left out

    def read(self, key: tuple[slice, ...] = ()) -> Any:
        name = self.variable.encoding.get(UNTOUCHED)
        if name is None:
            return self.variable[key].to_numpy()
        ends = zip(key or (slice(None),) * self.variable.ndim, self.variable.shape, strict=True)
        return self.source.read(name, tuple(slice(*each.indices(size)) for each, size in ends))

    def __reduce__(self) -> Any:
        """Pickle would write a placeholder out at its full size, into every task that goes to a cluster."""
        own = self.variable
        if UNTOUCHED not in own.encoding:
            return Piece, tuple(self)
        return _unpickled, (self.source, self.skipped, own.dims, own.shape, own.dtype, own.encoding[UNTOUCHED])


def placeholder(dims: Any, shape: tuple[int, ...], dtype: np.dtype[Any], name: str) -> xr.Variable:
    return xr.Variable(dims, np.broadcast_to(np.zeros((), dtype), shape), encoding={UNTOUCHED: name})


def _unpickled(source: Source, skipped: int, *described: Any) -> Piece:
    return Piece(source, _same_placeholder(*described), skipped)


_same_placeholder = functools.lru_cache(maxsize=4096)(placeholder)


class _Block(NamedTuple):
    """The task that reads one chunk. It knows of no other files than its own."""

    name: Hashable
    pieces: Sequence[Piece]
    key: tuple[slice, ...]  # along `axis` it counts from the first piece's start
    axis: int | None
    stacked: bool
    dtype: np.dtype[Any]

    def __call__(self) -> Any:
        if self.axis is None:
            return self._read(self.pieces[0], self.key)
        start, stop, parts = self.key[self.axis].start, self.key[self.axis].stop, []
        for piece in self.pieces:
            length = _length(piece, self.axis, self.stacked)
            local = slice(max(start, 0) + piece.skipped, min(stop, length) + piece.skipped)
            parts.append(self._read(piece, (*self.key[: self.axis], local, *self.key[self.axis + 1 :])))
            start, stop = start - length, stop - length
        return np.concatenate(parts, self.axis) if len(parts) > 1 else parts[0]

    def _read(self, piece: Piece, key: tuple[slice, ...]) -> Any:
        try:
            values = np.asarray(piece.read(key[self.stacked :]), self.dtype)
        except (OSError, RuntimeError, KeyError) as error:
            raise InputError(
                f"Cannot read {self.name!r} from {piece.source.path}: {error}. Is the file damaged or gone?"
            ) from None
        return values[None] if self.stacked else values


def _length(piece: Piece, axis: int, stacked: bool) -> int:
    return 1 if stacked else piece.variable.shape[axis] - piece.skipped


def plan_chunks(
    variables: Sequence[tuple[xr.Variable, Hashable]], time: Hashable | None, level: Any, steps_in_file: int
) -> dict[Hashable, int]:
    """Chunks for all variables alike, given each with its own time dimension: whole columns, split in time first."""
    steps = [math.prod(size for dim, size in variable.sizes.items() if dim != own) for variable, own in variables]
    step, (largest, own) = max(steps), variables[int(np.argmax(steps))]
    stored = largest.encoding.get("preferred_chunks", {})
    chunks: dict[Hashable, int] = {}
    if time is not None:
        values = np.clip(CHUNK_TOTAL * step // max(sum(steps), 1), CHUNK_VALUES // 6, CHUNK_VALUES)
        chunks[time] = max(1, min(int(values) // max(step, 1), CHUNK_FILES * steps_in_file))
        if (in_file := stored.get(own, 1)) < chunks[time]:
            chunks[time] -= chunks[time] % in_file
    if step > 8 * CHUNK_VALUES:
        # A compressed chunk is unpacked whole, so only a very large step is worth splitting.
        levels = level if isinstance(level, list) else [level]
        rows = [dim for dim in largest.dims if dim not in (own, *levels)][-2:][:1]
        chunks |= {dim: math.ceil(largest.sizes[dim] / math.ceil(step / (4 * CHUNK_VALUES))) for dim in rows}
    return chunks


def _same_units(a: str, b: str) -> bool:
    try:
        one, other = unit_strings.parse(a), unit_strings.parse(b)
    except UnitsError:
        return False
    alike = (
        one.powers == other.powers
        and one.ratio_of == other.ratio_of
        and unit_strings.element(a) == unit_strings.element(b)
    )
    return alike and math.isclose(one.scale, other.scale)


def _require_one_meaning(name: Hashable, pieces: Sequence[Piece]) -> None:
    """The first file's attributes will stand for all."""
    for earlier, later in itertools.pairwise(pieces):
        for key in ("units", *_MEANINGS) if earlier.variable is not later.variable else ():
            a, b = (str(piece.variable.attrs.get(key, "")).strip() for piece in (earlier, later))
            if a != b and not (key == "units" and _same_units(a, b)):
                raise InputError(
                    f"{name!r} has the {key.removeprefix('xscav_').replace('_', ' ')} {a!r} in {earlier.source.path}, "
                    f"but {b!r} in {later.source.path}. Open them apart."
                )


def joined(
    name: Hashable,
    pieces: Sequence[Piece],
    time: Hashable | None,
    chunks: Mapping[Hashable, Any],
    token: str,
    *,
    stacked: bool,
) -> xr.Variable:
    """A lazy Variable that reads from its pieces. Each file is unpacked by its own scale and offset.

    `stacked` pieces are one time each, and have no time dimension of their own. `token` stands for the files.
    """
    import dask.array as da

    _require_one_meaning(name, pieces)
    first = pieces[0].variable
    dims = (time, *first.dims) if stacked else first.dims
    axis = dims.index(time) if time in dims else None
    starts = [0, *itertools.accumulate(1 if axis is None else _length(piece, axis, stacked) for piece in pieces)]
    shape = tuple(starts[-1] if dim == time else first.sizes[dim] for dim in dims)
    dtype = np.result_type(*{piece.variable.dtype for piece in pieces})
    if dtype.kind == "O" and dims == (time,) and times.is_time(first):  # xarray cannot save lazy cftime dates
        return xr.Variable(dims, _Block(name, pieces, (slice(0, shape[0]),), axis, stacked, dtype)(), first.attrs)
    sizes = da.core.normalize_chunks(tuple(chunks.get(dim, -1) for dim in dims), shape, dtype=dtype)
    reader = functools.partial(_block, _Block(name, pieces, (), axis, stacked, dtype), starts)
    data = blocks.loaded(f"read-{name}-{token}", sizes, dtype, reader)
    return xr.Variable(dims, data, first.attrs, _encoding(name, pieces))


def _block(whole: _Block, starts: list[int], key: tuple[slice, ...]) -> _Block:
    axis, low, high = whole.axis, 0, 1
    if axis is not None:
        low, high = bisect.bisect_right(starts, key[axis].start) - 1, bisect.bisect_left(starts, key[axis].stop)
        key = (*key[:axis], slice(key[axis].start - starts[low], key[axis].stop - starts[low]), *key[axis + 1 :])
    return _Block(whole.name, whole.pieces[low:high], key, axis, whole.stacked, whole.dtype)


def _encoding(name: Hashable, pieces: Sequence[Piece]) -> dict[str, Any]:
    # Every task that checks the values carries these paths, so a few stand for all.
    spread = dict.fromkeys(pieces[n * (len(pieces) - 1) // 3].source.path for n in range(4))
    encoding: dict[str, Any] = {reading.SOURCES: (str(pieces[0].variable.encoding.get(NAME, name)), tuple(spread))}
    if packing := max(abs(float(piece.variable.encoding.get("scale_factor", 0))) for piece in pieces):
        encoding[reading.PACKING] = packing  # not as scale_factor: one file's packing would overflow on another's
    return encoding
