"""Collection efficiencies of raindrops [0 to 1] other than Slinn's (Wang et al. 2014, Table 1). SI throughout.

Each takes the aerosol's diameter and density, the drop's diameter and fall speed, and the air's temperature and
pressure. Wang prints only Andronache's; Ackerman's follows the CARMA model, and Park's and Croft's are unverified.
"""

from dataclasses import dataclass

import numpy as np

from xscav.physics.air import moist_air
from xscav.physics.air.particle import slip_correction
from xscav.physics.below_cloud import hall1980, slinn1984
from xscav.physics.below_cloud.collision_tables import CollisionTable
from xscav.physics.below_cloud.slinn1984 import SLOWEST
from xscav.physics.constants import AIR_HEAT_CAPACITY, BOLTZMANN, WATER_DENSITY, Real

COULOMB_CONSTANT = 9e9  # N m2 C-2


@dataclass(frozen=True)
class Andronache:
    """Slinn's efficiency plus thermophoresis, diffusiophoresis and charge. Wang gives none of these defaults."""

    particle_knudsen: bool = False  # Wang prints the drop's Knudsen number, where the physics has the particle's
    cooling: float = 3.0  # K by which the drop's surface is colder than the air
    relative_humidity: float = 0.9
    charging: float = 2.0  # 0 in a neutral cloud, 7 in a thunderstorm
    particle_conductivity: float = 0.5  # W m-1 K-1

    def terms(
        self, diameter: Real, drop_diameter: Real, speed: Real, temperature: Real, pressure: Real
    ) -> tuple[Real, Real, Real]:
        """The three added efficiencies.

        Vapour that condenses on the drop carries particles to it. Wang prints diffusiophoresis with the other
        sign, which cancels every other mechanism in warm air.
        """
        speed = np.maximum(speed, SLOWEST)
        viscosity, kinematic = moist_air.viscosity(temperature), slinn1984.kinematic_viscosity(temperature, pressure)
        free_path = moist_air.mean_free_path(temperature, pressure)
        slip = slip_correction(diameter, free_path)
        reynolds = drop_diameter * speed / (2 * kinematic)

        def transfer(prandtl: Real) -> Real:
            return 4 * (2 + 0.6 * np.sqrt(reynolds) * np.cbrt(prandtl)) / (speed * drop_diameter)

        gas, solid = moist_air.thermal_conductivity(temperature), self.particle_conductivity
        knudsen = free_path / (diameter if self.particle_knudsen else drop_diameter)
        resistance = 5 * pressure * (1 + 6 * knudsen) * (2 * gas + solid + 10 * knudsen * solid)
        thermal = 2 * slip * (gas + 5 * knudsen * solid) * gas / resistance

        vapour, surface = moist_air.vapour_diffusivity(temperature, pressure), temperature - self.cooling
        excess = (
            self.relative_humidity * moist_air.saturation_vapour_pressure(temperature) / temperature
            - moist_air.saturation_vapour_pressure(surface) / surface
        )
        diffusive = temperature * vapour / pressure * np.sqrt(moist_air.MOLAR_MASS_RATIO)

        charge_per_area = 0.83e-6 * self.charging
        return (
            thermal * self.cooling * transfer(AIR_HEAT_CAPACITY * viscosity / gas),
            diffusive * excess * transfer(kinematic / vapour),
            16 * COULOMB_CONSTANT * slip * charge_per_area**2 * diameter / (3 * np.pi * viscosity * speed),
        )

    def __call__(
        self, diameter: Real, density: Real, drop_diameter: Real, speed: Real, temperature: Real, pressure: Real
    ) -> Real:
        mechanical = slinn1984.uncapped_efficiency(diameter, density, drop_diameter, speed, temperature, pressure)
        return np.clip(mechanical + sum(self.terms(diameter, drop_diameter, speed, temperature, pressure)), 0, 1)


