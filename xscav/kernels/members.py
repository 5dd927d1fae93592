"""Every member's below-cloud removal on one chunk, for the price of about one.

A budget is linear in Λ. So the mass exposed is first gathered on a lattice of sizes, densities and rates, and each
member then costs only one product with its table, whatever the number of cells.
"""

import itertools
from collections.abc import Callable

import numpy as np

from xscav.kernels.loops import Array
from xscav.physics.air import lognormal
from xscav.physics.constants import MM_PER_HOUR

DIAMETERS = np.geomspace(1e-9, 1e-4, 201)  # m
RATES = np.geomspace(1e-3, 1e2, 21) * MM_PER_HOUR  # kg m-2 s-1
DENSITIES = 1000 * 1.25 ** np.arange(-3, 14)  # kg m-3
WIDTHS = np.arange(0, 1.65, 0.025)
# Λ / R**POWER changes little with the rate, so a coarse lattice serves, and rates beyond it as well.
POWER = 0.75


def _place(values: Array, axis: Array) -> tuple[Array, Array]:
    """(the node below, the share that goes to the node above) on an evenly spaced axis."""
    place = np.clip((values - axis[0]) / (axis[1] - axis[0]), 0, len(axis) - 1).round(9)
    below = np.minimum(place.astype(np.intp), len(axis) - 2)
    return below, place - below


def _spread(width: float) -> Array:
    """(medians, sizes): the share of a mode of this width that lies nearest to each size."""
    if width == 0:
        return np.eye(len(DIAMETERS))
    edges = np.r_[1e-30, np.sqrt(DIAMETERS[1:] * DIAMETERS[:-1]), 1e30]
    return np.asarray(-np.diff(lognormal.share_above(edges, DIAMETERS[:, None], width)))


def removed(
    table: Callable[[float], Array],
    members: int,
    exposed: Array,
    rate: Array,
    diameter: Array,
    density: Array,
    width: Array,
) -> Array:
    """For each member, the sum of exposed × Λ over cells given as rows.

    `table(density)` is Λ / rate**POWER as (members, DIAMETERS, RATES). Cells with a missing value are left out.
    """
    used = (exposed > 0) & (rate > 0) & ~np.isnan(diameter + density + width)
    exposed, rate, diameter, density, width = (
        each[used].astype(float) for each in (exposed, rate, diameter, density, width)
    )
    total = np.zeros(members)
    if not len(rate):
        return total
    places = [
        _place(np.log(density), np.log(DENSITIES)),
        _place(width, WIDTHS),
        _place(np.log(diameter), np.log(DIAMETERS)),
        _place(np.log(rate), np.log(RATES)),
    ]
    first = [int(places[0][0].min()), int(places[1][0].min()), 0, 0]
    shape = (int(places[0][0].max()) - first[0] + 2, int(places[1][0].max()) - first[1] + 2, len(DIAMETERS), len(RATES))
    gathered = np.zeros(int(np.prod(shape)))
    weight = exposed * rate**POWER
    for corner in itertools.product((0, 1), repeat=4):
        shares = np.prod([share if up else 1 - share for up, (_, share) in zip(corner, places, strict=True)], axis=0)
        nodes = tuple(below + up - start for up, (below, _), start in zip(corner, places, first, strict=True))
        gathered += np.bincount(np.ravel_multi_index(nodes, shape), weight * shares, len(gathered))
    for heavy, by_width in zip(DENSITIES[first[0] :], gathered.reshape(shape), strict=False):
        parts = [_spread(w).T @ each for w, each in zip(WIDTHS[first[1] :], by_width, strict=False) if each.any()]
        if parts:
            total += table(float(heavy)).reshape(members, -1) @ np.sum(parts, axis=0).ravel()
    return total
