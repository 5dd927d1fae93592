"""Sulfur in one cloudy cell: what dissolves, the pH, the sulfate made, and the SO2 that rain carries off.

Gases and sulfate come as mol per mol of air, gas and dissolved together; `cloud_water` is the kg m-3 inside the
cloud. Where there is no liquid cloud the pH is NaN, a pH that is passed in is ignored, and all else is zero.
"""

from typing import NamedTuple

import numpy as np

from xscav.physics.air import moist_air
from xscav.physics.cloud import drops
from xscav.physics.constants import GAS_CONSTANT, WATER_DENSITY, Real
from xscav.physics.sulfur import gas_transfer, oxidation, solution
from xscav.physics.sulfur.oxidation import Amounts, Kinetics, Paths
from xscav.physics.sulfur.solution import Equilibria, Solutes

SULFUR_MOLAR_MASS = 0.032066  # kg mol-1
SULFATE_MOLAR_MASS = 0.096063  # kg mol-1
CO2 = 360e-6  # mol mol-1, as in Kreidenweis et al. 2003
# Oxidation is fastest at first, so each part of a step is longer than the one before by this factor.
PARTS, LENGTHENING = 20, 1.5
_FIRST_PART = (LENGTHENING - 1) / (LENGTHENING**PARTS - 1)


class Water(NamedTuple):
    """What stays the same in a cell while its gases react."""

    volume: Real  # m3 m-3; a trace where there is no cloud, so that nothing divides by zero
    constants: Equilibria
    law: Kinetics
    delay: Amounts  # s; the time in which each gas would reach the droplets if they kept it all


class Production(NamedTuple):
    by_h2o2: Real  # kg of sulfate m-3 s-1, the mean over the step
    by_o3: Real
    ph: Real  # at the start of the step


def air_moles(temperature: Real, pressure: Real) -> Real:
    """Air [mol m-3]."""
    return pressure / (GAS_CONSTANT * temperature)


def water_of(cloud_water: Real, droplet_diameter: Real, temperature: Real, law: float) -> Water:
    """A cell's fixed properties. A diameter of zero puts no limit on the transfer of gases."""
    volume = np.maximum(cloud_water, drops.LEAST_WATER) / WATER_DENSITY
    temperature = np.maximum(temperature, drops.COLDEST_LIQUID)  # colder cells are set aside, but must not overflow
    constants = solution.equilibria(temperature)
    delay = Amounts(
        gas_transfer.transfer_time(droplet_diameter, temperature, gas_transfer.SO2) / volume,
        gas_transfer.transfer_time(droplet_diameter, temperature, gas_transfer.H2O2) / volume,
        gas_transfer.transfer_time(droplet_diameter, temperature, gas_transfer.O3) / volume,
    )
    return Water(volume, constants, oxidation.kinetics(temperature, constants, law), delay)


def shares(acidity: Real, volume: Real, constants: Equilibria) -> Amounts:
    """Share [1] of each reactant that is dissolved."""
    return Amounts(
        solution.dissolved_share(solution.so2_solubility(acidity, constants), volume),
        solution.dissolved_share(constants.h2o2, volume),
        solution.dissolved_share(constants.o3, volume),
    )


def rate_constants(acidity: Real, amounts: Amounts, water: Water) -> Paths:
    """k [m3 mol-1 s-1] in d(sulfate)/dt = k SO2 oxidant, for amounts in mol per m3 of air.

    The time to bring each reactant from the gas adds to the time of the reaction: the mass-transfer limit.
    """
    share = shares(acidity, water.volume, water.constants)
    aqueous = oxidation.rate_constants(acidity, water.law, water.constants)
    by_h2o2 = aqueous.h2o2 * (share.so2 / water.volume) * share.h2o2
    by_o3 = aqueous.o3 * (share.so2 / water.volume) * share.o3
    slowing = 1 + water.delay.so2 * (1 - share.so2) * (by_h2o2 * amounts.h2o2 + by_o3 * amounts.o3)
    return Paths(
        by_h2o2 / (slowing + water.delay.h2o2 * (1 - share.h2o2) * by_h2o2 * amounts.so2),
        by_o3 / (slowing + water.delay.o3 * (1 - share.o3) * by_o3 * amounts.so2),
    )


def _acidity_after(time: Real, amounts: Amounts, solutes: Solutes, water: Water) -> Real:
    """The acidity that balances the ions once the reactions have run at that same acidity for a time [s].

    Solving for both at once keeps the O3 path stable, which at a high pH acidifies the water within a second.
    """
    bracket = solution.widest_bracket(water.volume)
    for _ in range(solution.HALVINGS):
        acidity = solution.midpoint(bracket)
        rates = rate_constants(acidity, amounts, water)
        by_h2o2 = time * rates.h2o2 * amounts.h2o2 / (1 + time * rates.h2o2 * amounts.so2)
        loss = by_h2o2 + time * rates.o3 * amounts.o3 / (1 + time * rates.o3 * amounts.so2)
        made = amounts.so2 * (loss / (1 + loss))
        later = Solutes(amounts.so2 - made, solutes.sulfate + made, solutes.nh3, solutes.hno3, solutes.co2)
        bracket = solution.halved(bracket, solution.net_charge(acidity, later, water.volume, water.constants))
    return solution.root(bracket)


def _amounts(so2: Real, h2o2: Real, o3: Real, moles: Real) -> Amounts:
    """Models write slightly negative mixing ratios, which count as none."""
    return Amounts(moles * np.maximum(so2, 0.0), moles * np.maximum(h2o2, 0.0), moles * np.maximum(o3, 0.0))


