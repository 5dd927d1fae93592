"""A simple formula fitted to the theory, with its errors; and Henzing's form, which is one."""

import functools
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from xscav.kernels.wet import WetScheme
from xscav.physics.below_cloud import henzing2006, power_law, wang2014
from xscav.physics.constants import MM_PER_HOUR
from xscav.schemes.theory import terms
from xscav.schemes.theory.formulation import Floats, Formulation
from xscav.schemes.theory.tabulated import BREAKS

RATE_COUNT = 37
HENZING = Formulation("rain", spectrum="de_wolf2001", fall_speed="henzing2006", efficiency="slinn1984")


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedScheme(WetScheme):
    """A scheme, and in `report` what it was fitted to and its relative error, by diameter and rate."""

    report: xr.Dataset = field(repr=False)


def fit_report(diameters: Floats, rates: Floats, target: Floats, error: Floats) -> xr.Dataset:
    return xr.Dataset(
        {
            "target": (("diameter", "rate"), target, {"units": "s-1", "long_name": "coefficient by quadrature"}),
            "relative_error": (("diameter", "rate"), error, {"units": "1", "long_name": "fit over target, less one"}),
        },
        {"diameter": ("diameter", diameters, {"units": "m"}), "rate": ("rate", rates, {"units": "kg m-2 s-1"})},
    )


@functools.cache
def henzing_scheme() -> FittedScheme:
    """Henzing's form, refitted to the terms that Wang et al.'s Appendix B names, at their conditions."""
    rain = terms.PHASES["rain"]
    rates, diameters = np.geomspace(*rain.rates, RATE_COUNT) * MM_PER_HOUR, henzing2006.DIAMETERS[:, None]
    target = HENZING.coefficient(diameters, rates, rain.temperature, terms.PRESSURE, terms.DENSITY)
    table = henzing2006.fit(rates, target)
    size, cell = henzing2006.size_terms(diameters, None, table), power_law.cell_terms(rates, table)
    return FittedScheme(
        "henzing2006_refit",
        "rain",
        "The form of Henzing et al. 2006 as cited by Wang, Zhang & Moran 2014, refitted for 1000 kg m-3",
        henzing2006.size_terms,
        power_law.cell_terms,
        henzing2006.coefficient,
        table,
        wang2014.DIAMETER_RANGE,
        BREAKS,
        highest_rate=float(rates[-1]),
        needs_float64=False,
        smooth=False,  # impaction sets in abruptly
        report=fit_report(
            henzing2006.DIAMETERS, rates, target, henzing2006.coefficient(size, cell, table) / target - 1
        ),
    )
