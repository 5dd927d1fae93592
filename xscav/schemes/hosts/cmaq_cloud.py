"""CMAQ's resolved and convective cloud on the grid.

A layer may be emptied within ten minutes, so each step of the output is taken in parts. The weather is linear between
the stamps and the aerosol geometric, while the precipitation is held, as the model holds it.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.fields import pairing
from xscav.fields.aerosol.inventory import Bin
from xscav.fields.derived.carried import excess
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems
from xscav.kernels import loops, stepped
from xscav.kernels.stepped import Ends
from xscav.physics.cloud import cmaq_convective, cmaq_resolved
from xscav.physics.cloud.cmaq_convective import Sounding, Storm
from xscav.schemes.sinks import AllBins, Sink

_RESOLVED_PARTS, _CONVECTIVE_PARTS = cmaq_resolved.PARTS, 3
_PART, _STATE = "_part", "_state"
_AITKEN = ("I", "made_i")
_WATERS = ("cloud_water", "cloud_ice", "rain_water", "snow_water", "graupel")
_SOUNDING = ("temperature", "pressure", "specific_humidity", "air_density", "height", "layer_thickness")


class CmaqCloud:
    def __init__(self, inputs: Inputs, everything: AllBins) -> None:
        self.inputs, problems = inputs, Problems()
        problems.attempt(inputs.require, "cloud_water", "rain_water", "air_density", "layer_thickness")
        total, convective = problems.attempt(self._rain, "precipitation"), None
        if inputs.has("convective_precipitation"):
            convective = problems.attempt(self._rain, "convective_precipitation")
            sounding = problems.attempt(inputs.require, *_SOUNDING)
        problems.raise_any()
        self.stepped = not inputs.time.holds_means and inputs.time.dim is not None
        if self.stepped:
            inputs.mark_interval_means()
            inputs.assume(
                f"CMAQ's cloud acts in {_RESOLVED_PARTS} parts of each step, on aerosol interpolated geometrically"
            )
        self.density, self.thickness = inputs.require("air_density", "layer_thickness")
        waters = [inputs.get(name) if inputs.has(name) else inputs.constant(0) for name in _WATERS]
        resolved = total if convective is None else lazy.apply(excess, total, convective)
        held = lazy.compiled_each(cmaq_resolved.water, *waters, self.density, count=3, dtype=self.thickness.dtype)
        fields = (resolved, *self._both_ends(*held, self.thickness), inputs.vertical.blank)
        level, dims = inputs.vertical.level, lazy.merged_dims(*fields)
        task = functools.partial(_resolved, dims.index(level))
        self.resolved = lazy.apply(task, *fields, dims=dims, whole=(level,), new={_PART: _RESOLVED_PARTS})
        self.rate = lazy.apply(_mean_rate, self.resolved, self.thickness, drop=(_PART,))
        self.lateness = lazy.apply(_lateness, self.resolved, drop=(_PART,))
        if convective is None:
            inputs.assume("the data has no convective_precipitation, so all precipitation is resolved")
            self.storms = None
        else:
            parts: dict[Any, int] = {_STATE: len(Storm._fields), _PART: _CONVECTIVE_PARTS}
            self.storms = inputs.vertical.in_column(_storms, convective, *self._both_ends(*sounding), new=parts)

    def _rain(self, name: str) -> xr.Variable:
        """Its mean over the step that ends at each stamp."""
        with self.inputs.recording(f"{name} over each step") as record:
            rate = self.inputs.get(name)
        return rate if record.holds_step_means() else pairing.over_steps(self.inputs, rate)

    def _both_ends(self, *fields: xr.Variable) -> list[xr.Variable]:
        return [*(lazy.previous(each, self.inputs.time.dim) if self.stepped else each for each in fields), *fields]

    def sinks(self, aerosol: Bin) -> list[Sink]:
        if aerosol.size in _AITKEN:
            self.inputs.assume("the Aitken mode has no wet deposition of its own: what CMAQ's droplets catch becomes J")
            return [Sink("large_scale", aerosol.concentration, self._nothing, releases=False)]
        mass = lazy.add_up([each for each in (aerosol.concentration, aerosol.cloud_borne) if each is not None])
        resolved = (self.thickness, self.lateness, self.resolved)
        loss = functools.partial(self._loss, _resolved_loss, (_PART,), mass, resolved)
        sinks = [Sink("large_scale", mass, self.rate, loss, releases=False)]
        if self.storms is not None:
            rate, weather = self._in_storms
            loss = functools.partial(self._loss, _convective_loss, (_STATE, _PART), mass, weather)
            sinks.append(Sink("convective", mass, rate, loss, releases=False))
        return sinks

    def _loss(
        self, sums: Any, parts: lazy.Dims, mass: xr.Variable, weather: Sequence[xr.Variable], *weights: xr.Variable
    ) -> xr.Variable:
        time = self.inputs.time.dim if self.stepped else None
        return self.inputs.vertical.stepped_sum(sums, time, parts, mass, *weights, *weather)

    @functools.cached_property
    def _nothing(self) -> xr.Variable:
        return lazy.apply(functools.partial(np.multiply, 0), self.thickness)

    @functools.cached_property
    def _in_storms(self) -> tuple[xr.Variable, list[xr.Variable]]:
        """What all species share: the mean rate, and the fields of `_convective_loss`."""
        assert self.storms is not None
        exposed = lazy.pick(self.storms, {_STATE: 0})
        rate = lazy.apply(_mean_rate, exposed, self.thickness, self.density, drop=(_PART,))
        return rate, [self.thickness, *self._both_ends(self.density), self.storms]


def _middles(count: int) -> list[float]:
    return [(part + 0.5) / count for part in range(count)]


def _mean_rate(by_part: Any, *divisors: Any) -> Any:
    return by_part.mean(axis=0) / functools.reduce(np.multiply, divisors)[0]


def _resolved(axis: int, *fields: Any) -> Any:
    """The depth of air [m s-1] that each layer has cleaned in each part."""
    rain, *ends, _ = np.broadcast_arrays(*fields)
    shape, kind = rain.shape, ends[-1].dtype
    out = np.empty((_RESOLVED_PARTS, math.prod(shape)), kind)
    pairs = list(zip(ends[: len(ends) // 2], ends[len(ends) // 2 :], strict=True))

    def path(water: Any) -> tuple[Any, ...]:
        early, mixed, also_mixed, late = ((a * b).sum(axis, keepdims=True) for a in water for b in pairs[-1])
        return early, mixed + also_mixed, late

    cells = loops.tree_map(lambda each: loops.flat(each, shape), (rain, *pairs, path(pairs[0]), path(pairs[1])))
    loops.outer(_depth_cleaned, out, slice(0, out.shape[1]), np.array(_middles(_RESOLVED_PARTS)), cells, ())
    return out.reshape(len(out), *shape)


def _linear(ends: Any, share: Any) -> Any:
    return ends[0] + share * (ends[1] - ends[0])


def _quadratic(terms: Any, share: Any) -> Any:
    """A sum of products of two things that are linear in time."""
    return (1 - share) * ((1 - share) * terms[0] + share * terms[1]) + share * share * terms[2]


def _depth_cleaned(share: Any, cell: Any, _constants: Any) -> Any:
    rain, falling, whole, spare, thickness, falling_path, whole_path = cell
    held = cmaq_resolved.Water(_linear(falling, share), _linear(whole, share), _linear(spare, share))
    rate = cmaq_resolved.turnover(rain, held, _quadratic(falling_path, share), _quadratic(whole_path, share))
    return np.where(rain == 0, 0, rate * _linear(thickness, share))


def _geometric(before: Any, after: Any, share: float) -> Any:
    """Linear where an end is zero."""
    return np.where((before > 0) & (after > 0), before ** (1 - share) * after**share, before + share * (after - before))


def _lateness(depths: Any) -> Any:
    return sum(depth * share for depth, share in zip(depths, _middles(len(depths)), strict=True)) / len(depths)


def _resolved_loss(levels: Any, masses: Sequence[Ends], *fields: Any) -> Any:
    (depth,), (weight,), (thickness,), (lateness,), cleaned = fields
    by_part = (tuple(cleaned), tuple(cleaned[::-1]))
    return stepped.sum_sparsely(_lost, levels, masses, lateness, *by_part, depth, weight, thickness)


def _lost(
    any_rain: Any, mass: Any, lateness: Any, depths: Any, backwards: Any, depth: Any, weight: Any, thickness: Any
) -> Any:
    cleaned = np.where(any_rain, cmaq_resolved.cleaned(mass[0], mass[1], depths, backwards, lateness), 0)
    loss = np.where(cleaned == 0, 0 * (mass[0] + mass[1]), cleaned / thickness)
    return np.where(depth == 0, 0, weight * loss)


def _storms(rain: Any, *ends: Any) -> Any:
    out = np.zeros((3, _CONVECTIVE_PARTS, *rain.shape), ends[-1].dtype)
    wet = rain[0] >= cmaq_convective.LEAST_RAIN
    columns = [each[:, wet].astype(float) for each in ends]
    for part, share in enumerate(_middles(_CONVECTIVE_PARTS) if wet.any() else ()):
        air = Sounding(*(_linear(columns[n :: len(_SOUNDING)], share) for n in range(len(_SOUNDING))))
        found = cmaq_convective.storm(rain[0][wet], air._replace(humidity=air.humidity / (1 - air.humidity)))
        for state, values in zip(out[:, part], found, strict=True):
            state[:, wet] = values + 0 * sum(air)  # missing weather is not a clear sky
    out[0] += 0 * rain
    return out


def _convective_loss(levels: Any, masses: Sequence[Ends], *fields: Any) -> Any:
    (depth,), (weight,), (thickness,), (air_before,), (air_after,), state = fields
    out = np.empty((len(masses), len(depth), depth.shape[-1]), np.result_type(state, masses[0].after))
    out[:] = np.where(depth == 0, 0, 0 * weight).sum(axis=1)  # what is missing stays so
    steps, columns = np.nonzero(state[:_CONVECTIVE_PARTS].any(axis=(0, 2)))

    def stormy(field: Any) -> Any:
        return field[steps, :, columns].T[levels]

    clouds = [Storm(*map(stormy, state[part::_CONVECTIVE_PARTS])) for part in range(_CONVECTIVE_PARTS)]
    airs, counted = (stormy(air_before), stormy(air_after)), stormy(depth) != 0
    weight = stormy(weight) / (_CONVECTIVE_PARTS * stormy(thickness))
    for total, mass in zip(out, masses, strict=True) if len(steps) else ():
        ratios = mass.before(steps, columns)[levels] / airs[0], stormy(mass.after) / airs[1]
        parts = zip(_middles(_CONVECTIVE_PARTS), clouds, strict=True)
        loss = sum(cmaq_convective.flux(_geometric(*ratios, share), cloud) for share, cloud in parts)
        total[steps, columns] = np.where(counted, weight * loss, 0).sum(axis=0)
    return out
