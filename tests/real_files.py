"""The real runs that the tests of maps, stations and polygons share, one for each kind of grid."""

import functools
import warnings

import xscav

PATTERNS = {
    "wrf": "model_output/wrf/au-test/*T0[5-8]*",
    "moving nest": "model_output/wrf/ci_test_file.nc",
    "sao paulo": "model_output/wrf/wrfinput*",
    "mcip": "model_output/mcip/au-test/*",
    "mcip 5": "model_output/mcip/GRIDCRO2D_04*",
    "annual cmaq": "model_output/cmaq/agg*",
    "cmaq": "host_runs/cmaq/case_a/*",
    "wrf-chem": "host_runs/wrfchem/wrfout_mosaic_rain.nc",
    "gfs": "model_output/gfs/*",
    "e3sm": "model_output/e3sm/*",
    "gchp": "user_files/gchp/*",
    "icon": "user_files/icon/*",
    "cam": "user_files/cam/*",
}
ASH = xscav.Species("10 ug m-3", name="ash", diameter="3 um", density="2000 kg m-3")
WEATHER = {"friction_velocity": "0.4 m/s", "obukhov_length": "1e4 m", "temperature": "285 K", "pressure": "1e5 Pa"}


@functools.cache
def _opened(shared, name):
    with warnings.catch_warnings(action="ignore"):
        return xscav.open_model(shared / PATTERNS[name])


def opened(shared, name):
    return _opened(shared, name).copy()
