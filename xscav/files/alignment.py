"""Bring variables that lie on different time axes to one. docs/models.md gives the rule in words."""

import functools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xscav import blocks, lazy
from xscav.frame import times
from xscav.kernels.loops import Array

_SLACK = 0.5  # s


@dataclass(frozen=True, eq=False)
class Axis:
    """Stamps in s, with (n, 2) bounds if the values are means over intervals."""

    stamps: Array
    bounds: Array | None

    @functools.cached_property
    def step(self) -> float:
        if self.bounds is not None:
            return float(np.quantile(np.diff(self.bounds), 0.5, method="higher"))
        return times.usual_step(self.stamps) if len(self.stamps) > 1 else np.inf

    @functools.cached_property
    def key(self) -> tuple[bytes, bytes]:
        return self.stamps.tobytes(), b"" if self.bounds is None else self.bounds.tobytes()


def common(axes: Sequence[Axis]) -> Axis:
    """The coarsest axis of interval means if there is one, else the finest axis; extended by those in step with it."""
    if means := [axis for axis in axes if axis.bounds is not None]:
        longest = max(axis.step for axis in means)
        return _joined_means([axis for axis in means if axis.step * times.UNEVEN > longest])
    lead = min(axes, key=lambda axis: (axis.step, -len(axis.stamps)))
    stamps = lead.stamps
    for axis in axes:
        if not np.isfinite(lead.step) or (
            axis.step in (lead.step, np.inf)
            and np.allclose((axis.stamps - lead.stamps[0] + _SLACK) % lead.step, _SLACK, atol=_SLACK)
        ):
            stamps = np.union1d(stamps, axis.stamps)
    return Axis(stamps, None)


def _joined_means(axes: Sequence[Axis]) -> Axis:
    """Intervals are told by their bounds: one file may stamp the start of an hour, and another its end."""
    lead = max(axes, key=lambda axis: len(axis.stamps))
    stamps, bounds = lead.stamps, np.asarray(lead.bounds)
    start, end = bounds[-1]
    position = (stamps[-1] - start) / (end - start)
    for axis in axes:
        theirs = np.asarray(axis.bounds)
        following = np.minimum(np.searchsorted(bounds[:, 1], theirs[:, 0] + _SLACK), len(bounds) - 1)
        nearest = bounds[following]
        meets = (nearest[:, 0] < theirs[:, 1] - _SLACK) & (nearest[:, 1] > theirs[:, 0] + _SLACK)
        if meets.any() and np.allclose(nearest[meets], theirs[meets], rtol=0, atol=_SLACK):
            more = theirs[~meets & (theirs[:, 1] > theirs[:, 0])]
            stamps, first = np.unique(np.r_[stamps, more @ [1 - position, position]].round(3), return_index=True)
            bounds = np.concatenate([bounds, more])[first]
    return Axis(stamps, bounds)


def _overlaps(source: Array, start: float, end: float) -> tuple[Array, Array] | None:
    """A mean, from the source intervals that fill the target. At an instant: the interval that it closes."""
    if end == start:
        n = np.searchsorted(source[:, 1], end - _SLACK)
        return (np.array([n]), np.ones(1)) if n < len(source) and source[n, 0] <= end + _SLACK else None
    used = np.arange(np.searchsorted(source[:, 1], start + _SLACK), np.searchsorted(source[:, 0], end - _SLACK))
    shares = (np.minimum(source[used, 1], end) - np.maximum(source[used, 0], start)) / (end - start)
    return (used, shares / shares.sum()) if shares.sum() > 0.999 else None


def _interpolated(stamps: Array, holes: Array, start: float, end: float) -> tuple[Array, Array] | None:
    """The mean of the line through the instants. Within an interval that holds one, the last is held to its end."""
    first = max(int(np.searchsorted(stamps, start + _SLACK)) - 1, 0)
    last = min(int(np.searchsorted(stamps, end - _SLACK)), len(stamps) - 1)
    used = np.arange(min(first, last), max(first, last) + 1)
    if holes[used[:-1]].any() or not stamps[0] <= start <= end <= stamps[-1]:
        used = used[(stamps[used] >= start - _SLACK) & (stamps[used] <= end + _SLACK)]
    if not len(used):
        return None
    knots = np.unique(np.clip(np.r_[start, stamps[used], end], start, end))
    hats = np.array([np.interp(knots, stamps[used], row) for row in np.eye(len(used))])
    return used, np.trapezoid(hats, knots) / (end - start) if end > start else hats[:, 0]


