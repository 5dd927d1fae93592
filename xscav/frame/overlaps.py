"""The share of each cell that lies within a polygon.

Both are cut in the plane of longitude and latitude, and each piece gets its exact area on the sphere. So the shares of
polygons that tile a cell add up to one. This needs shapely, and pyproj for polygons on a projection.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from xscav.errors import InputError
from xscav.frame import clipping, sphere
from xscav.frame.clipping import areas
from xscav.frame.outlines import Outlines
from xscav.frame.projections import turned
from xscav.frame.verdicts import Assume
from xscav.kernels.loops import Array

_LONGEST_SIDE = 5000.0  # m; so short a side of a projected polygon is straight in longitude and latitude too
_WIDEST_SIDE = 1.0  # degrees of longitude, of a piece of a cell's side
_AT_ONCE = 2000  # cells that are cut by NumPy, which is ten times as quick as shapely for few points
_ROUNDING = 1e-11  # of a cell that a region only touches
_FEW_CELLS, _FEW_POINTS = 64, 200  # beyond both, a polygon is cut down to size before it meets the cells


def _surface(geometry: Any) -> Any:
    """Its polygons, mended, without the lines and points that mending leaves."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(geometry)))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])


def _the_short_way(east: Array, north: Array) -> Any:
    """A closed ring whose every side is under half a turn. One that goes round the Earth holds the nearer pole."""
    east = np.unwrap(east, period=360)
    if abs(east[-1] - east[0]) > 180:
        pole = np.copysign(90, north.mean())
        east, north = np.r_[east, east[-1], east[0]], np.r_[north, pole, pole]
    return shapely.Polygon(np.c_[east, north])


def _as_meant(east: Array, north: Array, label: str, assume: Assume) -> Any:
    """A side from 170 to -170 may cross the date line, or run the long way, as GeoJSON has it."""
    written, jumps = shapely.Polygon(np.c_[east, north]), np.abs(np.diff(east))
    rims = np.isin(east, (0, 360) if east.max() > 180 else (-180, 180))
    if jumps.max() <= 180 or (written.is_valid and (rims[1:] | rims[:-1])[jumps > 180].all()):
        return written
    if (jumps[jumps > 180] == 360).all() and (np.abs(north[1:][jumps > 180]) == 90).all():
        return written  # closed along a pole, as Antarctica is
    crossing = _the_short_way(east, north)
    is_short = not written.is_valid or jumps.max() > 270
    chosen = crossing if is_short else written
    # The second witness is that GeoJSON's rings run anticlockwise.
    assume(
        f"{label} has a side of {jumps.max():g} degrees of longitude, which is taken "
        f"{'the short way, across the date line' if is_short else 'as written, the long way'}. To settle it, add a "
        "point along that side, or write 190 for -170",
        warn=written.is_valid and not chosen.exterior.is_ccw,
    )
    return chosen


def _round_the_earth(geometry: Any) -> Any:
    """Within -180 to 180."""
    turns = np.arange(np.floor((geometry.bounds[0] + 180) / 360), np.ceil((geometry.bounds[2] + 180) / 360))
    if list(turns) == [0]:
        return geometry
    pieces = [shapely.intersection(_shifted(geometry, -360 * n), shapely.box(-180, -90, 180, 90)) for n in turns]
    return _surface(shapely.union_all(pieces))


def _shifted(geometry: Any, degrees: float) -> Any:
    return shapely.transform(geometry, lambda points: points + np.array([degrees, 0]))


def _to_degrees(crs: Any) -> tuple[Any, float | None]:
    """The transformation, and for a projection the longest side in its own units."""
    try:
        import pyproj
    except ImportError:
        raise InputError("Polygons with a projection need xscav's `geo` extra: pip install pyproj") from None
    try:
        crs = pyproj.CRS.from_user_input(crs)
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"The regions' projection cannot be used: {error}.") from None
    side = _LONGEST_SIDE / (crs.axis_info[0].unit_conversion_factor * (6.4e6 if crs.is_geographic else 1))
    return transformer.transform, side if crs.is_projected or crs.is_derived else None


class Placer:
    """Brings polygons of one projection to valid ones in longitude and latitude."""

    def __init__(self, crs: Any, assume: Assume) -> None:
        self._assume = assume
        found: tuple[Any, float | None] = (None, None) if crs is None else _to_degrees(crs)
        self._transform, self._side = found

    def __call__(self, geometries: Sequence[Any], label: str) -> Any:
        parts = shapely.get_parts(shapely.get_parts([each for each in geometries if each is not None] or None))
        polygons = [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]
        if not polygons:
            kind = f"a {parts[0].geom_type}" if len(parts) and not parts[0].is_empty else "empty"
            raise InputError(f"{label} is {kind}, and has no area. Give a polygon; for points, use at().")
        found = []
        for polygon in polygons:
            shell, *holes = (self._ring(ring, label) for ring in shapely.get_rings(polygon))
            found.append(shapely.difference(shell, shapely.union_all(holes)) if holes else shell)
        return shapely.union_all(found)

    def _ring(self, ring: Any, label: str) -> Any:
        if not np.isfinite(shapely.get_coordinates(ring)).all():
            raise InputError(f"{label} has coordinates that are not numbers.")
        if self._side:
            ring = shapely.segmentize(
                ring, np.clip(ring.length / 800, ring.length / 1e5, max(self._side, ring.length / 1e5))
            )
        east, north = shapely.get_coordinates(ring).T
        if self._transform:
            east, north = self._transform(east, north)
        if not ((np.abs(north) <= 90 + 1e-6).all() and (np.abs(east) <= 720).all()):
            raise InputError(
                f"{label} reaches ({np.abs(east).max():g}, {np.abs(north).max():g}), which is no (longitude, "
                "latitude). If the two are swapped, swap them. If it is on a projection, pass a GeoDataFrame with "
                "its crs, or a shapefile with its .prj."
            )
        polygon = _the_short_way(east, north) if self._side else _as_meant(east, north, label, self._assume)
        if not polygon.is_valid:
            self._assume(f"{label} crosses or touches itself, and is mended")
        if (polygon := polygon if polygon.is_valid else _surface(polygon)).is_empty:
            return polygon
        return _round_the_earth(polygon)


