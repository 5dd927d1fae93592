"""Below-cloud scavenging in a budget: which precipitation washes, and which share of each layer it meets."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.fields.aerosol.inventory import Bin, Population
from xscav.fields.aerosol.particles import Particles
from xscav.fields.derived import cloud
from xscav.fields.derived.carried import route
from xscav.fields.lookup import Inputs
from xscav.kernels.wet import WetScheme
from xscav.operators import wet
from xscav.schemes.below_cloud import SCHEMES, Pair
from xscav.schemes.hosts.wrfchem_wet import MosaicWashout
from xscav.schemes.sinks import Sink, Washout

WetSize = Callable[..., Particles]


class ClearAir:
    """The precipitation in the clear share of each layer, which the papers' schemes all share."""

    def __init__(self, inputs: Inputs, pairs: Sequence[Pair], out_of_range: str, wet_size: WetSize) -> None:
        ground = inputs.vertical.level is None and route(inputs) is None
        self.falling = wet.falling(inputs, [pair.by_phase for pair in pairs], ground=ground)
        self._out_of_range, self._wet_size = out_of_range, wet_size
        for pair in pairs:
            wet.record(inputs, pair, self.falling, out_of_range)
        if (cover := cloud.cloudy_share(inputs)) is None:
            inputs.assume("the data has no cloud, so below-cloud scavenging acts on the whole of every layer")
            self.share = inputs.constant(1)
        else:
            inputs.assume("below-cloud scavenging acts on the clear share of each layer")
            self.share = lazy.apply(functools.partial(np.subtract, 1), cover)
        if not ground and (inside := cloud.inside_convection(inputs)) is not None:
            inputs.assume("convective precipitation washes out only the air under its cloud")
            kept = lazy.apply(_kept, inside, *self.falling.rates.values())
            rates = {phase: lazy.apply(np.multiply, rate, kept) for phase, rate in self.falling.rates.items()}
            self.falling = replace(self.falling, rates=rates)
        self.coefficient = functools.cache(self._coefficient)

    def _coefficient(self, schemes: tuple[WetScheme, ...], population: Population) -> xr.Variable:
        size = self._wet_size(population, ground=self.falling.ground)
        policy = None if population.drawn_from_mode else self._out_of_range
        return wet.coefficient(self.falling, {each.phase: each for each in schemes}, size, policy, share=self.share)


def _kept(inside: Any, *rates: Any) -> Any:
    """Rounding must leave no trace of a flux, since Λ rises steeply from zero."""
    total = sum(rates)
    return np.where(inside >= 0.9999 * total, 0, 1 - inside / total)


class _InClearAir:
    def __init__(self, air: ClearAir, pair: Pair) -> None:
        self._air, self._schemes = air, tuple(pair.by_phase.values())

    def sinks(self, aerosol: Bin, *, by_phase: bool) -> list[Sink]:
        groups = [(each,) for each in self._schemes] if by_phase else [self._schemes]
        return [
            Sink(
                "+".join(each.phase for each in group),
                aerosol.concentration,
                self._air.coefficient(group, aerosol.population),
            )
            for group in groups
        ]


class _Nothing:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs

    def sinks(self, aerosol: Bin, *, by_phase: bool) -> list[Sink]:
        return [Sink("rain", aerosol.concentration, self._inputs.constant(0), releases=False)]


def _at_a_flux(scheme: WetScheme, size: Particles, flux: xr.Variable, needs: Mapping[str, xr.Variable]) -> xr.Variable:
    falling = wet.Falling({scheme.phase: flux}, xr.Variable((), np.ones((), flux.dtype)), needs, False, flux.dtype)
    return wet.coefficient(falling, {scheme.phase: scheme}, size, None)


# Schemes that have their own way of meeting the air
OWN: dict[str, Callable[[Inputs], Washout]] = {
    "none": _Nothing,
    "wrfchem": functools.partial(MosaicWashout, coefficient=_at_a_flux),
}


def has_its_own_way(pair: Pair) -> bool:
    return pair.name in OWN and pair.name not in SCHEMES  # a user may have registered that name


def read(inputs: Inputs, pair: Pair, clear_air: Callable[[], ClearAir]) -> Washout:
    return OWN[pair.name](inputs) if has_its_own_way(pair) else _InClearAir(clear_air(), pair)
