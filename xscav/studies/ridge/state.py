"""What the mountain case predicts, what it records, and how it starts.

The state is one array (level, x, tracer) of amounts in each kg of air. Every process moves an amount from one tracer
to another, which is why the totals close.
"""

from typing import NamedTuple

import numpy as np

from xscav.kernels.loops import Array
from xscav.physics.air import moist_air
from xscav.physics.cloud import condensation
from xscav.physics.cloud.twomey1959 import AEROSOL_NUMBER, AEROSOL_VOLUME, Nuclei
from xscav.physics.cloud.warm_rain import Scheme
from xscav.physics.constants import AIR_MOLAR_MASS, Real
from xscav.physics.sulfur.gas_transfer import SO2 as SO2_GAS
from xscav.studies.ridge import setting as air
from xscav.studies.ridge.flow import Grid

TRACERS = 20
HEAT, VAPOUR, CLOUD_WATER, DROPLETS, RAIN_WATER, RAINDROPS = range(6)  # potential temperature; kg; number
SO2, H2O2, O3, RAIN_SO2, RAIN_H2O2 = range(6, 11)  # mol; the first three are in the air and its droplets together
# Particles are at a place plus a kind, as in IN_CLOUD + MASS. SULFATE [mol] is made here, and rides on the aerosol.
IN_AIR, IN_CLOUD, IN_RAIN = 11, 14, 17
NUMBER, MASS, SULFATE = range(3)

# The record is an array (level, x, entry) of what the last step did. Rates are for each kg of air and second.
ENTRIES = 11
SUPERSATURATION, PH, RAIN_FLUX, CONVERTED_SHARE = range(4)
FORMATION, EVAPORATION, RAINOUT, WASHOUT, RELEASE, BY_H2O2, BY_O3 = range(4, ENTRIES)

AEROSOL_DENSITY = 1770.0  # kg m-3, ammonium sulfate


class Setup(NamedTuple):
    """The choices of a run. Switches are 1 or 0."""

    step: float  # s
    nuclei: Nuclei
    droplet_width: float
    scheme: Scheme
    nucleation: float
    h2o2: float
    o3: float
    latent_heat: float


def move(cell: Array, source: int, target: int, amount: Real) -> Real:
    """Move an amount between tracers, or back if it is negative, but no more than is there. Returns what moved."""
    amount = max(min(amount, cell[source]), -cell[target])
    cell[source] -= amount
    cell[target] += amount
    return amount


def move_particles(cell: Array, source: int, target: int, by_number: Real, by_mass: Real) -> Real:
    """Move shares of the particles from one place to another. Returns the aerosol mass moved."""
    move(cell, source + NUMBER, target + NUMBER, by_number * cell[source + NUMBER])
    move(cell, source + SULFATE, target + SULFATE, by_mass * cell[source + SULFATE])
    return move(cell, source + MASS, target + MASS, by_mass * cell[source + MASS])


def supersaturation(cell: Array, exner: Real, pressure: Real) -> Real:
    """As a fraction, of the mixing ratio."""
    return cell[VAPOUR] / condensation.saturation_mixing_ratio(cell[HEAT] * exner, pressure) - 1


def sounding(altitude: Array, profile: air.Sounding, humid: bool) -> Array:
    """The tracers of undisturbed air at these altitudes [m], along a last axis (eqs. 33 to 35)."""
    state = np.zeros((*altitude.shape, TRACERS))
    temperature, pressure = air.temperature(altitude, profile), air.pressure(altitude, profile)
    humidity = np.interp(altitude, [3000.0, 4000.0], [0.8, 0.2]) * humid  # the paper gives none above 3 km
    no_less = np.maximum(pressure, air.pressure(profile.tropopause, profile))  # or vapour would grow with height
    state[..., HEAT] = temperature / moist_air.temperature_from_potential(1.0, pressure)
    state[..., VAPOUR] = humidity * condensation.saturation_mixing_ratio(temperature, no_less)
    state[..., SO2] = 4.3e-9 * np.exp(-altitude / 2000) / SO2_GAS.molar_mass
    state[..., H2O2] = 1e-9 / AIR_MOLAR_MASS
    state[..., O3] = 50e-9 / AIR_MOLAR_MASS
    thinning = np.exp(-altitude / 3500) / moist_air.density(temperature, pressure)
    state[..., IN_AIR + NUMBER] = AEROSOL_NUMBER * thinning
    state[..., IN_AIR + MASS] = AEROSOL_DENSITY * AEROSOL_VOLUME * thinning
    return state


def first_record(state: Array, grid: Grid) -> Array:
    """The record of air with no cloud, before any step."""
    record = np.zeros((*grid.mass.shape, ENTRIES))
    record[..., SUPERSATURATION] = supersaturation(np.moveaxis(state, -1, 0), grid.exner, grid.pressure)
    record[..., PH] = np.nan
    return record
