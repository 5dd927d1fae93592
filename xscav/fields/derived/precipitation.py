"""Rain and snow, at the ground and level by level."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, one_of
from xscav.fields.derived.carried import ByLevel, carried, excess, is_snow, route
from xscav.fields.derived.column import mean_of_two, near_ground
from xscav.fields.derived.hydrometeors import from_hydrometeors
from xscav.fields.lookup import Derived, Inputs
from xscav.physics.cloud import hydrometeors
from xscav.physics.constants import MM_PER_HOUR

_OTHER = {"rain": "snow", "snow": "rain"}


def _has_total(inputs: Inputs) -> bool:
    return inputs.has("precipitation") or (
        inputs.has("large_scale_precipitation") and inputs.has("convective_precipitation")
    )


def precipitation(inputs: Inputs) -> Derived:
    if _has_total(inputs):
        parts = inputs.require("large_scale_precipitation", "convective_precipitation")
        return lazy.apply(np.add, *parts), "large-scale + convective"
    return lazy.apply(np.add, *inputs.require("rain", "snow")), "rain + snow"


def _at_the_ground(phase: str) -> Callable[[Inputs], Derived]:
    def derive(inputs: Inputs) -> Derived:
        other = _OTHER[phase]
        if _has_total(inputs):
            if inputs.has(other) or phase == "rain":
                return lazy.apply(excess, *inputs.require("precipitation", other)), f"precipitation - {other}"
            total, _ = inputs.require("precipitation", "surface_air_temperature")
            return lazy.apply(
                np.multiply, total, is_snow(inputs, "surface_air_temperature")
            ), "precipitation and temperature"
        if source := inputs.source(other):
            # A model that wrote only one phase had the other too. A user who gives only one means it.
            text = f"there is no {phase}, since the data has only {other}; pass {phase}= or precipitation= to count it"
            inputs.assume(text, warn=source.found_by not in ("keyword", "its name"))
            return inputs.constant(0), "none, assumed"
        if (edges := inputs.direct(f"{phase}_flux_edges")) is not None:
            return inputs.vertical.lowest(inputs.vertical.layer_ends(edges)[0]), "the flux through the lowest edge"
        if route(inputs) in ("layers", "hydrometeors"):
            return near_ground(inputs, inputs.get(f"{phase}_flux")), f"{phase}_flux at the lowest level"
        raise inputs.missing("precipitation", "Or pass rain= and snow=.")

    return derive


def _by_level(inputs: Inputs) -> ByLevel:
    way = route(inputs)
    if way is None:
        raise inputs.missing(
            "rain_flux",
            "Or give cloud_water=, or cloud_base= and cloud_top=, and the rate at the ground is carried up "
            "through the cloud.",
        )
    make = {"layers": _own_layers, "edges": _own_edges, "hydrometeors": from_hydrometeors, "carried": carried}[way]
    return inputs.remember("precipitation by level", lambda: (make(inputs), ""))


def _own_layers(inputs: Inputs) -> ByLevel:
    inputs.assume("the data has only one of rain_flux and snow_flux, and the other is zero")
    return ByLevel(inputs.constant(0), inputs.constant(0), None, "none, assumed")


def _own_edges(inputs: Inputs) -> ByLevel:
    def layer_means(name: str) -> xr.Variable | None:
        edges = inputs.direct(name)
        return None if edges is None else lazy.apply(mean_of_two, *inputs.vertical.layer_ends(edges))

    rain, snow = (layer_means(f"{phase}_flux_edges") for phase in _OTHER)
    if rain is None or snow is None:
        inputs.assume("the data has only one of rain_flux_edges and snow_flux_edges, and the other is zero")
    zero = inputs.constant(0)
    convective = layer_means("convective_flux_edges")
    return ByLevel(
        zero if rain is None else rain, zero if snow is None else snow, convective, "the mean of each layer's edges"
    )


def _on_levels(part: str) -> Callable[[Inputs], Derived]:
    def derive(inputs: Inputs) -> Derived:
        if part == "convective" and route(inputs) == "layers":
            return None
        found = _by_level(inputs)
        return None if getattr(found, part) is None else (getattr(found, part), found.how)

    return derive


def level_rates(inputs: Inputs) -> tuple[xr.Variable, xr.Variable]:
    """(rain_flux, snow_flux), refused if the model's own flux was archived as zeros."""
    rain, snow = inputs.require("rain_flux", "snow_flux")
    own = route(inputs) in ("layers", "edges") and not {"rain_flux", "snow_flux"} & set(inputs.keywords)
    if not own or inputs.vertical.level not in lazy.merged_dims(rain, snow) or inputs.vertical.upward is None:
        return rain, snow
    with inputs.recording("check", attach=False) as record:
        try:
            ground = inputs.direct("precipitation")
        except InputError:
            ground = None  # the flux does not need it, so a fault in it is no concern here
    if ground is None or record.holds_step_means():
        return rain, snow
    check = functools.partial(_unless_zeros, inputs.origin("rain_flux"), inputs.origin("precipitation"))
    return lazy.apply(check, rain, snow, ground, whole=(inputs.vertical.level,)), snow


def _unless_zeros(flux_source: str, ground_source: str, rain: Any, snow: Any, ground: Any) -> Any:
    if not (rain.any() or snow.any()) and (ground > 0.1 * MM_PER_HOUR).any():
        raise InputError(
            f"The precipitation flux by level ({flux_source}) is zero at every level, yet {ground_source} has up to "
            f"{np.nanmax(ground) / MM_PER_HOUR:.3g} mm/h at the ground, so the flux was archived as zeros.\n"
            "  Drop the flux variables from the data, and the rate at the ground is carried up through the cloud."
        )
    return np.broadcast_to(rain, np.broadcast_shapes(rain.shape, snow.shape, ground.shape))


def wet_fraction(inputs: Inputs) -> Derived:
    if (method := inputs.option("wet_fraction")) is None:
        inputs.assume("precipitation falls evenly over each cell")
        return inputs.constant(1), ""
    one_of("wet_fraction (or a number, or a variable's name)", method, ["flexpart"])
    total, cover = inputs.require("precipitation", "cloud_cover")
    if (convective := inputs.direct("convective_precipitation")) is None:
        inputs.assume("all precipitation is large-scale, for the wet fraction")
        convective = inputs.constant(0)
    large_scale = lazy.apply(excess, total, convective)
    return lazy.apply(hydrometeors.wet_fraction, large_scale, convective, cover), "FLEXPART 10's rule"


def _assumed_height(name: str, metres: float) -> Callable[[Inputs], Derived]:
    def derive(inputs: Inputs) -> Derived:
        inputs.assume(f"{name} is {metres / 1000:g} km above the ground")
        return inputs.constant(metres), f"{metres:g} m, assumed"

    return derive


DERIVATIONS = {
    "precipitation": precipitation,
    "rain": _at_the_ground("rain"),
    "snow": _at_the_ground("snow"),
    "rain_flux": _on_levels("rain"),
    "snow_flux": _on_levels("snow"),
    "convective_flux": _on_levels("convective"),
    "wet_fraction": wet_fraction,
    "cloud_base": _assumed_height("cloud_base", 1000),
    "cloud_top": _assumed_height("cloud_top", 6000),
}
