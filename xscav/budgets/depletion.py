"""What is left of an initial aerosol when only removal acts: dn/dt = -k n, size by size and layer by layer."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.budgets import deposition
from xscav.budgets.options import Case, Options
from xscav.budgets.removal import Removal, prepare
from xscav.errors import InputError, warn
from xscav.fields.aerosol import particles
from xscav.fields.aerosol.catalogue import Selection
from xscav.fields.aerosol.inventory import Aerosol, Bin, Population
from xscav.fields.aerosol.particles import Particles
from xscav.fields.derived import extent
from xscav.fields.derived.column import near_ground
from xscav.fields.lookup import Inputs
from xscav.frame import times
from xscav.frame.intervals import Intervals
from xscav.kernels.sizes import panels
from xscav.operators import results
from xscav.physics.air import lognormal

_NODE = "_node"
_NODES_PER_PANEL = 24


def deplete(inputs: Inputs, selection: Selection, options: Options) -> xr.Dataset:
    stamps = inputs.time.require("deplete")
    if inputs.time.dim is None or stamps.size < 2:
        raise InputError("deplete needs at least two times; the data has one.")
    options.require_a_process()
    removal = prepare(inputs, selection, options, needs_column=True)
    inputs.assume("each species starts from its values at the first time; nothing is emitted, mixed or released again")
    inputs.assume("over a step, a rate is the mean of its two ends, or the step's own mean where the data has that")
    if inputs.time.holds_means:
        inputs.assume("each mean stands at the middle of its interval, and depletion runs from the first to the last")
    step = inputs.time.each(_steps)
    table = [[_species(removal, case, each, step) for each in removal.species] for case in removal.options.cases]
    removal.groups.label(inputs)
    found = deposition.by_case_and_species(inputs, removal, table)
    described = {
        "concentration": ("kg m-3", "concentration left"),
        "remaining": ("kg m-2", "mass left in the column"),
        **{
            name: ("kg m-2", f"{deposition.describe(name, options.processes)}, since the first time")
            for name in (*removal.options.processes, "total")
        },
    }
    variables = {name: (found[name], {"units": units, "long_name": text}) for name, (units, text) in described.items()}
    return results.dataset(inputs, variables, results.provenance(inputs, removal.options.describe()))


def _steps(stamps: Any, found: Intervals) -> Any:
    times.require_rising(stamps)
    if gap := times.describe_gaps(stamps):
        warn(f"{gap} Rates are interpolated across it.")
    return np.r_[0, np.diff(times.seconds(stamps) if found.bounds is None else found.bounds.mean(axis=1))]


def _by_size(removal: Removal, case: Case, part: Bin) -> Iterator[tuple[Bin, xr.Variable]]:
    """The bin with its sizes as they are at the first time, and each size's share of the mass."""
    inputs, population = removal.inputs, part.population

    def initial(value: Any) -> Any:
        return value.isel({inputs.time.dim: 0}, missing_dims="ignore") if isinstance(value, xr.Variable) else value

    dry = population.dry.map(initial)
    for scheme in (
        case.wet.by_phase.values() if dry.width is not None and "below_cloud" in removal.options.processes else ()
    ):
        dry = particles.within(dry, scheme.diameter_range, scheme.name, removal.options.out_of_range)
    if dry.width is None:
        yield (
            replace(part, population=replace(population, dry=dry, uptake=initial(population.uptake))),
            inputs.constant(1),
        )
        return
    # The large sizes of a mode go first, so no single rate describes it. Panels end where a scheme's fit jumps.
    breaks = tuple({size for scheme in case.wet.by_phase.values() for size in scheme.breaks})
    terms = [xr.Variable(_NODE, term) for term in panels(breaks, _NODES_PER_PANEL)]
    for first in range(0, terms[0].size, _NODES_PER_PANEL):  # a panel at a time, to keep the chunks small
        panel = [term.isel({_NODE: slice(first, first + _NODES_PER_PANEL)}) for term in terms]
        dims = (_NODE, *lazy.merged_dims(dry.diameter, dry.width))
        both = lazy.apply(_nodes, dry.diameter, dry.width, *panel, dims=dims, new={"_part": 2}, dtype=float)
        sizes = Population(
            Particles(both.isel(_part=0), dry.density),
            initial(population.uptake),
            population.growth,
            True,
            population.name,
        )
        yield replace(part, population=sizes), both.isel(_part=1)


def _nodes(*arguments: Any) -> Any:
    diameter, share = np.broadcast_arrays(*lognormal.quadrature_node(*(each.astype(float) for each in arguments)))
    return np.stack([np.clip(diameter, 1e-9, 1e-3), share])


