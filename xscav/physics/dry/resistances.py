"""What the dry deposition schemes share: their inputs, the particle's motion, and the sum of resistances."""

from typing import Any, NamedTuple

import numpy as np

from xscav.physics.air import moist_air, particle
from xscav.physics.constants import Real
from xscav.physics.dry.land_classes import Stand

# Petroff & Zhang 2010, notation. They give no mean free path; this is the one of their scheme's public port.
FIXED_VISCOSITY, FIXED_KINEMATIC_VISCOSITY, FIXED_MEAN_FREE_PATH = 1.89e-5, 1.57e-5, 0.067e-6


class Weather(NamedTuple):
    temperature: Real  # K
    pressure: Real  # Pa
    friction_velocity: Real  # m s-1
    inverse_obukhov: Real  # m-1
    reference_height: Real  # m


class Choices(NamedTuple):
    """Flags, each 0 or 1."""

    local_air: float  # air properties from temperature and pressure, and drag above the Stokes range
    from_ground: float  # the reference height counts from the ground, not from the displacement height


class Surface(NamedTuple):
    """All that is the same for every cell and size."""

    stand: Stand
    collectors: Any  # the scheme's own coefficients
    phoretic_velocity: float  # m s-1
    choices: Choices


class Air(NamedTuple):
    temperature: Real
    viscosity: Real
    kinematic_viscosity: Real
    mean_free_path: Real


class Scales(NamedTuple):
    """The air's part in a particle's motion, which all sizes share: each is for 1 m, 1 kg m-3, 1 m s-1 and no slip."""

    mean_free_path: Real
    relaxation_time: Real
    schmidt: Real
    reynolds: Real


class Particle(NamedTuple):
    diameter: Real
    density: Real


class Motion(NamedTuple):
    relaxation_time: Real  # s
    schmidt: Real  # 1
    settling: Real  # m s-1


class Transfer(NamedTuple):
    """The steps from the reference height to the surface. The four mechanisms add up to `surface`."""

    settling: Real  # m s-1
    phoretic: Real  # m s-1
    aerodynamic_resistance: Real  # s m-1
    surface: Real  # m s-1
    brownian: Real
    interception: Real
    impaction: Real
    turbulent_impaction: Real


class Components(NamedTuple):
    """The deposition velocity, the six velocities that add up to it [m s-1], and the two steps on the way."""

    vd: Real
    settling: Real
    phoretic: Real
    brownian: Real
    interception: Real
    impaction: Real
    turbulent_impaction: Real
    aerodynamic_resistance: Real
    surface_velocity: Real


def size_terms(diameter: Real, density: Real, constants: object) -> Particle:
    return Particle(diameter, density)


def air_properties(weather: Weather, choices: Choices) -> Air:
    local, viscosity = choices.local_air > 0, moist_air.viscosity(weather.temperature)
    return Air(
        weather.temperature,
        np.where(local, viscosity, FIXED_VISCOSITY),
        np.where(
            local, viscosity / moist_air.density(weather.temperature, weather.pressure), FIXED_KINEMATIC_VISCOSITY
        ),
        np.where(local, moist_air.mean_free_path(weather.temperature, weather.pressure), FIXED_MEAN_FREE_PATH),
    )


def scales(gas: Air) -> Scales:
    return Scales(
        gas.mean_free_path,
        particle.relaxation_time(1.0, 1.0, 1.0, gas.viscosity),
        gas.kinematic_viscosity / particle.diffusivity(1.0, 1.0, gas.temperature, gas.viscosity),
        1 / gas.kinematic_viscosity,
    )


def motion(size: Particle, gas: Air, choices: Choices) -> Motion:
    return scaled_motion(size, scales(gas), choices)


def scaled_motion(size: Particle, air: Scales, choices: Choices) -> Motion:
    slip = particle.slip_correction(size.diameter, air.mean_free_path)
    relaxation_time = air.relaxation_time * slip * (size.density * size.diameter**2)
    stokes = particle.stokes_velocity(relaxation_time)
    deficit = choices.local_air * particle.drag_deficit(stokes, size.diameter * air.reynolds, 1.0)
    return Motion(relaxation_time, air.schmidt * size.diameter / slip, stokes * (1 - deficit))


def turbulent_velocity(steps: Transfer) -> Real:
    """Vd - Vdrift [m s-1] at the reference height, by resistances in series (Petroff & Zhang, eqs. 8, 9 and 22)."""
    return steps.surface / (1 + steps.aerodynamic_resistance * steps.surface)


def exact_turbulent_velocity(steps: Transfer) -> Real:
    """The same by the exact relation between two heights (Petroff & Zhang, eq. 10, solved for Vd - Vdrift)."""
    drift = steps.settling + steps.phoretic
    peclet = drift * steps.aerodynamic_resistance
    return steps.surface * np.exp(-peclet) / (1 - steps.surface * np.expm1(-peclet) / drift)


def velocity(steps: Transfer, turbulent: Real) -> Real:
    """Deposition velocity [m s-1], settling included."""
    return steps.settling + steps.phoretic + turbulent


def components(steps: Transfer, turbulent: Real) -> Components:
    """Each mechanism keeps, at the reference height, the share that it has at the surface."""
    reaching = turbulent / np.maximum(steps.surface, 1e-30)
    return Components(
        velocity(steps, turbulent),
        steps.settling,
        steps.phoretic,
        reaching * steps.brownian,
        reaching * steps.interception,
        reaching * steps.impaction,
        reaching * steps.turbulent_impaction,
        steps.aerodynamic_resistance,
        steps.surface,
    )
