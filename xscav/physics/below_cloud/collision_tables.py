"""Tabulated efficiencies of collision between a falling drop and a smaller sphere of water, and how they are read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xscav.physics.constants import Real

FLOOR = 1e-4  # the smallest entry of Hall's table

Nodes = tuple[float, ...]


def _locate(value: Real, nodes: Nodes) -> tuple[Real, Real]:
    place = np.interp(value, nodes, np.arange(len(nodes)))
    index = np.minimum(np.nan_to_num(place).astype(int), len(nodes) - 2)
    return index, place - index


def _bilinear(values: ArrayLike, rows: Nodes, columns: Nodes, at_row: Real, at_column: Real) -> Real:
    """Beyond the nodes, the edge holds."""
    grid = np.asarray(values)
    row, down = _locate(at_row, rows)
    column, across = _locate(at_column, columns)
    upper = grid[row, column] * (1 - across) + grid[row, column + 1] * across
    lower = grid[row + 1, column] * (1 - across) + grid[row + 1, column + 1] * across
    return upper * (1 - down) + lower * down


class ByRatio(NamedTuple):
    """One row for each rising collector radius [m], one column for each rising ratio of the two radii."""

    radii: Nodes
    ratios: Nodes
    values: tuple[Nodes, ...]

    def efficiency(self, diameter: Real, drop_diameter: Real) -> Real:
        """Collision efficiency [1], bilinear in its logarithm, with the table's edges treated as the CARMA model does.

        Most raindrops are too large for the first column. They get the value of the largest drop that the table holds
        for that particle. Collectors below the first row get the floor.
        """
        radius = np.minimum(drop_diameter, diameter / self.ratios[0]) / 2
        logs = np.log(np.maximum(self.values, FLOOR))
        found = _bilinear(logs, self.radii, self.ratios, radius, diameter / drop_diameter)
        return np.where(radius < self.radii[0], FLOOR, np.exp(found))


class ByRadius(NamedTuple):
    """One row for each rising collector radius [m], one column for each rising radius of the particle [m]."""

    radii: Nodes
    particle_radii: Nodes
    values: tuple[Nodes, ...]

    def efficiency(self, diameter: Real, drop_diameter: Real) -> Real:
        """Collision efficiency [1]. Collectors below the first row get the floor.

        It is bilinear in the efficiency itself: the table holds zeros, and in the logarithm the floor would decide
        every value next to one.
        """
        radius = drop_diameter / 2
        found = _bilinear(self.values, self.radii, self.particle_radii, radius, diameter / 2)
        return np.where(radius < self.radii[0], FLOOR, np.maximum(found, FLOOR))


CollisionTable = ByRatio | ByRadius
