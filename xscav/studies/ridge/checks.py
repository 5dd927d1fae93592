"""Options that do not go together, and runs that the hydrostatic model cannot be trusted with."""

import numpy as np

from xscav.errors import InputError, RangeWarning, warn
from xscav.kernels.loops import Array
from xscav.studies.ridge import setting as air
from xscav.studies.ridge.hydrostatic import HydrostaticFlow
from xscav.studies.ridge.mesh import WINDOW, Mesh
from xscav.studies.ridge.setting import Setting

FEWEST_LAYERS = 6  # in a vertical wavelength
LOW_LEVELS = 5000.0  # m; the cloud is below this
MOST_UNREPORTED = 0.01  # of the rain


def unused(changed: dict[str, bool], cause: str, remedy: str) -> None:
    """Refuse the options that differ from their defaults, where they would do nothing."""
    if names := [name for name, differs in changed.items() if differs]:
        raise InputError(f"{', '.join(names)} cannot be changed {cause}. {remedy}, or leave the default.")


def resolution(mesh: Mesh, setting: Setting, grid: str) -> None:
    """Warn if the layers under the absorber, or the columns, are too coarse for the wave."""
    remedy = 'Pass grid="fine"' if grid == "paper" else "Pass a higher refinement"
    wavelength = 2 * np.pi * setting.wind / air.buoyancy_frequency(mesh.absorber - 1, setting.sounding)
    layers = wavelength / np.diff(mesh.edges[mesh.edges <= mesh.absorber]).max()
    columns = setting.half_width / mesh.spacing
    if setting.wind and setting.height and (layers < FEWEST_LAYERS or columns < 2.5):
        warn(
            f"The grid is too coarse for this wave: {layers:.1f} layers in its vertical wavelength, where it needs "
            f"{FEWEST_LAYERS}, and {columns:.1f} columns in the half-width, where it needs 2.5. {remedy}.",
            RangeWarning,
        )


def outcome(flow: HydrostaticFlow, rain: Array) -> list[str]:
    """Warn of what the finished run calls into doubt, and return the same. `rain` (x) is all that fell [kg m-2]."""
    doubts = []
    if flow.lowest_breaking < LOW_LEVELS:
        doubts.append(
            f"the flow broke or was blocked as low as {flow.lowest_breaking / 1e3:.1f} km, so the result depends on "
            "the grid and on a crude mixing; a lower height or a stronger wind avoids that"
        )
    fallen = rain * flow.mesh.width
    if (beyond := fallen.sum() - fallen[flow.window].sum()) > MOST_UNREPORTED * fallen.sum():
        doubts.append(
            f"{beyond / fallen.sum():.0%} of the rain fell over {WINDOW / 1e3:g} km from the crest, and is not in the "
            "output; a smaller height or half_width avoids that"
        )
    for doubt in doubts:
        warn(f"In the mountain case, {doubt}.", RangeWarning)
    return doubts
