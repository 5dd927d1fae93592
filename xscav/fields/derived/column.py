"""Pressure, temperature, humidity, density, thickness and height on any kind of level."""

import functools
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.fields import reading
from xscav.fields.lookup import Derived, Inputs
from xscav.fields.vocabulary import VOCABULARY, Term
from xscav.frame import labels, levels, vertical
from xscav.models.registry import FIXED_LEVELS
from xscav.physics.air import moist_air
from xscav.physics.constants import GRAVITY

HALFWAY = "layer edges lie halfway between the levels' "
_COEFFICIENT = Term("1", "a coefficient of the vertical coordinate", "0.5", -1, 1.01)


def read_variable(inputs: Inputs, name: Hashable, term: Term) -> xr.Variable:
    return inputs.remember(
        (name, term.units), lambda: (inputs.read(str(name), term, inputs.variable_source(name, ""))[0], "")
    )


def _coordinate(inputs: Inputs, dim: Hashable | None) -> xr.Variable | None:
    return inputs.grid.coords.get(dim)


def _formula_terms(inputs: Inputs, name: Hashable | None) -> dict[str, str]:
    if name not in inputs.ds.variables:
        return {}
    variable = inputs.ds.variables[name]
    return dict(re.findall(r"(\w+):\s*(\S+)", labels.attribute(variable, "formula_terms")))


def _by_formula(inputs: Inputs, name: Hashable | None) -> xr.Variable | None:
    """Pressure on a CF sigma or hybrid sigma-pressure coordinate."""
    terms = _formula_terms(inputs, name)
    if "ps" not in terms or any(each not in inputs.ds.variables for key, each in terms.items() if key != "ps"):
        return None
    if not any(set(needed) <= set(terms) for needed in (["sigma"], ["ap", "b"], ["a", "b", "p0"])):
        raise InputError(
            f"The formula_terms of {name!r} have {', '.join(terms)}, but need sigma, or ap and b, or a, b and p0. "
            "Correct them, or pass pressure=."
        )
    in_pascal = VOCABULARY["pressure"]
    own = terms["ps"] in inputs.ds.variables and not inputs.has("surface_pressure")
    ground = read_variable(inputs, terms["ps"], VOCABULARY["surface_pressure"]) if own else ground_pressure(inputs)
    if "sigma" in terms:
        b = read_variable(inputs, terms["sigma"], _COEFFICIENT)
        a = (1 - b) * (read_variable(inputs, terms["ptop"], in_pascal) if "ptop" in terms else 0)
    else:
        b, first = read_variable(inputs, terms["b"], _COEFFICIENT), terms.get("ap") or terms["a"]
        if "ap" in terms or levels.is_pressure(inputs.ds.variables[first]):  # GEOS-Chem calls its ap "a"
            a = read_variable(inputs, first, in_pascal)
        else:
            a = read_variable(inputs, first, _COEFFICIENT) * read_variable(inputs, terms["p0"], in_pascal)
    return lazy.apply(_hybrid, a, b, ground, dtype=ground.dtype)


def _hybrid_height(inputs: Inputs, name: Hashable | None) -> xr.Variable | None:
    """Height above the ground on CF's hybrid height coordinate, a + (b - 1) × orography."""
    terms = _formula_terms(inputs, name)
    if not {"a", "b", "orog"} <= set(terms) or any(each not in inputs.ds.variables for each in terms.values()):
        return None
    units = {"units": inputs.ds.variables[inputs.vertical.level].attrs.get("units", "")}  # bounds have none
    a = inputs.read("height", VOCABULARY["height"], inputs.variable_source(terms["a"], "", units))[0]
    ground = read_variable(inputs, terms["orog"], VOCABULARY["surface_altitude"])
    return lazy.apply(_hybrid, a, read_variable(inputs, terms["b"], _COEFFICIENT) - 1, ground, dtype=ground.dtype)


def _hybrid(a: Any, b: Any, surface_pressure: Any) -> Any:
    return a.astype(surface_pressure.dtype) + b.astype(surface_pressure.dtype) * surface_pressure


def ground_pressure(inputs: Inputs) -> xr.Variable:
    """The surface pressure itself, never the lowest level's."""
    if not inputs.has("surface_pressure"):
        raise inputs.missing("surface_pressure")
    return inputs.get("surface_pressure")


