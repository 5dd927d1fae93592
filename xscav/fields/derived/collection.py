"""How fast cloud droplets are lost, from the rain and snow that fall through them."""

from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.fields.derived import hydrometeors as falling
from xscav.fields.derived.carried import route
from xscav.fields.lookup import Derived, Inputs
from xscav.physics.cloud import droplet_loss as loss
from xscav.physics.cloud import hydrometeors

_ICE = {
    "snow_water": ("snow_number", hydrometeors.SNOW, loss.SNOW),
    "graupel": ("graupel_number", hydrometeors.GRAUPEL, loss.HAIL),
}
_LEAST_COVER = 0.1  # the cell's means are not concentrated into less than this


def by_microphysics(inputs: Inputs, cover: xr.Variable) -> xr.Variable:
    """s-1, with droplets and hydrometeors together in the share `cover` of the cell."""
    water, density, temperature = inputs.require("cloud_water", "air_density", "temperature")
    inputs.assume(
        "droplets are lost by autoconversion, accretion and riming, with the constants of Morrison's scheme in WRF"
    )
    if (number := inputs.direct("droplet_number")) is None:
        inputs.assume(f"there are {loss.DROPLETS / 1e6:g} droplets in each cm3 of cloud")
        number = lazy.apply(np.multiply, cover, inputs.constant(loss.DROPLETS))
    rain, snow = falling.by_phase(inputs)
    rates = [lazy.compiled(_to_rain, water, number, rain, density, cover)]
    for name, content in (("snow_water", snow), ("graupel", inputs.direct("graupel"))):
        counted, spectrum, rimer = _ICE[name]
        if content is not None:
            if (count := inputs.direct(counted)) is None:
                count = lazy.compiled(loss.usual_number, content, temperature, constants=(spectrum,))
            rates.append(lazy.compiled(_rimed, water, content, count, density, temperature, cover, constants=(rimer,)))
    return lazy.add_up(rates)


def _to_rain(water: Any, number: Any, rain: Any, air: Any, cover: Any) -> Any:
    share = np.maximum(cover, _LEAST_COVER)
    return loss.in_cloud(loss.to_rain(water / share, number / share, rain / share, air), water, air)


def _rimed(water: Any, content: Any, number: Any, air: Any, temperature: Any, cover: Any, kind: loss.Rimer) -> Any:
    return loss.in_cloud(
        loss.riming(content, number, air, temperature, kind) / np.maximum(cover, _LEAST_COVER), water, air
    )


def droplet_loss(inputs: Inputs) -> Derived:
    if route(inputs) != "hydrometeors" or not inputs.has("cloud_water") or inputs.has("precipitation_formation"):
        return None
    return by_microphysics(inputs, inputs.get("cloud_fraction")), "autoconversion, accretion and riming"


DERIVATIONS = {"droplet_loss": droplet_loss}
