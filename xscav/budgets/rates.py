"""How fast each process takes particles from each layer. Species that share particles share their rates."""

import functools
from collections.abc import Hashable

import xarray as xr

from xscav.budgets.conditions import Conditions
from xscav.budgets.options import Case
from xscav.errors import InputError
from xscav.fields.aerosol.inventory import Bin, Population
from xscav.fields.aerosol.particles import Particles
from xscav.fields.lookup import Inputs
from xscav.operators import dry
from xscav.physics.constants import WATER_DENSITY
from xscav.schemes.dry import AnyDryScheme, CellScheme
from xscav.schemes.sinks import Cloud, Sink, Velocity

_DROPLET = 10e-6  # m


class Rates:
    def __init__(self, inputs: Inputs, conditions: Conditions, out_of_range: str) -> None:
        self._inputs, self._conditions, self._out_of_range = inputs, conditions, out_of_range
        self.velocity = functools.cache(self._velocity)
        self.with_settling = functools.cache(self._with_settling)
        self._sinks = functools.cache(self._wet_sinks)

    def sinks(self, process: str, case: Case, part: Bin, *, by_phase: bool = False) -> list[Sink]:
        """A wet process's loss rates by level."""
        return self._sinks(process, case.scheme_of(process), part, by_phase and process == "below_cloud")

    def _wet_sinks(self, process: str, scheme: Hashable, part: Bin, by_phase: bool) -> list[Sink]:
        if process == "in_cloud":
            cloud: Cloud = self._conditions.clouds[scheme]
            return cloud.sinks(part)
        return self._conditions.washouts[scheme].sinks(part, by_phase=by_phase)

    @functools.cached_property
    def droplets(self) -> Population:
        """What holds the cloud-borne aerosol, where the model gives it no velocity."""
        self._inputs.assume(f"cloud-borne aerosol at the ground deposits as droplets of {_DROPLET * 1e6:g} um do")
        return Population(Particles(xr.Variable((), _DROPLET), xr.Variable((), WATER_DENSITY)), None)

    def _by_class(self, scheme: AnyDryScheme, population: Population, components: bool, only: Hashable) -> xr.Variable:
        """Sizes drawn from a mode reach far into its tails. It is the mode that is checked against a range."""
        if isinstance(scheme, CellScheme):
            raise InputError(f"{scheme.name} works on whole cells, so it has no details='land_class'.")
        assert self._conditions.ground is not None
        size = self._conditions.wet_size(population, ground=True)
        policy = None if population.drawn_from_mode else self._out_of_range
        return dry.velocity(self._conditions.ground, scheme, size, policy, components=components, only=only)

    def _velocity(self, scheme: AnyDryScheme, population: Population, only: Hashable = None) -> xr.Variable:
        """Vd, or one land class's part of it."""
        if isinstance(scheme, CellScheme) and only is None:
            return self.with_settling(scheme, population).total
        return self._by_class(scheme, population, False, only)

    def _with_settling(self, scheme: AnyDryScheme, population: Population) -> Velocity:
        if isinstance(scheme, CellScheme):
            size = self._conditions.wet_size(population, ground=True)
            return self._conditions.surfaces[scheme].velocity(size, population.name)
        parts = self._by_class(scheme, population, True, None)
        return Velocity(dry.component(parts, "vd"), dry.component(parts, "settling"))
