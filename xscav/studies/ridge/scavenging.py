"""Particles meeting drops (eqs. 24 to 29), and sulfur in droplets and rain."""

import numpy as np

from xscav.kernels import loops
from xscav.kernels.loops import Array
from xscav.physics.air import lognormal
from xscav.physics.cloud import chaumerliac1987, drops
from xscav.physics.cloud.twomey1959 import AEROSOL_WIDTH
from xscav.physics.constants import AIR_MOLAR_MASS, WATER_DENSITY
from xscav.physics.sulfur import chemistry, gas_transfer, oxidation, solution
from xscav.physics.sulfur.oxidation import Amounts, Paths
from xscav.physics.sulfur.solution import Solutes
from xscav.studies.ridge import state as s
from xscav.studies.ridge.flow import Grid
from xscav.studies.ridge.state import Setup, move, move_particles

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(8)
_SPREAD = np.stack(  # diameters over the median that average the number, then the mass
    [lognormal.weighted_median(np.exp(AEROSOL_WIDTH * _NODES), AEROSOL_WIDTH, order) for order in (0, 3)]
)
SMALLEST_MEDIAN, LARGEST_MEDIAN = 2e-9, 2e-6  # m; for cells where activation has left next to nothing
LEAST_REACTIVE = 1e-9  # kg m-3; rain lighter than this exchanges no gas


def collection_rates(state: Array, grid: Grid, setup: Setup) -> Array:
    """Rates [s-1] as (level, x, mechanism, number or mass), averaged over the particles left in the air."""
    places = np.flatnonzero(state[..., s.CLOUD_WATER] + state[..., s.RAIN_WATER] > 0)
    cells, density = state.reshape(-1, s.TRACERS)[places].T, grid.density.ravel()[places]
    volume, number = cells[s.IN_AIR + s.MASS] / s.AEROSOL_DENSITY, np.maximum(cells[s.IN_AIR + s.NUMBER], 1.0)
    median = np.clip(lognormal.median_from_volume(volume, number, AEROSOL_WIDTH), SMALLEST_MEDIAN, LARGEST_MEDIAN)
    hydrometeors = (density * cells[tracer] for tracer in (s.CLOUD_WATER, s.DROPLETS, s.RAIN_WATER, s.RAINDROPS))
    by_size = loops.evaluate(
        chaumerliac1987.collection,
        _SPREAD[..., None] * median,
        s.AEROSOL_DENSITY,
        *hydrometeors,
        cells[s.HEAT] * grid.exner.ravel()[places],
        grid.pressure.ravel()[places],
        dtype=np.float64,
        constants=(chaumerliac1987.DISSIPATION, setup.droplet_width),
    )
    rates = np.zeros((grid.mass.size, 3, 2))
    rates[places] = np.einsum("mknc,n->cmk", by_size, _WEIGHTS / _WEIGHTS.sum())
    return rates.reshape(*grid.mass.shape, 3, 2)


def _collect(cell: Array, place: int, by_number: float, by_mass: float, step: float) -> float:
    moved: float = move_particles(cell, s.IN_AIR, place, -np.expm1(-step * by_number), -np.expm1(-step * by_mass))
    return moved


def _acidity(so2: float, sulfate: float, density: float, volume: float, constants: solution.Equilibria) -> float:
    """The aerosol is a neutral salt, so only CO2, SO2 and the acid made from it count."""
    solutes = Solutes(density * so2, density * sulfate, 0.0, 0.0, density * chemistry.CO2 / AIR_MOLAR_MASS)
    acidity: float = solution.balanced_acidity(solutes, volume, constants)
    return acidity


def _oxidise(
    cell: Array, noted: Array, so2: int, h2o2: int, place: int, rates: Paths, density: float, setup: Setup
) -> None:
    """`rates` are for amounts in mol per m3 of air."""
    switched = Paths(setup.h2o2 * density * rates.h2o2, setup.o3 * density * rates.o3)
    made = oxidation.reacted(Amounts(cell[so2], cell[h2o2], cell[s.O3]), switched, setup.step)
    move(cell, so2, place + s.SULFATE, made.h2o2 + made.o3)
    cell[h2o2] = max(cell[h2o2] - made.h2o2, 0.0)
    cell[s.O3] = max(cell[s.O3] - made.o3, 0.0)
    noted[s.BY_H2O2] += made.h2o2 / setup.step
    noted[s.BY_O3] += made.o3 / setup.step


