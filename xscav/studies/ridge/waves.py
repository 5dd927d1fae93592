"""What the hydrostatic model adds to the output: the wave, its drag, and where it breaks."""

import numpy as np

from xscav.kernels.loops import Array
from xscav.studies.ridge import state as s
from xscav.studies.ridge.flow import Grid, middles
from xscav.studies.ridge.hydrostatic import HydrostaticFlow
from xscav.studies.ridge.output import Entries


def _momentum_flux(grid: Grid, width: Array, undisturbed: float) -> Array:
    """Through flat surfaces, since the pressure would carry momentum through sloping ones too."""
    flux = grid.density * (grid.wind - undisturbed) * grid.updraft
    flat = [np.interp(grid.level, heights, values) for heights, values in zip(grid.altitude.T, flux.T, strict=True)]
    return np.where(grid.level > grid.terrain.max(), width @ np.array(flat), np.nan)


def entries(flow: HydrostaticFlow, record: Array) -> dict[tuple[str, ...], Entries]:
    """The present values, by their dimensions. The drag and the flux include what is outside the window."""
    grid, window = flow.grid, flow.window
    drag = np.sum((flow.weight - flow.first_weight) * np.gradient(grid.terrain, grid.x) * flow.mesh.width)
    diffusivity = middles(np.pad(flow.diffusivity[:, window], ((1, 1), (0, 0))))
    return {
        ("level", "x"): {
            "potential_temperature": (flow.state[:, window, s.HEAT].copy(), "K", "potential temperature"),
            "supersaturation": (record[:, window, s.SUPERSATURATION].copy(), "1", "supersaturation over liquid water"),
            "eddy_diffusivity": (diffusivity, "m2 s-1", "vertical diffusivity where the wave breaks"),
        },
        ("level",): {
            "momentum_flux": (
                _momentum_flux(grid, flow.mesh.width, flow.setting.wind),
                "N m-1",
                "upward flux of the wave's momentum at the level's height, missing below the crest",
            )
        },
        ("x",): {"surface_pressure": (flow.weight[window] + flow.mesh.top, "Pa", "air pressure at the ground")},
        (): {"surface_drag": (drag, "N m-1", "force of the air's pressure on the ridge, positive downwind")},
    }
