"""The 26 land classes of Zhang et al. 2003, with the canopies of Petroff & Zhang 2010 (Table 2)."""

from typing import NamedTuple

import numpy as np

from xscav.physics.air import surface_layer
from xscav.physics.constants import Real

NAMES = dict(
    enumerate(
        (
            *("water", "ice", "inland lake", "evergreen needleleaf", "evergreen broadleaf", "deciduous needleleaf"),
            *("deciduous broadleaf", "tropical broadleaf", "drought deciduous", "evergreen broadleaf shrubs"),
            *("deciduous shrubs", "thorn shrubs", "short grass and forbs", "long grass", "crops", "rice", "sugar"),
            *("maize", "cotton", "irrigated crops", "urban", "tundra", "swamp", "desert", "mixed wood forest"),
            "transitional forest",
        ),
        start=1,
    )
)
ICE, SWAMP = 2, 23
OPEN_WATER = (1, 3)
LOW_VEGETATION = 2.0  # m; snow buries a canopy lower than this


class Stand(NamedTuple):
    """A surface's shape through the year. Lengths in m; the leaf area index is two-sided; flags are 0 or 1."""

    height: float  # at the peak of the season; 0 for a bare surface
    displacement: float  # at the peak of the season
    roughness_least: float
    roughness_most: float
    lai_least: float
    lai_most: float
    grows: float = 0  # height and displacement follow the roughness length
    waves: float = 0  # the roughness length follows the wind


STANDS = {
    1: Stand(0, 0, 0, 0, 0, 0, waves=1),
    2: Stand(0, 0, 0.01, 0.01, 0, 0),
    3: Stand(0, 0, 0, 0, 0, 0, waves=1),
    4: Stand(15, 12, 0.9, 0.9, 10, 10),
    5: Stand(33.33, 26.67, 2, 2, 12, 12),
    6: Stand(15, 12, 0.4, 0.9, 0.2, 10),
    7: Stand(16.67, 13.33, 0.4, 1, 0.2, 10),
    8: Stand(41.67, 33.33, 2.5, 2.5, 12, 12),
    9: Stand(16.67, 13.33, 0.6, 0.6, 8, 8),
    10: Stand(1.54, 0.98, 0.2, 0.2, 6, 6),
    11: Stand(1.54, 0.98, 0.05, 0.2, 1, 6),
    12: Stand(1.54, 0.98, 0.2, 0.2, 6, 6),
    13: Stand(0.31, 0.2, 0.04, 0.04, 2, 2),
    14: Stand(0.77, 0.49, 0.02, 0.1, 1, 4, grows=1),
    15: Stand(0.77, 0.49, 0.02, 0.1, 0.2, 8, grows=1),
    16: Stand(0.77, 0.49, 0.02, 0.1, 0.2, 12, grows=1),
    17: Stand(0.77, 0.49, 0.02, 0.1, 0.2, 10, grows=1),
    18: Stand(0.77, 0.49, 0.02, 0.1, 0.2, 8, grows=1),
    19: Stand(1.54, 0.98, 0.02, 0.2, 0.2, 10, grows=1),
    20: Stand(0.38, 0.25, 0.05, 0.05, 10, 10),
    21: Stand(17, 11.9, 1, 1, 1, 1),
    22: Stand(0.23, 0.14, 0.03, 0.03, 0.2, 4),
    23: Stand(0.77, 0.49, 0.1, 0.1, 8, 8),
    24: Stand(0, 0, 0.04, 0.04, 0, 0),
    25: Stand(15, 12, 0.6, 0.9, 6, 10),
    26: Stand(15, 12, 0.6, 0.9, 6, 10),
}

_DECIDUOUS = (0.1, 0.1, 0.5, 1, 2, 4, 5, 5, 4, 2, 1, 0.1)
_MIXED = (3, 3, 3, 4, 4.5, 5, 5, 5, 4, 3, 3, 3)
_CEREAL = (0.1, 0.1, 0.1, 0.5, 1, 2, 3, 3.5, 4, 0.1, 0.1, 0.1)
_CANE = (0.1, 0.1, 0.1, 0.5, 1, 3, 4, 4.5, 5, 0.1, 0.1, 0.1)
# One-sided leaf area index from January to December in the north (Zhang et al. 2003), for the classes that vary.
MONTHLY_LAI = {
    6: _DECIDUOUS,
    7: _DECIDUOUS,
    11: (0.5, 0.5, 1, 1, 1.5, 2, 3, 3, 2, 1.5, 1, 0.5),
    14: (0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 1, 2, 2, 1.5, 1, 1),
    15: _CEREAL,
    16: (0.1, 0.1, 0.1, 0.5, 1, 2.5, 4, 5, 6, 0.1, 0.1, 0.1),
    17: _CANE,
    18: _CEREAL,
    19: _CANE,
    22: (1, 1, 0.5, 0.1, 0.1, 0.1, 0.1, 1, 2, 1.5, 1.5, 1),
    25: _MIXED,
    26: _MIXED,
}


def lai_by_month(code: int) -> tuple[float, ...]:
    """Two-sided leaf area index at the peak, then in northern months 1 to 12."""
    peak = STANDS[code].lai_most
    return (peak, *(2 * lai for lai in MONTHLY_LAI.get(code, (peak / 2,) * 12)))


class Geometry(NamedTuple):
    """A stand in one season. `top` and `reference` count from the displacement height."""

    lai: Real
    leafiness: Real  # 0 at the least leaf area and 1 at the most
    height: Real
    roughness: Real
    top: Real  # the canopy's top, or the roughness length of a bare surface
    reference: Real


def geometry(
    lai: Real, reference_height: Real, from_ground: Real, friction_velocity: Real, viscosity: Real, stand: Stand
) -> Geometry:
    """The stand at a two-sided leaf area index, which is held within its range. `viscosity` is kinematic."""
    lai = np.clip(lai, stand.lai_least, stand.lai_most)
    leafiness = 1 - (stand.lai_most - lai) / np.maximum(stand.lai_most - stand.lai_least, 1e-9)
    roughness = stand.roughness_least + leafiness * (stand.roughness_most - stand.roughness_least)
    growth = np.where(stand.grows > 0, roughness / np.maximum(stand.roughness_most, 1e-9), 1)
    roughness = np.where(stand.waves > 0, surface_layer.water_roughness(friction_velocity, viscosity), roughness)
    top = np.maximum(growth * (stand.height - stand.displacement), roughness)
    reference = np.maximum(reference_height - from_ground * growth * stand.displacement, top)
    return Geometry(lai, leafiness, growth * stand.height, roughness, top, reference)