def pressure_edges(inputs: Inputs) -> Derived:
    if inputs.has("hybrid_a_edges") and inputs.has("hybrid_b_edges"):
        a, b, ground = *inputs.require("hybrid_a_edges", "hybrid_b_edges"), ground_pressure(inputs)
        return lazy.apply(_hybrid, a, b, ground, dtype=ground.dtype), "a + b × surface pressure"
    column = inputs.vertical
    if (edges := _by_formula(inputs, column.edge)) is not None:
        return edges, f"the formula of {column.edge!r}"
    fixed = FIXED_LEVELS.get(inputs.profile.family, {}).get(column.count)
    if fixed is None or not inputs.has("surface_pressure") or on_pressure_levels(inputs):
        return None
    inputs.assume(f"the {column.count} layers are the whole of the model's standard grid of that number")
    a, b = map(column.on_edges, fixed)
    ground = ground_pressure(inputs)
    return lazy.apply(_hybrid, a, b, ground, dtype=ground.dtype), "the standard a + b × surface pressure"


def on_pressure_levels(inputs: Inputs) -> bool:
    coordinate = _coordinate(inputs, inputs.axis.level)
    if coordinate is None or not levels.is_pressure(coordinate):
        return False
    described = f"{coordinate.attrs.get('standard_name', '')} {coordinate.attrs.get('long_name', '')}"
    return not _formula_terms(inputs, inputs.axis.level) and not re.search("hybrid|sigma|ref", described)


def pressure(inputs: Inputs) -> Derived:
    level = inputs.vertical.level
    if level is None:
        return (inputs.get("surface_pressure"), "surface_pressure") if inputs.has("surface_pressure") else None
    if (values := _by_formula(inputs, level)) is not None:
        return values, f"the formula of {level!r}"
    if on_pressure_levels(inputs):
        return read_variable(inputs, level, VOCABULARY["pressure"]).astype(inputs.dtype), f"the coordinate {level!r}"
    if (edges := inputs.find("pressure_edges")) is not None:
        return lazy.apply(mean_of_two, *inputs.vertical.layer_ends(edges)), "the mean of each layer's edges"
    if (
        inputs.has("temperature")
        and inputs.has("surface_pressure")
        and (thickness := inputs.find("layer_thickness")) is not None
    ):
        fields = (ground_pressure(inputs), _virtual_temperature(inputs), thickness, inputs.get("height"))
        return inputs.vertical.in_column(_hydrostatic, *fields), "hydrostatic balance, from the surface pressure up"
    raise inputs.missing("pressure", _levels_hint(inputs))


def _levels_hint(inputs: Inputs) -> str:
    counts = " or ".join(map(str, FIXED_LEVELS.get(inputs.profile.family, ())))
    return counts and f"The surface pressure is enough with all {counts} layers; with fewer, add their ap and bp."


def mean_of_two(a: Any, b: Any) -> Any:
    return (a + b) / 2


def _hydrostatic(ground: Any, virtual_temperature: Any, thickness: Any, height: Any) -> Any:
    scale = moist_air.scale_height(virtual_temperature)
    return ground * np.exp(-np.cumsum(thickness / scale, axis=0) + (np.cumsum(thickness, axis=0) - height) / scale)


def temperature(inputs: Inputs) -> Derived:
    if inputs.has("potential_temperature"):
        values = lazy.compiled(
            moist_air.temperature_from_potential, *inputs.require("potential_temperature", "pressure")
        )
        return reading.checked(
            values, VOCABULARY["temperature"], "The temperature"
        ), "potential temperature and pressure"
    if inputs.vertical.level is None and inputs.has("surface_air_temperature"):
        return inputs.get("surface_air_temperature"), "surface_air_temperature"
    return None


def specific_from_ratio(mixing_ratio: Any) -> Any:
    return mixing_ratio / (1 + mixing_ratio)


def specific_humidity(inputs: Inputs) -> Derived:
    ratio = inputs.direct("vapour_mixing_ratio")
    return None if ratio is None else (lazy.apply(specific_from_ratio, ratio), "the vapour mixing ratio")


