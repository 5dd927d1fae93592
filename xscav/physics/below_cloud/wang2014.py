"""Below-cloud scavenging by rain and snow after Wang, Zhang & Moran 2014 (eqs. 5-9, Table 8)."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from xscav.physics.below_cloud import power_law
from xscav.physics.constants import MICROMETRE, ROUNDING, Real

DIAMETER_RANGE = (1e-9, 1e-4)  # m; the polynomials diverge beyond it


class Fit(NamedTuple):
    """Polynomials in log10(d / µm), constant first, on each side of a break."""

    break_diameter: float  # m; it belongs to the lower branch
    log_a_small: tuple[float, ...]
    log_a_large: tuple[float, ...]
    b_small: tuple[float, ...]
    b_large: tuple[float, ...]


RAIN = Fit(
    2e-6,
    (-6.2609, 0.682, 0.8676, 0.1282, 0.0, 0.0, 0.0),
    (-14.707, 51.043, -97.306, 97.946, -53.923, 15.311, -1.751),
    (0.723, 0.0303, 0.0, 0.0, 0.0, 0.0, 0.0),
    (-0.6492, 9.3483, -21.929, 25.317, -15.395, 4.7242, -0.5766),
)
SNOW = Fit(
    1.44e-6,
    (-4.426, 1.394, -1.202, -3.2942, -1.9521, -0.4904, -0.0457),
    (-4.3531, -0.7828, 12.768, -19.864, 13.618, -4.435, 0.5551),
    (0.5664, 0.0085, -0.1948, -0.6532, -0.5462, -0.1778, -0.0201),  # c6 is misprinted as -0.201
    (0.5689, -0.0923, 0.0402, 1.4523, -2.078, 1.05, -0.1821),  # e2 is misprinted as 0.402
)


def _piecewise(diameter: Real, break_diameter: float, small: tuple[float, ...], large: tuple[float, ...]) -> Real:
    size = np.log10(diameter / MICROMETRE)
    return np.where(diameter <= break_diameter * ROUNDING, polyval(size, small), polyval(size, large))


def log_prefactor(diameter: Real, fit: Fit) -> Real:
    """ln A, with A in s-1 (eqs. 6 and 8). Needs float64: the terms cancel."""
    return np.log(10) * _piecewise(diameter, fit.break_diameter, fit.log_a_small, fit.log_a_large)


def exponent(diameter: Real, fit: Fit) -> Real:
    """B [1] (eqs. 7 and 9)."""
    return _piecewise(diameter, fit.break_diameter, fit.b_small, fit.b_large)


def size_terms(diameter: Real, density: Real, fit: Fit) -> tuple[Real, Real]:
    """(ln A, B). The fit does not depend on the particle's density."""
    return log_prefactor(diameter, fit), exponent(diameter, fit)


def coefficient(diameter: Real, rate: Real, fit: Fit) -> Real:
    """Λ [s-1] for a diameter [m] and a rate [kg m-2 s-1] (eq. 5)."""
    return power_law.coefficient(size_terms(diameter, None, fit), power_law.cell_terms(rate, fit), fit)
