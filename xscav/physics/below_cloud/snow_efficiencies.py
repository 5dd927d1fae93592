"""Collection efficiencies of snow [0 to 1] (Zhang et al. 2013, Table 1). SI throughout.

Each takes the aerosol's diameter and density, the snow particle's melted diameter, maximum dimension and fall
speed, and the air's temperature and pressure. The paper does not define the Stokes number: it is 2 tau V / D_m here.
"""

from dataclasses import dataclass

import numpy as np

from xscav.physics.air import moist_air
from xscav.physics.below_cloud import slinn1984
from xscav.physics.constants import Real


@dataclass(frozen=True)
class Slinn:
    """Slinn 1984, with the two constants that depend on the habit (Zhang's section 3.1)."""

    capture_length: float  # m
    exponent: float

    def __call__(
        self,
        diameter: Real,
        density: Real,
        melted: Real,
        dimension: Real,
        speed: Real,
        temperature: Real,
        pressure: Real,
    ) -> Real:
        diffusivity, relaxation_time = slinn1984.mobility(diameter, density, temperature, pressure)
        viscosity = slinn1984.kinematic_viscosity(temperature, pressure)
        reynolds = self.capture_length * speed / viscosity
        # Both papers print the size ratio outside the exponential, which makes interception 1 for any particle.
        interception = -np.expm1(-(1 + np.sqrt(reynolds)) * (diameter / (2 * self.capture_length)) ** 2)
        impaction = slinn1984.impaction(2 * relaxation_time * speed / dimension, reynolds)
        return np.minimum((diffusivity / viscosity) ** self.exponent + interception + impaction, 1)


SLINN_OPEN = Slinn(10e-6, 1.0)  # dendrites and columns
SLINN_COMPACT = Slinn(100e-6, 2 / 3)  # spheres and graupel


def murakami_terms(reynolds: Real, schmidt: Real, size_ratio: Real, stokes: Real) -> tuple[Real, Real, Real]:
    """Diffusion, interception, and impaction in the short form of Feng 2009, zero up to a Stokes number of 1/16."""
    return (
        48 / (np.pi * reynolds * schmidt) * (0.65 + 0.44 * np.cbrt(schmidt) * np.sqrt(reynolds)),
        28.5 * size_ratio**1.186,
        np.where(stokes > 1 / 16, np.exp(-0.11 / np.maximum(np.sqrt(stokes) - 0.25, 1e-3)), 0),
    )


def murakami1985(
    diameter: Real, density: Real, melted: Real, dimension: Real, speed: Real, temperature: Real, pressure: Real
) -> Real:
    """The "characteristic length" of interception is taken to be the melted diameter."""
    diffusivity, relaxation_time = slinn1984.mobility(diameter, density, temperature, pressure)
    viscosity = slinn1984.kinematic_viscosity(temperature, pressure)
    reynolds = dimension * np.maximum(speed, slinn1984.SLOWEST) / viscosity
    stokes = 2 * relaxation_time * speed / dimension
    return np.minimum(sum(murakami_terms(reynolds, viscosity / diffusivity, diameter / melted, stokes)), 1)


def dick1990(
    diameter: Real, density: Real, melted: Real, dimension: Real, speed: Real, temperature: Real, pressure: Real
) -> Real:
    diffusivity, _ = slinn1984.mobility(diameter, density, temperature, pressure)
    sweep = dimension * np.maximum(speed, slinn1984.SLOWEST)
    reynolds, peclet = sweep / (2 * slinn1984.kinematic_viscosity(temperature, pressure)), sweep / diffusivity
    mass = density * np.pi / 6 * diameter**3
    impaction = 2 * mass * speed / (3 * np.pi * diameter * moist_air.viscosity(temperature) * dimension)
    return np.minimum(impaction + 4 / peclet * (1 + 0.4 * reynolds ** (1 / 6) * np.cbrt(peclet)), 1)
