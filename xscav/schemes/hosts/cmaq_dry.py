"""CMAQ's two dry schemes on the grid."""

from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.fields import land_tables
from xscav.fields.aerosol.particles import Particles
from xscav.fields.derived.column import near_ground
from xscav.fields.land_tables import PROPERTY
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems
from xscav.models import marks
from xscav.physics.air import moist_air
from xscav.physics.dry import modal, pleim2022, stage
from xscav.schemes.sinks import Velocity

_FLOW = ("friction_velocity", "aerodynamic_conductance", "vegetation_fraction", "leaf_area_index")
_WATER = {"usgs": {code: (float(code == 16),) for code in range(1, 25)}}
_FIRST_VERSION = 5.4  # with these schemes


class _AtTheGround:
    def __init__(self, inputs: Inputs, problems: Problems) -> None:
        names = ("surface_air_temperature", "surface_pressure")
        self.air = [problems.attempt(inputs.get, name) for name in names]
        self.flow = [problems.attempt(inputs.get, name) for name in _FLOW]
        problems.raise_any()
        density = inputs.direct("air_density")
        self.air.append(lazy.apply(moist_air.density, *self.air) if density is None else near_ground(inputs, density))
        self.variables = [*self.air, *self.flow]
        self.zero = inputs.constant(0)
        if (version := float(inputs.ds.attrs.get(marks.VERSION, _FIRST_VERSION))) < _FIRST_VERSION:
            inputs.assume(
                f"this run is of CMAQ {version:g}, whose dry deposition of aerosol xscav does not have. That of 5.4 "
                "and later is used, which is far faster for fine particles",
                warn=True,
            )

    def motion(self, size: Particles) -> list[xr.Variable]:
        fields = (size.diameter, self.zero if size.width is None else size.width, size.density, *self.air)
        return lazy.compiled_each(modal.motion, *fields, count=3, dtype=self.flow[0].dtype)


class M3Dry(_AtTheGround):
    def __init__(self, inputs: Inputs) -> None:
        problems = Problems()
        self.cover = problems.attempt(land_tables.columns, inputs, pleim2022.COVERS, "m3dry")
        self.wind = problems.attempt(inputs.get, "wind_speed")
        super().__init__(inputs, problems)
        if (land := inputs.direct("land_mask")) is None:
            inputs.assume("a cell is open water where over half of it is")
            land = land_tables.columns(inputs, _WATER, "m3dry")[0] <= 0.5
        land = land.astype(self.flow[0].dtype).round()
        if (sea := inputs.direct("skin_temperature")) is None:
            inputs.assume("water is as warm as the air above it")
            sea = self.air[0]
        ice = inputs.direct("sea_ice_fraction")
        self.breaking = lazy.apply(pleim2022.whitecaps, self.wind, sea, 1 - land, self.zero if ice is None else ice)
        self.flow[2] = lazy.apply(np.multiply, self.flow[2], land)

    def velocity(self, size: Particles, name: str | None) -> Velocity:
        motion = self.motion(size)
        fields = (*motion, *self.flow, self.breaking, self.wind, *self.cover)
        return Velocity(lazy.compiled(pleim2022.velocity, *fields, dtype=motion[0].dtype), motion[0])


class Stage(_AtTheGround):
    def __init__(self, inputs: Inputs) -> None:
        problems = Problems()
        self.shares = problems.attempt(land_tables.mean, inputs, stage.SHARES, "stage")
        names = ("soil_temperature", "height", "inverse_obukhov_length")
        soil, height, stability = (problems.attempt(inputs.get, name) for name in names)
        super().__init__(inputs, problems)
        inputs.assume("STAGE ran with Emerson et al. 2020, its default; the files do not record its other options")
        if (water := inputs.direct("canopy_water")) is None:
            inputs.assume("the data has no canopy_water, so leaves are dry; CMAQ wets them in rain and dew", warn=True)
            water = self.zero
        fields = (self.shares, *self.flow, soil, water, near_ground(inputs, height), stability)
        dims = (PROPERTY, *(dim for dim in lazy.merged_dims(*fields) if dim != PROPERTY))
        count = len(stage.State._fields)
        stacked = lazy.apply(_state, *fields, dims=dims, whole=(PROPERTY,), new={"_state": count})
        self.state = lazy.unstack(stacked, "_state")
        tiles = stage.TILES.values()
        self.leaves = [xr.Variable(PROPERTY, [getattr(each, key) for each in tiles]) for key in ("leaf_size", "alpha")]

    def velocity(self, size: Particles, name: str | None) -> Velocity:
        motion, width = self.motion(size), self.zero if size.width is None else size.width
        fields = (*motion, size.diameter, width, *self.leaves, *self.state)
        each = lazy.compiled(stage.velocity, *fields, dtype=motion[0].dtype)
        dims = (PROPERTY, *(dim for dim in lazy.merged_dims(each, self.shares) if dim != PROPERTY))
        return Velocity(lazy.apply(_over_tiles, each, self.shares, dims=dims, drop=(PROPERTY,)), motion[0])


def _state(*arrays: Any) -> Any:
    return np.stack(np.broadcast_arrays(*stage.state(*arrays)))


def _over_tiles(velocity: Any, shares: Any) -> Any:
    return np.where(shares == 0, 0, velocity * shares).sum(axis=0)
