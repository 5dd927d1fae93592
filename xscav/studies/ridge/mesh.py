"""The fixed frame of the hydrostatic model: its columns, its terrain-following levels and its absorbing layer.

Levels are surfaces of sigma = (p - top) / (surface pressure - top), as in the paper.

The wave fades only as 1/x, so air is already lifted far upwind, and sides 200 km away lose over a tenth of the rain.
The model therefore reaches much further than the window of equal columns that it reports.
"""

from typing import NamedTuple

import numpy as np

from xscav.kernels.loops import Array
from xscav.studies.ridge import setting as air
from xscav.studies.ridge.flow import middles
from xscav.studies.ridge.setting import Setting

WINDOW, REACH = 120e3, 800e3  # m from the crest, to the last column reported and to the sides
WIDENING = 1.1  # from column to column outside the fine grid's window
FINE_SPACING, FINE_LAYERS, FINE_TOP, FINE_ABSORBER = 2e3, 64, 24e3, 12e3  # m but for the count
PAPER_SPACING, PAPER_LAYERS = 10e3, 15
PAPER_TOP, PAPER_ABSORBER = 1e4, 8e3  # Pa, m; the paper gives neither
DAMPING = 4.0  # at the top, in units of wind / half-width, the frequency of the wave


class Mesh(NamedTuple):
    """Levels are counted from the ground."""

    spacing: float  # m, between the columns of the window
    margin: int  # columns on each side of it
    x: Array  # m from the crest
    width: Array  # m, of each column
    terrain: Array  # m
    top: float  # Pa
    sigma: Array  # of the layers' edges, from 1 to 0
    edges: Array  # m, their altitudes over flat ground
    absorber: float  # m, the altitude at which damping starts
    damping: Array  # s-1, in each layer


def _mesh(columns: int, spacing: float, outer: Array, pressures: Array, absorber: float, setting: Setting) -> Mesh:
    """`outer` are the widths beyond the window, and `pressures` those of the layers' edges over flat ground."""
    inner = spacing * (np.arange(columns) - (columns - 1) / 2)
    beyond = spacing * columns / 2 + np.cumsum(outer) - outer / 2
    x, width = np.r_[-beyond[::-1], inner, beyond], np.r_[outer[::-1], np.full(columns, spacing), outer]
    top, edges = float(pressures[-1]), air.altitude_at(pressures, setting.sounding)
    depth = np.maximum(middles(edges) - absorber, 0.0) / (edges[-1] - absorber)
    damping = DAMPING * setting.wind / setting.half_width * np.sin(np.pi / 2 * depth) ** 2
    sigma = (pressures - top) / (pressures[0] - top)
    return Mesh(spacing, len(outer), x, width, air.terrain(x, setting), top, sigma, edges, absorber, damping)


def fine(refinement: float, setting: Setting) -> Mesh:
    """At a refinement of 1, the layers thicken from 150 m at the ground to 600 m at the top."""
    columns = round(2 * WINDOW / FINE_SPACING * refinement)
    spacing, ratio = 2 * WINDOW / columns, WIDENING ** (1 / refinement)
    margin = round(np.log1p((REACH - WINDOW) * (1 - 1 / ratio) / spacing) / np.log(ratio))
    share = np.linspace(0.0, 1.0, round(FINE_LAYERS * refinement) + 1)
    pressures = air.pressure(FINE_TOP * share * (0.4 + 0.6 * share), setting.sounding)
    return _mesh(columns, spacing, spacing * ratio ** np.arange(1, margin + 1), pressures, FINE_ABSORBER, setting)


def paper(setting: Setting) -> Mesh:
    """Equal steps in the paper's nu, with a column on the crest."""
    nu = np.linspace(1.0, 0.0, PAPER_LAYERS + 1)
    pressures = PAPER_TOP + (4 * nu - nu**4) / 3 * (air.pressure(0.0, setting.sounding) - PAPER_TOP)
    outer = np.full(round((REACH - WINDOW) / PAPER_SPACING), PAPER_SPACING)
    return _mesh(2 * round(WINDOW / PAPER_SPACING) + 1, PAPER_SPACING, outer, pressures, PAPER_ABSORBER, setting)
