"""Lognormal size distributions. `width` is ln of the geometric standard deviation."""

import numpy as np

from xscav.physics.air import normal
from xscav.physics.constants import Real

REACH = 6.5  # widths each side of the median; rates that grow as d**2 or faster draw on the far tail


def moment(number: Real, median: Real, width: Real, order: Real) -> Real:
    """Integral of diameter**order over a mode with this number and number median."""
    return number * median**order * np.exp(0.5 * (order * width) ** 2)


def weighted_median(median: Real, width: Real, order: Real) -> Real:
    """Median of the distribution weighted by diameter**order (Hatch-Choate); order 3 is by mass."""
    return median * np.exp(order * width**2)


def median_from_volume(volume: Real, number: Real, width: Real) -> Real:
    """Number median [m] of a mode with this total particle volume and number."""
    return np.cbrt(6 / np.pi * volume / number) * np.exp(-1.5 * width**2)


def quadrature_node(
    median: Real, width: Real, lower: Real, upper: Real, abscissa: Real, weight: Real
) -> tuple[Real, Real]:
    """(diameter, share of the mode) at one Gauss-Legendre node of the panel from ln d = `lower` to `upper`."""
    centre = np.log(median)
    return node_between(median, width, (lower - centre) / width, (upper - centre) / width, abscissa, weight)


def node_between(
    median: Real, width: Real, lower: Real, upper: Real, abscissa: Real, weight: Real
) -> tuple[Real, Real]:
    """The same, with the panel's ends in widths from the median."""
    start = np.clip(lower, -REACH, REACH)
    half = (np.clip(upper, -REACH, REACH) - start) / 2
    deviation = start + half * (1 + abscissa)
    return median * np.exp(width * deviation), half * weight * bell(deviation)


def log_bell(deviation: Real) -> Real:
    return -0.5 * deviation**2 - np.log(2 * np.pi) / 2


def bell(deviation: Real) -> Real:
    """The share of a mode [1] in each width, at so many widths from its median."""
    return np.exp(log_bell(deviation))


def share_above(diameter: Real, median: Real, width: Real) -> Real:
    """Share [1] of a mode that is larger than a diameter."""
    return normal.upper_tail(np.log(diameter / median) / width)
