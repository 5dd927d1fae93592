"""The standard normal distribution's tail and its inverse, as formulas that can be compiled.

Each is a polynomial that interpolates the standard library's function, in a variable that makes it nearly flat.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from xscav.physics.constants import Real

FARTHEST = 12.0  # standard deviations; the tail beyond, 2e-33, counts as nothing
_LEAST = 0.5 * math.erfc(FARTHEST / math.sqrt(2))
_BEND = 4.0  # z / (z + _BEND) maps 0 to FARTHEST onto 0 to _REACH
_REACH = FARTHEST / (FARTHEST + _BEND)
_LOW, _HIGH = (math.log(-2 * math.log(share)) for share in (0.5, _LEAST))


def _interpolant(function: Callable[[float], float], degree: int) -> tuple[float, ...]:
    """Power-series coefficients of the polynomial through a function's values at the Chebyshev points of -1 to 1."""
    series = np.polynomial.chebyshev.chebinterpolate(np.vectorize(function), degree)
    return tuple(float(term) for term in np.polynomial.chebyshev.cheb2poly(series))


def _scaled_tail(place: float) -> float:
    ratio = _REACH * (place + 1) / 2
    z = _BEND * ratio / (1 - ratio)
    return 0.5 * math.erfc(z / math.sqrt(2)) * math.exp(z * z / 2)


def _quantile_shortfall(place: float) -> float:
    square = math.exp(_LOW + (_HIGH - _LOW) * (place + 1) / 2)
    return math.sqrt(square) + NormalDist().inv_cdf(math.exp(-square / 2))


_TAIL = _interpolant(_scaled_tail, 14)
_SHORTFALL = _interpolant(_quantile_shortfall, 14)


def upper_tail(z: Real) -> Real:
    """Probability [1] of a value above z."""
    size = np.minimum(np.abs(z), FARTHEST)
    place = (2 / _REACH) * size / (size + _BEND) - 1
    tail = np.where(size >= FARTHEST, 0.0, np.polynomial.polynomial.polyval(place, _TAIL) * np.exp(-0.5 * size * size))
    return np.where(z < 0, 1 - tail, tail)


def upper_quantile(share: Real) -> Real:
    """The z above which lies this share [1]; infinite for a share of 0 or 1."""
    smaller = np.minimum(share, 1 - share)
    square = -2 * np.log(np.maximum(smaller, _LEAST))
    place = (np.log(square) - _LOW) * (2 / (_HIGH - _LOW)) - 1
    size = np.where(smaller <= 0, np.inf, np.sqrt(square) - np.polynomial.polynomial.polyval(place, _SHORTFALL))
    return np.where(share > 0.5, -size, size)
