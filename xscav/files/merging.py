"""Merge the collections of one run into one Dataset, on one time axis."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError, warn
from xscav.fields import accumulation
from xscav.files import alignment, grids, roles
from xscav.files.alignment import Axis
from xscav.files.grouping import Collection
from xscav.files.headers import File
from xscav.frame import intervals, spans, times
from xscav.frame.grid import span
from xscav.kernels.loops import Array
from xscav.models import marks
from xscav.models.patterns import fullmatch
from xscav.models.profile import Profile

_ENDS = "bnds"


def merged(
    collections: Sequence[Collection], dim: Hashable | None, plan: Mapping[Hashable, Any], notes: list[str]
) -> xr.Dataset:
    profile = collections[0].first.profile
    if sum(each.axis is not None for each in collections) > 1:
        for each in collections:
            _make_static(each, dim)
    timed = [each for each in collections if each.axis is not None]
    roles.drop_copies(timed)
    notes = [*notes, *roles.set_aside_twins(timed, dim), *_repeated(timed, dim)]
    has_aerosol = any(each.axis and each.axis.bounds is not None and roles.aerosol_in(each) for each in timed)
    idle = roles.bystanders(timed, dim)
    coords = grids.common_coordinates([(each.first.path, each.ds) for each in collections], dim if timed else None)
    target = alignment.common([each.axis for each in timed if each.axis and each not in idle]) if timed else None
    variables: dict[Hashable, xr.Variable] = {}
    for each in collections:
        fresh = {name: v for name, v in each.ds.variables.items() if name not in variables and name not in coords}
        if each in idle and target:
            fresh = _over_the_steps(each, fresh, dim, target, plan)
        elif each.axis and target:
            fresh = _aligned(each, fresh, dim, target, plan, notes, outlasts=has_aerosol and not roles.aerosol_in(each))
        variables |= fresh
        if each.first.stamps is None and len(each.files) > 1:
            notes.append(f"{each.first.path.name} and its like have no times, and are joined in the order given")
    attrs = {key: value for each in reversed(collections) for key, value in each.ds.attrs.items()}
    attrs = {key: value for key, value in attrs.items() if key not in (marks.PROFILE, marks.AVERAGED)}
    attrs |= {marks.MODEL: profile.name} | ({marks.PROFILE: profile.text} if profile.text else {})
    for key, more in ((marks.NOTES, notes), (marks.DOUBTS, [])):
        if lines := [line for each in collections for line in str(each.ds.attrs.get(key, "")).splitlines()] + more:
            attrs[key] = "\n".join(dict.fromkeys(lines))
    ds = xr.Dataset(variables, coords, attrs)
    ds = ds.set_coords({name for each in collections for name in each.ds.coords if name in variables})
    ds = ds.set_coords([name for name in variables if str(name).startswith(marks.REACHED)])
    if target is not None:
        lead = next(
            (each for each in timed if each.axis and each.axis.step == target.step and each not in idle),
            next(each for each in timed if each not in idle),
        )
        ds = _with_times(ds, dim, target, lead.first)
    return grids.with_numbered_levels(ds, profile)


def _make_static(collection: Collection, dim: Hashable | None) -> None:
    """From a file of initial conditions or of the grid, take what never changes and leave the rest."""
    if collection.axis is None or len(collection.axis.stamps) > 1:
        return
    ds, profile = collection.ds, collection.first.profile
    kept = [name for name in ds.data_vars if _is_fixed(name, profile) or dim not in ds.variables[name].dims]
    if collection.first.is_static or len(kept) == len(ds.data_vars):
        collection.ds, collection.axis = ds[kept].isel({dim: 0}, missing_dims="ignore", drop=True), None
        collection.ds = collection.ds.drop_vars([n for n in collection.ds.coords if times.is_time(ds.variables[n])])


def _is_fixed(name: Hashable, profile: Profile) -> bool:
    return any(fullmatch(each, str(name)) for each in (*profile.static, "land_use|land_use_fraction|cell_area"))


def _repeated(collections: Sequence[Collection], dim: Hashable | None) -> list[str]:
    """Notes on the fields that several collections hold. The first's are used; if they plainly differ, it warns."""
    notes: list[str] = []
    holders: dict[Hashable, Collection] = {}
    for each in collections:
        assert each.axis is not None
        fields = {n: v for n, v in each.ds.data_vars.variables.items() if dim in v.dims and v.dtype.kind == "f"}
        again = [name for name, v in fields.items() if v.ndim > 1 and holders.setdefault(name, each) is not each]
        if not again:
            continue
        notes.append(
            f"{', '.join(map(repr, again[:5]))}{' and others' * (len(again) > 5)} of {each.first.path.name} and its "
            f"like are left out, since {holders[again[0]].first.path.name} has variables of the same names"
        )
        if any(_kind(holders[name], name) != _kind(each, name) for name in again):
            warn(f"{notes[-1]}. Their times, dimensions or units differ: open only the files that you mean.")
    return notes


