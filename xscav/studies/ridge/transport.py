"""The prescribed wind, and falling rain.

Both are slope-limited upwind schemes in flux form, which conserve and never go negative.
Rain grows exponentially along its path, so first-order schemes would converge slowly.
"""

import numpy as np

from xscav.kernels.loops import Array
from xscav.physics.cloud import drops
from xscav.studies.ridge.flow import Grid
from xscav.studies.ridge.state import (
    IN_RAIN,
    MASS,
    NUMBER,
    RAIN_FLUX,
    RAIN_H2O2,
    RAIN_SO2,
    RAIN_WATER,
    RAINDROPS,
    SULFATE,
    TRACERS,
)

# Eq. 30: what is counted falls with the number of drops, and what is weighed with their mass.
WITH_NUMBER = (RAINDROPS, IN_RAIN + NUMBER)
WITH_MASS = (RAIN_WATER, RAIN_SO2, RAIN_H2O2, IN_RAIN + MASS, IN_RAIN + SULFATE)


def slope(behind: float, ahead: float) -> float:
    """Van Leer's mean of two differences, which is zero at a peak or a trough."""
    product = behind * ahead
    return 2 * product / (behind + ahead) if product > 0 else 0.0


def advect(state: Array, upwind: Array, outflow: Array, grid: Grid, step: float) -> None:
    """Carry everything along its layer. `upwind` is the air that enters; what leaves is added to `outflow`."""
    levels, columns = grid.mass.shape
    for level in range(levels):
        passing = grid.mass_flux[level] * step
        behind, entering = upwind[level].copy(), upwind[level].copy()
        for column in range(columns):
            share = passing / grid.mass[level, column]
            cell, ahead = state[level, column], state[level, min(column + 1, columns - 1)]
            for tracer in range(TRACERS):
                here = cell[tracer]
                leaving = here + 0.5 * (1 - share) * slope(here - behind[tracer], ahead[tracer] - here)
                value = here + share * (entering[tracer] - leaving)
                cell[tracer] = 0.0 if abs(value) < 1e-100 else value  # subnormal numbers are slow
                behind[tracer], entering[tracer] = here, leaving
        for tracer in range(TRACERS):
            outflow[tracer] += passing * entering[tracer]


def _drop_through(cell: Array, falling: Array, tracer: int, load: float, courant: float) -> None:
    """An implicit step, so that rain may cross more than one layer."""
    cell[tracer] = (cell[tracer] + falling[tracer] / load) / (1 + courant)
    falling[tracer] = cell[tracer] * courant * load


def _bottom_over_mean(state: Array, level: int, column: int, tracer: int) -> float:
    """A tracer at the bottom of a layer over its mean there [0 to 2], from its slope."""
    here, above = state[level, column, tracer], state[min(level + 1, len(state) - 1), column, tracer]
    below = state[level - 1, column, tracer] if level else max(2 * here - above, 0.0)
    return 1 + 0.5 * slope(here - above, below - here) / here if here > 0 else 1.0


def fall(state: Array, record: Array, landed: Array, grid: Grid, step: float) -> None:
    """Let the rain fall with what it holds. `landed` (x, tracer) becomes the amount that reaches each m2."""
    levels, columns = grid.mass.shape
    at_bottom = np.empty((levels, 2))
    for column in range(columns):
        for level in range(levels):
            at_bottom[level, 0] = _bottom_over_mean(state, level, column, RAINDROPS)
            at_bottom[level, 1] = _bottom_over_mean(state, level, column, RAIN_WATER)
        falling = landed[column]
        for tracer in range(TRACERS):
            falling[tracer] = 0.0
        for level in range(levels - 1, -1, -1):
            cell, entering = state[level, column], falling[RAIN_WATER]
            if cell[RAIN_WATER] + entering > 0:
                density, thickness = grid.density[level, column], grid.thickness[level, column]
                rain = drops.rain(
                    density * cell[RAIN_WATER] + entering / thickness,
                    density * cell[RAINDROPS] + falling[RAINDROPS] / thickness,
                )
                by_number = drops.mean_fall_speed(rain, density, 0.0) * step / thickness * at_bottom[level, 0]
                by_mass = drops.mean_fall_speed(rain, density, 3.0) * step / thickness * at_bottom[level, 1]
                for tracer in WITH_NUMBER:
                    _drop_through(cell, falling, tracer, density * thickness, by_number)
                for tracer in WITH_MASS:
                    _drop_through(cell, falling, tracer, density * thickness, by_mass)
            record[level, column, RAIN_FLUX] = 0.5 * (entering + falling[RAIN_WATER]) / step
