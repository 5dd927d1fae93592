"""CMAQ's resolved and convective cloud on the grid.

A layer may be emptied within ten minutes, so each step of the output is taken in parts. The weather is linear between
the stamps and the aerosol geometric, while the precipitation is held, as the model holds it.
"""

import functools
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.fields import pairing
from xscav.fields.aerosol.inventory import Bin
from xscav.fields.derived.carried import excess
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems
from xscav.kernels import loops
from xscav.physics.cloud import cmaq_convective, cmaq_resolved
from xscav.physics.cloud.cmaq_convective import Sounding, Storm
from xscav.schemes.sinks import AllBins, Sink

_RESOLVED_PARTS, _CONVECTIVE_PARTS = cmaq_resolved.PARTS, 3
_PART = "_part"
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
        state = [*waters, self.density, self.thickness]
        by_parts = self._in_parts(_resolved, {_PART: _RESOLVED_PARTS}, resolved, state)
        self.resolved = lazy.apply(np.ascontiguousarray, by_parts)  # once, and not for every species
        self.rate = lazy.apply(np.divide, self.resolved.mean(_PART, skipna=False), self.thickness)
        self.lateness = lazy.apply(_lateness, self.resolved, drop=(_PART,))
        if convective is None:
            inputs.assume("the data has no convective_precipitation, so all precipitation is resolved")
            self.storms = None
        else:
            self.storms = self._in_parts(_storms, {"_state": 3, _PART: _CONVECTIVE_PARTS}, convective, sounding)

    def _rain(self, name: str) -> xr.Variable:
        """Its mean over the step that ends at each stamp."""
        with self.inputs.recording(f"{name} over each step") as record:
            rate = self.inputs.get(name)
        return rate if record.holds_step_means() else pairing.over_steps(self.inputs, rate)

    def _both_ends(self, *fields: xr.Variable) -> list[xr.Variable]:
        return [*(lazy.previous(each, self.inputs.time.dim) if self.stepped else each for each in fields), *fields]

    def _in_parts(self, function: Any, new: Any, rain: xr.Variable, state: list[xr.Variable]) -> xr.Variable:
        return self.inputs.vertical.in_column(function, rain, *self._both_ends(*state), new=new)

    def sinks(self, aerosol: Bin) -> list[Sink]:
        if aerosol.size in _AITKEN:
            self.inputs.assume("the Aitken mode has no wet deposition of its own: what CMAQ's droplets catch becomes J")
            return [Sink("large_scale", aerosol.concentration, self._nothing, releases=False)]
        mass = lazy.add_up([each for each in (aerosol.concentration, aerosol.cloud_borne) if each is not None])
        ends = self._both_ends(mass)
        dims = (_PART, *(dim for dim in lazy.merged_dims(self.resolved, mass) if dim != _PART))
        loss = lazy.apply(_resolved_loss, self.resolved, self.lateness, *ends, self.thickness, dims=dims, drop=(_PART,))
        sinks = [Sink("large_scale", mass, self.rate, loss, releases=False)]
        if self.storms is not None:
            rate, weather = self._in_storms
            loss = self.inputs.vertical.in_column(_convective_loss, self.thickness, *ends, *weather)
            sinks.append(Sink("convective", mass, rate, loss, releases=False))
        return sinks

    @functools.cached_property
    def _nothing(self) -> xr.Variable:
        return lazy.apply(functools.partial(np.multiply, 0), self.thickness)

    @functools.cached_property
    def _in_storms(self) -> tuple[xr.Variable, list[xr.Variable]]:
        """What all species share: the mean rate, and the fields of `_convective_loss`."""
        assert self.storms is not None
        state = [
            lazy.pick(self.storms, {"_state": n, _PART: part}) for part in range(_CONVECTIVE_PARTS) for n in range(3)
        ]
        rate = lazy.add_up(state[::3]) / (_CONVECTIVE_PARTS * self.density * self.thickness)
        stormy = self.inputs.vertical.in_column(_any_storm, *state[::3], drop=True, dtype=bool)
        return rate, [*self._both_ends(self.density), stormy, *state]


