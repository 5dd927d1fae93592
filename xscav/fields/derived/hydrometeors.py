"""The precipitation flux from the rain and snow that a model holds in the air."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.fields import pairing
from xscav.fields.derived.carried import ByLevel, cloud_profile, convective_flux, excess, is_snow
from xscav.fields.lookup import Inputs
from xscav.fields.vocabulary import VOCABULARY
from xscav.frame.vertical import accumulated
from xscav.physics.cloud import hydrometeors, microphysics

Phases = tuple[xr.Variable, xr.Variable]
# By WRF's mp_physics
_TWO_MOMENTS = {
    **dict.fromkeys(("8", "28", "38"), ("Thompson", microphysics.THOMPSON_RAIN)),
    **dict.fromkeys(("10", "40"), ("Morrison", microphysics.MORRISON_RAIN)),
    **dict.fromkeys(("14", "16", "26"), ("WDM", microphysics.WDM_RAIN)),
}
_TRACE = 0.01  # of the precipitation at the ground; hydrometeors that hold less do not show where it forms


def by_phase(inputs: Inputs) -> tuple[xr.Variable, xr.Variable]:
    """(rain, snow) in the air. Simple schemes keep both in one variable."""
    content = inputs.get("rain_water")
    if (snow := inputs.direct("snow_water")) is not None:
        return content, snow
    snow = lazy.apply(np.multiply, content, is_snow(inputs, "temperature"))
    return lazy.apply(excess, content, snow), snow


def _as_they_fall(inputs: Inputs) -> tuple[xr.Variable, xr.Variable]:
    _, density, temperature = inputs.require("rain_water", "air_density", "temperature")
    content, snow_water = by_phase(inputs)
    option = str(inputs.ds.attrs.get("MP_PHYSICS", "")) if inputs.profile.family == "wrf" else ""
    name, drops = _TWO_MOMENTS.get(option, ("", None))
    own = (
        f", but {'rain and snow' if name == 'Thompson' else 'rain'} as in {name}'s"
        if name
        else ", whatever the model's microphysics"
    )
    inputs.assume(f"hydrometeors fall as in WRF's WSM6 scheme{own}; the updraft is left out")

    def flux(water: xr.Variable, kind: hydrometeors.Spectrum) -> xr.Variable:
        return lazy.compiled(hydrometeors.flux, water, density, temperature, constants=(kind,))

    if name == "Thompson":
        snow = lazy.apply(microphysics.thompson_snow_flux, snow_water, density, temperature)
    else:
        snow = flux(snow_water, hydrometeors.SNOW)
    graupel = inputs.direct("graupel")
    if "graupel" not in inputs.keywords and (hail := inputs.direct("hail")) is not None:
        snow = lazy.apply(np.add, snow, flux(hail, hydrometeors.HAIL))
        graupel = None if graupel is None else lazy.apply(excess, graupel, hail)
    if graupel is not None:
        snow = lazy.apply(np.add, snow, flux(graupel, hydrometeors.GRAUPEL))
    if (number := inputs.direct("rain_number")) is None:
        rain = flux(content, hydrometeors.RAIN)
    elif drops is not None:
        rain = lazy.compiled(microphysics.rain_flux, content, density, number, constants=(drops,))
    else:
        rain = lazy.compiled(hydrometeors.flux_from_number, content, density, number, constants=(hydrometeors.RAIN,))
    return rain, snow


def large_scale(inputs: Inputs) -> tuple[Phases, Phases]:
    """(rain, snow) as the hydrometeors have them, and as they are held to the ground."""

    def make() -> tuple[tuple[Phases, Phases], str]:
        own = _as_they_fall(inputs)
        return (own, _held_to_the_ground(inputs, *own)), ""

    return inputs.remember("large-scale flux", make)


def from_hydrometeors(inputs: Inputs) -> ByLevel:
    rain, snow = large_scale(inputs)[1]
    if not inputs.has("convective_precipitation"):
        inputs.assume(
            "Convective precipitation is not in the hydrometeors, and the data has no convective_precipitation, so it "
            "removes nothing. Pass convective_precipitation= ('0 mm/h' if the model has none).",
            warn="convective_precipitation" in inputs.profile.fields,
        )
        return ByLevel(rain, snow, None, "hydrometeors")
    convective = convective_flux(inputs)
    frozen = lazy.apply(np.multiply, convective, is_snow(inputs, "temperature"))
    rain = lazy.apply(np.add, rain, lazy.apply(np.subtract, convective, frozen))
    return ByLevel(rain, lazy.apply(np.add, snow, frozen), convective, "hydrometeors + convective precipitation")


def _large_scale_at_the_ground(inputs: Inputs) -> xr.Variable | None:
    """At the stamps; None if the data does not have it, or not in a form that can be used."""

    def read() -> xr.Variable:
        if (source := inputs.source("precipitation")) is None:
            return inputs.get("large_scale_precipitation")
        lenient = replace(source, entry={**source.entry, "may_move": True})
        with inputs.recording("precipitation") as record:
            total, record.source = inputs.read("precipitation", VOCABULARY["precipitation"], lenient)
        inputs.consulted.add("precipitation")
        convective = inputs.direct("convective_precipitation")
        return total if convective is None else lazy.apply(excess, total, convective)

    if not inputs.has("precipitation") and not inputs.has("large_scale_precipitation"):
        return None
    try:
        return inputs.remember("large-scale precipitation", lambda: (pairing.at_stamps(inputs, read), ""))
    except InputError as error:
        inputs.assume(f"the flux from hydrometeors is not held to the rate at the ground: {str(error).splitlines()[0]}")
        return None


def _held_to_the_ground(inputs: Inputs, rain: xr.Variable, snow: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
    """The hydrometeors tell the flux's shape, but their fall speeds are assumed. The ground tells its size."""
    column = inputs.vertical
    if column.upward is None or not column.spans(rain) or (ground := _large_scale_at_the_ground(inputs)) is None:
        return rain, snow
    if inputs.find("layer_thickness") is None:
        return rain, snow
    inputs.assume(
        "the flux from hydrometeors is scaled to the large-scale precipitation at the ground; where they hold none, "
        "that is carried up through the cloud"
    )
    fields = (rain, snow, ground, cloud_profile(inputs), is_snow(inputs, "temperature"), inputs.get("layer_thickness"))
    both = column.in_column(_scaled, *fields, new={"_phase": 2}, dtype=rain.dtype)
    rain, snow = lazy.unstack(both, "_phase")
    return rain, snow


