"""From each model's land-use codes to the 26 classes. No published map was found: these are model-labelled."""

from xscav.physics.dry.land_classes import NAMES

_URBAN = 21
_WRF_URBAN = dict.fromkeys((31, 32, 33, *range(51, 62)), _URBAN)
_IGBP = (4, 5, 6, 7, 25, 10, 11, 26, 14, 14, 23, 15, 21, 15, 2, 24, 1)
_USGS = (21, 15, 20, 15, 15, 15, 13, 11, 11, 14, 7, 6, 5, 4, 25, 1, 23, 23, 24, 22, 22, 22, 24, 2, 24, 24, 24, 3)
_NLCD = (3, 2, 13, 21, 21, 21, 24, 7, 4, 25, 22, 11, 13, 22, 22, 22, 14, 15, 23, 23)

# The USGS code nearest to each of the 26 classes, for a host's scheme on land that it has no table for
AS_USGS = dict(
    enumerate((16, 24, 16, 14, 13, 12, 11, 13, 11, 8, 8, 8, 7, 7, 2, 3, 2, 2, 2, 3, 1, 20, 17, 19, 15, 15), 1)
)

# None marks a fill value.
CLASSIFICATIONS: dict[str, dict[int, int | None]] = {
    "zhang2003": {code: code for code in NAMES},
    "usgs": {**dict(enumerate(_USGS, 1)), **_WRF_URBAN},
    "modis": {**dict(enumerate((*_IGBP, 22, 22, 24, 3), 1)), **_WRF_URBAN},
    "igbp": dict(enumerate((1, *_IGBP, 22, 22, 24))),
    "nlcd40": {
        **dict(enumerate(_IGBP, 1)),
        **dict.fromkeys((18, 19, 20)),
        **dict(enumerate(_NLCD, 21)),
        **dict.fromkeys(range(51, 62), _URBAN),
    },
}
