"""Which cell holds a place."""

from typing import NamedTuple

import numpy as np

from xscav.frame import sphere
from xscav.frame.outlines import Outlines
from xscav.kernels.loops import Array
from xscav.physics.constants import EARTH_RADIUS

_CANDIDATES = 9
_ROUNDING = 2e-5  # degrees, of float32
_SEAM = 0.03  # of a cell's width: outlines that are worked out leave such cracks between a cubed sphere's faces
_REACH = 1.2  # of a square's half diagonal, to allow for cells that are oblong


class Found(NamedTuple):
    cell: Array  # the flat index of the cell that holds each place, or else of the nearest
    inside: Array
    distance: Array  # m, to the nearest centre


def locate(outlines: Outlines, north: Array, east: Array) -> Found:
    from scipy.spatial import KDTree  # slow to import

    places, centres = sphere.directions(north, east), sphere.directions(outlines.north, outlines.east).reshape(-1, 3)
    count = min(_CANDIDATES, len(centres))
    tree = KDTree(np.nan_to_num(centres, nan=9), balanced_tree=False, compact_nodes=False)
    chords, near = tree.query(places, k=np.arange(1, count + 1))
    distance = 2 * EARTH_RADIUS * np.arcsin(np.minimum(chords[:, 0] / 2, 1))
    corner_north, corner_east = (e.reshape(len(centres), -1) for e in (outlines.corner_north, outlines.corner_east))
    if outlines.along_parallels:
        return Found(*_in_boxes(corner_north, corner_east, north, east, near), distance)
    corners = sphere.directions(corner_north[near], corner_east[near])
    radii = np.linalg.norm(corners - centres[near][..., None, :], axis=-1).max(axis=-1)
    if not outlines.tile:
        return Found(near[:, 0], (chords <= _REACH * radii).any(axis=1) | (chords[:, 0] < 1e-6), distance)
    # How far the place lies beyond the side of each cell that it is furthest beyond
    normals = np.cross(corners, np.roll(corners, -1, axis=-2))
    normals *= np.sign(np.vecdot(normals, centres[near][..., None, :]))[..., None]
    lengths = np.linalg.norm(normals, axis=-1)
    beyond = np.where(lengths > 0, -np.vecdot(normals, places[:, None, None]) / np.maximum(lengths, 1e-300), -np.inf)
    beyond = np.where(radii > 0, beyond.max(axis=-1) / np.maximum(radii, 1e-300), np.inf)
    best, rows = beyond.argmin(axis=1), np.arange(len(near))
    slack = _SEAM if outlines.north.ndim > 2 else 0.002
    return Found(near[rows, best], beyond[rows, best] <= slack, distance)


def _in_boxes(corner_north: Array, corner_east: Array, north: Array, east: Array, near: Array) -> tuple[Array, Array]:
    """A cell has its south and west edges, and the domain all four."""
    south, top, west = corner_north[:, 0], corner_north[:, 2], corner_east[:, 0]
    width = corner_east[:, 1] - west
    cells, inside = near[:, 0].copy(), np.zeros(len(near), bool)
    for n, (latitude, longitude) in enumerate(zip(north + _ROUNDING, east + _ROUNDING, strict=True)):
        # Near a pole the cell that holds a place need not be among the nearest.
        for among, slack in ((near[n], 0), (np.arange(len(south)), 0), (np.arange(len(south)), 2 * _ROUNDING)):
            holds = (south[among] <= latitude) & (latitude < top[among] + slack)
            holds &= (longitude - west[among]) % 360 < width[among] + slack
            if holds.any():
                cells[n], inside[n] = among[holds][0], True
                break
    return cells, inside
