"""Dry deposition after Petroff & Zhang 2010. Equation numbers are those of the discussion paper."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from xscav.physics.air import surface_layer
from xscav.physics.constants import VON_KARMAN, Real
from xscav.physics.dry import land_classes, resistances
from xscav.physics.dry.resistances import Particle, Scales, Surface, Transfer, Weather
from xscav.physics.precision import in_float32

DIAMETER_RANGE = (1e-9, 1e-3)  # m; the coefficients were fitted over it (section 2.2.5)
PHORETIC_VELOCITY = 5e-5  # m s-1, over water, ice and swamp (eq. 11)
GROUND_TURBULENT_IMPACTION = 0.14


class Collectors(NamedTuple):
    """The leaves or needles of a canopy (Tables 1 and 2)."""

    leaf: float  # 1 for leaves, 0 for needles
    brownian: float  # C_B
    interception: float  # C_IN
    impaction: float  # C_IM
    impaction_threshold: float  # beta_IM
    turbulent_impaction: float  # C_IT
    inclination: float  # k_x
    size: float  # L [m]


KINDS = {
    "needleleaf": Collectors(0, 0.888, 0.81, 0.162, 0.6, 0, 0.27, 0.0015),
    "broadleaf": Collectors(1, 1.262, 0.216, 0.13, 0.47, 0.056, 0.216, 0.03),
    "shrub": Collectors(1, 0.93, 0.14, 0.086, 0.47, 0.014, 0.216, 0.02),
    "grass needle": Collectors(0, 0.7, 0.7, 0.191, 0.6, 0.042, 1 / np.pi, 0.005),
    "grass leaf": Collectors(1, 0.996, 0.191, 0.191, 0.47, 0.042, 1 / np.pi, 0.005),
    "crop": Collectors(1, 0.996, 0.162, 0.081, 0.47, 0.056, 0.27, 0.03),
}
_BARE = Collectors(0, 0, 0, 0, 1, 0, 0, 1)
_CROP_LEAF_WIDTHS = {14: 0.01, 15: 0.03, 16: 0.02, 17: 0.04, 18: 0.05, 19: 0.07, 20: 0.03, 23: 0.04}
_COLLECTORS = {
    **dict.fromkeys((1, 2, 3, 24), _BARE),
    **dict.fromkeys((4, 6), KINDS["needleleaf"]),
    **dict.fromkeys((5, 8), KINDS["broadleaf"]._replace(size=0.04)),
    **dict.fromkeys((7, 9), KINDS["broadleaf"]),
    **dict.fromkeys((10, 11, 12), KINDS["shrub"]),
    **{code: KINDS["crop"]._replace(size=width) for code, width in _CROP_LEAF_WIDTHS.items()},
    22: KINDS["grass needle"],
}
# Classes that average a needle canopy and a leaf canopy: (the class that gives the stand, the collectors).
_MIXTURES = {
    13: ((13, KINDS["grass needle"]), (13, KINDS["grass leaf"])),
    21: ((21, KINDS["needleleaf"]), (21, KINDS["broadleaf"])),
    **dict.fromkeys((25, 26), ((4, KINDS["needleleaf"]), (7, KINDS["broadleaf"]))),
}


def canopies(code: int, needle_fraction: float) -> list[tuple[float, int, Collectors]]:
    """(share, the class that gives the stand, collectors) for each canopy that a land class is made of."""
    if code not in _MIXTURES:
        return [(1.0, code, _COLLECTORS[code])]
    needles, leaves = _MIXTURES[code]
    return [(needle_fraction, *needles), (1 - needle_fraction, *leaves)]


class Flow(NamedTuple):
    """What depends on the cell and the surface, but not on the particle."""

    air: Scales
    friction_velocity: Real
    shear: Real  # u*² / ν
    ground_shear: Real
    wind: Real  # U_h
    speed_up: Real  # U_h / u* (eq. 13)
    brownian: Real  # E_B at a Schmidt number of 1
    extinction: Real  # alpha
    depth: Real  # h / l_mp(h)
    lai: Real
    aerodynamic_resistance: Real


def extinction(lai: Real, inclination: Real, top_over_height: Real, stability: Real) -> Real:
    """α [1], by which wind and mixing fall off inside the canopy (eq. 7). `top_over_height` is 1 - d/h."""
    shear = surface_layer.phi_momentum(stability)
    return np.cbrt(inclination * lai * shear**2 / (12 * VON_KARMAN**2 * top_over_height**2))


def cell_terms(weather: Weather, lai: Real, surface: Surface) -> Flow:
    """The flow above and inside a canopy. A bare surface is one with no height and no leaves, as in eq. 21."""
    gas = resistances.air_properties(weather, surface.choices)
    friction = np.maximum(weather.friction_velocity, surface_layer.CALMEST)
    shape = land_classes.geometry(
        lai, weather.reference_height, surface.choices.from_ground, friction, gas.kinematic_viscosity, surface.stand
    )
    inverse_obukhov = surface_layer.limited(weather.inverse_obukhov, shape.reference)
    stability = shape.top * inverse_obukhov
    top_over_height = shape.top / np.maximum(shape.height, shape.top)
    alpha = extinction(shape.lai, surface.collectors.inclination, top_over_height, stability)
    wind = friction * np.maximum(surface_layer.wind_over_friction(shape.top, shape.roughness, inverse_obukhov), 1e-6)
    mixing_length = VON_KARMAN * shape.top / surface_layer.phi_heat(stability)  # eq. 3
    resistance = surface_layer.aerodynamic_resistance(shape.top, shape.reference, friction, inverse_obukhov)
    shear = friction**2 / gas.kinematic_viscosity
    return Flow(
        resistances.scales(gas),
        friction,
        shear,
        shear * np.exp(-2 * alpha),
        wind,
        wind / friction,
        brownian_efficiency(wind, gas.kinematic_viscosity, surface.collectors),
        alpha,
        shape.height / mixing_length,
        shape.lai,
        resistance,
    )


def brownian_efficiency(wind: Real, viscosity: Real, collectors: Collectors) -> Real:
    """E_B Sc^(2/3) (Table 1), from the kinematic viscosity."""
    return collectors.brownian / np.sqrt(wind * collectors.size / viscosity)


def interception_efficiency(diameter: Real, collectors: Collectors) -> Real:
    """E_IN (Table 1)."""
    ratio = diameter / collectors.size
    return collectors.interception * ratio * np.where(collectors.leaf > 0, np.maximum(2 + np.log(4 / ratio), 0), 1)


def impaction_efficiency(relaxation_time: Real, wind: Real, collectors: Collectors) -> Real:
    """E_IM (Table 1)."""
    stokes = relaxation_time * wind * (1 / collectors.size)
    return collectors.impaction * (stokes / (stokes + collectors.impaction_threshold)) ** 2


def eddy_impaction(relaxation_time: Real, shear: Real) -> Real:
    """E_IT / C_IT (Table 1). The exponent is +2, which makes it continuous at τ+ = 20."""
    return np.minimum(2.5e-3 * (relaxation_time * shear) ** 2, 1)


def _rational_fit(f: Real) -> Real:
    """Our minimax fit, within 2e-8 for f from 0.35 to 1e5: no particle lies outside that."""
    over = (0.000713464, 0.319234574, 0.363297777, 0.550164428, 1.181332086, -0.076296932, 1.209199557)
    under = (0.330662261, 0.282909713, 0.875895803, 0.428505996, 1.390503196, -0.063099375, 1.0)
    return polyval(f, over) / polyval(f, under)


@in_float32(_rational_fit)
def cubic_integral(f: Real) -> Real:
    """The bracket of eq. 23, which is the integral of 1 / (1 + x³) from 0 to f."""
    return np.log((1 + f) ** 2 / (1 - f + f**2)) / 6 + (np.arctan((2 * f - 1) / np.sqrt(3)) + np.pi / 6) / np.sqrt(3)


def ground_brownian_efficiency(schmidt_root: Real) -> Real:
    """E_gb (eq. 23), from the cube root of the Schmidt number."""
    return 1 / (14.5 * schmidt_root**2 * cubic_integral(schmidt_root / 2.9))


def canopy_solution(foliage: Real, ground: Real, alpha: Real, depth: Real) -> tuple[Real, Real]:
    """V_ds / u* (eq. 20), and the part of it that reaches the ground (eqs. 18 and 19).

    `foliage` is LAI E_T, `ground` is E_g and `depth` is h / l_mp, so Q = foliage depth and Q_g = ground depth.
    """
    eta = np.maximum(np.sqrt(alpha**2 / 4 + foliage * depth), 1e-12)
    ratio = np.tanh(eta) / eta
    denominator = 1 + (ground * depth + alpha / 2) * ratio
    total = (ground + (foliage - ground * alpha / 2) * ratio) / denominator
    return total, ground * 2 * np.exp(-alpha / 2 - eta) / ((1 + np.exp(-2 * eta)) * denominator)


def transfer(size: Particle, flow: Flow, surface: Surface) -> Transfer:
    """Every step of one particle's way to one surface."""
    collectors, friction = surface.collectors, flow.friction_velocity
    relaxation_time, schmidt, settling = resistances.scaled_motion(size, flow.air, surface.choices)
    schmidt_root = np.cbrt(schmidt)

    brownian = flow.speed_up * flow.brownian / schmidt_root**2
    interception = flow.speed_up * interception_efficiency(size.diameter, collectors)
    impaction = flow.speed_up * impaction_efficiency(relaxation_time, flow.wind, collectors)
    eddy = collectors.turbulent_impaction * eddy_impaction(relaxation_time, flow.shear)
    foliage = brownian + interception + impaction + eddy

    ground_brownian = ground_brownian_efficiency(schmidt_root)
    ground_eddy = GROUND_TURBULENT_IMPACTION * eddy_impaction(relaxation_time, flow.ground_shear)
    ground = ground_brownian + ground_eddy

    total, to_ground = canopy_solution(flow.lai * foliage, ground, flow.extinction, flow.depth)
    per_foliage = np.where(flow.lai > 0, friction * np.maximum(total - to_ground, 0) / np.maximum(foliage, 1e-30), 0)
    per_ground = friction * to_ground / ground
    return Transfer(
        settling,
        surface.phoretic_velocity,
        flow.aerodynamic_resistance,
        friction * total,
        per_foliage * brownian + per_ground * ground_brownian,
        per_foliage * interception,
        per_foliage * impaction,
        per_foliage * eddy + per_ground * ground_eddy,
    )
