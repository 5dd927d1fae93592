"""Areas on the sphere, from the edges of cells or from the spacing of their centres. Angles are in degrees."""

from typing import Any

import numpy as np

from xscav.kernels.loops import Array
from xscav.physics.constants import EARTH_RADIUS

EARTH_AREA = 4 * np.pi * EARTH_RADIUS**2
_ABRUPT = 1.9  # a step that many times its neighbours' is a hole, not a wider cell


def band(latitudes: Any) -> Any:
    sines = np.sin(np.radians(np.clip(latitudes.astype(float), -90, 90)))
    return EARTH_RADIUS**2 * np.abs(sines[..., 1] - sines[..., 0])


def width(longitudes: Any) -> Any:
    width = np.abs(longitudes[..., 1].astype(float) - longitudes[..., 0])
    return np.radians(np.where((width > 180) & (width < 360), 360 - width, width))  # a cell across the date line


def polygon_area(latitudes: Any, longitudes: Any) -> Any:
    """A fan of spherical triangles from the first corner (Van Oosterom & Strackee's solid angle)."""
    corners = directions(latitudes, longitudes)
    a, b, c = corners[..., :1, :], corners[..., 1:-1, :], corners[..., 2:, :]
    volume = np.vecdot(a, np.cross(b - a, c - a))
    angles = 2 * np.arctan2(volume, 1 + np.vecdot(a, b) + np.vecdot(b, c) + np.vecdot(c, a))
    return EARTH_RADIUS**2 * np.abs(np.nansum(angles, axis=-1))


def directions(latitudes: Any, longitudes: Any) -> Array:
    north, east = np.broadcast_arrays(np.radians(latitudes.astype(float)), np.radians(longitudes.astype(float)))
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def positions(vectors: Array) -> tuple[Array, Array]:
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def sides(latitudes: Any, longitudes: Any) -> list[Array]:
    """The two vectors that span each cell of a curvilinear grid along the last two axes, on the unit sphere."""
    centres = directions(latitudes, longitudes)
    return [np.moveaxis(_pace(np.moveaxis(centres, axis, 0)), 0, axis) for axis in (-3, -2)]


def square_sides(latitudes: Any, longitudes: Any, side: Any) -> list[Array]:
    """The same for squares that face north."""
    axes = directions(latitudes + 90, longitudes), directions(0 * latitudes, longitudes + 90)
    return [side[..., None] * each for each in axes]


def midway(centres: Array, axis: int = 0) -> Array:
    """Halfway between the centres, and as far again beyond the ends."""
    c = np.moveaxis(centres, axis, 0)
    found = np.concatenate([1.5 * c[:1] - 0.5 * c[1:2], (c[1:] + c[:-1]) / 2, 1.5 * c[-1:] - 0.5 * c[-2:-1]])
    return np.moveaxis(found, 0, axis)


def area_between_centres(latitudes: Any, longitudes: Any) -> Array:
    """On a curvilinear grid along the last two axes. NaN for a cell that stands apart from the grid."""
    along = sides(latitudes, longitudes)
    area = EARTH_RADIUS**2 * np.linalg.norm(np.cross(along[0], along[1]), axis=-1)
    return np.where(area > 0, area, np.nan)


def _pace(centres: Array) -> Array:
    """The vector from cell to cell along the first axis. Beside a seam it is the step that leads away from it."""
    if len(centres) < 3:
        return np.asarray(np.gradient(centres, axis=0))
    vectors = np.diff(centres, axis=0)
    steps = np.linalg.norm(vectors, axis=-1, keepdims=True)
    even = np.maximum(steps[1:], steps[:-1]) < 1.45 * np.minimum(steps[1:], steps[:-1]) + 1e-9
    pace = np.gradient(centres, axis=0, edge_order=2)
    if even.all():
        return np.asarray(pace)
    usual = np.sort(steps, axis=0)[(len(steps) - 1) // 2]
    vectors = np.where(np.abs(steps - usual) < 0.2 * usual, vectors, np.nan)
    before, after = np.concatenate([vectors[:1], vectors]), np.concatenate([vectors, vectors[-1:]])
    return np.where(np.concatenate([even[:1], even, even[-1:]]), pace, np.where(np.isnan(before), after, before))


def rounded(centres: Array, circular: bool) -> Array:
    return np.asarray(np.round(centres % 360, 4) % 360 if circular else np.round(centres, 4))


def halfway(centres: Array, *, circular: bool) -> Array | None:
    """(n, 2) edges halfway between the centres of one axis, in any order. None if they are not those of a grid."""
    _, first, copies = np.unique(rounded(centres, circular), return_index=True, return_inverse=True)
    if len(first) < 2 or not np.isfinite(centres).all():
        return None
    middles, turn = centres[first].astype(float), 0
    if circular:  # begin after the widest opening
        middles = middles[0] + (middles - middles[0]) % 360
        openings = np.diff(np.r_[middles, middles[0] + 360])
        turn = (int(np.argmax(openings)) + 1) % len(middles) if openings.max() > 1.001 * openings[-1] else 0
        middles = np.r_[middles[turn:], middles[:turn] + 360]
    edges = _edges(middles if circular else _with_polar_rows_at_the_poles(middles))
    if edges is not None and not circular:
        half_steps = (edges[[0, -1], 1] - edges[[0, -1], 0]) * 0.49  # a Gaussian grid stops just short of the poles
        edges[0, 0] = -90 if edges[0, 0] + 90 < half_steps[0] else edges[0, 0]
        edges[-1, 1] = 90 if 90 - edges[-1, 1] < half_steps[1] else edges[-1, 1]
    return None if edges is None else np.roll(edges, turn, axis=0)[copies]


def _with_polar_rows_at_the_poles(middles: Array) -> Array:
    """GEOS-Chem's polar cells are half as tall as the rest, and their centres stand a quarter step from the pole."""
    middles = middles.copy()
    for end, second, third, pole in ((0, 1, 2, -90), (-1, -2, -3, 90)) if len(middles) > 2 else ():
        step = middles[second] - middles[third]
        if np.allclose([pole - middles[second], 4 * (pole - middles[end])], step, rtol=0.02):
            middles[end] = pole
    return middles


def _edges(middles: Array) -> Array | None:
    steps = np.diff(middles)
    neighbours = np.minimum(np.r_[np.inf, steps[:-1]], np.r_[steps[1:], np.inf])
    holes = steps > _ABRUPT * neighbours
    if holes.any():
        usual = np.median(steps[~holes])
        holes = steps > _ABRUPT * usual
        if not np.allclose(steps / usual, np.where(holes, np.round(steps / usual), 1), atol=0.1):
            return None  # scattered points; a cut leaves whole steps out
        steps = np.where(holes, usual, steps)
    return np.stack([middles - np.r_[steps[0], steps] / 2, middles + np.r_[steps, steps[-1]] / 2], axis=-1)
