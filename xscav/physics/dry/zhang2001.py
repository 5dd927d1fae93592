"""Dry deposition after Zhang et al. 2001, and its revision by Emerson et al. 2020.

The constants are as WRF-Chem, GEOS-Chem and Zhang's 26-class code hold them; the papers were not to hand.
"""

from typing import NamedTuple

import numpy as np

from xscav.physics.air import surface_layer
from xscav.physics.constants import GRAVITY, Real
from xscav.physics.dry import land_classes, resistances
from xscav.physics.dry.resistances import Air, Particle, Surface, Transfer, Weather


class Collectors(NamedTuple):
    """E_B = brownian Sc**-gamma; E_IM = impaction (St / (alpha + St))**beta; E_IN = interception (d / A)**nu."""

    alpha: float
    gamma: float
    radius_in_leaf: float  # A [m] at the most leaf area; 0 on a smooth surface
    radius_bare: float  # A [m] at the least
    brownian: float = 1.0
    impaction: float = 1.0
    beta: float = 2.0
    interception: float = 0.5
    nu: float = 2.0


_COLLECTORS = {
    code: Collectors(*values)
    for codes, values in {
        (1, 3): (100, 0.5, 0, 0),
        (2, 22, 24): (50, 0.54, 0, 0),
        (4,): (1.0, 0.56, 2e-3, 2e-3),
        (5, 25, 26): (0.8, 0.56, 5e-3, 5e-3),
        (6,): (1.1, 0.56, 2e-3, 5e-3),
        (7,): (0.8, 0.56, 5e-3, 10e-3),
        (8,): (0.6, 0.58, 5e-3, 5e-3),
        (9,): (1.0, 0.56, 5e-3, 10e-3),
        (10,): (1.1, 0.55, 5e-3, 5e-3),
        (11, 18): (1.1, 0.55, 5e-3, 10e-3),
        (12, 13, 15, 16, 20): (1.2, 0.54, 2e-3, 5e-3),
        (14,): (1.2, 0.55, 2e-3, 5e-3),
        (17, 19): (1.2, 0.54, 5e-3, 10e-3),
        (21,): (1.5, 0.56, 10e-3, 10e-3),
        (23,): (2.0, 0.54, 10e-3, 10e-3),
    }.items()
    for code in codes
}


def as_emerson(collectors: Collectors) -> Collectors:
    """The same surface with the coefficients of Emerson et al. 2020."""
    return collectors._replace(brownian=0.2, gamma=2 / 3, impaction=0.4, beta=1.7, interception=2.5, nu=0.8)


def canopies(code: int, needle_fraction: float) -> list[tuple[float, int, Collectors]]:
    """Every class is one canopy here."""
    return [(1.0, code, _COLLECTORS[code])]


def emerson_canopies(code: int, needle_fraction: float) -> list[tuple[float, int, Collectors]]:
    return [(1.0, code, as_emerson(_COLLECTORS[code]))]


class Flow(NamedTuple):
    gas: Air
    friction_velocity: Real
    radius: Real  # A
    aerodynamic_resistance: Real


def cell_terms(weather: Weather, lai: Real, surface: Surface) -> Flow:
    """The resistance runs from the roughness length up, since this scheme does not resolve the canopy."""
    gas, collectors = resistances.air_properties(weather, surface.choices), surface.collectors
    friction = np.maximum(weather.friction_velocity, surface_layer.CALMEST)
    shape = land_classes.geometry(
        lai, weather.reference_height, surface.choices.from_ground, friction, gas.kinematic_viscosity, surface.stand
    )
    inverse_obukhov = surface_layer.limited(weather.inverse_obukhov, shape.reference)
    resistance = surface_layer.aerodynamic_resistance(shape.roughness, shape.reference, friction, inverse_obukhov)
    radius = collectors.radius_bare + shape.leafiness * (collectors.radius_in_leaf - collectors.radius_bare)
    return Flow(gas, friction, radius, resistance)


def stokes_number(settling: Real, friction_velocity: Real, radius: Real, kinematic_viscosity: Real) -> Real:
    time_scale = np.where(radius > 0, radius / friction_velocity, kinematic_viscosity / friction_velocity**2)
    return settling / (GRAVITY * time_scale)


def efficiencies(diameter: Real, schmidt: Real, stokes: Real, radius: Real, c: Collectors) -> tuple[Real, Real, Real]:
    """(E_B, E_IN, E_IM)"""
    interception = np.where(radius > 0, c.interception * (diameter / np.maximum(radius, 1e-9)) ** c.nu, 0)
    return c.brownian * schmidt**-c.gamma, interception, c.impaction * (stokes / (c.alpha + stokes)) ** c.beta


def conductance(friction_velocity: Real, stokes: Real, rebounds: Real) -> Real:
    """1 / R_s [m s-1] for each unit of efficiency: 3 u* R_1."""
    return 3 * friction_velocity * np.where(rebounds, np.exp(-np.sqrt(stokes)), 1)


def transfer(size: Particle, flow: Flow, surface: Surface) -> Transfer:
    """Every step of one particle's way to one surface. Particles rebound from all but open water."""
    _, schmidt, settling = resistances.motion(size, flow.gas, surface.choices)
    stokes = stokes_number(settling, flow.friction_velocity, flow.radius, flow.gas.kinematic_viscosity)
    brownian, interception, impaction = efficiencies(size.diameter, schmidt, stokes, flow.radius, surface.collectors)
    unit = conductance(flow.friction_velocity, stokes, surface.stand.waves == 0)
    return Transfer(
        settling,
        surface.phoretic_velocity,
        flow.aerodynamic_resistance,
        unit * (brownian + interception + impaction),
        unit * brownian,
        unit * interception,
        unit * impaction,
        0 * unit,
    )
