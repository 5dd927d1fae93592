"""Find the vertical dimension by its labels, and check which way it runs against the air itself."""

import functools
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.frame import labels, verdicts
from xscav.frame.verdicts import Assume, Verdict
from xscav.frame.vertical import HOW_TO_MARK, Direction, Vertical
from xscav.models.profile import Profile
from xscav.units import unit_strings

_RISING_NAMES = ("altitude", "height")
_COEFFICIENTS = re.compile(r"hy[ab][im]|[ab]p?(_bnds|_bounds)?")


def is_pressure(coordinate: xr.Variable) -> bool:
    return unit_strings.converts(str(coordinate.attrs.get("units", "")), "Pa") is not None


def is_height(coordinate: xr.Variable) -> bool:
    return unit_strings.converts(str(coordinate.attrs.get("units", "")), "m") is not None


def _speaks_for_itself(coordinate: xr.Variable | None) -> str | None:
    """ "up" or "down" for a coordinate whose own values are a height or a pressure."""
    if coordinate is None or coordinate.chunks is not None or coordinate.dtype.kind not in "fiu":
        return None
    name = str(coordinate.attrs.get("standard_name", ""))
    if is_pressure(coordinate) or ("sigma" in name and coordinate.to_numpy().max() <= 1.001):
        return "down"  # whatever the attribute claims
    says_up = name in _RISING_NAMES or str(coordinate.attrs.get("positive", "up")).lower() == "up"
    return "up" if is_height(coordinate) and says_up else None


def _upward(dim: Hashable, coordinate: xr.Variable | None, default: str | None) -> bool | None:
    positive = _speaks_for_itself(coordinate) or (
        default if coordinate is None else coordinate.attrs.get("positive", default)
    )
    rising = True
    if coordinate is not None and coordinate.chunks is None and coordinate.dtype.kind in "fiu":
        steps = np.diff(coordinate.to_numpy().astype(float))
        if not ((steps > 0).all() or (steps < 0).all()):
            raise InputError(f"The levels along {dim!r} are not in order. Sort them with ds.sortby({dim!r}).")
        rising = bool((steps > 0).all())
    return None if positive is None else rising == (str(positive).lower() == "up")


def _marked(coordinates: Mapping[Hashable, xr.Variable]) -> dict[Hashable, xr.Variable]:
    """The coordinates that CF marks as vertical, by their dimension."""
    marked: dict[Hashable, xr.Variable] = {}
    for name, variable in coordinates.items():
        standard_name = variable.attrs.get("standard_name", "")
        is_marked = "positive" in variable.attrs or str(variable.attrs.get("axis", "")).upper() == "Z"
        if variable.ndim != 1 or "depth" in f"{name} {standard_name}" or "soil" in str(name):
            continue
        if variable.dims == (name,) and (is_marked or is_pressure(variable) or standard_name in _RISING_NAMES):
            marked[name] = variable
        elif is_marked:
            marked.setdefault(variable.dims[0], variable)
    return marked


def used_dims(ds: xr.Dataset) -> set[Hashable]:
    """The dimensions along which there is a field, and not only the description of a coordinate."""
    described = " ".join(labels.attribute(v, key) for v in ds.variables.values() for key in ("formula_terms", "bounds"))
    terms = set(described.split())
    fields = (
        v for name, v in ds.data_vars.variables.items() if name not in terms and not _COEFFICIENTS.fullmatch(str(name))
    )
    return {dim for variable in fields for dim in variable.dims}


def find(
    ds: xr.Dataset, profile: Profile, given: Sequence[xr.DataArray], *, aerosol: Collection[Hashable], slab: bool
) -> Vertical:
    """The profile's dimensions, else those that CF marks; of several, the one that the `aerosol` lies along.

    `given` are the keywords' arrays. With `slab`, the user has described one layer, and an unused axis is ignored.
    """
    coordinates = {name: each[name].variable for each in given for name in each.coords}
    coordinates |= {name: ds.variables[name] for name in ds.coords}
    sizes = {dim: n for each in given for dim, n in each.sizes.items()} | dict(ds.sizes)
    marked, used = _marked(coordinates), used_dims(ds) | {dim for each in given for dim in each.dims}
    named, edge = profile.vertical.get("level", []), profile.vertical.get("edge")
    named = [named] if isinstance(named, str) else named
    for dim, index in labels.stacks(ds).items():
        if any(
            name in named or "positive" in ds[name].attrs or is_pressure(ds.variables[name]) for name in index.names
        ):
            raise InputError(f"The levels are stacked with other dimensions in {dim!r}. Use unstack() first.")
    layers = [dim for dim in named if dim in sizes][:1] or _layers(marked, [dim for dim in marked if dim != edge])
    likeliest = [dim for dim in layers if dim in aerosol] or [dim for dim in layers if dim in used] or layers
    if len(likeliest) > 1:
        raise InputError(
            f"The data has more than one vertical dimension ({', '.join(map(repr, likeliest))}). "
            "Drop those that are not needed, with ds.drop_dims()."
        )
    if not likeliest or (slab and likeliest[0] not in used and edge not in used):
        return Vertical()
    level = likeliest[0]
    count, default = sizes[level], profile.vertical.get("positive")
    if edge not in sizes and level in marked:
        edge = next((dim for dim in marked if _are_edges(marked, dim, level)), edge)
    coordinate = marked.get(level, coordinates.get(level))
    upward = count == 1 or _upward(level, coordinate, default)
    edges_upward = _upward(edge, marked.get(edge, coordinates.get(edge)), default) if edge in coordinates else None
    others = tuple(dim for dim in marked if dim not in (level, edge) and sizes[dim] > 1)
    told_by = "its own values" if _speaks_for_itself(coordinate) else "its labels"
    return Vertical(level, count, upward, edge, edges_upward, others, told_by)


