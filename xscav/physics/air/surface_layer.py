"""Monin-Obukhov similarity, with the profiles of Paulson and Dyer as Petroff & Zhang 2010 give them.

`stability` is a height over the Obukhov length, and heights count from the displacement height.
"""

import numpy as np

from xscav.physics.constants import AIR_HEAT_CAPACITY, GRAVITY, VON_KARMAN, Real

CALMEST = 1e-3  # m s-1; the least friction velocity, which keeps calm air finite
STABILITY_RANGE = (-2.0, 1.0)  # where the profiles hold


def phi_momentum(stability: Real) -> Real:
    """Dimensionless wind shear (below eq. 7)."""
    return np.where(stability < 0, 1 / np.sqrt(_unstable_root(stability)), 1 + 5 * stability)


def phi_heat(stability: Real) -> Real:
    """Dimensionless scalar gradient (below eq. 3)."""
    return np.where(stability < 0, 1 / _unstable_root(stability), 1 + 5 * stability)


def psi_momentum(stability: Real) -> Real:
    """Integrated stability function for momentum (eq. 2)."""
    y = np.sqrt(_unstable_root(stability))
    unstable = np.log((1 + y) ** 2 * (1 + y**2) / 8) - 2 * np.arctan(y) + np.pi / 2
    return np.where(stability < 0, unstable, -5 * stability)


def psi_heat(stability: Real) -> Real:
    """Integrated stability function for heat (below eq. 4)."""
    return np.where(stability < 0, 2 * np.log((1 + _unstable_root(stability)) / 2), -5 * stability)


def _unstable_root(stability: Real) -> Real:
    return np.sqrt(1 - 16 * np.minimum(stability, 0))


def limited(inverse_obukhov: Real, height: Real) -> Real:
    """1/L [m-1], held so that the profiles are valid up to a height."""
    return np.clip(inverse_obukhov, STABILITY_RANGE[0] / height, STABILITY_RANGE[1] / height)


def wind_over_friction(height: Real, roughness: Real, inverse_obukhov: Real) -> Real:
    """U / u* [1] at a height (eq. 1)."""
    stable = psi_momentum(roughness * inverse_obukhov) - psi_momentum(height * inverse_obukhov)
    return (np.log(height / roughness) + stable) / VON_KARMAN


def aerodynamic_resistance(lower: Real, upper: Real, friction_velocity: Real, inverse_obukhov: Real) -> Real:
    """Resistance [s m-1] between two heights (eqs. 4 and 5)."""
    stable = psi_heat(lower * inverse_obukhov) - psi_heat(upper * inverse_obukhov)
    return np.maximum(np.log(upper / lower) + stable, 0) / (VON_KARMAN * friction_velocity)


def water_roughness(friction_velocity: Real, kinematic_viscosity: Real) -> Real:
    """Roughness length [m] of open water, after Charnock and Smith (eq. 24)."""
    return 0.11 * kinematic_viscosity / friction_velocity + 0.011 * friction_velocity**2 / GRAVITY


def inverse_obukhov_length(heat_flux: Real, friction_velocity: Real, temperature: Real, air_density: Real) -> Real:
    """1/L [m-1] from the upward sensible heat flux [W m-2]; the buoyancy of water vapour is left out."""
    friction = np.maximum(friction_velocity, CALMEST)
    return -VON_KARMAN * GRAVITY * heat_flux / (air_density * AIR_HEAT_CAPACITY * temperature * friction**3)


def friction_from_stress(stress: Real, air_density: Real) -> Real:
    """u* [m s-1] from the size of the surface stress [Pa]."""
    return np.sqrt(stress / air_density)


def friction_from_wind(wind_at_10m: Real, roughness: Real) -> Real:
    """u* [m s-1] from the neutral logarithmic profile (eq. 24)."""
    return VON_KARMAN * wind_at_10m / np.log(10 / roughness)