def _kind(collection: Collection, name: Hashable) -> object:
    variable = collection.ds.variables[name]
    return collection.axis and collection.axis.key, variable.dims, str(variable.attrs.get("units", "")).strip()


def _aligned(
    collection: Collection,
    variables: Mapping[Hashable, xr.Variable],
    dim: Hashable,
    target: Axis,
    plan: Mapping[Hashable, Any],
    notes: list[str],
    *,
    outlasts: bool,
) -> dict[Hashable, xr.Variable]:
    """`outlasts` tells that this is weather, which may well begin before the aerosol and end after it."""
    own, aligned = collection.axis, dict(variables)
    assert own is not None
    rules: dict[float | None, tuple[Array, Array]] = {}
    mark = _resampling(own, target)
    for name, variable in variables.items() if own.key != target.key else ():
        if dim not in variable.dims:
            continue
        kind = variable.attrs.get(marks.ACCUMULATION) if own.bounds is None else None
        period = None if kind in (None, *accumulation.RUNNING) else accumulation.period(kind).seconds
        if period not in rules:
            source = Axis(own.stamps, np.stack([own.stamps - period, own.stamps], axis=-1)) if period else own
            rules[period] = alignment.weights(source, target)
        codes = _is_fixed(name, collection.first.profile) or _holds_codes(name, variable, collection.first.profile)
        aligned[name] = alignment.resampled(variable, dim, *rules[period], plan.get(dim, -1), codes=codes)
        aligned[name].attrs |= {marks.RESAMPLED: mark} if mark else {}
    if rules:
        unreached = np.isnan(rules.get(None, next(iter(rules.values())))[1][:, 0])
        flag = _mark_reach(aligned, dim, unreached)
        _report(
            collection,
            target,
            unreached,
            expected=flag is not None and _holds_aerosol(collection, unreached),
            outlasts=outlasts,
        )
        how = "averaged over" if own.bounds is not None else "interpolated linearly to"
        goal = f"intervals of {target.step:g} s" if target.bounds is not None else "the finest time axis"
        notes += [f"the fields of {collection.first.path.name} and its like are {how} {goal}"] if mark else []
    return aligned


def _over_the_steps(
    collection: Collection,
    variables: Mapping[Hashable, xr.Variable],
    dim: Hashable,
    target: Axis,
    plan: Mapping[Hashable, Any],
) -> dict[Hashable, xr.Variable]:
    """Means beside instants: each value becomes the mean over the step that ends at its stamp."""
    assert collection.axis is not None
    own, aligned = collection.axis, dict(variables)
    earlier = np.r_[target.stamps[0] - target.step, target.stamps[:-1]]
    steps = Axis(target.stamps, np.stack([earlier, target.stamps], axis=-1))
    indices, shares = alignment.weights(own, steps)
    mark = _resampling(own, steps) or (
        f"{own.step} s" if np.allclose(np.diff(np.asarray(own.bounds)), own.step) else marks.UNKNOWN
    )
    for name in (name for name, each in variables.items() if dim in each.dims):
        aligned[name] = alignment.resampled(variables[name], dim, indices, shares, plan.get(dim, -1), codes=False)
        aligned[name].attrs |= {marks.STEP_MEAN: 1, marks.RESAMPLED: mark}
    unreached = np.isnan(shares[:, 0])
    _mark_reach(aligned, dim, unreached & np.r_[unreached[1:], True])  # a step begins at the stamp before its own
    _report(collection, steps, unreached, expected=_is_unbroken(unreached))
    return aligned


