"""The motion of one spherical particle in air. SI throughout."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from xscav.physics.constants import BOLTZMANN, GRAVITY, Real

_DRAG_FIT = (0.303896, -0.0424673, 0.00510283, -0.000170284)


def slip_correction(diameter: Real, mean_free_path: Real) -> Real:
    """Cunningham factor [1] of a sphere; both lengths in m (Petroff & Zhang 2010, notation)."""
    knudsen = 2 * mean_free_path / diameter
    return 1 + knudsen * (1.257 + 0.4 * np.exp(-0.55 * diameter / mean_free_path))


def diffusivity(diameter: Real, slip: Real, temperature: Real, viscosity: Real) -> Real:
    """Brownian diffusivity [m2 s-1] (Stokes-Einstein)."""
    return slip * BOLTZMANN * temperature / (3 * np.pi * viscosity * diameter)


def relaxation_time(diameter: Real, density: Real, slip: Real, viscosity: Real) -> Real:
    """Time [s] in which a particle takes up the air's velocity."""
    return slip * density * diameter**2 / (18 * viscosity)


def stokes_velocity(relaxation_time: Real) -> Real:
    """Settling velocity [m s-1] at a small Reynolds number."""
    return GRAVITY * relaxation_time


def drag_deficit(stokes_velocity: Real, diameter: Real, kinematic_viscosity: Real) -> Real:
    """Share [1] of the Stokes velocity that a large particle loses to extra drag.

    The drag law of Clift & Gauvin can only be solved by iteration. This is our fit to its solution, in the fourth
    root of the Reynolds number at the Stokes velocity: within 1.4 % of the speed up to a true Reynolds number of 1500.
    """
    root = np.sqrt(np.sqrt(stokes_velocity * diameter / kinematic_viscosity))
    return 1 - 1 / np.sqrt(1 + root**3 * polyval(np.minimum(root, 14.2), _DRAG_FIT))
