"""The air just above the ground: its state, friction velocity and stability."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.fields import reading
from xscav.fields.derived.column import near_ground, on_pressure_levels, specific_from_ratio
from xscav.fields.lookup import Derived, Inputs
from xscav.fields.vocabulary import VOCABULARY
from xscav.frame import column
from xscav.physics.air import moist_air, surface_layer
from xscav.physics.constants import STANDARD_PRESSURE


def _falls_back(name: str, level_name: str) -> Callable[[Inputs], Derived]:
    def derive(inputs: Inputs) -> Derived:
        source = inputs.source(level_name)
        if source and inputs.axis.level is not None and source.found_by != "keyword":
            dims = set(source.parts[0][1].dims)
            if dims and not dims & {inputs.axis.level, *inputs.axis.others}:  # it holds near the ground
                return inputs.read(name, VOCABULARY[name], source)
        if (
            level_name == "pressure"
            and inputs.axis.level is not None
            and (edges := inputs.direct("pressure_edges")) is not None
        ):
            return inputs.vertical.lowest(inputs.vertical.layer_ends(edges)[0]), "the pressure at the lowest edge"
        if (values := inputs.find(level_name)) is None or (level_name == "pressure" and on_pressure_levels(inputs)):
            return None
        how = f"{level_name} at the lowest level" if inputs.vertical.spans(values) else level_name
        return reading.checked(
            near_ground(inputs, values), VOCABULARY[name], f"{how} ({inputs.origin(level_name)})"
        ), how

    return derive


def surface_specific_humidity(inputs: Inputs) -> Derived:
    ratio = inputs.direct("surface_vapour_mixing_ratio")
    return None if ratio is None else (lazy.apply(specific_from_ratio, ratio), "the vapour mixing ratio")


def _from_dew_point(dew_point: Any, temperature: Any) -> Any:
    return moist_air.saturation_vapour_pressure(dew_point) / moist_air.saturation_vapour_pressure(temperature)


def surface_relative_humidity(inputs: Inputs) -> Derived:
    if inputs.has("dew_point"):
        return lazy.apply(_from_dew_point, *inputs.require("dew_point", "surface_air_temperature")), "the dew point"
    if inputs.find("surface_specific_humidity") is not None:
        fields = inputs.require("surface_specific_humidity", "surface_air_temperature", "surface_pressure")
        return lazy.compiled(moist_air.relative_humidity, *fields), "specific humidity, over liquid water"
    if inputs.find("relative_humidity") is None:
        raise inputs.missing("relative_humidity")
    return _falls_back("surface_relative_humidity", "relative_humidity")(inputs)


def _air_density(inputs: Inputs) -> xr.Variable:
    if (pressure := inputs.find("surface_pressure")) is None:
        inputs.assume("the air's density at the ground is that at 1013 hPa, since the data has no pressure")
        pressure = inputs.constant(STANDARD_PRESSURE)
    return lazy.apply(moist_air.density, inputs.get("surface_air_temperature"), pressure)


def wind_speed(inputs: Inputs) -> Derived:
    if inputs.has("eastward_wind") and inputs.has("northward_wind"):
        return lazy.apply(np.hypot, *inputs.require("eastward_wind", "northward_wind")), "the wind's two components"
    return None


def friction_velocity(inputs: Inputs) -> Derived:
    if inputs.has("eastward_stress") and inputs.has("northward_stress"):
        stress = lazy.apply(np.hypot, *inputs.require("eastward_stress", "northward_stress"))
        return lazy.apply(surface_layer.friction_from_stress, stress, _air_density(inputs)), "the surface stress"
    if (wind := inputs.find("wind_speed")) is None:
        return None
    if not inputs.has("roughness_length"):
        raise inputs.missing("friction_velocity", "Or pass roughness_length=, and it is derived from the 10 m wind.")
    inputs.assume("friction_velocity comes from the wind, taken to be at 10 m, by a neutral logarithmic profile")
    return lazy.apply(surface_layer.friction_from_wind, wind, inputs.get("roughness_length")), "wind and roughness"


def sensible_heat_flux(inputs: Inputs) -> Derived:
    downward = inputs.direct("downward_heat_flux")
    return None if downward is None else (lazy.apply(np.negative, downward), "minus the downward flux")


def inverse_obukhov_length(inputs: Inputs) -> Derived:
    if (length := inputs.direct("obukhov_length")) is not None:
        return lazy.apply(np.reciprocal, length), "1 / obukhov_length"
    if inputs.find("sensible_heat_flux") is None:
        inputs.assume("the air is neutral, since the data has neither obukhov_length nor sensible_heat_flux")
        return inputs.constant(0), "neutral, assumed"
    inputs.assume("the Obukhov length leaves out the buoyancy of water vapour")
    fields = inputs.require("sensible_heat_flux", "friction_velocity", "surface_air_temperature")
    return lazy.apply(
        surface_layer.inverse_obukhov_length, *fields, _air_density(inputs)
    ), "heat flux and friction velocity"


def obukhov_length(inputs: Inputs) -> Derived:
    return lazy.apply(np.reciprocal, inputs.get("inverse_obukhov_length")), "1 / inverse_obukhov_length"


def reference_height(inputs: Inputs) -> Derived:
    inputs.assume("the reference height counts from each surface's displacement height")
    on_model_levels = inputs.vertical.upward is not None and not on_pressure_levels(inputs)
    if on_model_levels and (height := inputs.find("height")) is not None and inputs.vertical.spans(height):
        lowest = lazy.apply(_within_reach, near_ground(inputs, height))
        return reading.checked(lowest, VOCABULARY["reference_height"], "The lowest level's height"), "the lowest level"
    inputs.assume("the reference height is 10 m")
    return inputs.constant(10), "10 m, assumed"


def _within_reach(height: Any) -> Any:
    if (height > VOCABULARY["reference_height"].high).any():
        raise column.aloft(np.nanmin(height), "The lowest level lies")
    return height


DERIVATIONS = {
    "surface_air_temperature": _falls_back("surface_air_temperature", "temperature"),
    "surface_pressure": _falls_back("surface_pressure", "pressure"),
    **{
        each.__name__: each
        for each in (
            *(surface_specific_humidity, surface_relative_humidity, wind_speed, friction_velocity, sensible_heat_flux),
            *(inverse_obukhov_length, obukhov_length, reference_height),
        )
    },
}
