"""Rain and snow, at the ground and level by level."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, one_of
from xscav.fields.derived.column import mean_of_two, near_ground
from xscav.fields.lookup import Derived, Inputs
from xscav.physics.cloud import hydrometeors
from xscav.physics.constants import FREEZING_POINT, MM_PER_HOUR
from xscav.units import quantities

_OTHER = {"rain": "snow", "snow": "rain"}


def excess(total: Any, part: Any) -> Any:
    return np.maximum(total - part, 0)


def _frozen(inputs: Inputs, temperature_name: str) -> xr.Variable:
    """1 where precipitation falls as snow, by the temperature; else 0."""
    threshold = quantities.scalar(
        inputs.option("snow_threshold", f"{FREEZING_POINT} K"), "K", "snow_threshold", 223, 323
    )
    inputs.assume(f"precipitation is snow where {temperature_name} is below {threshold:g} K, and rain elsewhere")
    return lazy.apply(functools.partial(_below, threshold), inputs.get(temperature_name))


def _below(threshold: float, temperature: Any) -> Any:
    return np.heaviside(threshold - 1e-4 - temperature, 0)  # the margin makes 0 degC in float32 the same as 273.15 K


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
                np.multiply, total, _frozen(inputs, "surface_air_temperature")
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


def _by_level(inputs: Inputs) -> ByLevel:
    way = route(inputs)
    if way is None:
        raise inputs.missing(
            "rain_flux",
            "Or give cloud_water=, or cloud_base= and cloud_top=, and the rate at the ground is carried up "
            "through the cloud.",
        )
    make = {"layers": _own_layers, "edges": _own_edges, "hydrometeors": _from_hydrometeors, "carried": _carried}[way]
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


def _from_hydrometeors(inputs: Inputs) -> ByLevel:
    content, density, temperature = inputs.require("rain_water", "air_density", "temperature")
    inputs.assume(
        "hydrometeors fall as in WRF's WSM6 scheme, whatever the model's microphysics; the updraft is left out"
    )

    def flux(water: xr.Variable, kind: hydrometeors.Spectrum) -> xr.Variable:
        return lazy.compiled(hydrometeors.flux, water, density, temperature, constants=(kind,))

    if (snow_water := inputs.direct("snow_water")) is None:  # simple schemes keep both phases in one variable
        snow_water = lazy.apply(np.multiply, content, _frozen(inputs, "temperature"))
        content = lazy.apply(excess, content, snow_water)
    snow = flux(snow_water, hydrometeors.SNOW)
    if (graupel := inputs.direct("graupel")) is not None:
        snow = lazy.apply(np.add, snow, flux(graupel, hydrometeors.GRAUPEL))
    if (number := inputs.direct("rain_number")) is None:
        rain = flux(content, hydrometeors.RAIN)
    else:
        rain = lazy.compiled(hydrometeors.flux_from_number, content, density, number, constants=(hydrometeors.RAIN,))
    if not inputs.has("convective_precipitation"):
        inputs.assume(
            "Convective precipitation is not in the hydrometeors, and the data has no convective_precipitation, so it "
            "removes nothing. Pass convective_precipitation= ('0 mm/h' if the model has none).",
            warn="convective_precipitation" in inputs.profile.fields,
        )
        return ByLevel(rain, snow, None, "hydrometeors")
    convective = _convective(inputs)
    frozen = lazy.apply(np.multiply, convective, _frozen(inputs, "temperature"))
    rain = lazy.apply(lambda own, extra, cold: own + (extra - cold), rain, convective, frozen)
    return ByLevel(rain, lazy.apply(np.add, snow, frozen), convective, "hydrometeors + convective precipitation")


def _through_layer(height: Any, base: Any, top: Any) -> Any:
    if (top <= base).any():
        raise InputError("cloud_top must lie above cloud_base.")
    return np.clip((top - height) / (top - base), 0, 1)


def _unresolved_profile(inputs: Inputs) -> xr.Variable:
    """The share of the ground's precipitation that passes each level, if it forms evenly in an assumed cloud."""
    return lazy.apply(_through_layer, *inputs.require("height", "cloud_base", "cloud_top"))


def _convective(inputs: Inputs) -> xr.Variable:
    inputs.assume("convective precipitation forms evenly from cloud_base to cloud_top, and none of it evaporates")
    return lazy.apply(np.multiply, inputs.get("convective_precipitation"), _unresolved_profile(inputs))


def convective_ends(inputs: Inputs) -> list[xr.Variable]:
    """The convective flux at the lower and the upper edge of each layer, where it follows the assumed cloud."""
    rate, height, thickness, *cloud = inputs.require(
        "convective_precipitation", "height", "layer_thickness", "cloud_base", "cloud_top"
    )
    edges = (lazy.apply(np.add, height, thickness * half) for half in (-0.5, 0.5))
    return [lazy.apply(np.multiply, rate, lazy.apply(_through_layer, edge, *cloud)) for edge in edges]


def condensate(inputs: Inputs) -> xr.Variable:
    """Cloud liquid and ice together, kg m-3."""
    parts = [part for name in ("cloud_water", "cloud_ice") if (part := inputs.direct(name)) is not None]
    if not parts:
        raise inputs.missing("cloud_water")
    return inputs.remember("condensate", lambda: (lazy.apply(np.add, *parts) if len(parts) > 1 else parts[0], ""))


def _through_cloud(water: Any, thickness: Any, otherwise: Any) -> Any:
    path = np.where(thickness == 0, 0, water * thickness)
    above = np.cumsum(path[::-1], axis=0)[::-1]
    return np.where(above[:1] <= 1e-6, otherwise, (above - path / 2) / above[:1])


def _carried(inputs: Inputs) -> ByLevel:
    total, _, _ = inputs.require("precipitation", "temperature", "height")
    profile = _unresolved_profile(inputs)
    if inputs.has("cloud_water") or inputs.has("cloud_ice"):
        inputs.assume(
            "the precipitation at the ground forms in step with the cloud water above it (from cloud_base to cloud_top "
            "under a clear sky), and none of it evaporates"
        )
        profile = inputs.vertical.in_column(_through_cloud, condensate(inputs), inputs.get("layer_thickness"), profile)
    else:
        inputs.assume("the precipitation at the ground forms evenly from cloud_base to cloud_top, and none evaporates")
    convective = _convective(inputs) if inputs.has("convective_precipitation") else None
    if convective is None:
        flux = lazy.apply(np.multiply, profile, total)
    else:
        large_scale = lazy.apply(excess, total, inputs.get("convective_precipitation"))
        flux = lazy.apply(lambda share, rate, more: share * rate + more, profile, large_scale, convective)
    frozen = _frozen(inputs, "temperature")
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
    if ground is None or any(each.ends_interval for each in record.history()):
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