def weights(source: Axis, target: Axis) -> tuple[Array, Array]:
    """(indices, weights), each (target times, terms). A time that the source does not reach has NaN weights."""
    spans = target.bounds if target.bounds is not None else np.stack([target.stamps] * 2, axis=-1)
    holes = times.gaps(source.stamps)
    rows = [
        _interpolated(source.stamps, holes, *span) if source.bounds is None else _overlaps(source.bounds, *span)
        for span in spans
    ]
    width = max((int(np.count_nonzero(row[1])) for row in rows if row), default=1)
    nearest = np.minimum(np.searchsorted(source.stamps, target.stamps), len(source.stamps) - 1)
    indices, shares = np.repeat(nearest[:, None], width, axis=1), np.full((len(rows), width), np.nan)
    for n, row in enumerate(rows):
        if row:
            used, share = row[0][row[1] > 0], row[1][row[1] > 0]
            indices[n], shares[n] = np.pad(used, (0, width - len(used)), "edge"), np.pad(share, (0, width - len(used)))
    return indices, shares


def resampled(
    variable: xr.Variable, dim: Hashable, indices: Array, shares: Array, chunk: Any, *, codes: bool
) -> xr.Variable:
    """The weighted sum of steps, lazily. Codes are not averaged: they take the step with the most weight."""
    if codes or variable.dtype.kind not in "fiu":
        indices = np.take_along_axis(indices, np.nan_to_num(shares).argmax(axis=1)[:, None], axis=1)
        shares = shares.sum(axis=1, keepdims=True).round()
    if (moved := _read_in_place(variable, dim, indices, shares, chunk)) is not None:
        return xr.Variable(variable.dims, moved, variable.attrs, variable.encoding)
    terms = [variable.isel({dim: column}).chunk({dim: chunk}) for column in indices.T]
    if (shares == 1).all() or variable.dtype.kind not in "fiu":
        result = terms[0]
    else:
        factors = [xr.Variable(dim, column) for column in shares.T]
        kind = variable.dtype if variable.dtype.kind == "f" else np.dtype(float)
        result = lazy.apply(_weighted, *terms, *factors, dtype=kind)
    return xr.Variable(result.dims, result.data, variable.attrs, variable.encoding)


def _read_in_place(variable: xr.Variable, dim: Hashable, indices: Array, shares: Array, chunk: Any) -> Any | None:
    """Steps that only move are read straight into their new chunks, which saves two tasks for each."""
    from dask.array.core import normalize_chunks

    reader, advances = blocks.box_reader(variable.data), np.diff(indices[:, 0])
    if reader is None or indices.shape[1] > 1 or variable.dtype.kind != "f" or not np.isin(advances, (0, 1)).all():
        return None
    axis, chunks = variable.dims.index(dim), list(variable.data.chunks)
    chunks[axis] = normalize_chunks((chunk,), (len(indices),), dtype=variable.dtype)[0]
    name = f"{variable.data.name}-{blocks.token(indices, shares, chunks)}"
    moved = functools.partial(_moved_reader, reader, axis, indices[:, 0], shares[:, 0])
    return blocks.loaded(name, tuple(chunks), variable.dtype, moved)


def _moved_reader(reader: Any, axis: int, indices: Array, shares: Array, box: tuple[slice, ...]) -> Any:
    steps = indices[box[axis]]
    source = reader((*box[:axis], slice(int(steps[0]), int(steps[-1]) + 1), *box[axis + 1 :]))
    return functools.partial(_moved, source, axis, steps - steps[0], shares[box[axis]])


def _moved(read: Any, axis: int, steps: Array, shares: Array) -> Any:
    values = read()
    values = values if values.shape[axis] == len(steps) else values.take(steps, axis)
    return values if (shares == 1).all() else _weighted(values, shares.reshape(-1, *(1,) * (values.ndim - axis - 1)))


def _weighted(*arrays: Any) -> Any:
    half = len(arrays) // 2
    kind = np.result_type(arrays[0].dtype, np.float32)
    return sum(term * share.astype(kind) for term, share in zip(arrays[:half], arrays[half:], strict=True))
