"""WRF-Chem's dry deposition on the grid: its Zhang scheme, or the velocities that it wrote."""

import re

import numpy as np

from xscav import lazy
from xscav.errors import InputError
from xscav.fields import land_tables, pairing
from xscav.fields.aerosol import slots
from xscav.fields.aerosol.particles import Particles
from xscav.fields.derived.column import near_ground
from xscav.fields.lookup import Inputs, Source
from xscav.fields.provenance import Problems
from xscav.fields.vocabulary import Term
from xscav.models.land_maps import CLASSIFICATIONS
from xscav.physics.dry import wrfchem
from xscav.physics.dry.land_classes import STANDS
from xscav.schemes.sinks import Velocity

_VELOCITY = Term("m s-1", "a deposition velocity", "1 cm/s", -1e-9, 10, 0, amount=True)
_CALM_WATER = 2e-4  # m


def _roughness(code: int) -> tuple[float]:
    stand = STANDS[CLASSIFICATIONS["usgs"][code] or 1]
    return (min((stand.roughness_least + stand.roughness_most) / 2, wrfchem.ROUGHEST) or _CALM_WATER,)


class Zhang:
    def __init__(self, inputs: Inputs) -> None:
        problems, name = Problems(), "wrfchem_zhang2001"
        self.surface = problems.attempt(land_tables.columns, inputs, wrfchem.SURFACES, name)
        needs = ("temperature", "pressure", "friction_velocity", "inverse_obukhov_length")
        fields = problems.attempt(inputs.require, *needs)
        problems.raise_any()
        *self.variables, stability = (near_ground(inputs, each) for each in fields)
        if (roughness := inputs.direct("roughness_length")) is None:
            inputs.assume(f"the roughness length is that of the land class, and at most {wrfchem.ROUGHEST:g} m")
            (roughness,) = land_tables.columns(inputs, {"usgs": {n: _roughness(n) for n in range(1, 25)}}, name)
        self.variables.append(lazy.compiled(wrfchem.aerodynamic_resistance, self.variables[-1], roughness, stability))
        self.zero = inputs.constant(0)

    def velocity(self, size: Particles, name: str | None) -> Velocity:
        fields = (size.diameter, self.zero if size.width is None else size.width, size.density, *self.variables)
        return Velocity(*lazy.compiled_each(wrfchem.velocity, *fields, *self.surface, count=2, dtype=fields[-1].dtype))


class Written(Zhang):
    """Zhang's scheme gives the settling, and stands in if the run did not fill the variable."""

    def __init__(self, inputs: Inputs) -> None:
        if slots.DRY not in inputs.ds:
            raise InputError(f"wrfchem_velocity reads {slots.DRY}, which the data lacks. Use wrfchem_zhang2001.")
        super().__init__(inputs)
        self.inputs, self.step = inputs, inputs.get("time_step")

    def velocity(self, size: Particles, name: str | None) -> Velocity:
        if (match := re.fullmatch(r"mosaic(\d+)", name or "")) is None:
            raise InputError(
                "wrfchem_velocity is for MOSAIC's bins, in a budget. Use wrfchem_zhang2001 for other sizes."
            )
        inputs, otherwise = self.inputs, super().velocity(size, name)
        total, found = slots.summed_velocity(inputs, int(match[1]))
        total.attrs = {"units": "cm"}  # for each second of the model's step
        source = Source([(repr(slots.DRY), total, 1)], {"accumulation": "since_start"}, "")
        inputs.assume(f"Vd is the model's own, from {slots.DRY} and a step that is always time_step long")
        per_second = pairing.at_stamps(inputs, lambda: inputs.read("deposition", _VELOCITY, source)[0])
        written = lazy.apply(np.multiply, per_second, self.step)
        total = lazy.apply(np.where, found, written, otherwise.total, dtype=otherwise.total.dtype)
        return Velocity(total, lazy.apply(np.minimum, otherwise.settling, total))
