"""Condensation and evaporation (Chaumerliac et al. 1987, eqs. 9 to 23). Supersaturation is a fraction.

The paper's A3 is 1/G in its definition, G in eq. 5 and 4G in eqs. 11 to 23, where r dr/dt = G S.
"""

import numpy as np

from xscav.physics.air import moist_air
from xscav.physics.cloud import drops
from xscav.physics.cloud.drops import Spectrum
from xscav.physics.constants import (
    AIR_HEAT_CAPACITY,
    FREEZING_POINT,
    GRAVITY,
    VAPOUR_GAS_CONSTANT,
    WATER_DENSITY,
    Real,
)


def latent_heat(temperature: Real) -> Real:
    """Of vaporisation [J kg-1]."""
    return 2.501e6 - 2370.0 * (temperature - FREEZING_POINT)


def saturation_mixing_ratio(temperature: Real, pressure: Real) -> Real:
    """Vapour [kg per kg of dry air] in equilibrium with liquid water."""
    vapour = np.minimum(moist_air.saturation_vapour_pressure(temperature), 0.5 * pressure)  # thin, warm air would boil
    return moist_air.MOLAR_MASS_RATIO * vapour / (pressure - vapour)


def growth_coefficient(temperature: Real, pressure: Real) -> Real:
    """G [m2 s-1], limited by the conduction of heat and the diffusion of vapour."""
    heat, energy = latent_heat(temperature), VAPOUR_GAS_CONSTANT * temperature
    conduction = heat / (moist_air.thermal_conductivity(temperature) * temperature) * (heat / energy - 1)
    diffusion = energy / (
        moist_air.saturation_vapour_pressure(temperature) * moist_air.vapour_diffusivity(temperature, pressure)
    )
    return 1 / (WATER_DENSITY * (conduction + diffusion))


def _warming(temperature: Real) -> Real:
    """Relative rise of the saturation pressure for each J kg-1 that the air gains."""
    return latent_heat(temperature) / (VAPOUR_GAS_CONSTANT * AIR_HEAT_CAPACITY * temperature**2)


def ascent_forcing(updraft: Real, temperature: Real, pressure: Real) -> Real:
    """Supersaturation made by rising [s-1]: A1 dP/dt of eq. 5, and C3 of eq. 20."""
    return GRAVITY * updraft * (_warming(temperature) - moist_air.density(temperature, pressure) / pressure)


def depletion(temperature: Real, pressure: Real, heating: Real = 1.0) -> Real:
    """Supersaturation lost for each kg kg-1 condensed: A2 of eq. 5. `heating` is 0 if latent heat is left out."""
    return 1 / saturation_mixing_ratio(temperature, pressure) + heating * latent_heat(temperature) * _warming(
        temperature
    )


def uptake(cloud: Spectrum, rain: Spectrum, temperature: Real, pressure: Real) -> tuple[Real, Real]:
    """Growth [kg m-3 s-1] of cloud and of rain for each unit of supersaturation (eqs. 12 and 16).

    The middle term of the ventilation fit takes the second moment; eqs. 16 and 21 print a cube.
    """
    scale = 2 * np.pi * WATER_DENSITY * growth_coefficient(temperature, pressure)
    ventilated = 0.572 * drops.moment(rain, 1.0) + 5.31e3 * drops.moment(rain, 2.0) - 4.33e5 * drops.moment(rain, 3.0)
    return scale * drops.moment(cloud, 1.0), scale * ventilated


def mean_supersaturation(start: Real, forcing: Real, rate: Real, step: Real) -> Real:
    """Mean over a step [s] of the solution to dS/dt = rate S + forcing: Sakakibara's step.

    This is eq. 22 with its bracket put right, arranged so that it holds as the rate goes to zero.
    """
    x = rate * step
    small = np.abs(x) < 0.02
    safe = np.where(small, 1.0, x)
    second = np.where(small, 1 / 2 + x * (1 / 6 + x * (1 / 24 + x / 120)), (np.expm1(safe) / safe - 1) / safe)
    first = np.where(small, 1 + x * second, np.expm1(safe) / safe)
    return start * first + forcing * step * second


def condensed(
    cloud: Spectrum,
    rain: Spectrum,
    start: Real,
    forcing: Real,
    temperature: Real,
    pressure: Real,
    air_density: Real,
    step: Real,
    heating: Real = 1.0,
) -> tuple[Real, Real]:
    """Water [kg m-3] that cloud and rain gain in a step (eqs. 17 to 23). Neither loses more than it has."""
    by_cloud, by_rain = uptake(cloud, rain, temperature, pressure)
    rate = forcing - (by_cloud + by_rain) / air_density * depletion(temperature, pressure, heating)
    exposure = step * mean_supersaturation(start, forcing, rate, step)
    return np.maximum(by_cloud * exposure, -cloud.water), np.maximum(by_rain * exposure, -rain.water)
