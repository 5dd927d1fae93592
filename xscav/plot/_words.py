"""Names, units and values as a picture shows them."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xscav.frame import times
from xscav.units import unit_strings

SIZES = ("diameter", "median")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SYMBOLS = {"wet_lambda": "Λ", "dry_vd": "Vd", "vd": "Vd", "ph": "pH", "total": "deposition"}
_MASSES = {"Mt": 1e9, "kt": 1e6, "t": 1e3, "kg": 1.0, "g": 1e-3, "mg": 1e-6, "µg": 1e-9}


def plain(text: object) -> str:
    """Text that matplotlib will not take for mathematics."""
    return str(text).strip().replace("$", r"\$")


def units(array: xr.DataArray) -> str:
    text = re.sub(r"\bu(?=[gm]\b)", "µ", plain(array.attrs.get("units", "")))
    raised = re.sub(r"(?<=[A-Za-z])(?:\*\*|\^)?(-?\d+)\b", lambda match: match[1].translate(_RAISED), text)
    return "" if raised == "1" else raised


def with_units(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text


def short_name(array: xr.DataArray) -> str:
    name = "value" if array.name is None else str(array.name)
    return _SYMBOLS.get(name) or plain(name.replace("_", " "))


def axis_label(array: xr.DataArray) -> str:
    return with_units(short_name(array), units(array))


def long_name(array: xr.DataArray) -> str:
    text = plain(array.attrs.get("long_name", "")) or short_name(array)
    return text if text.startswith("pH") else text[:1].upper() + text[1:]


def metres(array: xr.DataArray) -> float | None:
    """The factor to metres, if the array is a length."""
    return unit_strings.converts(str(array.attrs.get("units", "")), "m")


def mass_unit(largest: float) -> tuple[str, float]:
    """The unit that suits a mass in kg, and its size in kg."""
    return next(((name, size) for name, size in _MASSES.items() if largest >= size), ("kg", 1.0))


def mass(kilograms: float) -> str:
    name, size = mass_unit(abs(kilograms))
    return f"{float(f'{kilograms / size:.3g}'):g} {name}"


def date(time: Any) -> str:
    return times.show(time).replace("T", " ").removesuffix(":00")


def value(coordinate: xr.DataArray, index: int = 0) -> str:
    """One of a coordinate's values, with its units."""
    found = coordinate.to_numpy().ravel()[index]
    if times.is_time(coordinate.variable):
        return date(found)
    if coordinate.dtype.kind not in "fiu":
        return plain(found)
    if coordinate.name in SIZES and (factor := metres(coordinate)):
        return f"{1e6 * factor * found:.3g} µm"
    unit = units(coordinate)
    return f"{found:g}" + (unit.replace("degrees_", "° ").replace("degree_", "° ") if "degree" in unit else f" {unit}")


def label(data: xr.DataArray | xr.Dataset, name: Hashable, index: int = 0) -> str:
    """What one place along a dimension, or a scalar coordinate, stands for."""
    text = value(data[name], index).strip()
    if name == "species" and "mass_of" in data.coords:
        whose = str(np.broadcast_to(data["mass_of"], data[name].shape).ravel()[index])
        return text if whose == "species" else f"{text} as {plain(whose)}"
    return text if data[name].dtype.kind in "OUSTM" else f"{plain(name)} {text}"


def extent(data: xr.DataArray | xr.Dataset, dim: Hashable) -> str:
    """A dimension that is reduced, with its length and, for sizes and times, its ends."""
    ends = dim in data.coords and (dim in SIZES or times.is_time(data[dim].variable))
    span = f", {value(data[dim])} to {value(data[dim], -1)}" if ends else ""
    return f"{plain(dim)} ({data.sizes[dim]} values{span})"


def selection(data: xr.DataArray | xr.Dataset) -> list[str]:
    """What the data was narrowed to: its scalar coordinates, and its scheme."""
    scalars = [name for name, each in data.coords.items() if not each.ndim and name != "mass_of"]
    found = [label(data, name) for name in scalars]
    if "scheme" in data.attrs and "scheme" not in data.coords:
        ran = str(data.attrs.get("processes", "below_cloud"))
        keys = {"dry": "dry_scheme", "below_cloud": "scheme", "in_cloud": "in_cloud_scheme"}
        names = [plain(data.attrs[key]) for process, key in keys.items() if process in ran and key in data.attrs]
        found.append(f"scheme{'s' * (len(names) > 1)} {', '.join(names)}")
    return [", ".join(found)] if found else []