def park2005(
    diameter: Real, density: Real, drop_diameter: Real, speed: Real, temperature: Real, pressure: Real
) -> Real:
    """Jung and Lee's diffusion and interception for sparse drops; Calvert's impaction, which has no threshold."""
    diffusivity, _ = slinn1984.mobility(diameter, density, temperature, pressure)
    viscosity = moist_air.viscosity(temperature)
    ratio = slinn1984.water_viscosity(temperature) / viscosity
    peclet = drop_diameter * np.maximum(speed, SLOWEST) / diffusivity
    reach = diameter / (diameter + drop_diameter)
    stokes = density * diameter**2 * speed / (18 * viscosity * drop_diameter)
    diffusion = 2 * (np.sqrt(3) * np.pi / (4 * peclet)) ** (2 / 3) * np.cbrt((3 * ratio + 4) / (1 + ratio))
    interception = (reach + (3 * ratio + 4) * reach**2 / 2) / (1 + ratio)
    return np.minimum(diffusion + interception + (stokes / (stokes + 0.35)) ** 2, 1)


def _with_table(kernel: Real, diameter: Real, drop_diameter: Real, approach: Real, table: CollisionTable) -> Real:
    """A Brownian kernel [m3 s-1] as a share of the volume swept, plus tabulated impaction."""
    swept = np.pi / 4 * (diameter + drop_diameter) ** 2 * np.maximum(abs(approach), SLOWEST)
    return np.minimum(kernel / swept + table.efficiency(diameter, drop_diameter), 1)


def croft2009(
    diameter: Real, density: Real, drop_diameter: Real, speed: Real, temperature: Real, pressure: Real
) -> Real:
    """Ventilated diffusion after Young 1993, and Hall's table without Croft's changes to it, which are missing."""
    diffusivity, relaxation_time = slinn1984.mobility(diameter, density, temperature, pressure)
    viscosity = slinn1984.kinematic_viscosity(temperature, pressure)
    flow = np.cbrt(viscosity / diffusivity) * np.sqrt(drop_diameter * speed / viscosity)
    ventilation = np.where(flow < 1.4, 1 + 0.108 * flow**2, 0.78 + 0.308 * flow)
    approach = speed - slinn1984.settling_velocity(diameter, relaxation_time, viscosity)
    kernel = 2 * np.pi * drop_diameter * diffusivity * ventilation
    return _with_table(kernel, diameter, drop_diameter, approach, hall1980.HALL)


def _thermal_motion(diameter: Real, density: Real, temperature: Real, pressure: Real) -> tuple[Real, Real, Real]:
    """Diffusivity, mean thermal speed, and the thickness of the shell in which a particle flies freely."""
    diffusivity, _ = slinn1984.mobility(diameter, density, temperature, pressure)
    speed = np.sqrt(48 * BOLTZMANN * temperature / (np.pi**2 * density * diameter**3))
    path = 8 * diffusivity / (np.pi * speed)
    shell = ((diameter + path) ** 3 - (diameter**2 + path**2) ** 1.5) / (3 * diameter * path) - diameter
    return diffusivity, speed, shell


def fuchs_kernel(diameter: Real, density: Real, drop_diameter: Real, temperature: Real, pressure: Real) -> Real:
    """Brownian coagulation kernel [m3 s-1] of a particle and a drop in still air."""
    small = _thermal_motion(diameter, density, temperature, pressure)
    large = _thermal_motion(drop_diameter, WATER_DENSITY, temperature, pressure)
    reach, diffusivity = (diameter + drop_diameter) / 2, small[0] + large[0]
    speed, shell = np.sqrt(small[1] ** 2 + large[1] ** 2), np.sqrt(small[2] ** 2 + large[2] ** 2)
    return 4 * np.pi * reach * diffusivity / (reach / (reach + shell) + 4 * diffusivity / (speed * reach))


@dataclass(frozen=True)
class Ackerman:
    """Fuchs's kernel, enhanced by the flow round the drop, and a table of impaction."""

    table: CollisionTable = hall1980.HALL

    def __call__(
        self, diameter: Real, density: Real, drop_diameter: Real, speed: Real, temperature: Real, pressure: Real
    ) -> Real:
        diffusivity, relaxation_time = slinn1984.mobility(diameter, density, temperature, pressure)
        viscosity = slinn1984.kinematic_viscosity(temperature, pressure)
        reynolds = drop_diameter * speed / viscosity
        enhancement = 0.45 * np.maximum(np.sqrt(reynolds), np.cbrt(reynolds)) * np.cbrt(viscosity / diffusivity)
        kernel = fuchs_kernel(diameter, density, drop_diameter, temperature, pressure) * (1 + enhancement)
        approach = speed - slinn1984.settling_velocity(diameter, relaxation_time, viscosity)
        return _with_table(kernel, diameter, drop_diameter, approach, self.table)
