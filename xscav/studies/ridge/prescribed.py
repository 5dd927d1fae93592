"""The steps in time of the prescribed wave."""

import numpy as np

from xscav.kernels import loops
from xscav.studies.ridge import flow, transport
from xscav.studies.ridge import state as s
from xscav.studies.ridge.setting import PAPER


class PrescribedFlow:
    """A steady wind, which starts with the sounding in every column."""

    def __init__(self, refinement: float, humid: bool) -> None:
        self.grid = flow.make_grid(refinement)
        self.state = s.sounding(self.grid.altitude, PAPER.sounding, humid)
        self.upwind = s.sounding(self.grid.level, PAPER.sounding, humid)
        self.inflow, self.outflow = np.zeros((2, s.TRACERS))
        self.window, self.steps = slice(None), 0

    def advance(self, step: float) -> None:
        """Move the air and all that it holds on by `step` [s], which is the same each time."""
        loops.call(transport.advect, self.state, self.upwind, self.outflow, self.grid, step)
        self.steps += 1
        self.inflow = self.grid.mass_flux @ self.upwind * (self.steps * step)
