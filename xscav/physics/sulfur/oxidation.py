"""Oxidation of dissolved SO2 by H2O2 and O3. Concentrations are in mol per m3 of water.

Chaumerliac et al. 1987 use the laws of Maahs (O3) and Martin (H2O2) without printing them. Those here, and
Hoffmann's, are as open chemistry codes carry them.
"""

from typing import NamedTuple

import numpy as np

from xscav.physics.constants import Real
from xscav.physics.sulfur.solution import Equilibria, at_temperature

# A compiled formula takes numbers only, so a pair of laws goes by its number.
MAAHS_MARTIN, HOFFMANN = 0.0, 1.0
LAWS = {"maahs_martin": MAAHS_MARTIN, "hoffmann": HOFFMANN}


class Kinetics(NamedTuple):
    """Both pairs of laws in one form, with h = [H+], for each unit of undissociated SO2 and of oxidant.

    H2O2: peroxide / (peroxide_limit + h). O3: ozone + ozone_acid / h on all S(IV), and a term for each ion.
    """

    peroxide: Real
    peroxide_limit: Real
    ozone: Real
    ozone_acid: Real
    ozone_bisulfite: Real
    ozone_sulfite: Real


class Amounts(NamedTuple):
    """The reactants, in any one unit."""

    so2: Real
    h2o2: Real
    o3: Real


class Paths(NamedTuple):
    """One value for each oxidant."""

    h2o2: Real
    o3: Real


def maahs_martin(temperature: Real) -> Kinetics:
    """Martin's law acts on undissociated SO2 alone, and Maahs's on all S(IV)."""
    peroxide = at_temperature(8e4, -3650.0, temperature)
    return Kinetics(
        peroxide, 100.0, 4.39e8 * np.exp(-4131 / temperature), 2.56e3 * np.exp(-966 / temperature), 0.0, 0.0
    )


def hoffmann(temperature: Real, constants: Equilibria) -> Kinetics:
    """H2O2 goes as h [HSO3-] / (1 + 0.013 h); O3 has a constant for each form of S(IV)."""
    peroxide = at_temperature(74.5, -4430.0, temperature) * constants.bisulfite / 0.013
    bisulfite, sulfite = at_temperature(370.0, -5530.0, temperature), at_temperature(1.5e6, -5280.0, temperature)
    return Kinetics(peroxide, 1 / 0.013, 24.0, 0.0, bisulfite - 24, sulfite - 24)


def kinetics(temperature: Real, constants: Equilibria, law: float) -> Kinetics:
    """The constants of one of `LAWS`."""
    if law == HOFFMANN:
        return hoffmann(temperature, constants)
    return maahs_martin(temperature)


def rate_constants(acidity: Real, law: Kinetics, constants: Equilibria) -> Paths:
    """k [m3 mol-1 s-1] in d[S(VI)]/dt = k [S(IV)] [oxidant]."""
    bisulfite = constants.bisulfite / acidity
    sulfite = bisulfite * constants.sulfite / acidity
    undissociated = 1 / (1 + bisulfite + sulfite)
    by_ions = undissociated * (law.ozone_bisulfite * bisulfite + law.ozone_sulfite * sulfite)
    return Paths(
        undissociated * law.peroxide / (law.peroxide_limit + acidity), law.ozone + law.ozone_acid / acidity + by_ions
    )


def second_order(first: Real, second: Real, exposure: Real) -> Real:
    """The amount that reacts when two reactants use each other up; `exposure` is their rate constant times the time."""
    scarce, ample = np.minimum(first, second), np.maximum(first, second)
    x = np.maximum((ample - scarce) * exposure, 1e-12)
    progress = ample * exposure * (-np.expm1(-x) / x)
    return scarce * np.minimum(progress / (progress + np.exp(-x)), 1.0)


def reacted(amounts: Amounts, rates: Paths, step: Real) -> Paths:
    """Sulfate made by each oxidant in a step [s]. Each path is exact; O3 acts between two half steps of H2O2."""
    early = second_order(amounts.so2, amounts.h2o2, 0.5 * step * rates.h2o2)
    by_ozone = second_order(amounts.so2 - early, amounts.o3, step * rates.o3)
    late = second_order(amounts.so2 - early - by_ozone, amounts.h2o2 - early, 0.5 * step * rates.h2o2)
    return Paths(early + late, by_ozone)


def left_after(amounts: Amounts, made: Paths) -> Amounts:
    """The reactants that remain."""
    return Amounts(
        np.maximum(amounts.so2 - made.h2o2 - made.o3, 0.0),
        np.maximum(amounts.h2o2 - made.h2o2, 0.0),
        np.maximum(amounts.o3 - made.o3, 0.0),
    )