def _loss_rates(removal: Removal, case: Case, part: Bin) -> dict[str, xr.Variable]:
    """s-1 in each layer, by process. Dry deposition empties the lowest layer alone."""
    inputs, thickness = removal.inputs, removal.conditions.thickness
    assert thickness is not None
    rates = {}
    if "dry" in removal.options.processes:
        rate = lazy.apply(np.divide, removal.rates.velocity(case.dry, part.population), near_ground(inputs, thickness))
        rate = extent.near_the_ground(inputs, rate)
        rates["dry"] = rate if removal.layers.is_slab else inputs.vertical.in_column(_in_lowest_layer, thickness, rate)
    for process in removal.options.wet_processes:
        rates[process] = lazy.add_up([sink.rate for sink in removal.rates.sinks(process, case, part)])
    return rates


def _in_lowest_layer(thickness: Any, rate: Any) -> Any:
    return np.where((np.cumsum(thickness > 0, axis=0) == 1) & (thickness > 0), rate, 0)


def _species(removal: Removal, case: Case, species: Aerosol, step: xr.Variable) -> dict[str, xr.Variable]:
    inputs, time, thickness = removal.inputs, removal.inputs.time.dim, removal.layers.thickness
    if not removal.layers.hold(species):
        raise InputError(f"{species.name!r} has no levels, so deplete cannot tell how much of it the column holds.")
    ending = {p: removal.conditions.by_steps(p, case) for p in removal.options.processes}
    left, lost = [], []
    for part in species.bins:
        whole = lazy.add_up([mass for mass in (part.concentration, part.cloud_borne) if mass is not None])
        start = lazy.apply(
            _layer_mass, *(each.isel({time: 0}, missing_dims="ignore") for each in (whole, thickness)), dtype=float
        )
        sizes = list(_by_size(removal, case, replace(part, concentration=whole, cloud_borne=None)))
        shares = lazy.add_up([share.sum(_NODE, skipna=False) if _NODE in share.dims else share for _, share in sizes])
        for one, share in sizes:
            rates = _loss_rates(removal, case, one)
            depths = [_depth(rate, step, time, mean=ending[process]) for process, rate in rates.items()]
            total = lazy.add_up(depths)
            mass = lazy.apply(_decayed, start, share, shares, total.cumsum([time], skipna=False), dtype=float)
            summed = (_NODE,) * (_NODE in mass.dims)
            left.append(mass.sum(summed, skipna=False) if summed else mass)
            before = lazy.previous(mass, time)
            parts = [lazy.apply(_lost, before, total, depth, dtype=float) for depth in depths]
            lost.append([each.sum(summed, skipna=False) if summed else each for each in parts])
    in_layers, kind = lazy.add_up(left), lazy.leading_dtype(species.bins[0].concentration, thickness)

    def column(values: xr.Variable) -> xr.Variable:
        return (
            values
            if removal.layers.is_slab
            else inputs.vertical.in_column(functools.partial(np.sum, axis=0), values, drop=True)
        )

    found = {"concentration": lazy.apply(np.divide, in_layers, thickness, dtype=kind), "remaining": column(in_layers)}
    for process, each in zip(removal.options.processes, zip(*lost, strict=True), strict=True):
        found[process] = column(lazy.add_up(each)).cumsum([time], skipna=False)
    found["total"] = lazy.add_up([found[process] for process in removal.options.processes])
    return {name: variable.astype(kind) for name, variable in found.items()}


def _layer_mass(concentration: Any, thickness: Any) -> Any:
    return np.where(thickness == 0, 0, concentration.astype(float) * thickness)


def _depth(rate: xr.Variable, step: xr.Variable, time: Any, *, mean: bool) -> xr.Variable:
    """The rate's integral over the step that ends at each stamp; zero at the first."""
    return lazy.apply(_over_step, rate, rate if mean else lazy.previous(rate, time), step, dtype=float)


def _over_step(rate: Any, earlier: Any, step: Any) -> Any:
    return np.where(step == 0, 0, (rate.astype(float) + earlier) / 2 * step)


def _decayed(start: Any, share: Any, shares: Any, depth: Any) -> Any:
    return np.where(start == 0, 0, start * (share / shares) * np.exp(-depth))


def _lost(before: Any, total: Any, depth: Any) -> Any:
    """Each process takes its share of what the step removes."""
    return np.where((total == 0) | (before == 0), 0, -before * np.expm1(-total) * depth / total)
