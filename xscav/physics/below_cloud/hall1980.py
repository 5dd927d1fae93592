"""Tabulated efficiencies of collision between a falling drop and a smaller sphere of water, and Hall's (1980) table."""

from typing import NamedTuple

import numpy as np

from xscav.physics.constants import Real

FLOOR = 1e-4  # the table's own smallest entry


class CollisionTable(NamedTuple):
    """One row for each rising collector radius [m], one column for each rising ratio of the two radii."""

    radii: tuple[float, ...]
    ratios: tuple[float, ...]
    values: tuple[tuple[float, ...], ...]


HALL = CollisionTable(
    radii=(10e-6, 20e-6, 30e-6, 40e-6, 50e-6, 60e-6, 70e-6, 100e-6, 150e-6, 200e-6, 300e-6),
    ratios=tuple(n / 20 for n in range(1, 21)),
    values=(
        (1e-4, 1e-4, 1e-4, 0.014, 0.017, 0.019, 0.022, 0.027, 0.03, 0.033,
         0.035, 0.037, 0.038, 0.038, 0.037, 0.036, 0.035, 0.032, 0.029, 0.027),
        (1e-4, 1e-4, 0.005, 0.016, 0.022, 0.03, 0.043, 0.052, 0.064, 0.072,
         0.079, 0.082, 0.08, 0.076, 0.067, 0.057, 0.048, 0.04, 0.033, 0.027),
        (1e-4, 0.002, 0.02, 0.04, 0.085, 0.17, 0.27, 0.4, 0.5, 0.55,
         0.58, 0.59, 0.58, 0.54, 0.51, 0.49, 0.47, 0.45, 0.47, 0.52),
        (0.001, 0.07, 0.28, 0.5, 0.62, 0.68, 0.74, 0.78, 0.8, 0.8,
         0.8, 0.78, 0.77, 0.76, 0.77, 0.77, 0.78, 0.79, 0.95, 1.4),
        (0.005, 0.4, 0.6, 0.7, 0.78, 0.83, 0.86, 0.88, 0.9, 0.9,
         0.9, 0.9, 0.89, 0.88, 0.88, 0.89, 0.92, 1.01, 1.3, 2.3),
        (0.05, 0.43, 0.64, 0.77, 0.84, 0.87, 0.89, 0.9, 0.91, 0.91,
         0.91, 0.91, 0.91, 0.92, 0.93, 0.95, 1, 1.03, 1.7, 3),
        (0.2, 0.58, 0.75, 0.84, 0.88, 0.9, 0.92, 0.94, 0.95, 0.95,
         0.95, 0.95, 0.95, 0.95, 0.97, 1, 1.02, 1.04, 2.3, 4),
        (0.5, 0.79, 0.91, 0.95, 0.95, 1, 1, 1, 1, 1,
         1, 1, 1, 1, 1, 1, 1, 1, 1, 1),
        (0.77, 0.93, 0.97, 0.97, 1, 1, 1, 1, 1, 1,
         1, 1, 1, 1, 1, 1, 1, 1, 1, 1),
        (0.87, 0.96, 0.98, 1, 1, 1, 1, 1, 1, 1,
         1, 1, 1, 1, 1, 1, 1, 1, 1, 1),
        (0.97, 1, 1, 1, 1, 1, 1, 1, 1, 1,
         1, 1, 1, 1, 1, 1, 1, 1, 1, 1),
    ),
)  # fmt: skip


def _locate(value: Real, nodes: tuple[float, ...]) -> tuple[Real, Real]:
    place = np.interp(value, nodes, np.arange(len(nodes)))
    index = np.minimum(np.nan_to_num(place).astype(int), len(nodes) - 2)
    return index, place - index


def efficiency(diameter: Real, drop_diameter: Real, table: CollisionTable) -> Real:
    """Collision efficiency [1], bilinear in its logarithm, with the table's edges treated as the CARMA model does.

    Most raindrops are too large for the first column. They get the value of the largest drop that the table holds
    for that particle. Collectors below the first row get the floor.
    """
    radius = np.minimum(drop_diameter, diameter / table.ratios[0]) / 2
    row, down = _locate(radius, table.radii)
    column, across = _locate(diameter / drop_diameter, table.ratios)
    logs = np.log(np.maximum(table.values, FLOOR))
    upper = logs[row, column] * (1 - across) + logs[row, column + 1] * across
    lower = logs[row + 1, column] * (1 - across) + logs[row + 1, column + 1] * across
    return np.where(radius < table.radii[0], FLOOR, np.exp(upper * (1 - down) + lower * down))
