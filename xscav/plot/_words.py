"""Names, units and values as a picture shows them."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xscav.frame import levels, mappings, times
from xscav.plot import _views as views
from xscav.units import unit_strings

SIZES = ("diameter", "median")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SYMBOLS = {"wet_lambda": "Λ", "dry_vd": "Vd", "vd": "Vd", "ph": "pH", "total": "deposition"}
_SYMBOLS |= dict.fromkeys(("dry", "below_cloud", "in_cloud", "model_dry", "model_wet"), "deposition")
_SYMBOLS |= {f"{whose}concentration_in_precipitation": "concentration" for whose in ("", "model_")}
_SCHEMES = {"formation": "precipitation formation", "cmaq": "CMAQ", "wrfchem": "WRF-Chem", "m3dry": "M3Dry"}
_SCHEME_OF = {"dry": "dry_scheme", "below_cloud": "scheme", "in_cloud": "in_cloud_scheme"}
_IN_THE_TITLE = ("species", *SIZES, "station", "region", "land_class", "scheme", "quantile")
_LONGEST_TITLE = 90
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
    text = re.sub(", positive down|, settling included", "", text)
    return text if text.startswith("pH") else text[:1].upper() + text[1:]


def metres(array: xr.DataArray) -> float | None:
    """The factor to metres, if the array is a length."""
    return unit_strings.converts(str(array.attrs.get("units", "")), "m")


def mass_unit(largest: float) -> tuple[str, float]:
    """The unit that suits a mass in kg, and its size in kg."""
    return next(((name, size) for name, size in _MASSES.items() if largest >= size), ("kg", 1.0))


def date(time: Any) -> str:
    return re.sub(r"(\d\d:\d\d):00$", r"\1", times.show(time).replace("T", " "))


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
    if side := re.fullmatch("degrees?_?([ne]).*", unit.lower()):
        return (views.latitude if side[1] == "n" else views.longitude)(round(float(found), 2))
    return f"{found:g} {unit}"


def label(data: xr.DataArray | xr.Dataset, name: Hashable, index: int = 0) -> str:
    """What one place along a dimension, or a scalar coordinate, stands for."""
    text = value(data[name], index).strip()
    text = (
        scheme(text)
        if name == "scheme"
        else re.sub("(?<=[a-z]{3})_(?=[a-z]{4})", " ", text)
        if name == "species"
        else text
    )
    if name == "species" and "mass_of" in data.coords:
        whose = str(np.broadcast_to(data["mass_of"], data[name].shape).ravel()[index])
        return text if whose in ("species", text) else f"{text} as {plain(whose)}"
    return text if data[name].dtype.kind in "OUSTM" or name in SIZES or "°" in text else f"{plain(name)} {text}"


def extent(data: xr.DataArray | xr.Dataset, dim: Hashable) -> str:
    """A dimension that is reduced, with its length and, for sizes, its ends."""
    span = f" from {value(data[dim])} to {value(data[dim], -1)}" if dim in data.coords and dim in SIZES else ""
    is_time, is_level = dim in data.coords and times.is_time(data[dim].variable), dim == levels.marked(data)
    kind = "times" if is_time else "levels" if is_level else "sizes" if dim in SIZES else f"values of {plain(dim)}"
    return f"{data.sizes[dim]} {kind}{span}"


def number(amount: float) -> str:
    digits, power = f"{amount:.1e}".split("e")
    raised = "10" + str(int(power)).translate(_RAISED)
    return f"{amount:.3g}" if -3 <= int(power) < 3 else raised if digits == "1.0" else f"{float(digits):g}×{raised}"


def scheme(name: object) -> str:
    """'Petroff & Zhang 2010' for petroff_zhang2010."""

    def cited(match: re.Match[str]) -> str:
        return f"{' & '.join(match[1].title().split('_'))} {match[2]}"

    text = re.sub(r"\b([a-z_]+?)((?:19|20)\d\d)\b", cited, plain(name))
    return re.sub(r"\w+", lambda word: _SCHEMES.get(word[0], word[0].replace("_", " ")), text)


def period(first: Any, last: Any) -> str:
    """Without midnights, and without the same day twice."""
    ends = [date(each) for each in (first, last)]
    if ends[0] == ends[1]:
        return ends[0]
    if all(each.endswith(" 00:00") for each in ends):
        return " to ".join(each[:-6] for each in ends)
    return f"{ends[0]} to {ends[1].removeprefix(ends[0][:-5])}"


def span(data: xr.DataArray | xr.Dataset) -> list[str]:
    """Of a sum over time. Its periods may be a selection, and may reach beyond the run."""
    ends = [date(data.attrs[key]) for key in ("time_coverage_start", "time_coverage_end") if key in data.attrs]
    if "time_bnds" not in data.coords:
        return ends
    own = [date(data["time_bnds"].to_numpy().min()), date(data["time_bnds"].to_numpy().max())]
    return [max(own[0], ends[0]), min(own[1], ends[1])] if len(ends) == 2 else own


def when(data: xr.DataArray | xr.Dataset) -> str:
    """The time that the values stand for. Of a model's several clocks, one."""
    if len(ends := span(data)) == 2:
        return period(*ends)
    stamps = next((each.to_numpy() for each in data.coords.values() if times.is_time(each.variable)), None)
    if stamps is None:
        return ""
    text = period(stamps.min(), stamps.max())
    return f"period{'s' * (stamps.size > 1)} starting {text}" if data.attrs.get("cell_methods") == "time: sum" else text


def title(
    heading: str, data: xr.DataArray | xr.Dataset, notes: list[str], *, dated: bool = True
) -> tuple[str, list[str]]:
    """The line above a picture, and the notes beneath: what the data was narrowed to, and its schemes."""
    scalars = [name for name, each in data.coords.items() if not each.ndim and not _is_unsaid(name, each)]
    named = [label(data, name) for name in _IN_THE_TITLE if name in scalars]
    others = (
        [f"at {', '.join(found)}"] if (found := [label(data, n) for n in scalars if n not in _IN_THE_TITLE]) else []
    )
    time = when(data) * dated
    while named and len(", ".join((heading, *named, time))) > _LONGEST_TITLE:
        others.insert(0, f"for {named.pop()}")
    schemes = []
    if "scheme" not in data.coords:
        ran = str(data.attrs.get("processes", "below_cloud"))
        ran = str(data.name) if isinstance(data, xr.DataArray) and data.name in _SCHEME_OF else ran
        names = [scheme(data.attrs[key]) for process, key in _SCHEME_OF.items() if process in ran and key in data.attrs]
        names = [name for name in names if name != "none"]
        schemes = [f"scheme{'s' * (len(set(names)) > 1)}: {', '.join(dict.fromkeys(names))}"] * bool(names)
    return ", ".join(filter(None, (heading, *named, time))), [*others, *notes, *schemes]


def _is_unsaid(name: Hashable, coordinate: xr.DataArray) -> bool:
    is_ours = str(name).startswith(("xscav_", "station_", "_")) or name in ("mass_of", "cell_area", "share_in_domain")
    return is_ours or times.is_time(coordinate.variable) or mappings.is_mapping(coordinate)
