"""Activation of cloud droplets after Twomey 1959, as given by Chaumerliac et al. 1987 (eqs. 4 to 8, 31 and 32).

Supersaturation is a fraction. A `width` is ln of a geometric standard deviation.
"""

import math
from typing import NamedTuple

import numpy as np

from xscav.physics.air import hygroscopic, lognormal, moist_air, normal
from xscav.physics.cloud import condensation, drops
from xscav.physics.constants import WATER_DENSITY, Real

# The paper's aerosol
AEROSOL_WIDTH = float(np.log(2.0))
AEROSOL_VOLUME, AEROSOL_NUMBER = 4e-12, 1e9  # m3 m-3 and m-3 at sea level (eqs. 34 and 35)
AEROSOL_MEDIAN = float(lognormal.median_from_volume(AEROSOL_VOLUME, AEROSOL_NUMBER, AEROSOL_WIDTH))
AMMONIUM_SULFATE_KAPPA = 0.724  # eq. 32 with i = 3, 132.1 g mol-1 and 1770 kg m-3
_LEAST_SUPERSATURATION = 1e-12  # keeps the critical sizes finite until they are set aside


class Nuclei(NamedTuple):
    """A spectrum of condensation nuclei, N = C (100 S)**k. Make one with `spectrum`."""

    number: float  # C [m-3], active at 1 %
    exponent: float  # k
    beta: float  # B(k/2, 3/2)


def spectrum(number: float, exponent: float) -> Nuclei:
    """The nuclei with this C [m-3] and k."""
    half = exponent / 2
    return Nuclei(number, exponent, math.gamma(half) * math.gamma(1.5) / math.gamma(half + 1.5))


NUCLEI = {"continental": spectrum(3.5e9, 0.9), "maritime": spectrum(1e8, 0.7)}
DROPLET_WIDTH = {"continental": 0.15, "maritime": 0.28}


class Droplets(NamedTuple):
    supersaturation: Real  # 1, at its peak
    number: Real  # m-3


class Activation(NamedTuple):
    supersaturation: Real  # 1, at its peak
    droplet_number: Real  # m-3
    critical_diameter: Real  # m, of the dry particle; infinite where nothing activates
    number_share: Real  # 1
    mass_share: Real  # 1, the largest particles first
    least_mass_share: Real  # 1, by eq. 31


def droplets(updraft: Real, temperature: Real, pressure: Real, nuclei: Nuclei) -> Droplets:
    """Twomey's upper bound on the supersaturation, and the nuclei active at it (eqs. 5 and 4)."""
    rising = drops.zero_if(temperature < drops.COLDEST_LIQUID, np.maximum(updraft, 0.0))
    forcing = np.maximum(condensation.ascent_forcing(rising, temperature, pressure), 0.0)
    supply = forcing / condensation.growth_coefficient(temperature, pressure)
    sink = 2 * np.pi * WATER_DENSITY * nuclei.exponent * nuclei.beta * condensation.depletion(temperature, pressure)
    # In per cent, as C is: S**(k + 2) 100**k = (100 S)**(k + 2) / 1e4.
    balance = 1e4 * moist_air.density(temperature, pressure) / sink * (supply * np.sqrt(supply) / nuclei.number)
    per_cent = balance ** (1 / (nuclei.exponent + 2))
    return Droplets(0.01 * per_cent, nuclei.number * per_cent**nuclei.exponent)


def critical_wet_diameter(supersaturation: Real, temperature: Real) -> Real:
    """Diameter [m] of a droplet as it activates. Eq. 7 as printed is the radius."""
    return 4 / 3 * hygroscopic.kelvin_length(temperature) / np.maximum(supersaturation, _LEAST_SUPERSATURATION)


def number_share(droplet_number: Real, aerosol_number: Real) -> Real:
    """Share [1] of the particles that are in droplets, at one for each droplet."""
    return np.clip(droplet_number / np.maximum(aerosol_number, 1e-12), 0.0, 1.0)


def largest_first(share_by_number: Real, width: Real) -> Real:
    """Share [1] of a lognormal mode's mass that its largest particles hold."""
    return normal.upper_tail(normal.upper_quantile(share_by_number) - 3 * width)


def all_critical(share_by_number: Real, critical_diameter: Real, median: Real, width: Real) -> Real:
    """Share [1] of a mode's mass if each nucleus has just the critical dry size (eq. 31): a lower bound."""
    return np.minimum(share_by_number / lognormal.moment(1.0, median / critical_diameter, width, 3.0), 1.0)


def activation(
    updraft: Real,
    temperature: Real,
    pressure: Real,
    cloud_water: Real,
    aerosol_number: Real,
    median: Real,
    width: Real,
    kappa: Real,
    nuclei: Nuclei,
) -> Activation:
    """The droplets formed, and their share of a lognormal aerosol with this number [m-3] and dry number median [m].

    Of `cloud_water` [kg m-3] it matters only whether there is any.
    """
    water = drops.liquid(cloud_water, temperature)
    peak, number = droplets(drops.zero_if(water <= 0, updraft + 0 * water), temperature, pressure, nuclei)
    critical = hygroscopic.critical_dry_diameter(np.maximum(peak, _LEAST_SUPERSATURATION), kappa, temperature)
    share = number_share(number, aerosol_number)
    return Activation(
        peak,
        number,
        np.where(peak <= 0, np.inf, critical),
        share,
        largest_first(share, width),
        all_critical(share, critical, median, width),
    )
