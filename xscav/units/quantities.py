"""Arguments that carry units: a string, a pint Quantity of any registry, a DataArray, or a list of the first two."""

import functools
from collections.abc import Sequence
from numbers import Real as Number
from typing import Any, Protocol, TypeAlias

import numpy as np
import xarray as xr

from xscav import limits
from xscav.errors import InputError, UnitsError
from xscav.units import typed, unit_strings


class HasUnits(Protocol):
    """A pint Quantity."""

    @property
    def magnitude(self) -> Any: ...
    @property
    def units(self) -> Any: ...


Quantity: TypeAlias = str | float | HasUnits | xr.DataArray | Sequence[str | float | HasUnits]

is_constant = typed.is_constant


def _is_pint(value: Any) -> bool:
    return not isinstance(value, xr.DataArray) and hasattr(value, "magnitude") and hasattr(value, "units")


def _holds_pint(variable: xr.Variable) -> bool:
    return _is_pint(variable._data)  # `data` would read a variable that is still in its file


def _plain(variable: xr.Variable) -> xr.Variable:
    if not _holds_pint(variable):
        return variable
    attrs = {**variable.attrs, "units": f"{variable.data.units:D}"}
    return xr.Variable(variable.dims, variable.data.magnitude, attrs, variable.encoding)


def dequantified(ds: xr.Dataset) -> xr.Dataset:
    """With the units of pint arrays, as pint-xarray and MetPy make them, back in the `units` attribute."""
    held = {name: _plain(each) for name, each in ds.variables.items() if _holds_pint(each)}
    coords = {name: each for name, each in held.items() if name in ds.coords}
    return ds.assign_coords(coords).assign({n: v for n, v in held.items() if n not in coords}) if held else ds


def labelled(value: Any, name: str, target: str) -> xr.DataArray:
    """The argument as a DataArray, with a `units` attribute if it had units. A list gets the dimension `name`."""
    if isinstance(value, xr.DataArray):
        if not any(map(_holds_pint, (value.variable, *value.coords.variables.values()))):
            return value
        return dequantified(value.to_dataset(name="_values"))["_values"].rename(value.name)
    if isinstance(value, str):
        number, unit = typed.split(value, name, target)
        return xr.DataArray(number, attrs={"units": unit} if unit else {})
    if isinstance(value, list | tuple) and value and not all(isinstance(item, Number) for item in value):
        limits.check("sizes", len(value), f"The list given as {name}")
        return xr.DataArray([scalar(item, target, name) for item in value], dims=name, attrs={"units": target})
    attrs = {"units": f"{value.units:D}"} if _is_pint(value) else {}
    try:
        values = np.asarray(value.magnitude if attrs else value)
    except ValueError:  # rows of different lengths
        values = np.empty(0)
    if values.dtype.kind not in "iuf" or values.ndim > 1 or values.size == 0:
        raise InputError(
            f"{name} must be a string such as {typed.example(name, target)!r}, a list of them, a pint Quantity "
            f"(one value or a row), or a DataArray with a `units` attribute; got {value!r:.60}."
        )
    return xr.DataArray(values.astype(float), dims=(name,) * values.ndim, attrs=attrs)


def units_of(array: xr.DataArray, target: str, label: str) -> str:
    """The array's units string. Only a pure number may go without."""
    text = array.attrs.get("units")
    if target != "1" and (text is None or not str(text).strip()):
        raise UnitsError(
            f"{label} has no units. Give a constant as text such as {typed.example(label.split('=')[0], target)!r}, "
            f"and an array an attribute such as attrs['units'] = {target!r}."
        )
    return "1" if text is None else str(text)


def to_si(value: Any, target: str, name: str) -> xr.DataArray:
    """The argument in the SI units `target`, as float64, with its coordinates. Millimetres of water count as mass."""
    array = labelled(value, name, target)
    water = target in ("kg m-2 s-1", "kg m-2")
    scale, offset = unit_strings.conversion(units_of(array, target, name), target, name, water=water)
    found = array.copy(deep=False, data=array.data.astype(float) * scale + offset)  # arithmetic on a DataArray is slow
    found.attrs, found.encoding = {"units": target}, {}
    return found


def scalar(value: Any, target: str, name: str, low: float = -np.inf, high: float = np.inf) -> float:
    """One value in the SI units `target`, which must lie within `low` to `high`."""
    number = (_plain_scalar if type(value) in (int, float, str) else _scalar)(value, target, name)
    if not low <= number <= high:
        unit = "" if target == "1" else f" {target}"
        raise InputError(f"{name}={value!r} is impossible: it must lie within {low:g} to {high:g}{unit}.")
    return number


def _scalar(value: Any, target: str, name: str) -> float:
    if (array := to_si(value, target, name)).ndim:
        raise InputError(f"{name} must be one value, not {array.size}.")
    return float(array)


_plain_scalar = functools.lru_cache(maxsize=4096)(_scalar)  # a catalogue has hundreds
