"""Physical constants, in SI."""

from typing import Any, TypeAlias

# A float or an array of floats. Formulas take either, and NumPy's stubs cannot say so.
Real: TypeAlias = Any

GRAVITY = 9.81  # m s-2, as Petroff & Zhang 2010 and WRF have it
BOLTZMANN = 1.38e-23  # J K-1, as Petroff & Zhang 2010 have it
AVOGADRO = 6.02214076e23  # mol-1
VON_KARMAN = 0.4
GAS_CONSTANT = 8.314  # J mol-1 K-1
DRY_AIR_GAS_CONSTANT = 287.04  # J kg-1 K-1
VAPOUR_GAS_CONSTANT = 461.5  # J kg-1 K-1
AIR_HEAT_CAPACITY = 3.5 * DRY_AIR_GAS_CONSTANT  # J kg-1 K-1, at constant pressure
AIR_MOLAR_MASS = GAS_CONSTANT / DRY_AIR_GAS_CONSTANT  # kg mol-1
WATER_MOLAR_MASS = 0.018015  # kg mol-1
WATER_DENSITY = 1000.0  # kg m-3
FREEZING_POINT = 273.15  # K
STANDARD_PRESSURE = 101325.0  # Pa
EARTH_RADIUS = 6.371e6  # m

MICROMETRE = 1e-6  # m
MM_PER_HOUR = 1 / 3600  # kg m-2 s-1
ROUNDING = 1 + 1e-6  # a value given in float32 or in other units still lands on its side of a limit
LIFT = 2.0**40  # models write traces of 1e-39, below the least float32 that the compiled logarithm takes