class Mesh:
    """The cells as polygons, each made when a region first comes near it."""

    def __init__(self, cells: Outlines) -> None:
        count = cells.north.size
        self._north = cells.corner_north.reshape(count, -1)
        self._east = (cells.corner_east + (turned(cells.east) - cells.east)[..., None]).reshape(count, -1)
        self._polygons, self.areas = np.full(count, None), np.zeros(count)
        self._way = np.zeros(count, int)  # as `clipping.convex_way` has it, for cells with straight sides
        self._bounds = np.c_[self._east.min(1), self._north.min(1), self._east.max(1), self._north.max(1)]
        known = np.isfinite(self._bounds).all(axis=1)
        widths = self._bounds[:, 2] - self._bounds[:, 0]
        if not cells.along_parallels and len(wide := np.flatnonzero(known & (widths > _WIDEST_SIDE))):
            self._bend(wide, widths[wide] > 60)

    def _bend(self, cells: Array, polar: Array) -> None:
        """Over so many meridians, a great circle is no straight line."""
        for group, count in ((cells[~polar], 8), (cells[polar], 64)):
            corners = sphere.directions(self._north[group], self._east[group])[:, :, None]
            steps = np.arange(count)[:, None] / count
            points = corners + steps * (np.roll(corners, -1, axis=1) - corners)
            north, east = sphere.positions(points.reshape(len(group), corners.shape[1] * count, 3))
            east = turned(east, self._east[group].mean(axis=1, keepdims=True))
            if count == 8:
                self._polygons[group] = shapely.polygons(np.stack([east, north], axis=-1))
            else:
                rings = zip(np.c_[east, east[:, :1]], np.c_[north, north[:, :1]], strict=True)
                self._polygons[group] = [_round_the_earth(_surface(_the_short_way(*ring))) for ring in rings]
        self._bounds[cells], self.areas[cells] = shapely.bounds(self._polygons[cells]), areas(self._polygons[cells])

    def shares(self, region: Any) -> Array:
        found = np.zeros(len(self._polygons))
        for turn in (-360, 0, 360):  # a cell may reach over the date line
            west, south, east, north = np.add(region.bounds, [turn, 0, turn, 0])
            b = self._bounds
            near = np.flatnonzero((b[:, 0] < east) & (b[:, 2] > west) & (b[:, 1] < north) & (b[:, 3] > south))
            if len(new := near[shapely.is_missing(self._polygons[near])]):
                self._polygons[new] = shapely.polygons(corners := self._corners(new))
                self._way[new] = clipping.convex_way(corners)
                self.areas[new] = areas(self._polygons[new])
            if len(near := near[self.areas[near] > 0]):
                shifted, polygons = _shifted(region, turn), self._polygons[near]
                shapely.prepare(shifted)
                within = shapely.contains(shifted, polygons)
                found[near[within]] += 1
                if len(cut := near[~within][shapely.intersects(shifted, polygons[~within])]):
                    self._cut(shifted, cut, found)
        return np.asarray(found.clip(0, 1))

    def _corners(self, cells: Array) -> Array:
        return np.stack([self._east[cells], self._north[cells]], axis=-1)

    def _cut(self, region: Any, cells: Array, found: Array) -> None:
        if shapely.get_num_coordinates(region) <= _FEW_POINTS and len(convex := cells[self._way[cells] != 0]):
            for part in np.array_split(convex, -(-len(convex) // _AT_ONCE)):
                corners = self._corners(part)
                corners = np.where(self._way[part, None, None] > 0, corners, corners[:, ::-1])
                shares = clipping.areas_within(region, corners) / self.areas[part]
                found[part] += np.where(shares > _ROUNDING, shares, 0)
            if not len(cells := cells[self._way[cells] == 0]):
                return
        if len(cells) <= _FEW_CELLS or shapely.get_num_coordinates(region) <= _FEW_POINTS:
            polygons = self._polygons[cells]
            found[cells] += areas(shapely.intersection(shapely.make_valid(polygons), region)) / self.areas[cells]
            return
        corners = self._bounds[cells, :2]
        for half in np.array_split(cells[np.argsort(corners[:, np.ptp(corners, axis=0).argmax()])], 2):
            frame = shapely.box(*self._bounds[half, :2].min(axis=0) - 1e-3, *self._bounds[half, 2:].max(axis=0) + 1e-3)
            self._cut(_surface(shapely.intersection(region, frame)), half, found)
