"""The three-parameter form of Henzing et al. 2006, A0 (exp(A1 R**A2) - 1) (Wang et al. 2014, eq. B1), R in mm/h.

It is kept as ln(A0 A1), A1 and A2, which stay smooth in size where A1 changes sign and A0 runs to infinity.
"""

from typing import Any, NamedTuple

import numpy as np

from xscav.physics.below_cloud import lookup, power_law
from xscav.physics.below_cloud.wang2014 import DIAMETER_RANGE
from xscav.physics.constants import Real

DIAMETERS = np.geomspace(*DIAMETER_RANGE, 501)  # m
_LAST = len(DIAMETERS) - 1.0
_NODES_PER_LOG = _LAST / float(np.log(DIAMETER_RANGE[1] / DIAMETER_RANGE[0]))
_SMALLEST = DIAMETER_RANGE[0]


class Table(NamedTuple):
    """One value for each of DIAMETERS."""

    log_factor: Any
    growth: Any
    exponent: Any


def size_terms(diameter: Real, density: Real, table: Table) -> tuple[Real, Real, Real]:
    node, way = lookup.locate(np.log(diameter / _SMALLEST) * _NODES_PER_LOG, 0.0, _LAST)
    left, right = np.uint32(node), np.uint32(node + 1)
    return (
        table.log_factor[left] * (1 - way) + table.log_factor[right] * way,
        table.growth[left] * (1 - way) + table.growth[right] * way,
        table.exponent[left] * (1 - way) + table.exponent[right] * way,
    )


def coefficient(size: tuple[Real, Real, Real], cell: tuple[Real], table: Any) -> Real:
    """The coefficient [s-1] from the three parameters and (ln R,)."""
    growth = np.where(abs(size[1]) < 1e-9, 1e-9, size[1])
    return np.exp(size[0]) * np.expm1(growth * np.exp(size[2] * cell[0])) / growth


def fit(rates: Real, values: Real) -> Table:
    """Least squares in the logarithm to values (size, rate), by Gauss-Newton steps from a power law."""
    (log_rate,) = power_law.cell_terms(rates, None)
    exponent, log_factor = np.polyfit(log_rate, np.log(values).T, 1)
    guess = np.stack([log_factor, 0 * exponent, exponent])[..., None]

    def misfit(parameters: Real) -> Real:
        return np.log(coefficient(parameters, (log_rate,), None) / values)

    for _ in range(40):
        slopes = np.stack(
            [(misfit(guess + step[:, None, None]) - misfit(guess)) / 1e-6 for step in 1e-6 * np.eye(3)], -1
        )
        guess = guess - 0.5 * np.moveaxis(np.linalg.pinv(slopes) @ misfit(guess)[..., None], 1, 0)
    return Table(*guess[..., 0])
