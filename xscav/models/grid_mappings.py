"""The projections that WRF and the I/O API state in global attributes, as CF's grid-mapping attributes."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

Attributes = dict[str, Any]
_RADIUS = 6_370_000.0  # m; both models take the Earth for this sphere


def _mapping(name: str, **parameters: Any) -> Attributes:
    shift = {} if name.endswith("latitude_longitude") else {"false_easting": 0.0, "false_northing": 0.0}
    return {"grid_mapping_name": name, **parameters, **shift, "earth_radius": _RADIUS}


def _lambert(first: float, second: float, meridian: float, origin: float) -> Attributes:
    return _mapping(
        "lambert_conformal_conic",
        standard_parallel=np.array([first, second]),
        longitude_of_central_meridian=meridian,
        latitude_of_projection_origin=origin,
    )


def _polar(true_at: float, meridian: float) -> Attributes:
    return _mapping(
        "polar_stereographic",
        standard_parallel=true_at,
        straight_vertical_longitude_from_pole=meridian,
        latitude_of_projection_origin=float(np.copysign(90, true_at)),
    )


def _mercator(true_at: float, meridian: float) -> Attributes:
    return _mapping("mercator", standard_parallel=true_at, longitude_of_projection_origin=meridian)


def of_wrf(attrs: Mapping[Hashable, Any]) -> Attributes | None:
    """None for an idealised run."""
    try:
        kind, first, meridian = (float(attrs[key]) for key in ("MAP_PROJ", "TRUELAT1", "STAND_LON"))
        second, pole = float(attrs.get("TRUELAT2", first)), float(attrs.get("POLE_LAT", 90))
        origin = float(attrs.get("MOAD_CEN_LAT", attrs.get("CEN_LAT", first)))
    except (KeyError, TypeError, ValueError):
        return None
    if kind == 6 and pole != 90:
        return _mapping(
            "rotated_latitude_longitude", grid_north_pole_latitude=pole, grid_north_pole_longitude=180 - meridian
        )
    second = second if abs(second) <= 90 and abs(second - first) > 0.1 else first  # WRF's rule for a tangent cone
    by_kind = {1: _lambert(first, second, meridian, origin), 2: _polar(first, meridian), 3: _mercator(first, meridian)}
    return _mapping("latitude_longitude") if kind == 6 else by_kind.get(int(kind))


def of_ioapi(attrs: Mapping[Hashable, Any]) -> Attributes | None:
    """The origin of x and y is still to be moved to XCENT and YCENT."""
    try:
        kind, alpha, beta, gamma, origin = (float(attrs[key]) for key in ("GDTYP", "P_ALP", "P_BET", "P_GAM", "YCENT"))
    except (KeyError, TypeError, ValueError):
        return None
    if kind == 5:
        utm = _mapping(
            "transverse_mercator",
            longitude_of_central_meridian=6 * abs(alpha) - 183,
            latitude_of_projection_origin=0.0,
            scale_factor_at_central_meridian=0.9996,
        )
        del utm["earth_radius"]
        shape = {"semi_major_axis": 6378137.0, "inverse_flattening": 298.257223563}
        return utm | shape | {"false_easting": 5e5, "false_northing": 1e7 * (alpha < 0)}
    by_kind = {
        1: _mapping("latitude_longitude"),
        2: _lambert(alpha, beta, gamma, origin),
        6: _polar(float(np.copysign(beta, alpha)), gamma),
        7: _mercator(alpha, gamma),
    }
    return by_kind.get(int(kind))
