"""Areas on the sphere of polygons whose sides are straight in longitude and latitude, whole or within convex cells."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from xscav.kernels.loops import Array


class _Rings(NamedTuple):
    points: Array  # in degrees; a ring's last is joined to its first
    ring: Array  # of each point, rising
    sign: Array  # of each ring: -1 for a hole
    owner: Array  # of each ring

    @property
    def following(self) -> Array:
        """The index of each point's successor."""
        starts, found = np.flatnonzero(np.diff(self.ring, prepend=-1)), np.arange(1, len(self.ring) + 1)
        found[np.roll(starts, -1) - 1] = starts
        return found

    def areas(self, count: int) -> Array:
        """Of each owner, in steradians, by Green's theorem, which is exact for such sides."""
        here = np.radians(self.points)
        east, north = (here[self.following] - here).T
        under = east * np.sin(here[:, 1] + north / 2) * np.sinc(north / (2 * np.pi))
        return np.bincount(self.owner, self.sign * np.abs(np.bincount(self.ring, under, len(self.sign))), count)


def _rings(geometries: Any) -> _Rings:
    parts, owner = shapely.get_parts(geometries, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return _Rings(points, ring, np.where(np.diff(part, prepend=-1) == 0, -1, 1), owner[part])


def areas(geometries: Any) -> Array:
    return _rings(geometries).areas(np.size(geometries))


def _to_the_left(start: Array, end: Array, points: Array) -> Any:
    side, away = end - start, points - start
    return side[..., 0] * away[..., 1] - side[..., 1] * away[..., 0]


def convex_way(corners: Array) -> Any:
    """For (cells, corners, 2): 1 if a cell is convex and runs anticlockwise, -1 if clockwise, and else 0."""
    left = _to_the_left(corners[:, :, None], np.roll(corners, -1, axis=1)[:, :, None], corners[:, None])
    return (left >= 0).all(axis=(1, 2)).astype(int) - (left <= 0).all(axis=(1, 2))


def areas_within(region: Any, corners: Array) -> Array:
    """Of a region's part in each anticlockwise, convex cell, cut off side by side (Sutherland & Hodgman 1974).

    Where the region leaves a cell and comes back, that leaves a side that is run along both ways, and adds nothing.
    """
    whole, count = _rings([region]), len(corners)
    ring = (len(whole.sign) * np.arange(count)[:, None] + whole.ring).ravel()
    cut = _Rings(
        np.tile(whole.points, (count, 1)), ring, np.tile(whole.sign, count), np.arange(count).repeat(len(whole.sign))
    )
    for side in range(corners.shape[1]):
        cell, following = cut.owner[cut.ring], cut.following
        left = _to_the_left(corners[cell, side - 1], corners[cell, side], cut.points)
        crosses = (left >= 0) != (left[following] >= 0)
        way = np.divide(left, left - left[following], out=np.zeros_like(left), where=crosses)
        both = np.stack([cut.points, cut.points + way[:, None] * (cut.points[following] - cut.points)], axis=1)
        kept = np.flatnonzero(np.stack([left >= 0, crosses], axis=1))
        cut = cut._replace(points=both.reshape(-1, 2)[kept], ring=cut.ring[kept // 2])
    return cut.areas(count)
