"""Zhang et al. 2001 as WRF-Chem 4 has it (`aer_drydep_opt` 301). SI."""

import numpy as np

from xscav.physics.air import moist_air, particle
from xscav.physics.constants import VON_KARMAN, Real
from xscav.physics.dry import zhang2001
from xscav.physics.dry.zhang2001 import Collectors

REFERENCE_HEIGHT = 2.0  # m, whatever the lowest layer's
ROUGHEST = 0.5  # m; WRF's forests
_REBOUNDS_ABOVE = 5e-6  # m

# (alpha, gamma, the collectors' radius, whether particles rebound). The model's two seasons have the same radii.
_SURFACES = {
    (1,): (1.5, 0.56, 0.01, 1),
    (2, 3, 4, 5, 7, 8, 9, 10): (1.2, 0.54, 0.002, 1),
    (6, 18, 21): (1.3, 0.54, 0.01, 1),
    (11, 15): (0.8, 0.56, 0.005, 1),
    (12,): (1.1, 0.56, 0.002, 1),
    (13,): (0.6, 0.58, 0.005, 1),
    (14,): (1.0, 0.56, 0.002, 1),
    (16,): (100, 0.5, 0, 0),
    (17,): (2.0, 0.54, 0.01, 1),
    (19, 20, 22, 23, 24): (50, 0.54, 0, 1),
}
SURFACES = {"usgs": {code: values for codes, values in _SURFACES.items() for code in codes}}


def aerodynamic_resistance(friction: Real, roughness: Real, inverse_obukhov: Real) -> Real:
    """Ra [s m-1] by the profiles of Businger et al. 1971, as McRae et al. 1982 integrate them."""
    roughness = np.clip(roughness, 1e-6, 0.95 * REFERENCE_HEIGHT)
    unstable = -9 * np.minimum(inverse_obukhov, 0)
    above, below = np.sqrt(1 + unstable * REFERENCE_HEIGHT), np.sqrt(1 + unstable * roughness)
    profile = np.log(REFERENCE_HEIGHT / roughness) - 2 * np.log((1 + above) / (1 + below))
    stable = 4.7 * np.maximum(inverse_obukhov, 0) * (REFERENCE_HEIGHT - roughness)
    return (0.74 * profile + stable) / (VON_KARMAN * np.maximum(friction, 1e-4))


def velocity(
    median: Real, width: Real, density: Real, temperature: Real, pressure: Real, friction: Real, resistance: Real,
    alpha: Real, gamma: Real, radius: Real, rebounds: Real,
) -> tuple[Real, Real]:  # fmt: skip
    """(Vd, settling) [m s-1]. A mode is taken at its median, and settles faster by its spread."""
    viscosity, spread = moist_air.viscosity(temperature), width * width
    kinematic, friction = viscosity / moist_air.density(temperature, pressure), np.maximum(friction, 1e-6)
    slip = particle.slip_correction(median, moist_air.mean_free_path(temperature, pressure))
    settling = particle.stokes_velocity(particle.relaxation_time(median, density, slip * np.exp(2 * spread), viscosity))
    schmidt = kinematic / particle.diffusivity(median, slip, temperature, viscosity)
    stokes = zhang2001.stokes_number(settling, friction, radius, kinematic)
    c = _ZHANG
    collectors = Collectors(alpha, gamma, radius, radius, c.brownian, c.impaction, c.beta, c.interception, c.nu)
    brownian, interception, impaction = zhang2001.efficiencies(median, schmidt, stokes, radius, collectors)
    bounces = rebounds * median * np.exp(-1.5 * spread) >= _REBOUNDS_ABOVE
    surface = zhang2001.conductance(friction, stokes, bounces) * (brownian + interception + impaction)
    return settling + surface / (1 + resistance * (surface + settling)), settling


_ZHANG = Collectors(0.0, 0.0, 0.0, 0.0)
