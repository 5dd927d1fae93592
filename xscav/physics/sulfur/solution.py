"""Gases in cloud water: Henry's law, dissociation and the balance of ions.

The constants are those of the Kreidenweis et al. 2003 intercomparison, as PySDM and libcloudph++ carry them.
`acidity` is [H+] in mol per m3 of water, `volume` is m3 of water per m3 of air, and an amount is in mol per m3 of
air, gas and dissolved together. Solutions are ideal.
"""

from typing import NamedTuple

import numpy as np

from xscav.physics.constants import GAS_CONSTANT, STANDARD_PRESSURE, Real

MOLAR_PER_ATMOSPHERE = 1000 / STANDARD_PRESSURE  # mol m-3 Pa-1
LOWEST_PH, HIGHEST_PH = -1.0, 11.0
HALVINGS = 10  # of that range, before the last stretch is interpolated


class Equilibria(NamedTuple):
    """A gas's field is its undissociated concentration in water over that in air; an ion's is K [mol m-3]."""

    so2: Real
    h2o2: Real
    o3: Real
    co2: Real
    nh3: Real
    hno3: Real
    bisulfite: Real
    sulfite: Real
    bicarbonate: Real
    carbonate: Real
    ammonium: Real  # as a base
    nitrate: Real
    sulfate: Real  # from bisulfate
    water: Real  # mol2 m-6


class Solutes(NamedTuple):
    """The amounts that set the pH."""

    so2: Real
    sulfate: Real  # all S(VI); what neutralises it belongs in `nh3`
    nh3: Real  # with ammonium
    hno3: Real  # with nitrate
    co2: Real


class Bracket(NamedTuple):
    """Two values of ln(acidity) with the balance between them, and the net charge at each."""

    low: Real
    high: Real
    charge_low: Real
    charge_high: Real


def at_temperature(value: float, slope: float, temperature: Real) -> Real:
    """A constant given at 25 °C, with its d ln / d(1/T) [K]."""
    return value * np.exp(slope * (298.15 - temperature) / (298.15 * temperature))


def equilibria(temperature: Real) -> Equilibria:
    """All the constants at a temperature [K]."""
    scale = MOLAR_PER_ATMOSPHERE * GAS_CONSTANT * temperature
    return Equilibria(
        scale * at_temperature(1.23, 3150.0, temperature),
        scale * at_temperature(7.45e4, 7300.0, temperature),
        scale * at_temperature(1.13e-2, 2540.0, temperature),
        scale * at_temperature(3.4e-2, 2440.0, temperature),
        scale * at_temperature(62.0, 4110.0, temperature),
        scale * 2.1e5,  # the 8700 K belongs to dissolving and dissociating together, and is applied once
        at_temperature(13.0, 1960.0, temperature),
        at_temperature(6.6e-5, 1500.0, temperature),
        at_temperature(4.3e-4, -1000.0, temperature),
        at_temperature(4.68e-8, -1760.0, temperature),
        at_temperature(1.7e-2, -450.0, temperature),
        at_temperature(1.54e4, 8700.0, temperature),
        at_temperature(12.0, 2720.0, temperature),
        at_temperature(1e-8, -6710.0, temperature),
    )


def acidity_of(ph: Real) -> Real:
    """[H+] in mol m-3."""
    return np.exp(np.log(10.0) * (3 - ph))


def ph_of(acidity: Real) -> Real:
    """The pH."""
    return 3 - np.log10(acidity)


def so2_solubility(acidity: Real, constants: Equilibria) -> Real:
    """All S(IV) in water over SO2 in air [1]: the effective Henry constant."""
    return constants.so2 * (1 + constants.bisulfite / acidity * (1 + constants.sulfite / acidity))


def dissolved_share(solubility: Real, volume: Real) -> Real:
    """Share [1] of a gas that is in the water, at equilibrium."""
    return solubility * volume / (1 + solubility * volume)


def _ions(amount: Real, henry: Real, first: Real, second: Real, volume: Real) -> Real:
    """Charge [mol m-3 of water] from a gas; `first` and `second` are each ion over the form before it."""
    return amount * first * (1 + 2 * second) / (1 / henry + volume * (1 + first * (1 + second)))


def net_charge(acidity: Real, solutes: Solutes, volume: Real, constants: Equilibria) -> Real:
    """Cations less anions [mol m-3 of water]. It rises with the acidity."""
    k, per_acidity = constants, 1 / acidity
    ammonium = _ions(solutes.nh3, k.nh3, k.ammonium / k.water * acidity, 0.0, volume)
    return (
        acidity
        + ammonium
        - k.water * per_acidity
        - _ions(solutes.so2, k.so2, k.bisulfite * per_acidity, k.sulfite * per_acidity, volume)
        - _ions(solutes.co2, k.co2, k.bicarbonate * per_acidity, k.carbonate * per_acidity, volume)
        - _ions(solutes.hno3, k.hno3, k.nitrate * per_acidity, 0.0, volume)
        - solutes.sulfate / volume * (acidity + 2 * k.sulfate) / (acidity + k.sulfate)
    )


def widest_bracket(like: Real) -> Bracket:
    """The whole range of pH. The charges stand for a root beyond it, which then ends up at the limit."""
    zero = 0 * like
    return Bracket(zero + np.log(acidity_of(HIGHEST_PH)), zero + np.log(acidity_of(LOWEST_PH)), zero, zero)


def midpoint(bracket: Bracket) -> Real:
    """The acidity to try next."""
    return np.exp(0.5 * (bracket.low + bracket.high))


def halved(bracket: Bracket, charge: Real) -> Bracket:
    """The half that holds the balance, given the net charge at the midpoint."""
    middle, above = 0.5 * (bracket.low + bracket.high), charge < 0
    return Bracket(
        np.where(above, middle, bracket.low),
        np.where(above, bracket.high, middle),
        np.where(above, charge, bracket.charge_low),
        np.where(above, bracket.charge_high, charge),
    )


def root(bracket: Bracket) -> Real:
    """The acidity at which the charge, taken as linear over the bracket, is zero."""
    span = bracket.charge_high - bracket.charge_low
    return np.exp(bracket.low - (bracket.high - bracket.low) * bracket.charge_low / np.maximum(span, 1e-30))


def balanced_acidity(solutes: Solutes, volume: Real, constants: Equilibria) -> Real:
    """The acidity at which the ions balance. `volume` must be above zero."""
    bracket = widest_bracket(volume)
    for _ in range(HALVINGS):
        bracket = halved(bracket, net_charge(midpoint(bracket), solutes, volume, constants))
    return root(bracket)