def _scaled(rain: Any, snow: Any, ground: Any, otherwise: Any, frozen: Any, thickness: Any) -> Any:
    """Too much is scaled down. What is lacking is added where the flux grows, so that a trace is not blown up."""
    flux, buried = rain + snow, thickness[0] == 0
    landing = np.take_along_axis(flux, (thickness == 0).argmin(axis=0)[None], axis=0)[0] if buried.any() else flux[0]
    wanted = np.where(np.isnan(ground[0]), landing, ground[0])
    kept, short = np.where(landing > wanted, wanted / landing, 1), wanted > landing
    both = np.empty((2, *flux.shape), flux.dtype)
    np.multiply(rain, kept, out=both[0])
    np.multiply(snow, kept, out=both[1])
    if short.any():
        grown, lacking = accumulated(np.fmax, flux[::-1])[::-1], wanted - landing
        shown = grown[0] > _TRACE * wanted
        for n in range(len(flux)):  # a level at a time stays in the cache
            added = lacking * np.where(shown, grown[n] / grown[0], otherwise[n])
            as_snow = np.where(flux[n] > _TRACE * added, snow[n] / flux[n], frozen[n])
            both[0, n] += np.where(short, added * (1 - as_snow), 0)
            both[1, n] += np.where(short, added * as_snow, 0)
    return both
