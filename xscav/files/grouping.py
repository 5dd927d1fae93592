"""Sort files into collections, each holding the same variables at successive times, and join each along time."""

import filecmp
import hashlib
import itertools
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError, warn
from xscav.files import grids, series
from xscav.files.alignment import Axis
from xscav.files.headers import File
from xscav.files.series import Piece
from xscav.frame import intervals, times
from xscav.frame.grid import span
from xscav.models import marks


@dataclass(eq=False)
class Collection:
    files: list[File]
    axis: Axis | None = None
    ds: xr.Dataset = field(default_factory=xr.Dataset)
    is_aside: bool = False  # another has the same variables, and fuller

    @property
    def first(self) -> File:
        return self.files[0]


def collect(files: Sequence[File]) -> list[Collection]:
    """The collections, the one with the most times first, each in the order of time."""
    _require_one_calendar([file for file in files if file.stamps is not None])
    groups: dict[Hashable, list[File]] = defaultdict(list)
    for file in files:
        groups[file.path if file.dim is None else (file.fields, file.is_static, marks.AVERAGED in file.attrs)].append(
            file
        )
    collections: list[Collection] = []
    for members in sorted(groups.values(), key=len, reverse=True):
        if len({file.stamps is None for file in members}) > 1:
            raise InputError(f"Some of the files like {members[0].path} have times and some have none.")
        if home := next((each for each in collections if _continues(each.files, members)), None):
            home.files += members
        else:
            collections.append(Collection(members))
    for each in collections:
        if each.first.stamps is not None:
            each.files.sort(key=_reach)
            _drop_copies(each.files)
            _drop_seams(each.files)
            each.axis = _axis(each.files, alone=sum(other.first.stamps is not None for other in collections) == 1)
    return sorted(collections, key=lambda each: (each.first.is_static, -len(each.axis.stamps) if each.axis else 0))


def _reach(file: File) -> tuple[float, float]:
    first, last = times.seconds(np.asarray(file.stamps)[[0, -1]])
    return first, last


def _continues(files: Sequence[File], others: Sequence[File]) -> bool:
    """Whether these are one run that gained or lost variables on the way."""
    if files[0].stamps is None or others[0].stamps is None or files[0].is_static != others[0].is_static:
        return False
    # Bounds and coefficients are in every CMIP file, whatever its field.
    mine, theirs = (
        {name for name in file.fields if file.dim in file.variables[name].dims} or set(file.fields)
        for file in (files[0], others[0])
    )
    shared = len(mine & theirs)
    if not shared or (shared < min(len(mine), len(theirs)) and 2 * shared <= max(len(mine), len(theirs))):
        return False
    spans = sorted((*_reach(file), n) for n, group in enumerate((files, others)) for file in group)
    return all(
        a[2] == b[2] or a[1] < b[0] or a[0] < a[1] == b[0] < b[1] for a, b in itertools.pairwise(spans)
    )  # no time in both, but for a seam


def _require_one_calendar(files: Sequence[File]) -> None:
    calendars = {times.calendar(file.stamps): file.path for file in files}
    if len(calendars) > 1:
        listed = " and ".join(f"{name} in {path}" for name, path in calendars.items())
        raise InputError(f"The files use different calendars: {listed}. Convert one with xarray's convert_calendar().")


def _drop_copies(files: list[File]) -> None:
    for earlier, later in itertools.pairwise(list(files)):
        if _reach(earlier) == _reach(later) and later.path.is_file() and filecmp.cmp(earlier.path, later.path, False):
            warn(f"{later.path} is a duplicate of {earlier.path}, byte for byte, and is left out.")
            files.remove(later)


def _drop_seams(files: list[File]) -> None:
    """Where a file begins with the last time of the one before, the earlier copy is kept."""
    seams: list[str] = []
    for earlier, later in itertools.pairwise(files):
        assert earlier.stamps is not None and later.stamps is not None
        overlap = _reach(earlier)[1] - _reach(later)[0]
        if overlap > 0 or (overlap == 0 and 1 in (earlier.steps, later.steps)):
            raise InputError(
                f"The times of {earlier.path} ({span(earlier.stamps)}) and {later.path} ({span(later.stamps)}) "
                "overlap, so some are duplicates. Are they different runs or domains? Open only the files of one."
            )
        if overlap == 0:
            seams.append(times.show(later.stamps[0]))
            later.skipped, later.stamps = 1, later.stamps[1:]
            later.bounds = None if later.bounds is None else later.bounds[1:]
    if seams:
        warn(
            f"{len(seams)} duplicate times, from {seams[0]} on, end one file and begin the next. The earlier "
            "file's are kept."
        )


