"""What one file holds: its variables, its times and where its grid lies. Each file is opened once for all of that."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xscav import garbage
from xscav.errors import InputError
from xscav.files import netcdf, stored
from xscav.files.series import NAME, Piece, placeholder
from xscav.frame import clock, labels, time_axis, times
from xscav.kernels.loops import Array
from xscav.models import marks, registry
from xscav.models.profile import Profile, applies
from xscav.models.registry import ModelName
from xscav.models.time_labels import Claim

_RESULTS = {"when": {"xscav_version": ".*"}, "if_variable": "duration"}  # a budget, saved beside the run


@dataclass(eq=False)
class File:
    """A file as its profile prepares it. `variables` lacks the times and their bounds."""

    path: Path
    source: stored.Source
    profile: Profile
    dim: Hashable | None  # along which time runs
    stamps: Array | None = None
    bounds: Array | None = None  # s
    clock: xr.Variable | None = None  # the time coordinate, for its attributes
    bounds_name: Hashable = "time_bnds"
    claim: Claim = Claim()  # noqa: RUF009
    skipped: int = 0  # times at its start that the file before it has too
    is_static: bool = False  # by its profile's `static_files`
    is_other: bool = False  # by its `other_files`
    attrs: dict[Hashable, Any] = field(default_factory=dict)
    sizes: dict[Hashable, int] = field(default_factory=dict)  # but for time
    steps: int = 1
    variables: dict[Hashable, xr.Variable] = field(default_factory=dict)
    coords: frozenset[Hashable] = frozenset()
    corners: dict[Hashable, Array] = field(default_factory=dict)  # of each coordinate that places cells, time first

    @property
    def fields(self) -> frozenset[Hashable]:
        return frozenset(self.variables) - self.coords

    def piece(self, name: Hashable) -> Piece:
        return Piece(self.source, self.variables[name], self.skipped)


def read_all(paths: Sequence[Path], model: ModelName) -> list[File]:
    """The files, all read by one profile. One without any model's marks goes with those that have them."""
    chosen, alike = None if model is None else registry.named(model), _Alike()
    files = [_read(path, chosen, alike) for path in paths]
    if all(file.is_other for file in files):  # then they are what the user wants
        files = [_read(path, chosen, alike, wanted=True) for path in paths]
    marked = {file.profile.name: file for file in files if file.profile.name != "cf" and not file.is_other}
    particular = {
        each.name: marked[each.name] for each in registry.most_particular([f.profile for f in marked.values()])
    }
    if len(particular) > 1:
        listed = " and ".join(f"{file.path} ({name})" for name, file in particular.items())
        raise InputError(f"The files come from different models: {listed}. Open each model's files apart.")
    chosen = next(iter(particular.values()), next(file for file in files if not file.is_other)).profile
    return [
        file if file.is_other or file.profile.name == chosen.name else _read(file.path, chosen, alike) for file in files
    ]


class _Alike:
    """One copy of what many files have in common: a year of WRF files describes two million variables."""

    def __init__(self) -> None:
        self._seen: dict[Hashable, Any] = {}

    def one(self, key: Hashable, value: Any) -> Any:
        return self._seen.setdefault(key, value)

    def variable(self, variable: xr.Variable) -> xr.Variable:
        if (name := stored.untouched(variable)) is None:
            return variable.to_base_variable()
        key = (name, variable.dims, variable.shape, variable.dtype, _fingerprint(variable.attrs))
        if key not in self._seen:
            self._seen[key] = blank = placeholder(variable.dims, variable.shape, variable.dtype, name)
            blank.attrs, blank.encoding = variable.attrs, variable.encoding | blank.encoding
        found: xr.Variable = self._seen[key]
        return found


def _fingerprint(attrs: dict[Any, Any]) -> Hashable:
    return tuple((key, value.tobytes() if hasattr(value, "tobytes") else str(value)) for key, value in attrs.items())


