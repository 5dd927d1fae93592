"""Removal inside clouds from the rate at which precipitation forms, and release where it evaporates. SI."""

import numpy as np

from xscav.physics.constants import FREEZING_POINT, Real

IN_DROPLETS, IN_ICE = 0.9, 0.1  # shares of the aerosol inside cloud particles: FLEXPART 10's usual values
SUPERSATURATION = 0.003  # of a stratiform cloud, to tell which sizes activate
CONVECTIVE_WATER = 1e-3  # kg m-3 in a convective cloud; an assumption
LEAST_WATER = 1e-5  # kg m-3 in any cloud that precipitates; output may catch one with next to none
_LEAST_SHOWN = 0.25
RELEASED = 0.5  # of the aerosol in the share of the precipitation that evaporates, as in GEOS-Chem


def turnover(formation: Real, water: Real, cloud_fraction: Real, least_water: Real = LEAST_WATER) -> Real:
    """Rate [s-1] at which cloud water becomes precipitation, from the cell's means [kg m-3 s-1, kg m-3]."""
    rate = formation / np.maximum(water, np.maximum(cloud_fraction, 1e-3) * least_water)
    return np.where(water == 0, 0, rate)


def convective_turnover(formation: Real) -> Real:
    """The share of a cell that convective cloud takes, times the turnover in it [s-1]."""
    return formation / CONVECTIVE_WATER


def rate(
    in_droplets: Real, in_ice: Real, ice_share: Real, droplet_loss: Real, ice_loss: Real, cloud_fraction: Real
) -> Real:
    """Loss rate [s-1] of the cell's aerosol."""
    return ((1 - ice_share) * in_droplets * droplet_loss + ice_share * in_ice * ice_loss) * cloud_fraction


def droplet_loss(collection: Real, own_flux: Real, true_flux: Real, turnover: Real, trust: Real) -> Real:
    """The rate [s-1] at which droplets are lost: by `collection` as far as that is trusted, else by the `turnover`.

    Collection goes with the flux. Hydrometeors that carry little of the true flux tell nothing of it.
    """
    scaled = collection * np.where(own_flux > 0, true_flux / own_flux, 1)
    return np.where(own_flux < _LEAST_SHOWN * true_flux, turnover, turnover + trust * (scaled - turnover))


def from_vapour(temperature: Real) -> Real:
    """How far [1] the growth of precipitation has ceased to be a loss of droplets: ice grows fastest at -15 degC."""
    return np.clip((FREEZING_POINT - temperature) / 15, 0, 1)


def passing(lower: Real, upper: Real, released: float) -> Real:
    """Share [1] of the aerosol in the precipitation that gets through a layer, from the flux at its two edges.

    Shrinking drops keep their aerosol, so only part of it is let go until all of the precipitation has evaporated.
    """
    evaporated = np.where(upper <= lower, 0, 1 - lower / upper)
    return np.where(lower == 0, 0, 1 - released * evaporated)


def flux_between(below: Real, above: Real, path_below: Real, path_above: Real) -> Real:
    """The flux at the edge between two layers, from their mean fluxes and the cloud water that each holds.

    A gain is placed where the cloud water is, and a loss in clear air.
    """
    cloud = path_above + path_below
    gained_above = np.where(cloud > 0, path_above / cloud, 0.5)
    lost_above = 0.5 + np.where(path_below > 0, 0.5, 0) - np.where(path_above > 0, 0.5, 0)
    share = np.where(below > above, gained_above, lost_above)
    share = np.where(above == 0, 0, np.where(below == 0, 1, share))  # a layer with no flux has none at its edges
    return above + share * (below - above)