def relative_humidity(inputs: Inputs) -> Derived:
    if inputs.find("specific_humidity") is not None:
        fields = inputs.require("specific_humidity", "temperature", "pressure")
        return lazy.compiled(moist_air.relative_humidity, *fields), "specific humidity, over liquid water"
    if inputs.vertical.level is None and (near_ground := inputs.find("surface_relative_humidity")) is not None:
        return near_ground, "surface_relative_humidity"
    return None


def _virtual_temperature(inputs: Inputs) -> xr.Variable:
    humidity = inputs.find("specific_humidity")
    return (
        inputs.get("temperature")
        if humidity is None
        else lazy.apply(moist_air.virtual_temperature, inputs.get("temperature"), humidity)
    )


def _dry_air_density(temperature: Any, pressure: Any, humidity: Any) -> Any:
    return moist_air.density(temperature, pressure - moist_air.vapour_pressure(humidity, pressure))


def air_density(inputs: Inputs) -> Derived:
    if (volume := inputs.direct("specific_volume")) is not None:
        return lazy.apply(np.reciprocal, volume), "1 / specific volume"
    state = inputs.require("temperature", "pressure")
    if (humidity := inputs.find("specific_humidity")) is None:
        return lazy.apply(moist_air.density, *state), "the gas law, for dry air"
    return lazy.compiled(_dry_air_density, *state, humidity), "the gas law, less the water vapour"


def _thickness(level: Hashable, lower: Any, upper: Any) -> Any:
    if (upper < lower).any():
        raise InputError(
            f"Layers come out with a negative thickness, so the levels along {level!r} do not run the way that their "
            f"model or their coordinate says. Put them back in order, or give {level!r} a coordinate that tells. "
            + vertical.HOW_TO_MARK
        )
    return upper - lower


def _edges_between(middles: Any, bottom: Any, top_limit: float) -> tuple[Any, Any]:
    """(lower, upper) edges halfway between levels, from `bottom` to half a step beyond the last level."""
    inner = (middles[1:] + middles[:-1]) / 2
    last = 2 * middles[-1:] - (inner[-1:] if len(inner) else bottom[:1])
    return np.concatenate([bottom[:1], inner]), np.concatenate([inner, np.maximum(last, top_limit)])


def _between_heights(level: Hashable, height: Any) -> Any:
    return _thickness(level, *_edges_between(height, np.zeros_like(height), 0))


def _below_tops(level: Hashable, top: Any) -> Any:
    return _thickness(level, np.concatenate([np.zeros_like(top[:1]), top[:-1]]), top)


def _between_pressures(level: Hashable, middle: Any, ground: Any) -> Any:
    """Pa in each layer. A level below the ground has none, and the lowest one above it reaches down to the ground."""
    _thickness(level, middle[1:], middle[:-1])
    lower, upper = _edges_between(middle, ground, 0)
    buried = middle > ground
    first = np.concatenate([np.ones_like(buried[:1]), buried[:-1]])
    return np.where(buried, 0, np.where(first, ground, lower) - upper)


def _from_density(difference: Any, density: Any) -> Any:
    return np.where(difference == 0, 0, difference / (GRAVITY * density))


def _from_pressure(difference: Any, pressure: Any, virtual_temperature: Any) -> Any:
    return _from_density(difference, moist_air.density(virtual_temperature, pressure))


def _bounds_of_levels(inputs: Inputs) -> Hashable | None:
    level = inputs.vertical.level
    return labels.bounds_name(inputs.ds, level) if level in inputs.ds.variables else None


def _spread(bounds: xr.Variable, pair: Hashable) -> xr.Variable:
    return abs(bounds.isel({pair: 1}) - bounds.isel({pair: 0}))