@garbage.left_for_later()
def _read(path: Path, profile: Profile | None, alike: _Alike, *, wanted: bool = False) -> File:
    ds, source = netcdf.open_lazily(path)
    try:
        profile = profile or registry.detect(ds)
        if not wanted and any(applies(rule, ds) for rule in (*profile.other_files, _RESULTS)):
            return File(path, source, profile, None, is_other=True)
        _require_times(ds, path)
        for name, variable in ds.variables.items():
            variable.encoding[NAME] = name
        starts = {variable.attrs.get(marks.SINCE) for variable in ds.variables.values()}  # in a Dataset that was saved
        for name, variable in list(ds.variables.items()):
            is_clock = name in ds.coords or name in starts
            if is_clock and variable.ndim <= 1 and " since " in str(variable.attrs.get("units", "")):
                ds[name] = clock.decode(variable.to_base_variable(), repr(name))
        file = File(path, source, profile, None)
        _describe(file, _without_times(file, registry.prepare(ds, profile)), alike)
        return file
    except InputError as error:
        raise (error if str(path) in str(error) else type(error)(f"{path}: {error}")) from None
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} is truncated or damaged ({error}). Copy or write it again.") from None
    finally:
        source.close()


def _require_times(ds: xr.Dataset, path: Path) -> None:
    # xarray hides a record dimension that no variable uses.
    hidden = () if ds.sizes else ds.encoding.get("unlimited_dims", ())
    sizes = {**dict.fromkeys(hidden, 0), **ds.sizes}
    if empty := [dim for dim, size in sizes.items() if not size and re.search("time|tstep", str(dim), re.I)]:
        raise InputError(f"{path} has no times: {empty[0]!r} has length zero. It is a header without data.")


def _without_times(file: File, ds: xr.Dataset) -> xr.Dataset:
    """Move the times and their bounds from the Dataset to the File."""
    time = time_axis.find(ds, file.profile)
    file.dim = time.dim
    if time.stamps is None or not time.dated:
        return ds
    file.claim = time.claim
    if time.note:
        marks.note(ds, time.note)
    file.dim = time.name if time.dim is None else time.dim  # one time to a file may be a scalar
    file.clock = ds.variables[time.name].to_base_variable()
    file.stamps = time.stamps.to_numpy().reshape(-1)
    times.require_rising(file.stamps, str(file.path))
    declared = labels.bounds_name(ds, time.name)
    if time.own_bounds is not None:
        file.bounds, file.bounds_name = time.own_bounds.to_numpy().reshape(-1, 2), declared
    return ds.drop_vars([time.name, time.dim, declared], errors="ignore")


def _describe(file: File, ds: xr.Dataset, alike: _Alike) -> None:
    sizes, coords = {dim: size for dim, size in ds.sizes.items() if dim != file.dim}, frozenset(ds.coords)
    file.steps = ds.sizes.get(file.dim, 1) if file.stamps is None else len(file.stamps)
    file.is_static = any(applies(rule, ds) for rule in file.profile.static_files)
    file.attrs = alike.one(("attrs", _fingerprint(ds.attrs)), dict(ds.attrs))
    file.sizes, file.coords = alike.one(("sizes", *sizes.items()), sizes), alike.one(coords, coords)
    for name, variable in ds.variables.items():
        if name in coords and is_position(name, variable, file.dim):
            corners = _corners(variable, file.dim)
            file.corners[name] = alike.one((name, corners.shape, corners.dtype, corners.tobytes()), corners)
        file.variables[alike.one(name, name)] = alike.variable(variable)


def is_position(name: Hashable, variable: xr.Variable, time: Hashable | None) -> bool:
    """Whether a coordinate places cells. A latitude along time alone is a track, and does not."""
    in_degrees = str(variable.attrs.get("units", "")).lower().startswith("degree")
    return variable.dims != (time,) and (in_degrees or variable.dims == (name,))


def _corners(variable: xr.Variable, time: Hashable | None) -> Array:
    """Enough of a coordinate to tell grids apart, without reading all of a 2-D one from every file."""
    if variable.ndim - (time in variable.dims) > 1:
        variable = variable[{dim: slice(None, None, max(n - 1, 1)) for dim, n in variable.sizes.items() if dim != time}]
    values = variable.to_numpy()
    return np.moveaxis(values, variable.dims.index(time), 0) if time in variable.dims else values[None]
