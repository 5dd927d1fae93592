"""From each model's land-use codes to the 26 classes. Those of USGS, MODIS and NLCD are WRFCAMx's (Ramboll)."""

from xscav.physics.dry.land_classes import NAMES

_URBAN = 21
_ZONES = dict.fromkeys(range(51, 62), _URBAN)  # the local climate zones, from WRF 4.4.2 on
_ALL_ZONES = dict.fromkeys(range(31, 42), _URBAN) | _ZONES
_IGBP = (4, 5, 6, 7, 25, 11, 11, 25, 14, 14, 23, 15, 21, 15, 2, 24, 1)
_TUNDRAS = (25, 22, 22)
_USGS = (21, 15, 20, 15, 15, 25, 14, 11, 11, 14, 7, 6, 5, 4, 25, 1, 23, 25, 24, 22, 25, 22, 22, 2, 24, 24, 24, 3)
_NLCD40 = (11, 11, 11, 1, 2, 11, 21, 21, 21, 24, 7, 4, 25, 13, 11, 14, 11, 22, 22, 14, 15, 25, 23)
_NLCD50 = (1, 2, 11, 21, 21, 21, 24, 24, 7, 4, 25, 13, 11, 14, 11, 22, 22, 22, 14, 15, 25, 25, 23, 25, *[23] * 6, 1)

# The USGS code nearest to each of the 26 classes, for a host's scheme on land that it has no table for
AS_USGS = dict(
    enumerate((16, 24, 16, 14, 13, 12, 11, 13, 11, 8, 8, 8, 7, 7, 2, 3, 2, 2, 2, 3, 1, 20, 17, 19, 15, 15), 1)
)

CLASSIFICATIONS: dict[str, dict[int, int]] = {
    "zhang2003": {code: code for code in NAMES},
    "usgs": dict(enumerate(_USGS, 1)) | _ALL_ZONES,
    "modis": dict(enumerate((*_IGBP, *_TUNDRAS, 3), 1)) | _ALL_ZONES,
    "igbp": dict(enumerate((1, *_IGBP, *_TUNDRAS))),
    "nlcd40": dict(enumerate((*_IGBP, *_NLCD40), 1)) | _ZONES,
    "nlcd50": dict(enumerate((*_NLCD50, *_IGBP, 11, 11), 1)),
}
LAKES = {"usgs": 28, "modis": 21}  # which MCIP may count in the water as well

# Model-labelled: for ECMWF's vegetation types (GRIB table 4.234), the class, and the IFS's density of plants
ECMWF_VEGETATION = {
    **{1: (15, 0.9), 2: (13, 0.85), 3: (4, 0.9), 4: (6, 0.9), 5: (7, 0.9), 6: (5, 0.99), 7: (14, 0.7), 9: (22, 0.5)},
    **{10: (20, 0.9), 11: (12, 0.1), 13: (23, 0.6), 16: (10, 0.5), 17: (11, 0.5), 18: (25, 0.9), 19: (26, 0.9)},
    20: (23, 0.6),
}
# Model-labelled: for CMIP's shares of the cell
CMIP_COVER = {"treeFrac": 25, "grassFrac": 14, "cropFrac": 15, "baresoilFrac": 24, "shrubFrac": 11, "pastureFrac": 13}
CMIP_TREES = {"treeFracNdlEvg": 4, "treeFracNdlDcd": 6, "treeFracBdlEvg": 5, "treeFracBdlDcd": 7}
