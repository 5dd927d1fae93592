"""In-cloud removal mechanism by mechanism, after Chaumerliac et al. 1987."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import choose
from xscav.fields import droplets
from xscav.fields.aerosol import particles
from xscav.fields.aerosol.inventory import Bin
from xscav.fields.derived import precipitation
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems
from xscav.physics.air import lognormal, normal
from xscav.physics.cloud import chaumerliac1987, drops, rainout, warm_rain
from xscav.schemes.clouds import formation
from xscav.schemes.sinks import AllBins, Sink

_BIN_WIDTH = 0.05  # a single size is given this spread, so that part of it can activate
_CUT_RANGE, _HALVINGS = (np.log(1e-9), np.log(1e-3)), 30


class Mechanisms:
    """Nucleation, attachment to droplets and capture by rain; droplets pass to rain by autoconversion and accretion."""

    def __init__(self, inputs: Inputs, everything: AllBins) -> None:
        self.inputs, self.everything, problems = inputs, everything, Problems()
        self.cloud = problems.attempt(droplets.cloud, inputs)
        self.rain = problems.attempt(self._rain)
        self.number = problems.attempt(droplets.number, inputs, self.cloud) if self.cloud else None
        problems.raise_any()
        self.width = droplets.width(inputs)
        self.active = lazy.apply(_where_droplets, self.cloud.water, self.number)
        self.to_rain = self._conversion()
        if (dissipation := inputs.direct("dissipation_rate")) is None:
            inputs.assume(f"turbulence dissipates {chaumerliac1987.DISSIPATION:g} m2 s-3")
        self.dissipation = inputs.constant(chaumerliac1987.DISSIPATION) if dissipation is None else dissipation
        self.convective = inputs.find("convective_formation")

    def _rain(self) -> Sequence[xr.Variable]:
        inputs = self.inputs
        if inputs.has("rain_water") and inputs.has("rain_number"):
            return inputs.require("rain_water", "rain_number")
        inputs.assume("rain is lognormal, with the mean size of Marshall-Palmer rain of the same flux")
        flux = precipitation.level_rates(inputs)[0]
        return droplets.in_cloudy_cells(drops.rain_from_flux, flux, flux, inputs.get("air_density"), clear=(0, 0))

    def _conversion(self) -> dict[str, xr.Variable]:
        """The rates [s-1] at which droplets become rain, by name."""
        inputs, cloud = self.inputs, self.cloud
        name = inputs.option("autoconversion", "khairoutdinov_kogan")
        if (autoconversion := choose("autoconversion", name, {**warm_rain.AUTOCONVERSION, "model": None})) is None:
            return {"nucleation": formation.by_droplet_loss(inputs, formation.by_flux_growth(inputs))}
        accretion = inputs.option("accretion", "long")
        inputs.assume(f"autoconversion follows {name} and accretion {accretion}, whatever the model's own microphysics")
        scheme = warm_rain.Scheme(autoconversion, choose("accretion", accretion, warm_rain.ACCRETION))
        state = (cloud.water, self.number, *self.rain, cloud.temperature, inputs.get("air_density"), self.width)
        rates = droplets.in_cloudy_cells(
            chaumerliac1987.conversion, self.active, *state, clear=(0, 0), constants=(scheme,)
        )
        return dict(zip(("nucleation_autoconversion", "nucleation_accretion"), rates, strict=True))

    @functools.cached_property
    def _cut(self) -> xr.Variable:
        """The dry diameter above which there are just as many particles as droplets."""
        inputs = self.inputs
        inputs.assume(
            "the largest particles of all species in the data, but those of kappa 0, activate first, one to a droplet"
        )
        fields = [
            field
            for part in self.everything()
            if _takes_up_water(part)
            for field in (
                part.concentration,
                part.population.dry.diameter,
                part.population.dry.density,
                self._spread(part),
            )
        ]
        total = inputs.direct("aerosol_number")
        return lazy.apply(
            _cut_diameter, self.active, self.number, inputs.constant(np.inf) if total is None else total, *fields
        )

    def _spread(self, part: Bin) -> xr.Variable:
        width = part.population.dry.width
        return self.inputs.constant(_BIN_WIDTH) if width is None else width

    def _activated(self, part: Bin) -> xr.Variable:
        if part.activated_fraction is not None:
            return part.activated_fraction
        if not _takes_up_water(part):
            return self.inputs.constant(0)
        return lazy.apply(lognormal.share_above, self._cut, part.population.dry.diameter, self._spread(part))

    def sinks(self, aerosol: Bin) -> list[Sink]:
        cloud, dry, zero = self.cloud, aerosol.population.dry, self.inputs.constant(0)
        self.inputs.assume(
            "particles between droplets attach at their dry size; for a mode, at the median of that mass"
        )
        activated = self._activated(aerosol) if aerosol.cloud_borne is None else zero
        to_rain = lazy.add_up(list(self.to_rain.values()))
        fields = (
            dry.diameter,
            zero if dry.width is None else dry.width,
            dry.density,
            activated,
            to_rain,
            cloud.water,
            self.number,
        )
        state = (*self.rain, cloud.temperature, cloud.pressure, self.dissipation, self.width, cloud.cover)
        inside, *others = droplets.in_cloudy_cells(_rates, self.active, *fields, *state, clear=(0, 0, 0, 0))
        if aerosol.cloud_borne is None:
            mass = aerosol.concentration
        else:
            mass, inside = aerosol.cloud_borne, self.inputs.constant(1)
        sinks = [Sink(name, mass, lazy.apply(np.multiply, inside, rate)) for name, rate in self.to_rain.items()]
        sinks += [
            Sink(name, aerosol.concentration, rate)
            for name, rate in zip(("brownian", "turbulent", "capture"), others, strict=True)
        ]
        if self.convective is not None:
            share = rainout.IN_DROPLETS * _takes_up_water(aerosol)
            self.inputs.assume(
                f"convective cloud, which the paper does not treat, takes up {rainout.IN_DROPLETS:g} of a "
                "hygroscopic species"
            )
            taken = self.inputs.constant(share) if aerosol.activated_fraction is None else aerosol.activated_fraction
            rate = lazy.apply(np.multiply, taken, lazy.apply(rainout.convective_turnover, self.convective))
            sinks.append(Sink("convective", aerosol.concentration, rate))
        return sinks


def _takes_up_water(part: Bin) -> bool:
    return not particles.is_hydrophobic(part.population.uptake)


def _where_droplets(water: Any, number: Any) -> Any:
    return np.where(water == 0, 0, np.sign(water * number))


def _rates(
    median: Any, width: Any, density: Any, activated: Any, to_rain: Any, water: Any, number: Any, rain_water: Any,
    rain_number: Any, temperature: Any, pressure: Any, dissipation: Any, droplet_width: Any, cover: Any,
) -> tuple[Any, Any, Any, Any]:  # fmt: skip
    """The cell's share in droplets, and its loss rates [s-1] by the two kinds of attachment and by capture."""
    diameter = median * np.exp(width * normal.upper_quantile(np.minimum(0.5 + 0.5 * activated, 0.9999)))
    rates = chaumerliac1987.removal(
        diameter, density, activated, to_rain, water, number, rain_water, rain_number, temperature, pressure,
        dissipation, droplet_width,
    )  # fmt: skip
    inside = np.where(drops.liquid(water, temperature) > 0, activated, 0 * water)
    return cover * inside, cover * rates.brownian, cover * rates.turbulent, cover * rates.capture


def _cut_diameter(active: Any, droplet_number: Any, total: Any, *fields: Any) -> Any:
    active, droplet_number, total, *fields = np.broadcast_arrays(active, droplet_number, total, *fields)  # type: ignore[assignment]
    cut, cloudy = np.full(active.shape, np.inf), active != 0
    modes = []
    for n in range(0, len(fields), 4):
        mass, mass_median, density, width = (field[cloudy].astype(float) for field in fields[n : n + 4])
        median = lognormal.weighted_median(mass_median, width, -3)
        modes.append((mass / (density * np.pi / 6 * lognormal.moment(1, median, width, 3)), median, width))
    counted = sum(number for number, _, _ in modes)
    wanted = droplet_number[cloudy] * np.where(np.isinf(total[cloudy]), 1, counted / np.maximum(total[cloudy], 1e-9))
    low, high = (np.full(wanted.shape, end) for end in _CUT_RANGE)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        too_many = sum(number * lognormal.share_above(np.exp(middle), *shape) for number, *shape in modes) > wanted
        low, high = np.where(too_many, middle, low), np.where(too_many, high, middle)
    cut[cloudy] = np.exp(low) + 0 * (counted + wanted)
    return cut
