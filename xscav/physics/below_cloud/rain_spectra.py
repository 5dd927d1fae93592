"""Number spectra of raindrops (Wang et al. 2014, Table 2).

Each takes a drop diameter [m] and a rate [kg m-2 s-1] above zero, and gives drops per volume and diameter [m-4].
The constants are the table's, in centimetres and mm/h.
"""

import numpy as np

from xscav.physics.constants import MM_PER_HOUR, Real

CENTIMETRE = 1e-2  # m


def gamma(diameter: Real, intercept: Real, slope: Real, shape: float = 0.0) -> Real:
    """A gamma spectrum [m-4] from constants in centimetres; exponential if `shape` is zero."""
    size = diameter / CENTIMETRE
    return intercept * size**shape * np.exp(-slope * size) / CENTIMETRE**4


def _lognormal(diameter: Real, number: Real, median: Real, width: Real) -> Real:
    distance = np.log(diameter / (median * CENTIMETRE)) / width
    return number / CENTIMETRE**3 * np.exp(-0.5 * distance**2) / (np.sqrt(2 * np.pi) * diameter * width)


def marshall_palmer1948(diameter: Real, rate: Real) -> Real:
    """Widespread rain."""
    return gamma(diameter, 0.08, 41 * (rate / MM_PER_HOUR) ** -0.21)


def joss1968_drizzle(diameter: Real, rate: Real) -> Real:
    return gamma(diameter, 0.30, 57 * (rate / MM_PER_HOUR) ** -0.21)


def joss1968_thunderstorm(diameter: Real, rate: Real) -> Real:
    return gamma(diameter, 0.014, 30 * (rate / MM_PER_HOUR) ** -0.21)


def sekhon_srivastava1971(diameter: Real, rate: Real) -> Real:
    """Thunderstorms."""
    intensity = rate / MM_PER_HOUR
    return gamma(diameter, 0.07 * intensity**0.37, 38 * intensity**-0.14)


def zhang2008(diameter: Real, rate: Real) -> Real:
    """Convective rain. The table has 1e-6 above the line; it turns g m-3 into g cm-3, so belongs below."""
    water = 0.0626 * (rate / MM_PER_HOUR) ** 0.913
    intercept = 0.071 * water**0.648
    return gamma(diameter, intercept, (np.pi * intercept / (1e-6 * water)) ** 0.25)


def de_wolf2001(diameter: Real, rate: Real) -> Real:
    """Widespread rain."""
    intensity = rate / MM_PER_HOUR
    return gamma(diameter, 168.53 * intensity**-0.384, 53.8 * intensity**-0.186, 2.93)


def willis1984(diameter: Real, rate: Real) -> Real:
    """Hurricanes."""
    water = 0.062 * (rate / MM_PER_HOUR) ** 0.913
    median = 0.157 * water**0.168
    return gamma(diameter, 6.36e-4 * water / median**6.5, 5.57 / median, 2.5)


def willis_tattelman1989(diameter: Real, rate: Real) -> Real:
    """Hurricanes."""
    water = 0.062 * (rate / MM_PER_HOUR) ** 0.913
    median = 0.1571 * water**0.1681
    return gamma(diameter, 5.1285e-4 * water / median**6.16, 5.588 / median, 2.16)


def feingold_levin1986(diameter: Real, rate: Real) -> Real:
    """Widespread rain. The width would vanish at 1433 mm/h, so it stops shrinking at 1000."""
    intensity = rate / MM_PER_HOUR
    width = np.log(1.43 - 3e-4 * np.minimum(intensity, 1000))
    return _lognormal(diameter, 1.72e-4 * intensity**0.22, 0.072 * intensity**0.23, width)


def cerro1997(diameter: Real, rate: Real) -> Real:
    """Widespread rain."""
    intensity = rate / MM_PER_HOUR
    width = np.sqrt(0.191 - 1.1e-2 * np.log(intensity))
    return _lognormal(diameter, 1.94e-4 * intensity**0.30, 0.063 * intensity**0.23, width)
