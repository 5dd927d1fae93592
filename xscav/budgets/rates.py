"""How fast each process takes particles from each layer. Species that share particles share their rates."""

import functools
from collections.abc import Hashable

import xarray as xr

from xscav.budgets.conditions import Conditions
from xscav.budgets.options import Case
from xscav.fields.aerosol.inventory import Bin, Population
from xscav.fields.aerosol.particles import Particles
from xscav.fields.lookup import Inputs
from xscav.kernels.dry import DryScheme
from xscav.kernels.wet import WetScheme
from xscav.operators import dry, wet
from xscav.schemes.in_cloud import InCloudScheme
from xscav.schemes.sinks import Sink


class Rates:
    def __init__(self, inputs: Inputs, conditions: Conditions, out_of_range: str) -> None:
        self._inputs, self._conditions, self._out_of_range = inputs, conditions, out_of_range
        self.wet_size = functools.cache(self._wet_size)
        self.velocity = functools.cache(self._velocity)
        self._in_cloud = functools.cache(self._cloud_sinks)
        self._below_cloud = functools.cache(self._washout_sink)
        self._washout = functools.cache(self._coefficient)

    def sinks(self, process: str, case: Case, part: Bin, *, by_phase: bool = False) -> list[Sink]:
        """A wet process's loss rates by level."""
        if process == "in_cloud":
            return self._in_cloud(case.in_cloud, part)
        schemes = tuple(case.wet.by_phase.values())
        return [self._below_cloud(each, part) for each in ([(one,) for one in schemes] if by_phase else [schemes])]

    def _wet_size(self, population: Population, *, ground: bool) -> Particles:
        return population.wet(self._inputs, ground=ground)

    def _policy(self, population: Population) -> str | None:
        """Sizes drawn from a mode reach far into its tails. It is the mode that is checked against a range."""
        return None if population.drawn_from_mode else self._out_of_range

    def _velocity(
        self, scheme: DryScheme, population: Population, *, components: bool = False, only: Hashable = None
    ) -> xr.Variable:
        """As `dry.velocity`."""
        assert self._conditions.ground is not None
        size, policy = self.wet_size(population, ground=True), self._policy(population)
        return dry.velocity(self._conditions.ground, scheme, size, policy, components=components, only=only)

    def _cloud_sinks(self, scheme: InCloudScheme, part: Bin) -> list[Sink]:
        return self._conditions.clouds[scheme].sinks(part)

    def _washout_sink(self, schemes: tuple[WetScheme, ...], part: Bin) -> Sink:
        name = "+".join(each.phase for each in schemes)
        return Sink(name, part.concentration, self._washout(schemes, part.population))

    def _coefficient(self, schemes: tuple[WetScheme, ...], population: Population) -> xr.Variable:
        falling, by_phase = self._conditions.falling, {each.phase: each for each in schemes}
        assert falling is not None
        size = self.wet_size(population, ground=falling.ground)
        return wet.coefficient(falling, by_phase, size, self._policy(population), share=self._conditions.clear)
