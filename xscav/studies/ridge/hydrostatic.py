"""The hydrostatic model's steps in time, and the grid that it hands to the clouds after each.

Wind, weight and heat take forward-backward steps short enough for the Lamb wave. The other tracers then move once,
with the sum of the air that those steps passed.
"""

import math

import numpy as np

from xscav.errors import InputError
from xscav.kernels import loops
from xscav.kernels.loops import Array
from xscav.physics.constants import GRAVITY
from xscav.studies.ridge import advection, dynamics
from xscav.studies.ridge import setting as air
from xscav.studies.ridge import state as s
from xscav.studies.ridge.advection import Passage
from xscav.studies.ridge.flow import Grid, middles
from xscav.studies.ridge.mesh import Mesh
from xscav.studies.ridge.setting import Setting

FASTEST_SIGNAL = 400.0  # m s-1: the Lamb wave, with room for its damping
MIXING_LENGTH, CRITICAL_RICHARDSON = 200.0, 0.25  # m, 1


def _between_columns(values: Array) -> Array:
    return np.asarray(0.5 * (values[..., 1:] + values[..., :-1]))


class HydrostaticFlow:
    """A wind that answers to the ridge and to latent heat. It starts in the undisturbed sounding."""

    def __init__(self, mesh: Mesh, setting: Setting, humid: bool) -> None:
        self.mesh, self.setting = mesh, setting
        levels, columns = len(mesh.damping), len(mesh.x)
        self.window = slice(mesh.margin, -mesh.margin)
        self.first_weight = air.pressure(mesh.terrain, setting.sounding) - mesh.top
        self.weight = self.first_weight.copy()
        # Every column starts by passing the same mass. A uniform wind would set off Lamb waves that ring for hours.
        at_faces = _between_columns(np.pad(self.weight, 1, mode="edge"))
        self.wind = np.tile(setting.wind * at_faces[0] / at_faces, (levels, 1))
        self.balance = dynamics.Balance(*(np.zeros((levels + more, columns)) for more in (1, 0, 0, 0, 1)))
        self._rebalance(np.zeros((levels, columns)))
        self.state = s.sounding(air.altitude_at(self.balance.pressure, setting.sounding), setting.sounding, humid)
        self.outside = np.stack([self.state[:, 0], self.state[:, -1]])
        self.inflow, self.outflow = np.zeros((2, s.TRACERS))
        self.diffusivity = np.zeros((levels - 1, columns))
        self.elapsed, self.lowest_breaking = 0.0, math.inf  # s, m
        self._rebalance(self.state[..., s.HEAT].copy())
        self.edges = self._edges()
        self.grid = self._grid(np.zeros_like(self.edges), np.zeros_like(self.edges))

    def advance(self, step: float) -> None:
        """Move the air and all that it holds on by `step` [s]."""
        short_steps = math.ceil(step * FASTEST_SIGNAL / self.mesh.spacing)
        heat, total = self.state[..., s.HEAT].copy(), self._no_passage()
        self.elapsed += step
        for _ in range(short_steps):
            for summed, passed in zip(total, self._short_step(heat, step / short_steps), strict=True):
                summed += passed
        swept = advection.carry(self.state, self.grid.mass, total, self.outside, self.mesh.margin)
        self._check(swept.courant)
        self.inflow, self.outflow = self.inflow + swept.inflow, self.outflow + swept.outflow
        self.state[..., s.HEAT] = heat
        before, self.edges = self.edges, self._edges()
        self.grid = self._grid((self.edges - before) / step, total.up.T / (step * self.mesh.width))
        self._mix(step)

    def _no_passage(self) -> Passage:
        return Passage(np.zeros(self.wind.shape), np.zeros((len(self.weight), len(self.mesh.sigma))))

    def _mass(self) -> Array:
        return np.outer(self.mesh.sigma[:-1] - self.mesh.sigma[1:], self.weight * self.mesh.width / GRAVITY)

    def _rebalance(self, heat: Array) -> None:
        mesh, sounding = self.mesh, self.setting.sounding
        ground = GRAVITY * (mesh.terrain - air.altitude_at(self.weight + mesh.top, sounding))
        loops.call(dynamics.balance, heat, self.weight, ground, self.balance, mesh, sounding)

    def _short_step(self, heat: Array, step: float) -> Passage:
        """The order matters: with the wind advected before it is pushed, gravity waves would grow."""
        mesh, wind, undisturbed = self.mesh, self.wind, self.setting.wind
        mass, before, passage = self._mass(), self.weight.copy(), self._no_passage()
        loops.call(dynamics.continuity, wind, self.weight, passage, mesh, step)
        self._check(advection.carry(heat, mass, passage, self.outside[..., s.HEAT].copy()).courant)
        self._rebalance(heat)
        ahead = dynamics.LAMB_DAMPING * dynamics.LAMB_SPEED**2 * (self.weight / before - 1)
        loops.call(dynamics.accelerate, wind, self.balance, ahead, mesh.x, step)
        inner, staggered = wind[:, 1:-1].copy(), Passage(_between_columns(passage.across), middles(passage.up))
        advection.carry(inner, _between_columns(mass), staggered, np.stack([wind[:, 0], wind[:, -1]]))
        wind[:, 1:-1] = inner
        damped = slice(np.count_nonzero(mesh.damping == 0), None)
        share = step * mesh.damping[damped, None]
        wind[damped] -= share * (wind[damped] - undisturbed)
        heat[damped] -= share * self.balance.warmth[damped] / self.balance.exner[damped]
        loops.call(dynamics.radiate, wind, self.weight / self.first_weight - 1, undisturbed, mesh, step)
        return passage

    def _check(self, courant: float) -> None:
        if not (courant <= 1 and self.weight.min() > 0):
            raise InputError(
                f"The flow became unstable after {self.elapsed / 3600:.2f} h: air crossed more than one cell in a "
                "step. The hydrostatic model cannot follow so violent a wave. Pass a lower height, a greater "
                "half_width or a shorter duration."
            )

    def _edges(self) -> Array:
        """Altitudes [m] of the layers' edges."""
        pressure = self.mesh.top + np.outer(self.mesh.sigma, self.weight)
        return np.asarray(air.altitude_at(pressure, self.setting.sounding) + self.balance.geopotential / GRAVITY)

    def _grid(self, rising: Array, crossing: Array) -> Grid:
        """The layers' edges are `rising` [m s-1], and air is `crossing` them upwards [kg m-2 s-1]."""
        mesh, mass, wind = self.mesh, self._mass(), _between_columns(self.wind)
        altitude, thickness = middles(self.edges), np.diff(self.edges, axis=0)
        density = mass / (mesh.width * thickness)
        updraft = middles(rising) + wind * np.gradient(altitude, mesh.x, axis=1) + middles(crossing) / density
        return Grid(
            spacing=mesh.spacing,
            x=mesh.x,
            terrain=mesh.terrain,
            level=middles(mesh.edges),
            altitude=altitude,
            thickness=thickness,
            pressure=self.balance.pressure.copy(),
            exner=self.balance.exner.copy(),
            density=density,
            mass=mass,
            mass_flux=mass[:, 0] * self.wind[:, 0] / mesh.width[0],
            updraft=updraft,
            wind=wind,
        )

    def _mix(self, step: float) -> None:
        """Where a wave breaks, mix the layers: a hydrostatic model cannot overturn them by itself."""
        grid, heat = self.grid, self.state[..., s.HEAT].copy()
        apart = np.diff(grid.altitude, axis=0)
        shear = (np.diff(grid.wind, axis=0) / apart) ** 2
        stability = GRAVITY * np.diff(heat, axis=0) / (middles(heat) * apart)
        self.diffusivity = MIXING_LENGTH**2 * np.sqrt(np.maximum(shear - stability / CRITICAL_RICHARDSON, 0.0))
        if (broken := (stability < 0) | (grid.wind[:-1] < -0.01)).any():
            self.lowest_breaking = min(self.lowest_breaking, float(grid.altitude[:-1][broken].min()))
        if self.diffusivity.any():
            swapped = self.diffusivity * middles(grid.density) * self.mesh.width * step / apart
            swapped = np.minimum(swapped, 0.25 * np.minimum(grid.mass[1:], grid.mass[:-1]))
            advection.mix(self.state, grid.mass, swapped)
            inner = self.wind[:, 1:-1].copy()
            advection.mix(inner, _between_columns(grid.mass), _between_columns(swapped))
            self.wind[:, 1:-1] = inner