def _are_edges(marked: Mapping[Hashable, xr.Variable], dim: Hashable, level: Hashable) -> bool:
    """One more than the levels, and of their kind."""
    one, other = marked[dim], marked[level]
    return one.size == other.size + 1 and is_pressure(one) == is_pressure(other)


def _layers(marked: Mapping[Hashable, xr.Variable], dims: list[Hashable]) -> list[Hashable]:
    # A 2 m or 10 m height is often a dimension of length 1.
    dims = [dim for dim in dims if marked[dim].size > 1] or (dims if len(dims) == 1 else [])
    return [dim for dim in dims if not any(_are_edges(marked, dim, other) for other in dims)]


class Witness(NamedTuple):
    """A field that changes one way with height, as the sum of its raw parts."""

    label: str
    parts: Sequence[xr.Variable]
    rises: bool
    strict: bool  # it does so from each level to the next, as density need not


def oriented(axis: Vertical, witnesses: Sequence[Witness], time: Hashable | None, assume: Assume) -> Vertical:
    """The axis with the direction that the air shows. Levels or edges without a witness follow the others."""
    if axis.level is None or axis.told_by != "its labels":
        return axis
    labelled = {axis.level: axis.upward, axis.edge: axis.upward if axis.edges_upward is None else axis.edges_upward}
    along = {
        dim: next((each for each in witnesses if all(part.sizes.get(dim, 0) > 1 for part in each.parts)), None)
        for dim in labelled
    }
    if not any(along.values()):
        return axis

    def direction(dim: Hashable) -> Direction:
        own = dim if along[dim] else next(other for other in along if along[other])
        witness = along[own]
        assert witness is not None
        judge = functools.partial(
            _direction,
            witness.label,
            witness.rises,
            witness.strict,
            own,
            labelled[own],
            labelled[own] is not labelled[dim],
        )
        found = verdicts.reach(
            assume, judge, *(verdicts.sample(each, time, [own]) for each in witness.parts), first=(own,)
        )
        return found if found.chunks is not None else None if np.isnan(found) else bool(found)

    upward = direction(axis.level)
    alike = not all(along.values()) and labelled[axis.level] == labelled[axis.edge]
    told_by = next(each.label for each in along.values() if each)
    return replace(axis, upward=upward, edges_upward=None if alike else direction(axis.edge), told_by=told_by)


def _direction(
    label: str, rises: bool, strict: bool, dim: Hashable, labelled: Any, opposite: bool, *parts: Any
) -> Verdict:
    steps = np.sign(np.diff(sum(part.astype(float) for part in parts), axis=0))
    ahead, back = int((steps > 0).sum()), int((steps < 0).sum())
    if not ahead + back:
        if labelled is None:
            raise InputError(f"Neither a label nor {label} tells which way {dim!r} runs. {HOW_TO_MARK}")
        return Verdict(labelled != opposite)
    upward = (ahead > back) == rises
    in_disorder = (steps == (-1 if ahead > back else 1)).reshape(len(steps), -1)
    known = np.isfinite(steps).reshape(len(steps), -1)
    if strict and ((in_disorder == known).all(axis=1) & known.any(axis=1)).any():
        raise InputError(
            f"The levels along {dim!r} are not in order: {label} both rises and falls along them. Sort them."
        )
    way = "up from the ground" if upward else "down from the top"
    note = f"{dim!r} runs {way}, as {label} shows, though its labels say otherwise"
    return Verdict(upward != opposite, note=None if labelled in (None, upward) else note)


def marked(result: xr.Dataset | xr.DataArray) -> Hashable | None:
    """The dimension of a result that CF marks as the vertical."""
    for each in result.coords.values():
        is_marked = "positive" in each.attrs or str(each.attrs.get("axis", "")).upper() == "Z"
        if each.ndim == 1 and each.size > 1 and (is_marked or each.attrs.get("units") in ("Pa", "hPa", "millibars")):
            return next(dim for dim in result.dims if dim in each.dims)
    return None