def _middles(count: int) -> list[float]:
    return [(part + 0.5) / count for part in range(count)]


def _between(ends: list[Any], share: float) -> list[Any]:
    half = len(ends) // 2
    return [before + share * (after - before) for before, after in zip(ends[:half], ends[half:], strict=True)]


def _resolved(rain: Any, *ends: Any) -> Any:
    """The depth of air [m s-1] that each layer has cleaned in each part."""
    out, wet = np.zeros((_RESOLVED_PARTS, *rain.shape), ends[-1].dtype), np.flatnonzero(rain[0])
    landing, columns = rain[0].ravel()[wet], []
    for *waters, thickness in (ends[: len(ends) // 2], ends[len(ends) // 2 :]):
        columns += [
            each.reshape(len(rain), -1).take(wet, axis=1) for each in (*cmaq_resolved.water(*waters), thickness)
        ]
    for part, share in zip(out.reshape(len(out), len(rain), -1), _middles(_RESOLVED_PARTS), strict=True):
        *held, thickness = _between(columns, share)
        part[:, wet] = cmaq_resolved.turnover(landing, cmaq_resolved.Water(*held), thickness) * thickness
    return out


def _geometric(before: Any, after: Any, share: float) -> Any:
    """Linear where an end is zero."""
    return np.where((before > 0) & (after > 0), before ** (1 - share) * after**share, before + share * (after - before))


def _lateness(depths: Any) -> Any:
    return sum(depth * share for depth, share in zip(depths, _middles(len(depths)), strict=True)) / len(depths)


def _resolved_loss(depths: Any, lateness: Any, before: Any, after: Any, thickness: Any) -> Any:
    cells = (before[0], after[0], tuple(depths), tuple(depths[::-1]), thickness[0])
    return loops.evaluate_sparsely(_lost, lateness[0], *cells, dtype=np.result_type(depths, before))


def _lost(any_rain: Any, lateness: Any, before: Any, after: Any, depths: Any, backwards: Any, thickness: Any) -> Any:
    cleaned = np.where(any_rain, cmaq_resolved.cleaned(before, after, depths, backwards, lateness), 0)
    return np.where(cleaned == 0, 0 * (before + after), cleaned / thickness)


def _storms(rain: Any, *ends: Any) -> Any:
    out = np.zeros((3, _CONVECTIVE_PARTS, *rain.shape), ends[-1].dtype)
    wet = rain[0] >= cmaq_convective.LEAST_RAIN
    columns = [each[:, wet].astype(float) for each in ends]
    for part, share in enumerate(_middles(_CONVECTIVE_PARTS) if wet.any() else ()):
        air = Sounding(*_between(columns, share))
        found = cmaq_convective.storm(rain[0][wet], air._replace(humidity=air.humidity / (1 - air.humidity)))
        for state, values in zip(out[:, part], found, strict=True):
            state[:, wet] = values + 0 * sum(air)  # missing weather is not a clear sky
    out[0] += 0 * rain
    return out


def _any_storm(*exposed: Any) -> Any:
    return functools.reduce(np.logical_or, (each.any(axis=0) for each in exposed))


def _convective_loss(
    thickness: Any, before: Any, after: Any, air_before: Any, air_after: Any, stormy: Any, *state: Any
) -> Any:
    out, wet = np.zeros_like(after), stormy[0]
    if not wet.any():
        return out
    loss = np.zeros((len(after), np.count_nonzero(wet)), after.dtype)
    ratios = before[:, wet] / air_before[:, wet], after[:, wet] / air_after[:, wet]
    for part, share in enumerate(_middles(_CONVECTIVE_PARTS)):
        cloud = Storm(*(each[:, wet] for each in state[3 * part : 3 * part + 3]))
        loss += cmaq_convective.flux(_geometric(*ratios, share), cloud)
    out[:, wet] = loss / (_CONVECTIVE_PARTS * thickness[:, wet])
    return out
