"""Number spectra of snow (Zhang et al. 2013, Table 2); the fourth is Marshall and Palmer's, as for rain.

Each takes a melted diameter [m] and a rate of water [kg m-2 s-1] above zero, and gives m-4.
"""

import numpy as np

from xscav.physics.below_cloud.rain_spectra import gamma
from xscav.physics.constants import MM_PER_HOUR, Real


def scott1982(diameter: Real, rate: Real) -> Real:
    """Exponential in the frozen size, and carried over to the melted one by Zhang's Appendix A."""
    water = 0.37 * (rate / MM_PER_HOUR) ** 0.94
    frozen = 1e3 / np.sqrt(170) * diameter**1.5
    return gamma(frozen, 0.5, 20.72 * water**-0.33) * 1.5 * frozen / diameter


def gunn_marshall1958(diameter: Real, rate: Real) -> Real:
    intensity = rate / MM_PER_HOUR
    return gamma(diameter, 0.038 * intensity**-0.87, 25.5 * intensity**-0.48)


def sekhon_srivastava1970(diameter: Real, rate: Real) -> Real:
    intensity = rate / MM_PER_HOUR
    return gamma(diameter, 0.025 * intensity**-0.94, 22.9 * intensity**-0.45)
