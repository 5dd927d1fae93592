"""Removal by the cloud that CMAQ's meteorology resolves. SI, per m3."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from xscav.physics.constants import LIFT, Real

PARTS = 12  # of a step
_LEAST_LIQUID = 5e-5  # kg kg-1


class Water(NamedTuple):
    """Each is linear in the model's fields, and so can be interpolated in their place."""

    falling: Real
    whole: Real
    spare_liquid: Real  # beyond the least that takes anything


def water(cloud: Real, ice: Real, rain: Real, snow: Real, graupel: Real, air: Real) -> Water:
    falling = rain + snow + graupel
    return Water(falling, falling + cloud + ice, cloud + rain + graupel - _LEAST_LIQUID * air)


def turnover(precipitation: Real, held: Water, falling_path: Real, whole_path: Real) -> Real:
    """The rate [s-1] at which a layer's water lands, in a cloud or under it. Pure snow and light rain take nothing.

    The paths are the column's water [kg m-2]. Where none is falling, all of it gives the precipitation.
    """
    falling, path = (
        np.where(falling_path == 0, held.whole, held.falling),
        np.where(falling_path == 0, whole_path, falling_path),
    )
    return np.where(held.spare_liquid <= 0, 0 * precipitation, precipitation * falling / (held.whole * path))


def cleaned(before: Real, after: Real, depths: tuple[Real, ...], backwards: tuple[Real, ...], lateness: Real) -> Real:
    """The mean over a step's equal parts of each one's depth times the concentration at its middle.

    That is geometric between the step's ends, or linear if one is zero. `lateness` is the mean of each depth times
    the share of the step that has passed, and `backwards` are the depths from the last to the first.
    """
    ratio = LIFT * np.minimum(before, after) / np.maximum(before, after)
    half_step = np.exp((np.log(ratio) - np.log(LIFT)) / (2 * PARTS))
    step = half_step * half_step  # from the larger end, so that no power overflows
    from_the_larger = np.where(after > before, after * polyval(step, backwards), before * polyval(step, depths))
    geometric = half_step * from_the_larger / PARTS
    linear = before * polyval(1.0, depths) / PARTS + (after - before) * lateness
    return np.where((before > 0) & (after > 0), geometric, linear)
