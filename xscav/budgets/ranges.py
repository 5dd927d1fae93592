"""The range of a budget across the theoretical formulations of Λ."""

import functools
import threading
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.budgets.integration import Domain
from xscav.budgets.removal import Removal
from xscav.budgets.washout import has_its_own_way
from xscav.errors import InputError
from xscav.fields.aerosol.inventory import Aerosol
from xscav.kernels import members as lattice
from xscav.kernels.loops import Array
from xscav.schemes.below_cloud import PHASES
from xscav.schemes.theory import terms
from xscav.schemes.theory.formulation import LIMITS, Formulation, coefficients

_building = threading.Lock()


@functools.lru_cache(maxsize=24)
def _built(phase: str, density: float) -> Array:
    conditions = (terms.PHASES[phase].temperature, terms.PRESSURE, float(np.clip(density, *LIMITS["density"][:2])))
    sizes = np.clip(lattice.DIAMETERS, *LIMITS["diameter"][:2])
    by_size = [coefficients(Formulation.members(phase), size, lattice.RATES, *conditions) for size in sizes]
    return np.asarray(np.stack(by_size, axis=1) / lattice.RATES**lattice.POWER)


def _table(phase: str, density: float) -> Array:
    with _building:
        return _built(phase, density)


def _member_sums(phase: str, summed: int, masks: Any, *arrays: Any) -> Any:
    """(members, regions, ..., times), with the last `summed` axes, those of space, cut to length 1."""
    count = len(Formulation.members(phase))
    shape = np.broadcast_shapes(masks.shape, *(each.shape for each in arrays))
    lead = shape[: len(shape) - summed]
    out = np.empty((count, *lead))
    for index in np.ndindex(lead):
        mask, _, area, mass, clear, depth, fraction, rate, *size = (
            np.broadcast_to(a, shape)[index].ravel() for a in (masks, *arrays)
        )
        exposed = mask * area.astype(float) * mass * clear * depth * fraction
        out[(slice(None), *index)] = lattice.removed(
            functools.partial(_table, phase), count, exposed, rate / fraction, *size
        )
    return out.reshape(*out.shape, *(1,) * summed)


def _across_members(quantiles: tuple[float, ...], rain: Any, snow: Any) -> Any:
    """Over every pairing of a rain member, along axis 0, with a snow member, along axis 1."""
    rain, snow = rain[:, 0], snow[0]
    out = np.empty((len(quantiles), *np.broadcast_shapes(rain.shape[1:], snow.shape[1:])))
    for index in np.ndindex(out.shape[1:]):
        pairs = np.add.outer(*(each[(slice(None), *index)] if each.size > 1 else each.ravel() for each in (rain, snow)))
        out[(slice(None), *index)] = np.quantile(pairs, quantiles)
    return out


def budget_range(
    removal: Removal, domain: Domain, species: Aerosol, quantiles: tuple[float, ...], ending: bool
) -> xr.Variable:
    """Quantiles of the members' own below-cloud budgets [kg], along `quantile`, `region` and `time`."""
    if any(has_its_own_way(case.wet) for case in removal.options.cases):
        raise InputError("quantiles= spans the papers' formulations of washout. Name one of them too, as scheme=.")
    inputs, clear = removal.inputs, removal.conditions.clear_air()
    weather = clear.falling
    inputs.assume(
        "a range spans the below-cloud budgets of every pairing of a rain with a snow formulation, each at the papers' "
        "temperature and pressure; dry and in-cloud deposition are held as they are"
    )
    budgets = dict.fromkeys(PHASES, xr.Variable((), 0.0))
    for phase, rate in weather.rates.items():
        sums = []
        for part in species.bins:
            size = removal.conditions.wet_size(part.population, ground=weather.ground)
            fields = (
                removal.layers.exposed(part.concentration),
                clear.share,
                removal.layers.reach(releases=True),
                weather.wet_fraction,
                rate,
                *size[:2],
            )
            width = inputs.constant(0) if size.width is None else size.width
            count = len(Formulation.members(phase))
            sums.append(domain.sum_with(functools.partial(_member_sums, phase), (*fields, width), {phase: count}))
        budgets[phase] = domain.over_time(lazy.add_up(sums), ends_interval=ending)
    dims = (*PHASES, *(dim for dim in lazy.merged_dims(*budgets.values()) if dim not in PHASES))
    task = functools.partial(_across_members, quantiles)
    return lazy.apply(task, *budgets.values(), dims=dims, drop=PHASES, new={"quantile": len(quantiles)})
