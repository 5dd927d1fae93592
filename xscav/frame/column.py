"""Whether a column is whole and stands on the ground. Arrays have the levels first, from the ground up."""

from collections.abc import Callable
from typing import Any

import numpy as np

from xscav.errors import InputError
from xscav.frame.verdicts import Verdict, median
from xscav.physics.air import moist_air
from xscav.physics.constants import MM_PER_HOUR, STANDARD_PRESSURE

LEAST_GAP = 15.0  # m; pressures that were written at different moments miss each other by about that
HIGHEST_GAP = 500.0  # m; air above that says nothing of the air at the ground
USUAL_TEMPERATURE = 280.0  # K, to turn a pressure into a height
_LOWEST_LAYER = 200.0  # m, at the most, where its thickness is not known
_INFLOW = 0.1  # of the precipitation, entering through the top
_TRACE = 1e-4 * MM_PER_HOUR  # less than a millimetre a year


def by_heights(halfway: bool, height: Any, thickness: Any) -> tuple[float, float]:
    """(the gap under the lowest layer [m], how far a level stands from its layer's middle, in layers)"""
    height, thickness = np.broadcast_arrays(height, thickness)
    if halfway:  # the layers were made from these heights, and the lowest reaches down however far that is
        return median(2 * height[0] - height[1]) if len(height) > 1 else 0.0, 0.0
    gap = height[0] - thickness[0] / 2
    offsets = np.abs(height - gap - (np.cumsum(thickness, axis=0) - thickness / 2)) / thickness
    return median(np.where(gap < 0.1 * thickness[0], 0, gap)), median(offsets.max(axis=0))


def by_pressures(halfway: bool, pressure: Any, thickness: Any, temperature: Any, ground: Any) -> tuple[float, float]:
    """(the gap under the lowest layer [m], the share of the air between the levels that the layers miss)"""
    pressure, thickness, scale, ground = np.broadcast_arrays(
        pressure, thickness, moist_air.scale_height(temperature), ground
    )
    lowest = scale[0] * np.log(ground[0] / pressure[0])
    if halfway:
        step = scale[0] * np.log(pressure[0] / pressure[1]) if len(pressure) > 1 else _LOWEST_LAYER
        return median(np.where(pressure[0] >= 1e5, 0, lowest - step)), 0.0
    air = pressure * thickness / scale
    between = (air[1:] + air[:-1]).sum(axis=0) / 2
    thickness = np.where(np.isnan(thickness[0]), _LOWEST_LAYER, thickness[0])
    return median(np.where(lowest < 0.6 * thickness, 0, lowest - thickness / 2)), abs(
        1 - median(between / (pressure[0] - pressure[-1]))
    )


def by_edges(halfway: bool, pressure: Any, lower: Any, upper: Any, ground: Any) -> tuple[float, float]:
    """(the gap under the lowest layer [m], how far the levels stand from the middles of their layers, in layers)"""
    gap = moist_air.scale_height(USUAL_TEMPERATURE) * np.log(ground[0] / lower[0])
    return median(gap), median(np.abs((lower - pressure) / (lower - upper) - 0.5))


def nominal_gap(pressure: float) -> float:
    """The gap [m] under a single level whose coordinate is a pressure at sea level."""
    return float(moist_air.scale_height(USUAL_TEMPERATURE) * np.log(STANDARD_PRESSURE / pressure)) - _LOWEST_LAYER


def standing(measure: Callable[..., tuple[float, float]], label: str, *arrays: Any) -> Verdict:
    """Its value is the gap under the lowest layer [m], or zero."""
    gap, misfit = measure(*arrays)
    return verdict(gap, misfit > 0.2, label)


def verdict(gap: float, thinned: bool, label: str) -> Verdict:
    doubts = []
    if floats := gap > LEAST_GAP:
        doubts.append(f"the lowest layer begins about {gap:.0f} m above the ground, by {label}")
    if thinned:
        doubts.append(f"the layers do not fill the air between their levels, by {label}, as if some were left out")
    advice = ". Sums over the column miss that air, and dry deposition needs the air at the ground: select all levels"
    return Verdict(gap if floats else 0.0, " and ".join(doubts) + advice if doubts else None)


def aloft(height: float, what: str) -> InputError:
    return InputError(
        f"{what} about {height:.0f} m above the ground, so the data has no air for dry deposition.\n"
        "  Select the levels down to the ground, or leave it out with processes='wet'."
    )


def at_the_ground(values: Any, gap: Any) -> Any:
    if gap.item() > HIGHEST_GAP:
        raise aloft(gap.item(), "The lowest layer begins")
    return values


def closed_at_the_top(warn: Callable[[str], None], thickness: Any, rain: Any, snow: Any, cloud: Any = None) -> Any:
    """The thickness, once the flux has been followed up to the top edge.

    A flux that was carried up through the `cloud` water ends there by construction, and is judged by that cloud.
    """
    if len(thickness) < 2 or not (rain[-1].any() or snow[-1].any()):
        return thickness
    top, below = rain[-1] + snow[-1], rain[-2] + snow[-2]
    inflow = np.nan_to_num(top + (top - below) * thickness[-1] / (thickness[-1] + thickness[-2])).clip(0)
    whole, height = np.nansum((rain + snow).max(axis=0)), median(thickness.sum(axis=0))
    advice = "Wet deposition leaves out all that is caught higher up. Select the whole column, or pass processes='dry'"
    if inflow.sum() > _INFLOW * whole and inflow.max() > _TRACE:
        rate = inflow.max() / MM_PER_HOUR
        warn(
            f"the levels end at {height:.0f} m, where {rate:.2g} mm/h of precipitation still falls in from "
            f"above.\n  {advice}"
        )
    elif cloud is not None and np.nansum(2 * top * (cloud[-1] > 0)) > _INFLOW * whole and np.nanmax(top) > _TRACE:
        warn(f"the levels end at {height:.0f} m, inside a cloud that is given all of the precipitation.\n  {advice}")
    return thickness