def _mark_reach(variables: dict[Hashable, xr.Variable], dim: Hashable, unreached: Array) -> str | None:
    """A coordinate that tells a budget which times these variables cover. It follows them through any selection."""
    if not (unreached[0] or unreached[-1]):
        return None
    flag = f"{marks.REACHED}_{'_'.join(map(str, np.flatnonzero(~unreached)[[0, -1]] if not unreached.all() else ()))}"
    for variable in variables.values():
        if dim in variable.dims:
            variable.attrs[marks.REACHED] = flag
    variables[flag] = xr.Variable(
        (dim,), (~unreached).astype("i1"), {"long_name": "1 where some of the files have times"}
    )
    return flag


def _holds_aerosol(collection: Collection, unreached: Array) -> bool:
    """Whether it is one of the run's own files, which the weather's may outlast."""
    of_the_run = collection.is_aside or roles.holds_deposition(collection) or roles.aerosol_in(collection)
    return _is_unbroken(unreached) and bool(of_the_run or marks.VERSION in collection.ds.attrs)


def _is_unbroken(unreached: Array) -> bool:
    return bool(np.count_nonzero(np.diff(np.r_[True, unreached, True])) == 2)


def _holds_codes(name: Hashable, variable: xr.Variable, profile: Profile) -> bool:
    named = [entry.get("variable") for entry in profile.fields.get("land_use", ())]
    return "classification" in variable.attrs or name in named


def _resampling(own: Axis, target: Axis) -> str | None:
    """The value of the RESAMPLED mark; None if values are only picked out, each for its own time."""
    if own.bounds is None:
        within = target.stamps[(target.stamps >= own.stamps[0]) & (target.stamps <= own.stamps[-1])]
        return None if target.bounds is None and np.isin(within, own.stamps).all() else marks.UNKNOWN
    assert target.bounds is not None
    within = target.bounds[(target.bounds[:, 1] > own.bounds[0, 0]) & (target.bounds[:, 0] < own.bounds[-1, 1])]
    if set(map(tuple, within)) <= set(map(tuple, own.bounds)):
        return None
    return f"{own.step} s" if np.allclose(np.diff(own.bounds), own.step) else marks.UNKNOWN


def _report(collection: Collection, target: Axis, unreached: Array, *, expected: bool, outlasts: bool = False) -> None:
    own, first = collection.axis, collection.first
    assert own is not None
    mine, common = (span(times.from_seconds(axis.stamps, first.stamps)) for axis in (own, target))
    if unreached.all():
        raise InputError(
            f"The times of {first.path} ({mine}) do not meet those of the other files ({common}). Open it apart; if "
            "it holds fields that never change, drop their time and pass them by keyword."
        )
    reach = target.bounds if target.bounds is not None else target.stamps
    left_out = np.count_nonzero((own.stamps < reach.min() - 1) | (own.stamps > reach.max() + 1))
    effects = [f"its fields are NaN at {unreached.sum()} times"] * bool(unreached.any() and not expected)
    if effects := effects + [f"{left_out} of its times are left out"] * bool(left_out and not outlasts):
        warn(
            f"The times of the files like {first.path.name} ({mine}) differ from the others' ({common}): "
            f"{' and '.join(effects)}."
        )


def _with_times(ds: xr.Dataset, dim: Hashable, axis: Axis, like: File) -> xr.Dataset:
    assert like.clock is not None
    attrs = {key: value for key, value in like.clock.attrs.items() if key not in ("bounds", "units", "calendar")}
    encoding = {key: like.clock.encoding[key] for key in ("units", "calendar") if key in like.clock.encoding}
    encoding = {"units": "seconds since 1970-01-01", **encoding, "dtype": "f8"}
    if axis.bounds is None and not like.claim.means and len(axis.stamps) > 1:
        attrs[marks.STEP] = axis.step
    if axis.bounds is not None:
        attrs["bounds"] = like.bounds_name
        if (np.diff(axis.bounds) > 0).any():
            period = intervals.period_of(axis.bounds)
            attrs[marks.STAMP] = spans.position_in(axis.stamps, axis.bounds)
            attrs[marks.STEP] = period.seconds or str(period)
        ends = _ENDS if ds.sizes.get(_ENDS, 2) == 2 else f"time_{_ENDS}_2"
        ds[like.bounds_name] = ((dim, ends), times.from_seconds(axis.bounds, like.stamps), {}, {"dtype": "f8"})
    return ds.assign_coords({dim: xr.Variable(dim, times.from_seconds(axis.stamps, like.stamps), attrs, encoding)})
