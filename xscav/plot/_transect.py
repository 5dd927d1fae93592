"""Where a cross-section's columns and levels stand: their distance along it, their heights, and the ground."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xscav.errors import AssumptionWarning, InputError
from xscav.fields import heights
from xscav.fields.derived import inputs_of
from xscav.fields.lookup import Inputs
from xscav.frame import cells, levels, sphere, times
from xscav.physics.constants import EARTH_RADIUS
from xscav.plot import _data as data
from xscav.plot import _views as views
from xscav.plot import _words as words

Dims = tuple[Hashable, Hashable]  # the levels, and the way along the section


class Transect(NamedTuple):
    x: np.ndarray  # of the columns
    z: np.ndarray  # (level, x), of the layers' middles
    terrain: np.ndarray | None
    labels: tuple[str, str]
    true_height: bool
    downward: bool = False


def find(source: data.Result, dims: Dims, model: xr.Dataset | None, notes: list[str]) -> Transect:
    level, across = dims
    x, x_label = _distance(source, across, notes)
    altitude = _kilometres(source, ("altitude", "altitude"), (level,))
    terrain, z_label = _kilometres(source, ("terrain", "surface_altitude"), (across,)), "altitude (km)"
    if altitude is None or model is not None:
        altitude, terrain = _from_the_model(source, dims, model, notes)
        z_label = "height above the ground (km)" if terrain is None else z_label
    if altitude is None:
        z, z_label = data.along(source, level)
        coordinate = source[level]
        if not levels.is_pressure(coordinate.variable) and words.metres(coordinate) is None:
            notes.append("the levels' heights are not known; heights= takes the model's data for them")
        downward = levels.is_pressure(coordinate.variable) or str(coordinate.attrs.get("positive")).lower() == "down"
        return Transect(x, np.repeat(z[:, None], len(x), axis=1), None, (x_label, z_label), False, downward)
    if over := [str(dim) for dim, size in altitude.sizes.items() if dim not in dims and size > 1]:
        notes.append(f"at each level's mean altitude over {', '.join(over)}")
    shape = {level: source.sizes[level], across: len(x)}
    z = altitude.mean(set(altitude.dims) - set(dims)).set_dims(shape).to_numpy()
    if not np.isfinite(z).all():
        raise InputError("The altitude has missing values. Fill them, or drop it to draw against the levels.")
    if terrain is not None:
        terrain = terrain.mean(set(terrain.dims) - {across}).set_dims({across: len(x)})
    return Transect(x, z, None if terrain is None else terrain.to_numpy(), (x_label, z_label), True)


def _kilometres(source: data.Result, names: tuple[str, str], dims: tuple[Hashable, ...]) -> xr.Variable | None:
    """The variable of this name or standard name that spans `dims`."""
    for name, each in (source.variables if isinstance(source, xr.Dataset) else source.coords).items():
        if (name == names[0] or each.attrs.get("standard_name") == names[1]) and set(dims) <= set(each.dims):
            if (factor := words.metres(source[name])) is None:
                raise InputError(f"{name!r} needs units of length, as in data[{name!r}].attrs['units'] = 'm'.")
            return source[name].variable.to_base_variable() * (factor / 1000)
    return None


def _directions(source: data.Result) -> xr.Variable | None:
    """To the cells' centres at the first time, along `_xyz`; None if they are not known, or all the same."""
    north, east = (cells.geographic(source, axis) for axis in ("latitude", "longitude"))
    if north is None or east is None:
        return None
    north, east = (each.isel({data.time_dim(source): 0}, missing_dims="ignore") for each in xr.broadcast(north, east))
    vectors = sphere.directions(north.to_numpy(), east.to_numpy())
    return xr.Variable((*north.dims, "_xyz"), vectors) if np.ptp(vectors.reshape(-1, 3), axis=0).any() else None


