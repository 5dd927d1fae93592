"""Fits to Finnish field measurements: Laakso et al. 2003, Kyrö et al. 2009 and Paramonov et al. 2011.

They share one form in size, and stand as Appendices A, C and D of Wang et al. 2014. None is zero without
precipitation; the kernel sees to that.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from xscav.physics.constants import MM_PER_HOUR, Real

TRACE = 0.00999 * MM_PER_HOUR  # under 0.01 mm/h, a model's numerical drizzle would scavenge at the full rate


class FieldFit(NamedTuple):
    """Λ = 10**(P(1 / log10 d) + rate_slope sqrt(R)) + humidity_slope RH - offset; d in m, R in mm/h, RH a fraction."""

    size_polynomial: tuple[float, ...]  # P, constant first
    rate_slope: float = 0.0
    humidity_slope: float = 0.0
    offset: float = 0.0


LAAKSO_2003 = FieldFit((274.35758, 6588.38582, 58005.91340, 226656.57259, 332839.59273), rate_slope=0.244984)
KYRO_2009 = FieldFit((22.7, 381.0, 1321.0, 0.0, 0.0))
PARAMONOV_2011 = FieldFit((28.0, 456.0, 1550.0, 0.0, 0.0), humidity_slope=0.00015, offset=0.00013)


def size_terms(diameter: Real, density: Real, fit: FieldFit) -> tuple[Real]:
    """The size's factor [s-1]. Needs float64: the terms cancel."""
    return (10 ** polyval(1 / np.log10(diameter), fit.size_polynomial),)


def rate_terms(rate: Real, fit: FieldFit) -> tuple[Real, Real]:
    """(factor, addend) for a rate in kg m-2 s-1."""
    return 10 ** (fit.rate_slope * np.sqrt(rate / MM_PER_HOUR)), 0 * rate


def humidity_terms(rate: Real, relative_humidity: Real, fit: FieldFit) -> tuple[Real, Real]:
    """(factor, addend) of Paramonov's eq. 7."""
    return rate_terms(rate, fit)[0], fit.humidity_slope * relative_humidity - fit.offset


def coefficient(size: tuple[Real], cell: tuple[Real, Real], fit: FieldFit) -> Real:
    """Λ [s-1], floored at zero: Paramonov's fit goes negative in air drier than about 85 %."""
    return np.maximum(size[0] * cell[0] + cell[1], 0)
