"""Sums down the column, and how much of what precipitation catches in each layer lands."""

import contextlib
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.fields import pairing
from xscav.fields.aerosol.inventory import Aerosol
from xscav.fields.derived import cloud, extent, precipitation
from xscav.fields.derived.carried import condensate, has_cloud, route
from xscav.fields.derived.column import near_ground
from xscav.fields.lookup import Inputs
from xscav.frame import column, verdicts
from xscav.kernels import loops
from xscav.physics.cloud import rainout
from xscav.schemes.sinks import Sink
from xscav.units import quantities


class Layers:
    def __init__(self, inputs: Inputs, release: float | None, *, by_steps: bool) -> None:
        """`by_steps` tells that the wet rates are means over the step that ends at each stamp."""
        self._by_steps = by_steps
        self._inputs = inputs
        self._release = None if release is None else quantities.scalar(release, "1", "release", 0, 1)
        self._reaches = functools.cache(self._reach)
        self.is_slab = inputs.vertical.level is None  # the air is one well-mixed layer
        self._weights: dict[Any, xr.Variable] = {}  # lazy ones, by their factors' names
        self.landing = functools.cache(self._landing)
        self._shares = functools.cache(self._shares_of_flux)

    def hold(self, species: Aerosol) -> bool:
        """Whether the concentration is known through the column: by level, as one constant, or in a single layer."""
        given = species.entry["variable"]
        if isinstance(given, str) and given not in self._inputs.ds:
            self._inputs.assume(f"{species.name!r} is {given} in every layer")
            return True
        return self.is_slab or self._inputs.vertical.spans(species.bins[0].concentration)

    @functools.cached_property
    def thickness(self) -> xr.Variable:
        """Of each layer [m], with a warning if the layers are not the whole column."""
        return verdicts.after(extent.gap(self._inputs), self._inputs.get("layer_thickness"))

    def _closed(self) -> xr.Variable:
        """The thickness, with a warning too where precipitation enters the column through its top."""
        inputs = self._inputs
        if self.is_slab or {"rain_flux", "snow_flux"} & set(inputs.keywords):
            return self.thickness
        rates = precipitation.level_rates(inputs)
        if not any(map(inputs.vertical.spans, rates)):
            return self.thickness
        carried = route(inputs) == "carried" and has_cloud(inputs)
        fields = (*rates, condensate(inputs)) if carried else rates
        check = functools.partial(column.closed_at_the_top, verdicts.Once())
        return inputs.vertical.in_column(check, self.thickness, *fields, dtype=self.thickness.dtype)

    def lowest(self, concentration: xr.Variable) -> xr.Variable:
        """The part that dry deposition acts on."""
        inputs, lowest = self._inputs, near_ground(self._inputs, concentration)
        in_the_column = inputs.vertical.spans(concentration) or (self.is_slab and concentration.ndim > 0)
        return extent.near_the_ground(inputs, lowest) if in_the_column else lowest

    def reach(self, *, releases: bool) -> xr.Variable:
        """Each layer's thickness, times the share of what is caught there that lands [m]."""
        return self._reaches(rainout.RELEASED * releases if self._release is None else self._release)

    def _reach(self, release: float) -> xr.Variable:
        inputs = self._inputs
        if self.is_slab or release == 0:
            inputs.assume("all aerosol that precipitation catches reaches the ground")
            thickness = self.thickness
            with contextlib.suppress(InputError), inputs.recording("the top", attach=False):  # a host needs no flux
                return self._closed()
            return thickness
        thickness = self._closed()
        inputs.assume(
            f"where a share of the precipitation evaporates, {release:g} of that share of its aerosol is "
            "released, and all of it where all evaporates"
        )
        task = functools.partial(_reach, release)
        return inputs.vertical.in_column(task, *cloud.flux_ends(inputs)[0], thickness)

    def sum(self, depth: xr.Variable, *factors: xr.Variable) -> xr.Variable:
        """The sum over levels of a product, for a `depth` [m] of each layer. A layer of no depth adds nothing."""
        kind = lazy.leading_dtype(depth, *factors)
        if self.is_slab:
            return lazy.apply(_product, depth, *(near_ground(self._inputs, each) for each in factors), dtype=kind)
        mass, *rates = factors
        return self._inputs.vertical.weighted_sum(depth, self._weight(depth, *rates), mass, kind)

    def _weight(self, *factors: xr.Variable) -> xr.Variable:
        """Their product, which the species of a mode share."""
        key = tuple(each.data.name if lazy.is_lazy(each) else None for each in factors)
        if (weight := self._weights.get(key)) is None:
            weight = lazy.apply(_weight, *factors)
            self._weights |= {key: weight} if None not in key else {}
        return weight

    def exposed(self, concentration: xr.Variable) -> xr.Variable:
        """The concentration that the wet rates meet."""
        return pairing.over_steps(self._inputs, concentration) if self._by_steps else concentration

    def _landing(self, sink: Sink, by_steps: bool, kind: str | None = None) -> xr.Variable:
        """A sink's flux at the ground; or its part that "rain", "snow", "convective" or "large_scale" carries.

        `by_steps` is of this sink's rate. Beside others that are means over steps, its flux becomes one too.
        """
        factors = [self.exposed(sink.mass) if by_steps else sink.mass, sink.rate] if sink.loss is None else []
        if kind is not None:
            shares = self._shares("snow" if kind in ("rain", "snow") else "convective")
            factors.append(shares[kind in ("rain", "large_scale")])
        depth = self.reach(releases=sink.releases)
        flux = self.sum(depth, *factors) if sink.loss is None else sink.loss(depth, self._weight(depth, *factors))
        return flux if by_steps else self.exposed(flux)

    def _shares_of_flux(self, name: str) -> tuple[xr.Variable, xr.Variable]:
        """The share of each layer's precipitation that is "snow" or "convective", and the rest."""
        inputs = self._inputs
        by_level = route(inputs) is not None
        rates: Sequence[xr.Variable] = precipitation.level_rates(inputs) if by_level else inputs.require("rain", "snow")
        part = rates[1] if name == "snow" else inputs.get("convective_flux" if by_level else "convective_precipitation")
        if name == "convective" and by_level and (inside := cloud.inside_convection(inputs)) is not None:
            part, rates = part - inside, [rates[0] - inside, rates[1]]  # only washout is split this way
        share = lazy.apply(_share, part, *rates)
        return share, lazy.apply(functools.partial(np.subtract, 1), share)


def _share(part: Any, rain: Any, snow: Any) -> Any:
    return np.where(rain + snow <= 0, 0, np.minimum(part / (rain + snow), 1))


def _reach(release: float, lower: Any, upper: Any, thickness: Any) -> Any:
    passing = loops.evaluate(rainout.passing, lower, upper, dtype=lower.dtype, constants=(release,))
    reach, below = np.empty_like(passing), np.ones_like(passing[0])
    for level in range(len(reach)):
        reach[level] = np.where(passing[level] == 0, 0, below * thickness[level])
        below = np.where(thickness[level] == 0, below, below * passing[level])  # levels below the ground are not there
    return reach


def _product(*factors: Any) -> Any:
    return functools.reduce(np.multiply, factors)


def _weight(*factors: Any) -> Any:
    return np.asarray(_product(*factors), order="C")  # once, and not for every species
