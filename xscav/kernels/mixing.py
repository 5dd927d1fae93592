"""The volume, density and kappa of particles that hold several species, on one chunk."""

from collections.abc import Sequence

import numpy as np

from xscav.kernels.loops import Array

_SLAB = 2**14  # cells at a time, so that the sums stay in the cache while every species is added
_TRACE = 1e-33  # of each species's volume, so that empty air is not 0 / 0


def mixed(densities: Sequence[float], kappas: Sequence[float], *masses: Array) -> Array:
    """Along a new first axis. Both means are by volume."""
    shape, kind = np.broadcast_shapes(*(each.shape for each in masses)), np.result_type(*masses)
    rows = [np.broadcast_to(each, shape).reshape(-1) for each in masses]
    properties = np.array([np.ones(len(masses)), densities, kappas])
    weights, traces = (
        (properties / densities).astype(kind),
        (_TRACE * properties.sum(axis=1, keepdims=True)).astype(kind),
    )
    out = np.empty((3, len(rows[0])), kind)
    for start in range(0, out.shape[1], _SLAB):
        slab = slice(start, start + _SLAB)
        sums = np.einsum("ps,sc->pc", weights, np.stack([row[slab] for row in rows])) + traces
        out[0, slab], out[1:, slab] = sums[0], sums[1:] / sums[0]
    return out.reshape(3, *shape)
