"""Removal by the cloud that CMAQ's meteorology resolves. SI, per m3. Levels run first, from the ground up."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from xscav.physics.constants import LIFT, Real

_LEAST_LIQUID = 5e-5  # kg kg-1


def cleaned(before: Real, after: Real, depths: tuple[Real, ...], backwards: tuple[Real, ...], lateness: Real) -> Real:
    """The mean over a step's equal parts of each one's depth times the concentration at its middle.

    That is geometric between the step's ends, or linear if one is zero. `lateness` is the mean of each depth times
    the share of the step that has passed, and `backwards` are the depths from the last to the first.
    """
    half_step = np.exp(-np.abs(np.log(LIFT * after) - np.log(LIFT * before)) / (2 * len(depths)))
    step = half_step * half_step  # from the larger end, so that no power overflows
    from_the_larger = np.where(after > before, after * polyval(step, backwards), before * polyval(step, depths))
    geometric = half_step * from_the_larger / len(depths)
    linear = before * polyval(1.0, depths) / len(depths) + (after - before) * lateness
    return np.where((before > 0) & (after > 0), geometric, linear)


def turnover(
    precipitation: Real, cloud: Real, ice: Real, rain: Real, snow: Real, graupel: Real, air: Real, thickness: Real
) -> Real:
    """The rate [s-1] at which a layer's water lands, in a cloud or under it. Pure snow and light rain take nothing."""
    falling = rain + snow + graupel
    water = falling + cloud + ice
    falling = np.where((falling * thickness).sum(axis=0) == 0, water, falling)
    rate = precipitation * falling / (water * (falling * thickness).sum(axis=0))
    return np.where(cloud + rain + graupel <= _LEAST_LIQUID * air, 0 * precipitation, rate)
