"""One step of the microphysics, and of the aerosol that goes with the water (eqs. 4 to 31)."""

import numpy as np

from xscav.kernels.loops import Array
from xscav.physics.cloud import condensation, drops, twomey1959, warm_rain
from xscav.physics.cloud.drops import Spectrum
from xscav.physics.cloud.twomey1959 import AEROSOL_WIDTH
from xscav.physics.constants import AIR_HEAT_CAPACITY
from xscav.studies.ridge import state as s
from xscav.studies.ridge.flow import Grid
from xscav.studies.ridge.state import Setup, move, move_particles

# Evaporating water goes at once when this little is left [kg m-3]: the cloud is haze, and the rain would never end.
LAST_CLOUD, LAST_RAIN = 1e-6, 1e-10


def _spectra(cell: Array, density: float, setup: Setup) -> tuple[Spectrum, Spectrum]:
    return (
        drops.cloud(density * cell[s.CLOUD_WATER], density * cell[s.DROPLETS], setup.droplet_width),
        drops.rain(density * cell[s.RAIN_WATER], density * cell[s.RAINDROPS]),
    )


def _condense(cell: Array, liquid: int, amount: float, exner: float, setup: Setup) -> float:
    """Turn vapour to liquid, or back, with its latent heat."""
    moved: float = move(cell, s.VAPOUR, liquid, amount)
    cell[s.HEAT] += (
        setup.latent_heat * moved * condensation.latent_heat(cell[s.HEAT] * exner) / (AIR_HEAT_CAPACITY * exner)
    )
    return moved


def _nucleate(cell: Array, new_droplets: float) -> None:
    """Put one particle in each new droplet, the largest first.

    The mass follows from the share of all particles that are in droplets. Taking the largest of those left in the
    air afresh at each step would give an answer that grows as the step shrinks.
    """
    move(cell, s.IN_AIR + s.NUMBER, s.IN_CLOUD + s.NUMBER, new_droplets)
    activated = twomey1959.number_share(cell[s.DROPLETS], cell[s.DROPLETS] + cell[s.IN_AIR + s.NUMBER])
    share = twomey1959.largest_first(activated, AEROSOL_WIDTH)
    for kind in (s.MASS, s.SULFATE):
        free, held = cell[s.IN_AIR + kind], cell[s.IN_CLOUD + kind]
        move(cell, s.IN_AIR + kind, s.IN_CLOUD + kind, max(share * (free + held) - held, 0.0))


def _activate(cell: Array, updraft: float, exner: float, pressure: float, density: float, setup: Setup) -> None:
    """Eqs. 6 and 8, with no more droplets than there are particles."""
    temperature = cell[s.HEAT] * exner
    peak, active = twomey1959.droplets(updraft, temperature, pressure, setup.nuclei)
    new = min(active / density, cell[s.IN_AIR + s.NUMBER] + cell[s.IN_CLOUD + s.NUMBER]) - cell[s.DROPLETS]
    if new > 0:
        cell[s.DROPLETS] += new
        water = new * drops.DROP_MASS * twomey1959.critical_wet_diameter(peak, temperature) ** 3
        depletion = condensation.depletion(temperature, pressure, setup.latent_heat)
        excess = s.supersaturation(cell, exner, pressure) / depletion
        _condense(cell, s.CLOUD_WATER, min(water, excess), exner, setup)
        if setup.nucleation:
            _nucleate(cell, new)


def _grow(cell: Array, noted: Array, exner: float, pressure: float, density: float, setup: Setup) -> None:
    """Condensation and evaporation. Droplets shrink together and vanish together; raindrops vanish in proportion."""
    cloud, rain = _spectra(cell, density, setup)
    # The wind has already acted on this cell, so what it did to the supersaturation is the forcing C3.
    start, now = noted[s.SUPERSATURATION], s.supersaturation(cell, exner, pressure)
    forcing = (now - start) / ((1 + start) * setup.step)
    to_cloud, to_rain = condensation.condensed(
        cloud, rain, start, forcing, cell[s.HEAT] * exner, pressure, density, setup.step, setup.latent_heat
    )
    if to_cloud > 0 or cloud.water + to_cloud > LAST_CLOUD:
        _condense(cell, s.CLOUD_WATER, to_cloud / density, exner, setup)
    else:
        _condense(cell, s.CLOUD_WATER, -cell[s.CLOUD_WATER], exner, setup)
        cell[s.DROPLETS] = 0.0
        move_particles(cell, s.IN_CLOUD, s.IN_AIR, 1.0, 1.0)
    before = cell[s.RAIN_WATER]
    gone = to_rain <= 0 and rain.water + to_rain < LAST_RAIN
    gained = _condense(cell, s.RAIN_WATER, -before if gone else to_rain / density, exner, setup)
    noted[s.EVAPORATION] = max(-gained, 0.0) / setup.step
    noted[s.FORMATION] = max(gained, 0.0) / setup.step
    if gone or gained < 0:
        share = 1.0 if gone else -gained / before
        cell[s.RAINDROPS] *= 1 - share
        move(cell, s.RAIN_SO2, s.SO2, share * cell[s.RAIN_SO2])
        move(cell, s.RAIN_H2O2, s.H2O2, share * cell[s.RAIN_H2O2])
        noted[s.RELEASE] = move_particles(cell, s.IN_RAIN, s.IN_AIR, share, share) / setup.step


def _coalesce(cell: Array, noted: Array, density: float, setup: Setup) -> None:
    """Autoconversion, accretion and self-collection. What droplets hold goes to rain in proportion to their water."""
    cloud, rain = _spectra(cell, density, setup)
    if rain.water > 0:
        cell[s.RAINDROPS] = rain.number / density / (1 + setup.step * warm_rain.rain_self_collection(rain))
    if cloud.water > 0:
        rates = warm_rain.conversion(cloud, rain, density, setup.scheme)
        cell[s.DROPLETS] *= np.exp(-setup.step * (rates.droplet_loss + warm_rain.cloud_self_collection(cloud)))
        both = rates.autoconversion + rates.accretion
        if both > 0:
            share = -np.expm1(-setup.step * both)
            water = move(cell, s.CLOUD_WATER, s.RAIN_WATER, share * cell[s.CLOUD_WATER])
            cell[s.RAINDROPS] += water * rates.autoconversion / (both * rates.new_drop_mass)
            noted[s.CONVERTED_SHARE] = share
            noted[s.FORMATION] += water / setup.step
            noted[s.RAINOUT] = move_particles(cell, s.IN_CLOUD, s.IN_RAIN, share, share) / setup.step


def advance(state: Array, record: Array, grid: Grid, setup: Setup) -> None:
    """Activate, condense and coalesce in every cell. This starts the step's record."""
    levels, columns = grid.mass.shape
    for level in range(levels):
        for column in range(columns):
            cell, noted = state[level, column], record[level, column]
            exner, pressure = grid.exner[level, column], grid.pressure[level, column]
            density, updraft = grid.density[level, column], grid.updraft[level, column]
            for entry in range(s.CONVERTED_SHARE, s.ENTRIES):
                noted[entry] = 0.0
            supersaturation = s.supersaturation(cell, exner, pressure)
            if supersaturation > 0 and updraft > 0:
                _activate(cell, updraft, exner, pressure, density, setup)
            if cell[s.CLOUD_WATER] + cell[s.DROPLETS] + cell[s.RAIN_WATER] > 0:
                _grow(cell, noted, exner, pressure, density, setup)
                _coalesce(cell, noted, density, setup)
                supersaturation = s.supersaturation(cell, exner, pressure)
            noted[s.SUPERSATURATION] = supersaturation
