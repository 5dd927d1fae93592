"""Cloud cover, rising air, and where precipitation forms and evaporates."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.fields.derived import precipitation
from xscav.fields.derived.carried import condensate, convective_ends, excess, has_cloud, route
from xscav.fields.derived.column import mean_of_two
from xscav.fields.lookup import Derived, Inputs
from xscav.kernels import loops
from xscav.physics.cloud import rainout
from xscav.physics.constants import GRAVITY

THINNEST_CLOUD = 1e-6  # kg m-3 of condensate


def _cloudy(water: Any) -> Any:
    return np.heaviside(water - THINNEST_CLOUD, 0)


def cloud_fraction(inputs: Inputs) -> Derived:
    if not has_cloud(inputs):
        return None
    inputs.assume(f"a cell is all cloud where it holds over {THINNEST_CLOUD * 1e3:g} g m-3 of condensate, else clear")
    return lazy.apply(_cloudy, condensate(inputs)), "cloud water"


def cloudy_share(inputs: Inputs) -> xr.Variable | None:
    """The cloud fraction, but none where only falling snow makes it, as it does in WRF."""
    if (cover := inputs.find("cloud_fraction")) is None or not all(map(inputs.has, ("cloud_fraction", "snow_water"))):
        return cover
    if not has_cloud(inputs):
        return cover
    inputs.assume("a layer with no cloud water or cloud ice is clear, whatever snow falls through it")
    return inputs.remember("cloudy share", lambda: (lazy.apply(_where_condensed, cover, condensate(inputs)), ""))


def _where_condensed(cover: Any, water: Any) -> Any:
    return cover * _cloudy(water / np.maximum(cover, 0.01))


def inside_convection(inputs: Inputs) -> xr.Variable | None:
    """The part of each layer's mean flux that falls inside convective cloud; None if there is no such cloud."""
    if not has_cloud(inputs) or inputs.vertical.upward is None or (flux := inputs.find("convective_flux")) is None:
        return None
    if route(inputs) in ("layers", "edges"):
        return inputs.vertical.in_column(_from_the_base_up, flux, inputs.get("convective_formation"))
    return lazy.apply(_above_the_base, flux, *inputs.require("height", "layer_thickness", "cloud_base"))


def _from_the_base_up(flux: Any, formed: Any) -> Any:
    return flux * np.logical_or.accumulate(formed > 0, axis=0)


def _above_the_base(flux: Any, height: Any, thickness: Any, base: Any) -> Any:
    return np.where(thickness == 0, 0, flux * np.clip(0.5 + (height - base) / thickness, 0, 1))


def cloud_cover(inputs: Inputs) -> Derived:
    if (fraction := inputs.find("cloud_fraction")) is None:
        return None
    return inputs.vertical.in_column(_cloudiest, fraction, drop=True), "the cloudiest layer"


def _cloudiest(fraction: Any) -> Any:
    """Levels that are missing from the ground up lie under it."""
    buried = np.logical_and.accumulate(np.isnan(fraction), axis=0)
    return np.where(buried[-1], np.nan, np.where(buried, 0, fraction).max(axis=0))


def updraft(inputs: Inputs) -> Derived:
    if (edges := inputs.direct("updraft_edges")) is not None:
        return lazy.apply(mean_of_two, *inputs.vertical.layer_ends(edges)), "the mean of each layer's edges"
    if not inputs.has("omega"):
        return None
    inputs.assume(
        "The updraft is the grid's mean motion, from omega. Clouds rise far faster, so too few droplets form: pass "
        "updraft= with the sub-grid value.",
        warn=True,
    )
    omega, density = inputs.require("omega", "air_density")
    return lazy.apply(lambda motion, rho: -motion / (GRAVITY * rho), omega, density), "omega, in hydrostatic balance"


class Ends(NamedTuple):
    """A flux at the lower and the upper edge of each layer."""

    lower: xr.Variable
    upper: xr.Variable


def _ends_from_means(flux: Any, water: Any, thickness: Any) -> Any:
    if (buried := thickness == 0).any():  # levels under the ground pass on what reaches them, whatever they hold
        flux = np.where(buried, np.take_along_axis(flux, buried.argmin(axis=0)[None], axis=0), flux)
    path = np.where(water > THINNEST_CLOUD, water * thickness, 0)
    ends = np.empty((2, *flux.shape), flux.dtype)
    inner = loops.evaluate(rainout.flux_between, flux[:-1], flux[1:], path[:-1], path[1:], dtype=flux.dtype)
    ends[0, 0], ends[0, 1:], ends[1, :-1] = flux[0], inner, inner
    ends[1, -1] = np.where(path[-1] > 0, 0, flux[-1])  # with no cloud in the top layer, it falls in from above
    return ends


def flux_ends(inputs: Inputs) -> tuple[Ends, Ends | None]:
    """The total flux and its convective part, at the edges of each layer."""
    return inputs.remember("flux at the edges", lambda: (_flux_ends(inputs), ""))


def _flux_ends(inputs: Inputs) -> tuple[Ends, Ends | None]:
    column = inputs.vertical
    if route(inputs) == "edges":
        edges = [each for name in ("rain", "snow") if (each := inputs.direct(f"{name}_flux_edges")) is not None]
        convective = inputs.direct("convective_flux_edges")
        total = Ends(*column.layer_ends(lazy.apply(np.add, *edges) if len(edges) > 1 else edges[0]))
        return total, None if convective is None else Ends(*column.layer_ends(convective))

    def ends(means: xr.Variable, water: xr.Variable) -> Ends:
        both = column.in_column(_ends_from_means, means, water, inputs.get("layer_thickness"), new={"_end": 2})
        return Ends(*lazy.unstack(both, "_end"))

    clear = inputs.constant(0)
    water = condensate(inputs) if has_cloud(inputs) else clear
    flux = lazy.apply(np.add, *precipitation.level_rates(inputs))
    if (part := inputs.find("convective_flux")) is None:
        return ends(flux, water), None
    large_scale = ends(lazy.apply(excess, flux, part), water)
    own = route(inputs) == "layers"
    in_towers = ends(part, clear) if own else Ends(*convective_ends(inputs))
    return Ends(*(lazy.apply(np.add, a, b) for a, b in zip(large_scale, in_towers, strict=True))), in_towers


def _gain(lower: Any, upper: Any, less_lower: Any, less_upper: Any, thickness: Any) -> Any:
    return np.where(thickness == 0, 0, np.maximum((lower - less_lower) - (upper - less_upper), 0) / thickness)


def precipitation_formation(inputs: Inputs) -> Derived:
    total, convective = flux_ends(inputs)
    less = convective or (inputs.constant(0),) * 2
    return lazy.apply(_gain, *total, *less, inputs.get("layer_thickness")), "the growth of the flux down each layer"


def convective_formation(inputs: Inputs) -> Derived:
    if (convective := flux_ends(inputs)[1]) is None:
        return None
    nothing = (inputs.constant(0),) * 2
    return lazy.apply(_gain, *convective, *nothing, inputs.get("layer_thickness")), "the growth of the convective flux"


DERIVATIONS = {
    each.__name__: each
    for each in (cloud_fraction, cloud_cover, updraft, precipitation_formation, convective_formation)
}