def layer_thickness(inputs: Inputs) -> Derived:
    column = inputs.vertical
    if column.level is None:
        raise inputs.missing(
            "layer_thickness",
            "With no levels, it is the depth of one well-mixed layer. If the data has a vertical dimension: "
            f"{vertical.HOW_TO_MARK}",
        )
    level, coordinate = column.require("layer_thickness"), _coordinate(inputs, column.level)
    if (edges := inputs.direct("altitude_edges")) is not None:
        return lazy.apply(functools.partial(_thickness, level), *column.layer_ends(edges)), "the heights of the edges"
    if (top := inputs.direct("layer_top")) is not None:
        return column.in_column(functools.partial(_below_tops, level), top), "the heights of the layers' tops"
    bounds = _bounds_of_levels(inputs)
    pair = labels.corner_dim(inputs.ds, inputs.ds.variables[bounds], (level,)) if bounds else None
    if (ends := _hybrid_height(inputs, bounds)) is not None:
        return _spread(ends, pair), f"the formula of {bounds!r}"
    if bounds and coordinate is not None and levels.is_height(coordinate) and not _formula_terms(inputs, level):
        source = inputs.variable_source(bounds, "", {"units": coordinate.attrs["units"]})
        return _spread(inputs.read("height", VOCABULARY["height"], source)[0], pair).astype(inputs.dtype), f"{bounds!r}"
    if (across := inputs.direct("pressure_thickness")) is not None:
        if (density := inputs.direct("air_density")) is not None:
            return lazy.apply(_from_density, across, density), "pressure_thickness and air_density"
        difference, how = across, "pressure_thickness"
    elif (edges := inputs.find("pressure_edges")) is not None:
        lower, upper = column.layer_ends(edges)
        difference, how = lazy.apply(functools.partial(_thickness, level), upper, lower), "the pressures of the edges"
    elif (ends := _by_formula(inputs, bounds)) is not None:
        difference, how = _spread(ends, pair), f"the pressures of {bounds!r}"
    elif (middle := level_heights(inputs)) is not None:
        inputs.assume(HALFWAY + "heights")
        return column.in_column(functools.partial(_between_heights, level), middle), "the levels' heights"
    elif column.spans(middle := inputs.find("pressure")) and middle is not None:
        inputs.assume(HALFWAY + "pressures, and levels below the ground hold no air")
        task = functools.partial(_between_pressures, level)
        difference, how = column.in_column(task, middle, ground_pressure(inputs)), "the levels' pressures"
    else:
        raise inputs.missing("layer_thickness", _levels_hint(inputs))
    fields = (difference, inputs.get("pressure"), _virtual_temperature(inputs))
    return lazy.apply(_from_pressure, *fields), f"{how}, in hydrostatic balance"


def level_heights(inputs: Inputs) -> xr.Variable | None:
    if inputs.has("height"):
        return inputs.get("height")
    level = inputs.vertical.level
    coordinate = _coordinate(inputs, level)
    if coordinate is None or not levels.is_height(coordinate) or _formula_terms(inputs, level):
        return _hybrid_height(inputs, level)
    if "altitude" in str(coordinate.attrs.get("standard_name", "")):
        raise InputError(f"{level!r} counts from sea level. Pass height= (above the ground) or layer_thickness=.")
    inputs.assume(f"{level!r} counts from the ground")
    return read_variable(inputs, level, VOCABULARY["height"]).astype(inputs.dtype)


def known_height(inputs: Inputs) -> Derived:
    """The levels' height, where something other than the layers' thickness gives it."""
    if inputs.vertical.level is None:
        return None
    if (middle := level_heights(inputs)) is not None:
        return middle, f"the coordinate {inputs.vertical.level!r}"
    if inputs.has("altitude_edges") and inputs.has("surface_altitude"):
        ends = inputs.vertical.layer_ends(inputs.get("altitude_edges"))
        above_ground = functools.partial(_above_ground, inputs.vertical.level)
        return lazy.apply(above_ground, *ends, inputs.get("surface_altitude")), "the edges' heights less the ground's"
    return None


def _above_ground(level: Hashable, lower: Any, upper: Any, ground: Any) -> Any:
    return lower - ground + _thickness(level, lower, upper) / 2


def near_ground(inputs: Inputs, variable: xr.Variable) -> xr.Variable:
    """The values in the lowest layer that holds air."""
    column = inputs.vertical
    if not (column.spans(variable) and on_pressure_levels(inputs) and inputs.has("surface_pressure")):
        return column.lowest(variable)
    return column.in_column(_first_above, variable, inputs.get("pressure"), ground_pressure(inputs), drop=True)


def _first_above(values: Any, pressure: Any, ground: Any) -> Any:
    above = pressure <= ground
    return np.where(above.any(axis=0), np.take_along_axis(values, above.argmax(axis=0)[None], axis=0)[0], np.nan)


DERIVATIONS = {
    each.__name__: each
    for each in (
        *(pressure, pressure_edges, temperature, specific_humidity, relative_humidity, air_density),
        layer_thickness,
    )
}
