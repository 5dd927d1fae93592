"""How cloud water becomes rain: autoconversion, accretion and self-collection of lognormal spectra.

The constants of Berry & Reinhardt, of Khairoutdinov & Kogan and of Long's kernel are those of the Meso-NH model.
"""

from typing import NamedTuple

import numpy as np

from xscav.physics.air import lognormal
from xscav.physics.cloud import drops
from xscav.physics.cloud.drops import DROP_MASS, Spectrum
from xscav.physics.constants import Real


class Scheme(NamedTuple):
    """A choice from each of `AUTOCONVERSION` and `ACCRETION`, by number, since a compiled formula takes no names."""

    autoconversion: float
    accretion: float


KHAIROUTDINOV_KOGAN, BERRY_REINHARDT, LONG = 0.0, 1.0, 2.0
AUTOCONVERSION = {"khairoutdinov_kogan": KHAIROUTDINOV_KOGAN, "berry_reinhardt": BERRY_REINHARDT}
ACCRETION = {"long": LONG, "khairoutdinov_kogan": KHAIROUTDINOV_KOGAN}
SCHEMES = {  # the usual pairs
    "khairoutdinov_kogan": Scheme(KHAIROUTDINOV_KOGAN, KHAIROUTDINOV_KOGAN),
    "berry_reinhardt": Scheme(BERRY_REINHARDT, LONG),
}

# Long's kernel is k (D1**6 + D2**6) up to this diameter and k (D1**3 + D2**3) above. Diameters are taken as
# multiples of it, because their sixth powers in metres underflow in float32.
_LONG_SIZE = 1e-4  # m
_LONG_SMALL = 2.59e15 * _LONG_SIZE**6  # m3 s-1
_LONG_LARGE = 3.03e3 * _LONG_SIZE**3  # m3 s-1


class Conversion(NamedTuple):
    autoconversion: Real  # s-1, of the cloud water
    accretion: Real  # s-1, of the cloud water
    droplet_loss: Real  # s-1, of the droplet number, by both
    new_drop_mass: Real  # kg, of a raindrop made by autoconversion


def _mean_power(spectrum: Spectrum, order: float, weight: float) -> Real:
    """Mean of (D / 100 um)**order, weighted by D**weight."""
    median = lognormal.weighted_median(spectrum.median / _LONG_SIZE, spectrum.width, weight)
    return lognormal.moment(1.0, median, spectrum.width, order)


def _long_kernel(rain: Spectrum) -> tuple[Real, Real]:
    """(k, power) for collisions with this rain."""
    small = rain.size <= _LONG_SIZE
    return np.where(small, _LONG_SMALL, _LONG_LARGE), np.where(small, 6.0, 3.0)


def long_accretion(cloud: Spectrum, rain: Spectrum) -> tuple[Real, Real]:
    """Rates [s-1] at which rain sweeps up the cloud's water and its number."""
    kernel, power = _long_kernel(rain)
    swept, collector = drops.zero_if(cloud.water <= 0, kernel * rain.number), _mean_power(rain, power, 0.0)
    return swept * (collector + _mean_power(cloud, power, 3.0)), swept * (collector + _mean_power(cloud, power, 0.0))


def cloud_self_collection(cloud: Spectrum) -> Real:
    """Rate [s-1] at which droplets are lost by merging with each other."""
    return _LONG_SMALL * cloud.number * _mean_power(cloud, 6.0, 0.0)


def rain_self_collection(rain: Spectrum) -> Real:
    """Rate [s-1] at which raindrops are lost by merging. Break-up offsets it above 0.6 mm, and wholly at 2 mm."""
    kernel, power = _long_kernel(rain)
    sticking = drops.zero_if(rain.size >= 2e-3, np.exp(-2500 * np.maximum(rain.size - 6e-4, 0.0)))
    return sticking * kernel * rain.number * _mean_power(rain, power, 0.0)


def berry_reinhardt(cloud: Spectrum) -> tuple[Real, Real]:
    """Autoconversion [s-1] after Berry & Reinhardt, and the mass [kg] of its new drops, which are 82 um across."""
    size = 1e6 * cloud.size  # um
    spread = size * np.expm1(9 * cloud.width**2) ** (1 / 6)
    # Both factors are negative for small droplets, and their product would make rain from nothing.
    share = 0.027 * np.maximum(6.25e-6 * spread**3 * size - 0.4, 0.0)
    return share * cloud.water * np.maximum(0.5 * spread - 7.5, 0.0) / 3.72, 1 / 3.5e9


def khairoutdinov_kogan(cloud: Spectrum, air_density: Real) -> tuple[Real, Real]:
    """Autoconversion [s-1] after Khairoutdinov & Kogan, and the mass [kg] of its new drops, which are 50 um across."""
    per_cm3 = np.maximum(1e-6 * cloud.number, 1e-15)
    return 1350.0 * (cloud.water / air_density) ** 1.47 * per_cm3**-1.79, DROP_MASS * 50e-6**3


def drizzle_accretion(cloud: Spectrum, rain: Spectrum, air_density: Real) -> tuple[Real, Real]:
    """Khairoutdinov & Kogan's accretion [s-1], of the cloud's water and of its number alike."""
    rate = 67.0 * (cloud.water / air_density) ** 0.15 * (rain.water / air_density) ** 1.15
    return rate, rate


def conversion(cloud: Spectrum, rain: Spectrum, air_density: Real, scheme: Scheme) -> Conversion:
    """Cloud to rain."""
    if scheme.autoconversion == BERRY_REINHARDT:
        autoconversion, new_drop_mass = berry_reinhardt(cloud)
    else:
        autoconversion, new_drop_mass = khairoutdinov_kogan(cloud, air_density)
    if scheme.accretion == LONG:
        by_mass, by_number = long_accretion(cloud, rain)
    else:
        by_mass, by_number = drizzle_accretion(cloud, rain, air_density)
    return Conversion(autoconversion, by_mass, autoconversion + by_number, new_drop_mass)
