"""Every theoretical formulation side by side, and which term their spread comes from."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr

from xscav import limits
from xscav.errors import InputError, choose
from xscav.operators import conversion
from xscav.schemes.theory import terms
from xscav.schemes.theory.formulation import LIMITS, Floats, Formulation, coefficients
from xscav.units import quantities
from xscav.units.quantities import Quantity

ASSUMPTIONS = {
    "rain": (
        "Feng's 2007 fall speed is missing; Croft's efficiency is unverified, and uses Hall's 1980 table unmodified; "
        "at 2-6 um the result depends strongly on the density, and Wang's fit is that of about 2000 kg m-3; "
        "Andronache's has drops 3 K colder than the air, relative humidity 0.9, charge parameter 2 and particle "
        "conductivity 0.5 W m-1 K-1, and its diffusiophoresis is towards a drop on which vapour condenses"
    ),
    "snow": "Murakami's characteristic length is the melted diameter; the Stokes number is on the maximum dimension",
}
_TABLES = {
    "hall1980": "Ackerman's uses Hall's 1980 table; collision_table='vohl2007' gives Wang et al.'s final ensemble",
    "vohl2007": "Ackerman's uses the table of Vohl et al. 2007, thinned from libcloudph++'s regridding",
}
_ALWAYS = "collectors of 1 um to 10 mm; efficiencies capped at 1; members are equally weighted and not independent"


def ensemble(
    phase: str,
    diameter: Quantity,
    rate: Quantity,
    *,
    temperature: Quantity | None = None,
    pressure: Quantity | None = None,
    density: Quantity = "1000 kg m-3",
    collision_table: str = "hall1980",
    units: str | None = None,
) -> xr.DataArray:
    """The below-cloud coefficient [s-1] of every formulation for "rain" or "snow", along `member`.

    `rate` is of liquid water. The air is by default that of Wang et al. 2014: 15 °C for rain, -10 °C for snow,
    and 1013.5 hPa. Each member's terms are coordinates. Arguments broadcast by xarray's rules.
    `collision_table="vohl2007"` gives Ackerman's rain efficiency the table of the paper's final ensemble.
    """
    paper = choose("phase", phase, terms.PHASES)
    given = {
        "diameter": diameter,
        "rate": rate,
        "temperature": f"{paper.temperature} K" if temperature is None else temperature,
        "pressure": f"{terms.PRESSURE} Pa" if pressure is None else pressure,
        "density": density,
    }
    inputs = {name: quantities.to_si(value, LIMITS[name][2], name) for name, value in given.items()}
    if any("member" in array.dims for array in inputs.values()):
        raise InputError("An input has a dimension 'member', which the ensemble needs for itself. Rename it.")
    try:
        xr.align(*inputs.values(), join="exact")
    except ValueError as error:
        raise InputError(f"The inputs are on different grids: {error}. Put them on one first.") from error
    if all(each.chunks is None for each in inputs.values()):
        limits.check("ensemble", math.prod({d: n for each in inputs.values() for d, n in each.sizes.items()}.values()))
    members = Formulation.members(phase, collision_table=collision_table)
    result: xr.DataArray = xr.apply_ufunc(
        lambda *values: np.moveaxis(coefficients(members, *values), 0, -1),
        *inputs.values(),
        output_core_dims=[["member"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"member": len(members)}},
    )
    coords: dict[str, Any] = {"member": [member.name for member in members]}
    coords |= {role: ("member", [getattr(member, role) for member in members]) for role in paper.roles}
    for name, array in inputs.items():
        if name not in result.coords and (name not in result.dims or array.dims == (name,)):
            coords[name] = array.variable
    result = result.assign_coords(coords).transpose("member", ...).rename("wet_lambda")
    result.attrs = {
        "units": "s-1",
        "long_name": f"below-cloud scavenging coefficient of each theoretical formulation for {phase}",
        "phase": phase,
        "references": f"terms as cited by {paper.review}",
        "assumptions": f"{_ALWAYS}; {ASSUMPTIONS[phase]}",
    }
    if phase == "rain":
        result.attrs["collision_table"] = collision_table
        result.attrs["assumptions"] += f"; {_TABLES[collision_table]}"
    return conversion.converted(result, units)


def spread_by_term(ensemble: xr.DataArray) -> xr.DataArray:
    """The share [1] of the variance of log Λ across members that each term causes, along `term`. They sum to 1.

    A term's share is the variance that knowing it explains, averaged over the orders in which the terms can
    become known (its Shapley value), so interactions are split among their terms. A snow fall speed gives its
    habit away, so the habit always comes before it. NaN where a member is zero or none differ.
    """
    known = terms.PHASES["snow"].roles
    is_ensemble = isinstance(ensemble, xr.DataArray) and "member" in ensemble.dims
    roles = [role for role in known if is_ensemble and role in ensemble.coords and ensemble[role].dims == ("member",)]
    if not roles:
        raise InputError("spread_by_term needs what xscav.ensemble gives: a DataArray along 'member', with its terms.")
    labels = np.stack([np.unique(ensemble[role].values, return_inverse=True)[1] for role in roles], axis=1)
    if len(labels) < 2 or len(np.unique(labels, axis=0)) < len(labels):
        raise InputError("spread_by_term needs two or more members, each told apart by its terms. Keep them all.")
    result: xr.DataArray = xr.apply_ufunc(
        _shares,
        ensemble,
        kwargs={"roles": roles, "labels": labels},
        input_core_dims=[["member"]],
        output_core_dims=[["term"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"term": len(roles)}, "allow_rechunk": True},
    )
    result = result.assign_coords(term=roles).transpose("term", ...).rename("spread_share")
    result.attrs = {"units": "1", "long_name": "share of the variance of the logarithm across formulations"}
    return result


def _shares(values: Floats, roles: list[str], labels: Any) -> Floats:
    logs = np.log(np.where(values > 0, values, np.nan).astype(float))
    differ = np.ptp(logs, axis=-1, keepdims=True) > 0
    logs -= logs.mean(axis=-1, keepdims=True)

    explained = {frozenset[int](): np.zeros(logs.shape[:-1])}
    for count in range(1, len(roles) + 1):
        for subset in itertools.combinations(range(len(roles)), count):
            group = np.unique(labels[:, subset], axis=0, return_inverse=True)[1].ravel()
            belongs = np.eye(group.max() + 1)[group]
            explained[frozenset(subset)] = ((logs @ belongs) ** 2 / belongs.sum(axis=0)).sum(axis=-1)

    gains = np.zeros((*logs.shape[:-1], len(roles)))
    for order in itertools.permutations(range(len(roles))):
        if [roles[n] for n in order if roles[n] in ("habit", "fall_speed")] != ["fall_speed", "habit"]:
            for place, n in enumerate(order):
                gains[..., n] += explained[frozenset(order[: place + 1])] - explained[frozenset(order[:place])]
    shares: Floats = np.maximum(gains, 0) / np.where(differ, gains.sum(axis=-1, keepdims=True), np.nan)
    return shares