def _solutes(so2: Real, sulfate: Real, nh3: Real, hno3: Real, co2: Real, moles: Real) -> Solutes:
    first = _amounts(so2, sulfate, nh3, moles)
    return Solutes(first[0], first[1], first[2], moles * np.maximum(hno3, 0.0), moles * co2)


def _mean_rates(made: Paths, step: Real, ph: Real, cloud_water: Real) -> Production:
    scale = drops.zero_if(cloud_water <= 0, SULFATE_MOLAR_MASS / step + 0 * cloud_water)
    return Production(scale * made.h2o2, scale * made.o3, np.where(cloud_water > 0, ph, np.nan))


def dissolved(ph: Real, cloud_water: Real, temperature: Real) -> Amounts:
    """Share [1] of the SO2, H2O2 and O3 that is in the droplets."""
    cloud_water = drops.liquid(cloud_water, temperature)
    acidity = solution.acidity_of(np.where(cloud_water <= 0, 7.0, ph))
    constants = solution.equilibria(np.maximum(temperature, drops.COLDEST_LIQUID))
    return shares(acidity, cloud_water / WATER_DENSITY, constants)


def cloud_ph(
    so2: Real, sulfate: Real, nh3: Real, hno3: Real, co2: Real, cloud_water: Real, temperature: Real, pressure: Real
) -> Real:
    """The pH from the balance of ions. `sulfate` is that in the droplets, and `nh3` includes its ammonium."""
    cloud_water = drops.liquid(cloud_water, temperature)
    water = water_of(cloud_water, 0.0, temperature, oxidation.MAAHS_MARTIN)
    solutes = _solutes(so2, sulfate, nh3, hno3, co2, air_moles(temperature, pressure))
    acidity = solution.balanced_acidity(solutes, water.volume, water.constants)
    return np.where(cloud_water > 0, solution.ph_of(acidity), np.nan)


def production_at_ph(
    so2: Real,
    h2o2: Real,
    o3: Real,
    ph: Real,
    cloud_water: Real,
    droplet_diameter: Real,
    temperature: Real,
    pressure: Real,
    step: Real,
    law: float,
) -> Production:
    """Sulfate made in a closed cell over a step [s] by one of `oxidation.LAWS`, with the pH held fixed."""
    cloud_water = drops.liquid(cloud_water, temperature)
    water = water_of(cloud_water, droplet_diameter, temperature, law)
    acidity = solution.acidity_of(np.where(cloud_water <= 0, 7.0, ph))
    amounts = _amounts(so2, h2o2, o3, air_moles(temperature, pressure))
    total, part = Paths(0.0, 0.0), _FIRST_PART * step
    for _ in range(PARTS):
        made = oxidation.reacted(amounts, rate_constants(acidity, amounts, water), part)
        amounts = oxidation.left_after(amounts, made)
        total, part = Paths(total.h2o2 + made.h2o2, total.o3 + made.o3), part * LENGTHENING
    return _mean_rates(total, step, ph, cloud_water)


def production(
    so2: Real,
    h2o2: Real,
    o3: Real,
    sulfate: Real,
    nh3: Real,
    hno3: Real,
    co2: Real,
    cloud_water: Real,
    droplet_diameter: Real,
    temperature: Real,
    pressure: Real,
    step: Real,
    law: float,
) -> Production:
    """Sulfate made in a closed cell over a step [s], with the pH from the balance of ions as the acid builds up."""
    cloud_water = drops.liquid(cloud_water, temperature)
    water, moles = water_of(cloud_water, droplet_diameter, temperature, law), air_moles(temperature, pressure)
    amounts, start = _amounts(so2, h2o2, o3, moles), _solutes(so2, sulfate, nh3, hno3, co2, moles)
    total, part = Paths(0.0, 0.0), _FIRST_PART * step
    for _ in range(PARTS):
        solutes = Solutes(amounts.so2, start.sulfate + total.h2o2 + total.o3, start.nh3, start.hno3, start.co2)
        acidity = _acidity_after(0.5 * part, amounts, solutes, water)
        made = oxidation.reacted(amounts, rate_constants(acidity, amounts, water), part)
        amounts = oxidation.left_after(amounts, made)
        total, part = Paths(total.h2o2 + made.h2o2, total.o3 + made.o3), part * LENGTHENING
    ph = solution.ph_of(solution.balanced_acidity(start, water.volume, water.constants))
    return _mean_rates(total, step, ph, cloud_water)


def so2_washout(
    from_above: Real, so2: Real, ph: Real, rain_flux: Real, thickness: Real, temperature: Real, pressure: Real
) -> Real:
    """S(IV) [mol m-2 s-1] in the rain that leaves a layer, given that which enters it and the rain's pH.

    Apply it from the top down. Rain soon saturates, and gives SO2 back to cleaner air, so there is no first-order
    rate that could be summed over layers. Where the rain ends, all it carried returns to the air.
    """
    flux = drops.liquid(rain_flux, temperature)
    moles = air_moles(temperature, pressure)
    water, number = drops.rain_from_flux(flux, moist_air.density(temperature, pressure))
    uptake = gas_transfer.rain_uptake(drops.rain(water, number), temperature, pressure, gas_transfer.SO2)
    constants = solution.equilibria(np.maximum(temperature, drops.COLDEST_LIQUID))
    solubility = solution.so2_solubility(solution.acidity_of(np.where(flux <= 0, 7.0, ph)), constants)
    capacity = np.maximum(flux, drops.LEAST_WATER) / WATER_DENSITY * solubility  # m s-1
    saturated, exchange = capacity * moles * np.maximum(so2, 0.0), uptake * thickness / capacity
    return drops.zero_if(flux <= 0, from_above * np.exp(-exchange) - saturated * np.expm1(-exchange))