def _axis(files: Sequence[File], *, alone: bool) -> Axis:
    first = files[0]
    stamps = np.concatenate([times.seconds(file.stamps) for file in files])
    if gap := times.describe_gaps(times.from_seconds(stamps, first.stamps)):
        warn(f"{gap} Is a file like {first.path.name} missing?")
    if len(bounded := {file.bounds is not None: file.path for file in files}) > 1:
        raise InputError(
            f"{bounded[True]} has time bounds and {bounded[False]} has none, so one may hold means and the other "
            "instants. Open them apart."
        )
    bounds = None if first.bounds is None else np.concatenate([np.asarray(file.bounds) for file in files])
    claim = first.claim._replace(period=None, doubt=None) if first.claim.doubt and len(stamps) > 1 else first.claim
    found = intervals.settle(times.from_seconds(stamps, first.stamps), bounds, claim, None, False)
    if found.doubt and alone:
        return Axis(stamps, bounds)  # left as it is, for a call to settle or be told
    if found.doubt:
        warn(f"In the files like {first.path.name}, {found.doubt}. If that is wrong, give them time bounds.")
    return Axis(stamps, found.bounds)


def join(collection: Collection, dim: Hashable | None, plan: Mapping[Hashable, Any]) -> xr.Dataset:
    """The collection's variables, lazy, with time along `dim`."""
    files, first = collection.files, collection.first
    own, coords = first.dim, grids.shared_coordinates(files)
    described = [plan, [(file.source.path, file.source.stamp, file.skipped) for file in files], first.profile]
    token = hashlib.sha1(repr(described).encode(), usedforsecurity=False).hexdigest()
    scalar_time = first.clock is not None and not first.clock.ndim
    variables: dict[Hashable, xr.Variable] = {}
    lacking: dict[Hashable, File] = {}
    for name in dict.fromkeys(name for file in files for name in file.variables if name not in coords):
        holder = next(file for file in files if name in file.variables)
        example = holder.variables[name]
        stacked = scalar_time and name not in holder.coords and (example.ndim > 0 or not first.sizes)
        used = files if stacked or holder.dim in example.dims else [holder]
        pieces = [_piece(file, name, holder) for file in used]
        if without := next((file for file in used if name not in file.variables), None):
            lacking[name] = without
        time = next((each for each in (own, holder.dim) if each in pieces[0].variable.dims), own)
        joined = series.joined(name, pieces, time, {**plan, time: plan.get(dim, -1)}, token, stacked=stacked)
        variables[name] = _along(joined, time, dim)
    if lacking:
        names = ", ".join(map(repr, list(lacking)[:5])) + " and others" * (len(lacking) > 5)
        warn(f"Some files, such as {next(iter(lacking.values())).path}, lack {names}. The values there are NaN.")
    ds = xr.Dataset(variables, {name: _along(each, own, dim) for name, each in coords.items()}, first.attrs)
    return ds.set_coords([name for name in variables if name in first.coords])


def _along(variable: xr.Variable, own: Hashable | None, dim: Hashable | None) -> xr.Variable:
    variable.dims = tuple(dim if each == own else each for each in variable.dims)
    return variable


def _piece(file: File, name: Hashable, holder: File) -> Piece:
    example = holder.variables[name]
    dims = example.dims if file.dim == holder.dim else tuple(file.dim if d == holder.dim else d for d in example.dims)
    if name not in file.variables:
        shape = [file.steps if dim == holder.dim else size for dim, size in example.sizes.items()]
        kind = example.dtype if example.dtype.kind in "fMOSU" else np.dtype(float)
        blank = np.array("NaT" if kind.kind == "M" else np.nan).astype(kind)
        return Piece(file.source, xr.Variable(dims, np.broadcast_to(blank, shape), example.attrs), file.skipped)
    if file.variables[name].dims != dims:
        raise InputError(
            f"{name!r} has the dimensions {file.variables[name].dims} in {file.path}, but {example.dims} in "
            f"{holder.path}. Open them apart."
        )
    return file.piece(name)
