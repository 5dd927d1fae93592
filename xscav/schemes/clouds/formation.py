"""In-cloud removal: activated fraction × the rate at which cloud particles are lost, in the cloudy share of a cell."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.fields.aerosol.inventory import Bin, Population
from xscav.fields.derived.carried import condensate
from xscav.fields.derived.hydrometeors import large_scale
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems
from xscav.physics.air import hygroscopic, lognormal
from xscav.physics.cloud import hydrometeors, rainout
from xscav.physics.cloud.droplet_loss import MOST_IF_WRITTEN, before_the_step
from xscav.schemes.sinks import AllBins, Sink
from xscav.units import quantities

Turnover: TypeAlias = Callable[[Inputs], xr.Variable]  # the rate [s-1] at which cloud water becomes precipitation
Droplets: TypeAlias = Callable[[Inputs, xr.Variable], xr.Variable]


def by_flux_growth(inputs: Inputs) -> xr.Variable:
    formed = inputs.get("precipitation_formation")
    given = inputs.option("least_cloud_water", f"{rainout.LEAST_WATER} kg m-3")
    least = quantities.scalar(given, "kg m-3", "least_cloud_water", 0, 5e-3)
    inputs.assume(f"a precipitating cloud holds at least {least * 1e3:g} g m-3 of condensate")
    return lazy.compiled(rainout.turnover, formed, condensate(inputs), inputs.get("cloud_fraction"), constants=(least,))


def by_droplet_loss(inputs: Inputs, turnover: xr.Variable) -> xr.Variable:
    """In cold cloud, precipitation grows mostly from vapour, and takes few droplets with it."""
    if (loss := inputs.find("droplet_loss")) is None:
        inputs.assume("with no droplet_loss and no hydrometeors, droplets are lost as fast as the precipitation grows")
        return turnover
    if source := inputs.source("droplet_loss"):
        if source.found_by == "keyword" or not inputs.has("time_step"):
            return loss
        inputs.assume("the model wrote its aerosol after each time_step's removal, and droplet_loss is raised for that")
        return lazy.compiled(before_the_step, loss, inputs.get("time_step"), constants=(MOST_IF_WRITTEN,))
    own, held = (lazy.add_up(each) for each in large_scale(inputs))
    if inputs.has("rain_number"):
        trust = inputs.constant(1)
    else:
        inputs.assume(
            "the data has no rain_number to size the hydrometeors, so droplets are lost as the precipitation grows "
            "above 0 degC, by collection below -15 degC, and by a blend between"
        )
        trust = lazy.apply(rainout.from_vapour, inputs.get("temperature"))
    return lazy.compiled(rainout.droplet_loss, loss, own, held, turnover, trust)


class Formation:
    """Aerosol inside cloud particles leaves as fast as the cloud's water turns into precipitation."""

    def __init__(
        self, turnover: Turnover, inputs: Inputs, everything: AllBins, droplets: Droplets | None = None
    ) -> None:
        """`droplets` gives their own rate of loss, if that is not the whole cloud's."""
        self.inputs, problems = inputs, Problems()
        problems.attempt(condensate, inputs)
        self.turnover = problems.attempt(turnover, inputs)
        self.convective = problems.attempt(inputs.find, "convective_formation")
        ice = problems.attempt(self._ice_share)
        problems.raise_any()
        self.ice, self.cover = ice, inputs.get("cloud_fraction")
        self.droplet_loss = self.turnover if droplets is None else droplets(inputs, self.turnover)
        if self.convective is not None:
            inputs.assume(f"convective cloud holds {rainout.CONVECTIVE_WATER * 1e3:g} g m-3 of condensate")
            self.convective = lazy.apply(rainout.convective_turnover, self.convective)
        self._rates: dict[Any, tuple[xr.Variable, Any]] = {}  # with their fields, whose ids then stay theirs
        self._activated: dict[Population, xr.Variable] = {}

    def _ice_share(self) -> xr.Variable:
        inputs = self.inputs
        if inputs.has("cloud_ice"):
            fields = (inputs.get("cloud_ice"), condensate(inputs))
            if (temperature := inputs.find("temperature")) is None:
                return lazy.apply(_frozen_share, *fields, inputs.constant(300))
            return lazy.apply(_frozen_share, *fields, temperature)
        inputs.assume("the frozen share of a cloud follows from its temperature, as in FLEXPART 10")
        return lazy.apply(hydrometeors.ice_share, inputs.get("temperature"))

    def in_droplets(self, aerosol: Bin) -> xr.Variable:
        """The share of the mass that is inside the droplets of a liquid cloud."""
        if aerosol.activated_fraction is not None:
            return aerosol.activated_fraction
        population, inputs = aerosol.population, self.inputs
        if population not in self._activated:
            if not isinstance(population.uptake, xr.Variable):
                inputs.assume(
                    f"with no activated_fraction and no kappa, {rainout.IN_DROPLETS:g} of the mass is in droplets"
                )
                self._activated[population] = inputs.constant(rainout.IN_DROPLETS)
            else:
                inputs.assume(
                    f"with no activated_fraction, {rainout.IN_DROPLETS:g} of the mass that activates at "
                    f"{rainout.SUPERSATURATION:.1%} supersaturation is in droplets"
                )
                width = population.dry.width if population.dry.width is not None else inputs.constant(1e-6)
                fields = (population.dry.diameter, width, population.uptake)
                self._activated[population] = lazy.compiled(_activating, *fields, dtype=self.turnover.dtype)
        return self._activated[population]

    def in_ice(self, aerosol: Bin) -> xr.Variable:
        if aerosol.ice_fraction is not None:
            return aerosol.ice_fraction
        self.inputs.assume(f"with no ice_fraction, {rainout.IN_ICE:g} of the mass in an ice cloud is in its crystals")
        return self.inputs.constant(rainout.IN_ICE)

    def _rate(self, *fields: xr.Variable) -> xr.Variable:
        """The species of a mode share theirs."""
        key = tuple(id(each) if each.ndim or lazy.is_lazy(each) else float(each) for each in fields)
        if key not in self._rates:
            self._rates[key] = lazy.compiled(rainout.rate, *fields, dtype=self.turnover.dtype), fields
        return self._rates[key][0]

    def sinks(self, aerosol: Bin) -> list[Sink]:
        rate = self._rate
        if aerosol.cloud_borne is None or self.convective is not None:
            inside = (self.in_droplets(aerosol), self.in_ice(aerosol), self.ice)
        if aerosol.cloud_borne is None:
            sinks = [
                Sink("large_scale", aerosol.concentration, rate(*inside, self.droplet_loss, self.turnover, self.cover))
            ]
        else:
            self.inputs.assume("where the model has cloud-borne aerosol, large-scale cloud removes that and no other")
            sinks = [Sink("large_scale", aerosol.cloud_borne, self.droplet_loss)]
        if self.convective is not None:
            in_towers = rate(*inside, self.convective, self.convective, self.inputs.constant(1))
            sinks.append(Sink("convective", aerosol.concentration, in_towers))
        return sinks


def _frozen_share(ice: Any, water: Any, temperature: Any) -> Any:
    return np.where(water > 1e-12, ice / water, hydrometeors.ice_share(temperature) + 0 * water)


def _activating(median: Any, width: Any, kappa: Any) -> Any:
    smallest = hygroscopic.critical_dry_diameter(rainout.SUPERSATURATION, kappa, 283.0)
    return rainout.IN_DROPLETS * lognormal.share_above(smallest, median, width)