def _distance(source: data.Result, across: Hashable, notes: list[str]) -> tuple[np.ndarray, str]:
    in_length = across in source.coords and words.metres(source[across]) is not None
    if in_length or (vectors := _directions(source)) is None or across not in vectors.dims:
        return data.along(source, across)
    line = vectors.isel({dim: n // 2 for dim, n in vectors.sizes.items() if dim not in (across, "_xyz")}).to_numpy()
    steps = 2e-3 * EARTH_RADIUS * np.arcsin(np.linalg.norm(np.diff(line, axis=0), axis=1) / 2)
    north, east = (np.round(each, 2) for each in sphere.positions(line[[0, -1]]))
    notes.append("from " + " to ".join(f"{views.latitude(north[n])} {views.longitude(east[n])}" for n in (0, 1)))
    return np.r_[0, np.cumsum(steps)], "distance (km)"


def _from_the_model(
    source: data.Result, dims: Dims, model: xr.Dataset | None, notes: list[str]
) -> tuple[xr.Variable | None, xr.Variable | None]:
    """The levels' altitude and the ground's [km]; or their height above a ground that is not known."""
    if model is not None and not isinstance(model, xr.Dataset):
        raise InputError(f"heights= takes the model's Dataset; got a {type(model).__name__}.")
    # What was doubtful in the data has been said when the result was made.
    with (
        contextlib.suppress(*[InputError] * (model is None)),
        warnings.catch_warnings(action="ignore", category=AssumptionWarning),
    ):
        if (inputs := heights.of_result(source).inputs() if model is None else inputs_of(model, {})) is not None:
            picks = _picks(source, dims, inputs)
            height, ground = (
                None if each is None else each.isel(picks, missing_dims="ignore").compute() / 1e3
                for each in (inputs.get("height"), inputs.find("surface_altitude"))
            )
            assert height is not None
            if not np.isfinite(height).all():
                raise InputError("The heights have missing values at these cells.")
            notes += ["heights are those of its first time"] * (source.sizes.get(inputs.time.dim, 0) > 1)
            return height if ground is None else height + ground, ground
    return None, None


def _picks(source: data.Result, dims: Dims, inputs: Inputs) -> dict[Hashable, int | xr.Variable]:
    """The section's levels, cells and first time among the model's, by their labels and positions."""
    from scipy.spatial import KDTree  # slow to import

    ds, time, level = inputs.ds, inputs.time.dim, dims[0]
    picks: dict[Hashable, int | xr.Variable] = {} if time is None else {time: 0}
    if time in ds.indexes and time in source.coords and times.is_time(source[time].variable):
        picks[time] = int(np.abs(times.seconds(ds[time]) - times.seconds(np.ravel(source[time])[:1])).argmin())
    places = ds.indexes[level].get_indexer(source[level].to_numpy()) if level in ds.indexes else None
    if level not in ds.dims or (source.sizes[level] != ds.sizes[level] if places is None else (places < 0).any()):
        raise InputError(f"heights= has other levels along {level!r} than the field. Pass the data that it came from.")
    picks |= {} if places is None else {level: xr.Variable((level,), places)}
    wanted, held = _directions(source), _directions(ds.isel(picks))
    if wanted is None or held is None:
        if source.sizes[dims[1]] != ds.sizes.get(dims[1]):
            raise InputError(f"heights= has other cells along {dims[1]!r} than the field. Select the same in both.")
        return picks
    centres = held.to_numpy().reshape(-1, 3)
    tree = KDTree(centres, balanced_tree=False)
    chords, nearest = tree.query(wanted.to_numpy())
    if chords.max() > 1.5 * tree.query(centres[nearest.ravel()], k=2)[0][:, 1].max() + 1e-6:
        raise InputError("heights= does not cover the section. Pass the data that the field came from.")
    indices = np.unravel_index(nearest, held.shape[:-1])
    return picks | {dim: xr.Variable(wanted.dims[:-1], each) for dim, each in zip(held.dims, indices, strict=False)}