def _in_droplets(cell: Array, noted: Array, temperature: float, density: float, setup: Setup) -> Amounts:
    """Droplets keep up with the gas around them. Returns the shares that are dissolved."""
    cloud = drops.cloud(density * cell[s.CLOUD_WATER], density * cell[s.DROPLETS], setup.droplet_width)
    water = chemistry.water_of(cloud.water, cloud.size, temperature, oxidation.MAAHS_MARTIN)
    acidity = _acidity(cell[s.SO2], cell[s.IN_CLOUD + s.SULFATE], density, water.volume, water.constants)
    noted[s.PH] = solution.ph_of(acidity)
    dissolved = chemistry.shares(acidity, water.volume, water.constants)
    move(cell, s.SO2, s.RAIN_SO2, noted[s.CONVERTED_SHARE] * dissolved.so2 * cell[s.SO2])
    move(cell, s.H2O2, s.RAIN_H2O2, noted[s.CONVERTED_SHARE] * dissolved.h2o2 * cell[s.H2O2])
    amounts = Amounts(density * cell[s.SO2], density * cell[s.H2O2], density * cell[s.O3])
    _oxidise(cell, noted, s.SO2, s.H2O2, s.IN_CLOUD, chemistry.rate_constants(acidity, amounts, water), density, setup)
    return dissolved


def _absorb(cell: Array, gas: int, held: int, free_share: float, capacity: float, uptake: float, step: float) -> None:
    """Rain sees only the share of a gas that is not in droplets."""
    move(
        cell, gas, held, gas_transfer.absorbed(cell[gas], cell[held], free_share * capacity, free_share * uptake, step)
    )


def _in_rain(
    cell: Array, noted: Array, in_droplets: Amounts, temperature: float, pressure: float, density: float, setup: Setup
) -> None:
    """Raindrops are too large to keep up, so they carry their own SO2 and H2O2. Their pH is that of equilibrium."""
    rain = drops.rain(density * cell[s.RAIN_WATER], density * cell[s.RAINDROPS])
    volume, constants = rain.water / WATER_DENSITY, solution.equilibria(temperature)
    so2 = (1 - in_droplets.so2) * cell[s.SO2] + cell[s.RAIN_SO2]
    acidity = _acidity(so2, cell[s.IN_RAIN + s.SULFATE], density, volume, constants)
    uptake = gas_transfer.rain_uptake(rain, temperature, pressure, gas_transfer.SO2)
    capacity = volume * solution.so2_solubility(acidity, constants)
    _absorb(cell, s.SO2, s.RAIN_SO2, 1 - in_droplets.so2, capacity, uptake, setup.step)
    uptake = gas_transfer.rain_uptake(rain, temperature, pressure, gas_transfer.H2O2)
    _absorb(cell, s.H2O2, s.RAIN_H2O2, 1 - in_droplets.h2o2, volume * constants.h2o2, uptake, setup.step)
    aqueous = oxidation.rate_constants(acidity, oxidation.maahs_martin(temperature), constants)
    rates = Paths(aqueous.h2o2 / volume, aqueous.o3 * constants.o3)
    _oxidise(cell, noted, s.RAIN_SO2, s.RAIN_H2O2, s.IN_RAIN, rates, density, setup)


def advance(state: Array, record: Array, collection: Array, grid: Grid, setup: Setup) -> None:
    """Collect particles at the rates of `collection_rates`, then dissolve and oxidise, in every cell."""
    levels, columns = grid.mass.shape
    for level in range(levels):
        for column in range(columns):
            cell, noted, rates = state[level, column], record[level, column], collection[level, column]
            density, temperature = grid.density[level, column], cell[s.HEAT] * grid.exner[level, column]
            noted[s.PH], dissolved = np.nan, Amounts(0.0, 0.0, 0.0)
            if cell[s.CLOUD_WATER] > 0:
                _collect(cell, s.IN_CLOUD, rates[0, 0] + rates[1, 0], rates[0, 1] + rates[1, 1], setup.step)
                dissolved = _in_droplets(cell, noted, temperature, density, setup)
            if density * cell[s.RAIN_WATER] > LEAST_REACTIVE:
                noted[s.WASHOUT] = _collect(cell, s.IN_RAIN, rates[2, 0], rates[2, 1], setup.step) / setup.step
                _in_rain(cell, noted, dissolved, temperature, grid.pressure[level, column], density, setup)
