"""Where the column begins and ends: the fields that `frame.column` needs to judge that, and the heights that follow."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.fields.derived.column import HALFWAY, known_height, on_pressure_levels
from xscav.fields.lookup import Derived, Inputs
from xscav.frame import column, levels, verdicts
from xscav.frame.verdicts import Verdict
from xscav.frame.vertical import accumulated
from xscav.units import unit_strings


def gap(inputs: Inputs) -> xr.Variable:
    """How far above the ground the lowest layer begins [m]. It warns if it does, or if layers are left out."""
    return inputs.remember("the foot of the column", lambda: (_gap(inputs), ""))


def _witness(inputs: Inputs, make: Callable[[], xr.Variable | None]) -> xr.Variable | None:
    """A field that is only looked at: it leaves no record, and a fault in it is for the call that needs it."""
    consulted = set(inputs.consulted)
    try:
        with inputs.recording("witness", attach=False):
            return make()
    except InputError:
        return None
    finally:
        inputs.consulted = consulted


def _gap(inputs: Inputs) -> xr.Variable:
    vertical = inputs.vertical
    if vertical.level is not None and vertical.upward is None:
        return xr.Variable((), 0.0)
    by_numbers = _by_level_numbers(inputs)
    if (found := _survey(inputs)) is None or (by_numbers.doubt and not by_numbers.value and vertical.level is not None):
        if by_numbers.doubt:
            inputs.assume(by_numbers.doubt, warn=True)
        return xr.Variable((), by_numbers.value) if found is None else found
    return found


def _survey(inputs: Inputs) -> xr.Variable | None:
    vertical, unknown = inputs.vertical, xr.Variable((), np.nan)
    thickness = _witness(inputs, lambda: inputs.get("layer_thickness"))
    halfway = thickness is not None and any(each.startswith(HALFWAY) for each in inputs.assumed_for("layer_thickness"))
    height = _witness(inputs, lambda: _own_height(inputs))
    pressure = _witness(
        inputs, lambda: inputs.get("pressure") if vertical.level is not None else inputs.direct("pressure")
    )
    ground = _witness(inputs, lambda: inputs.direct("surface_pressure"))
    measure: Callable[..., tuple[float, float]]
    if height is not None and thickness is not None and vertical.spans(height):
        measure, label, fields = column.by_heights, "the levels' heights", [height, thickness]
    elif (
        pressure is not None
        and vertical.spans(pressure)
        and (edges := _witness(inputs, lambda: _ends(inputs))) is not None
    ):
        measure, label = column.by_edges, "the pressures of its edges"
        fields = [pressure, edges.isel(_end=0), edges.isel(_end=1), unknown if ground is None else ground]
    elif pressure is not None and (vertical.spans(pressure) or (vertical.level is None and _both_own(inputs))):
        temperature = _witness(inputs, lambda: inputs.get("temperature"))
        temperature = xr.Variable((), column.USUAL_TEMPERATURE) if temperature is None else temperature
        measure, label = column.by_pressures, "the pressures"
        halfway = halfway or on_pressure_levels(inputs)
        fields = [
            pressure,
            unknown if thickness is None else thickness,
            temperature,
            unknown if ground is None else ground,
        ]
    else:
        return None
    level = vertical.level or "_level"
    columns = [vertical.from_the_ground(verdicts.sample(each, inputs.time.dim, [level])) for each in fields]
    judge = functools.partial(column.standing, functools.partial(measure, halfway), label)
    return verdicts.reach(
        inputs.assume,
        judge,
        columns[0].set_dims({level: max(vertical.count, 1), **columns[0].sizes}),
        *columns[1:],
        first=(level,),
    )


def _ends(inputs: Inputs) -> xr.Variable:
    return lazy.stack(inputs.vertical.layer_ends(inputs.get("pressure_edges")), "_end")


def _own_height(inputs: Inputs) -> xr.Variable | None:
    return inputs.get("height") if inputs.has("height") else (known_height(inputs) or (None,))[0]


def _both_own(inputs: Inputs) -> bool:
    """Without levels, only the data's own two pressures tell how high its air is."""
    sources = [inputs.source(name) for name in ("pressure", "surface_pressure")]
    return all(each is not None and each.found_by != "keyword" for each in sources)


def _by_level_numbers(inputs: Inputs) -> Verdict:
    """What the coordinate alone shows: numbers that skip or begin too high, or one level that is not the lowest."""
    vertical, profile, ds = inputs.vertical, inputs.profile.vertical, inputs.ds
    named = profile.get("level", [])
    name = vertical.level or next((n for n in ([named] if isinstance(named, str) else named) if n in ds.coords), None)
    if name not in ds.variables or ds.variables[name].chunks is not None:
        lost = (
            vertical.level is None
            and ds.sizes.get(profile.get("edge"), 0) > 2
            and profile["edge"] in levels.used_dims(ds)
        )
        doubt = "the data has the edges of its layers but no levels, as after mean(), and is taken as the lowest layer"
        return Verdict(doubt=doubt if lost else None)
    coordinate, label = ds.variables[name], repr(name)
    values, units = np.sort(coordinate.to_numpy().ravel()), str(coordinate.attrs.get("units", ""))
    if values.dtype.kind not in "fiu" or levels.is_height(coordinate):
        return Verdict()
    if len(values) == 1 and not coordinate.ndim and (scale := _to_pascal(units, values[0])):
        return column.verdict(column.nominal_gap(scale * values[0]), False, label)
    if (values % 1).any() or levels.is_pressure(coordinate) or "formula_terms" in coordinate.attrs:
        return Verdict()
    if coordinate.attrs.get("positive") == "up" and values[0] > 1 and (values < 200).all():
        return Verdict(doubt=f"the levels along {label} begin at number {values[0]:g}, so the lowest may be left out")
    return column.verdict(0, bool((np.diff(values) > 1).any() and (values < 200).all()), label)


def _to_pascal(units: str, value: float) -> float | None:
    return unit_strings.converts(units, "Pa") or (1e5 if 0 < value < 1 else None)


def height(inputs: Inputs) -> Derived:
    if inputs.vertical.level is None or (known := known_height(inputs)) is not None:
        return None if inputs.vertical.level is None else known
    inputs.assume("the lowest layer rests on the ground, unless the pressures show a gap")
    thickness = inputs.get("layer_thickness")
    with inputs.recording("the gap", attach=False):  # it is a budget's to warn of
        under = gap(inputs)
    return inputs.vertical.in_column(
        _middles, thickness, under, dtype=thickness.dtype
    ), "the thickness of the layers below"


def _middles(thickness: Any, under: Any) -> Any:
    return accumulated(np.add, thickness) - thickness / 2 + under.astype(thickness.dtype)


def near_the_ground(inputs: Inputs, lowest: xr.Variable) -> xr.Variable:
    """The lowest layer's values, refused if that is far aloft, unless the user has said where Vd holds."""
    under = gap(inputs)
    if "reference_height" in inputs.keywords:
        return verdicts.after(under, lowest)
    if under.chunks is None:
        return column.at_the_ground(lowest, under.to_numpy())  # type: ignore[no-any-return]
    return lazy.apply(column.at_the_ground, lowest, under, dtype=lowest.dtype)


DERIVATIONS = {"height": height}
