"""The precipitation at the ground, carried up through the cloud that the data has, or one that is assumed."""

import functools
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.fields import pairing
from xscav.fields.lookup import Inputs
from xscav.frame.vertical import accumulated
from xscav.physics.constants import FREEZING_POINT
from xscav.units import quantities


def excess(total: Any, part: Any) -> Any:
    return np.maximum(total - part, 0)


def is_snow(inputs: Inputs, temperature_name: str) -> xr.Variable:
    """1 where precipitation falls as snow, by the temperature; else 0."""
    threshold = quantities.scalar(
        inputs.option("snow_threshold", f"{FREEZING_POINT} K"), "K", "snow_threshold", 223, 323
    )
    inputs.assume(f"precipitation is snow where {temperature_name} is below {threshold:g} K, and rain elsewhere")
    return lazy.apply(functools.partial(_below, threshold), inputs.get(temperature_name))


def _below(threshold: float, temperature: Any) -> Any:
    return np.heaviside(threshold - 1e-4 - temperature, 0)  # the margin makes 0 degC in float32 the same as 273.15 K


def route(inputs: Inputs) -> str | None:
    """How precipitation by level is had: "layers", "edges", "hydrometeors" or "carried"; None if it cannot be."""
    if inputs.has("rain_flux") or inputs.has("snow_flux"):
        return "layers"
    if inputs.vertical.level is None:
        return None
    if inputs.has("rain_flux_edges") or inputs.has("snow_flux_edges"):
        return "edges"
    if inputs.has("rain_water"):
        return "hydrometeors"
    return "carried" if any(map(inputs.has, ("cloud_water", "cloud_ice", "cloud_base", "cloud_top"))) else None


class ByLevel(NamedTuple):
    """Layer means of the flux. `convective` is part of `rain` and `snow`."""

    rain: xr.Variable
    snow: xr.Variable
    convective: xr.Variable | None
    how: str


def _through_layer(height: Any, base: Any, top: Any) -> Any:
    if (top <= base).any():
        raise InputError("cloud_top must lie above cloud_base.")
    return np.clip((top - height) / (top - base), 0, 1)


def _unresolved_profile(inputs: Inputs) -> xr.Variable:
    """The share of the ground's precipitation that passes each level, if it forms evenly in an assumed cloud."""
    return lazy.apply(_through_layer, *inputs.require("height", "cloud_base", "cloud_top"))


def convective_flux(inputs: Inputs) -> xr.Variable:
    inputs.assume("convective precipitation forms evenly from cloud_base to cloud_top, and none of it evaporates")
    return lazy.apply(np.multiply, convective_rate(inputs), _unresolved_profile(inputs))


def convective_rate(inputs: Inputs) -> xr.Variable:
    """At the ground. Beside hydrometeors, which are instants, it is brought to the stamps."""
    read = functools.partial(inputs.get, "convective_precipitation")
    if route(inputs) != "hydrometeors":
        return read()
    return inputs.remember("convection at the stamps", lambda: (pairing.at_stamps(inputs, read), ""))


def convective_ends(inputs: Inputs) -> list[xr.Variable]:
    """The convective flux at the lower and the upper edge of each layer, where it follows the assumed cloud."""
    rate = convective_rate(inputs)
    height, thickness, *cloud = inputs.require("height", "layer_thickness", "cloud_base", "cloud_top")
    edges = (lazy.apply(functools.partial(_layers_above, half), height, thickness) for half in (-0.5, 0.5))
    return [lazy.apply(np.multiply, rate, lazy.apply(_through_layer, edge, *cloud)) for edge in edges]


def _layers_above(count: float, height: Any, thickness: Any) -> Any:
    return height + thickness * count


def has_cloud(inputs: Inputs) -> bool:
    return inputs.has("cloud_water") or inputs.has("cloud_ice")


def condensate(inputs: Inputs) -> xr.Variable:
    """Cloud liquid and ice together, kg m-3."""
    parts = [part for name in ("cloud_water", "cloud_ice") if (part := inputs.direct(name)) is not None]
    if not parts:
        raise inputs.missing("cloud_water")
    return inputs.remember("condensate", lambda: (lazy.apply(np.add, *parts) if len(parts) > 1 else parts[0], ""))


def _through_cloud(water: Any, thickness: Any, otherwise: Any) -> Any:
    path = np.where(thickness == 0, 0, water * thickness)
    above = accumulated(np.add, path[::-1])[::-1]
    return np.where(above[:1] <= 1e-6, otherwise, (above - path / 2) / above[:1])


def cloud_profile(inputs: Inputs) -> xr.Variable:
    """The share of the ground's precipitation that passes each level, if it forms in step with the cloud water."""
    profile = _unresolved_profile(inputs)
    if not has_cloud(inputs):
        return profile
    return inputs.vertical.in_column(_through_cloud, condensate(inputs), inputs.get("layer_thickness"), profile)


def carried(inputs: Inputs) -> ByLevel:
    total, _, _ = inputs.require("precipitation", "temperature", "height")
    profile = cloud_profile(inputs)
    if has_cloud(inputs):
        inputs.assume(
            "the precipitation at the ground forms in step with the cloud water above it (from cloud_base to cloud_top "
            "under a clear sky), and none of it evaporates"
        )
    else:
        inputs.assume("the precipitation at the ground forms evenly from cloud_base to cloud_top, and none evaporates")
    convective = convective_flux(inputs) if inputs.has("convective_precipitation") else None
    if convective is None:
        flux = lazy.apply(np.multiply, profile, total)
    else:
        large_scale = lazy.apply(excess, total, inputs.get("convective_precipitation"))
        flux = lazy.apply(lambda share, rate, more: share * rate + more, profile, large_scale, convective)
    frozen = is_snow(inputs, "temperature")
    if inputs.has("snow") or inputs.has("rain"):  # what lands as snow was snow all the way
        frozen = lazy.apply(
            lambda cold, snow, both: np.maximum(cold, np.where(both > 0, np.minimum(snow / both, 1), 0)),
            frozen,
            inputs.get("snow"),
            total,
        )
    snow = lazy.apply(np.multiply, flux, frozen)
    return ByLevel(
        lazy.apply(excess, flux, snow), snow, convective, "the rate at the ground, carried up through the cloud"
    )
