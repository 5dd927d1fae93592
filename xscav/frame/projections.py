"""Map projections, described by CF's grid-mapping attributes. Angles are in degrees.

The three conformal ones on a sphere, which WRF and the I/O API use, are Snyder's (1987), so that their files need no
extra. All others go through pyproj.
"""

import importlib.util
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xscav.errors import InputError
from xscav.kernels.loops import Array

GEOGRAPHIC = "latitude_longitude"


class _Cone(NamedTuple):
    """A parallel is an arc of radius `size` * tangent ** `constant`. Mercator's cylinder has the constant zero."""

    constant: float
    size: float
    meridian: float
    origin: float = 0.0  # the radius of the parallel at which y is zero


def _tangent(latitude: Any) -> Any:
    return np.tan(np.radians(45 - np.asarray(latitude, float) / 2))


def turned(longitude: Any, middle: Any = 0.0) -> Any:
    """The same meridian, within half a turn of `middle`."""
    return (longitude - middle + 180) % 360 - 180 + middle


@dataclass(frozen=True)
class Projection:
    attrs: Mapping[str, Any]

    @property
    def name(self) -> str:
        return str(self.attrs.get("grid_mapping_name", ""))

    @property
    def in_degrees(self) -> bool:
        return self.name.endswith(GEOGRAPHIC)

    @property
    def is_usable(self) -> bool:
        """Whether it is whole, and pyproj is there if it is needed."""
        if self.name == GEOGRAPHIC or self._cone():
            return True
        try:
            return importlib.util.find_spec("pyproj") is not None and self._transformer() is not None
        except (InputError, ValueError):
            return False

    def _cone(self) -> _Cone | None:
        attrs = self.attrs
        radius = attrs.get("earth_radius")
        if radius is None or (self.name != "polar_stereographic" and "standard_parallel" not in attrs):
            return None
        parallels = np.atleast_1d(attrs.get("standard_parallel", 90)).astype(float)[[0, -1]]
        rings, tangents = float(radius) * np.cos(np.radians(parallels)), _tangent(parallels)
        try:
            if self.name == "mercator":
                return _Cone(0, rings[0], float(attrs["longitude_of_projection_origin"]))
            if self.name == "polar_stereographic":
                pole = float(np.sign(attrs["latitude_of_projection_origin"]))
                scale = 1 if "standard_parallel" in attrs else float(attrs["scale_factor_at_projection_origin"])
                size = pole * float(radius) * scale * (1 + np.sin(np.radians(abs(parallels[0]))))
                return _Cone(pole, size, float(attrs["straight_vertical_longitude_from_pole"]))
            if self.name == "lambert_conformal_conic" and parallels.sum():
                constant = np.sin(np.radians(parallels[0]))
                if abs(parallels[0] - parallels[1]) > 1e-6:
                    constant = np.log(rings[0] / rings[1]) / np.log(tangents[0] / tangents[1])
                size = rings[0] / constant / tangents[0] ** constant
                origin = size * _tangent(attrs["latitude_of_projection_origin"]) ** constant
                return _Cone(constant, size, float(attrs["longitude_of_central_meridian"]), origin)
        except KeyError:
            pass
        return None

    @property
    def _shift(self) -> tuple[float, float]:
        return float(self.attrs.get("false_easting", 0)), float(self.attrs.get("false_northing", 0))

    def _transformer(self) -> Any:
        try:
            import pyproj
        except ImportError:
            raise InputError(f"The projection {self.name!r} needs xscav's `geo` extra: pip install pyproj") from None
        try:
            crs = pyproj.CRS.from_cf(dict(self.attrs))
        except (pyproj.exceptions.CRSError, KeyError) as error:
            raise InputError(f"The grid mapping {self.name!r} cannot be read: {error}.") from None
        return pyproj.Transformer.from_crs(crs.source_crs or crs, crs, always_xy=True)

    def forward(self, north: Any, east: Any) -> tuple[Array, Array]:
        """x and y."""
        north, east = np.broadcast_arrays(np.asarray(north, float), np.asarray(east, float))
        if self.name == GEOGRAPHIC:
            return east, north
        if (cone := self._cone()) is None:
            x, y = self._transformer().transform(east, north)
            return np.asarray(x), np.asarray(y)
        angle, (x, y) = np.radians(turned(east - cone.meridian)), self._shift
        with np.errstate(all="ignore"):  # the far pole is infinitely far
            if not cone.constant:
                return x + cone.size * angle, y - cone.size * np.log(_tangent(north))
            radius, angle = cone.size * _tangent(north) ** cone.constant, cone.constant * angle
            return x + radius * np.sin(angle), y + cone.origin - radius * np.cos(angle)

    def inverse(self, x: Any, y: Any) -> tuple[Array, Array]:
        """Latitude and longitude."""
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        if self.name == GEOGRAPHIC:
            return y, x
        if (cone := self._cone()) is None:
            east, north = self._transformer().transform(x, y, direction="INVERSE")
            return np.asarray(north), np.asarray(east)
        x, y = x - self._shift[0], y - self._shift[1]
        with np.errstate(all="ignore"):
            if not cone.constant:
                tangent, angle = np.exp(-y / cone.size), x / cone.size
            else:
                across, down = x / cone.size, (cone.origin - y) / cone.size
                tangent, angle = np.hypot(across, down) ** (1 / cone.constant), np.arctan2(across, down) / cone.constant
        return 90 - 2 * np.degrees(np.arctan(tangent)), turned(cone.meridian + np.degrees(angle))
