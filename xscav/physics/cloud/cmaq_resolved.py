"""Removal by the cloud that CMAQ's meteorology resolves. SI, per m3. Levels run first, from the ground up."""

import numpy as np

from xscav.physics.constants import Real

_LEAST_LIQUID = 5e-5  # kg kg-1


def turnover(
    precipitation: Real, cloud: Real, ice: Real, rain: Real, snow: Real, graupel: Real, air: Real, thickness: Real
) -> Real:
    """The rate [s-1] at which a layer's water lands, in a cloud or under it. Pure snow and light rain take nothing."""
    falling = rain + snow + graupel
    water = falling + cloud + ice
    falling = np.where((falling * thickness).sum(axis=0) == 0, water, falling)
    rate = precipitation * falling / (water * (falling * thickness).sum(axis=0))
    return np.where(cloud + rain + graupel <= _LEAST_LIQUID * air, 0 * precipitation, rate)
