"""Which coordinate holds the times, and its dates, however they are written."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xscav.errors import InputError
from xscav.frame.labels import stacks
from xscav.frame.times import DAY, from_seconds, is_time, seconds
from xscav.models.profile import Profile
from xscav.units import unit_strings

_USUAL_NAMES = ("time", "valid_time", "date")
_DATE = re.compile(r"\b(\d{4})-?(\d\d)-?(\d\d)(?:[ T_]?(\d\d):?(\d\d)?)?\b")


class Clock(NamedTuple):
    """`stamps` may be lazy, or a scalar. Without a date they count from 1970, and only their differences hold."""

    name: Hashable | None = None
    dim: Hashable | None = None
    stamps: xr.Variable | None = None
    dated: bool = True
    note: str | None = None  # how the dates were had, if not from CF's units


def find(ds: xr.Dataset, profile: Profile) -> Clock:
    usual = [name for name in (profile.time.get("dimension"), *_USUAL_NAMES) if name]
    names = [name for name in dict.fromkeys([*usual[:-1], *ds.coords]) if name in ds.variables]
    names = [name for name in names if ds.variables[name].ndim <= 1]
    dated = [name for name in names if _holds_dates(ds.variables[name])]
    valid = [name for name in dated if ds.variables[name].attrs.get("standard_name") != "forecast_reference_time"]
    if along := [name for name in valid if ds.variables[name].ndim]:
        return _decoded(ds, along[0])
    for name in (name for name in usual if name in ds.indexes):
        if name in dated:  # labelled as the start of a forecast, though there is no other time
            return _decoded(ds, name)
        if clock := _from_numbers(ds, name, dated):
            return clock
    return _decoded(ds, valid[0]) if valid else Clock(dim=next((dim for dim in usual if dim in ds.dims), None))


def _holds_dates(variable: xr.Variable) -> bool:
    return is_time(variable) or " since " in str(variable.attrs.get("units"))


def _decoded(ds: xr.Dataset, name: Hashable) -> Clock:
    stamps = decode(ds.variables[name].to_base_variable(), repr(name))
    if stamps.ndim and stamps.dims[0] != name and stamps.dims[0] in stacks(ds):
        raise InputError(f"The times are stacked with other dimensions in {stamps.dims[0]!r}. Use unstack() first.")
    return Clock(name, stamps.dims[0] if stamps.ndim else None, stamps)


def _from_numbers(ds: xr.Dataset, name: Hashable, dated: list[Hashable]) -> Clock | None:
    variable = ds.variables[name]
    values, units = variable.to_numpy(), str(variable.attrs.get("units", "")).strip()
    if values.dtype.kind not in "fium" or not values.size:
        return None
    scale = unit_strings.converts(units, "s")
    if values.dtype.kind != "m" and scale is None:
        dates = _from_digits(values, units)
        note = f"the numbers in {name!r} are dates, as in {values[0]:.0f}"
        return None if dates is None else Clock(name, name, xr.Variable(name, dates), note=note)
    elapsed = values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values.astype(float) * scale
    starts = [decode(ds.variables[each].to_base_variable(), repr(each)) for each in dated if not ds[each].ndim]
    described = " ".join(str(variable.attrs.get(key, "")) for key in ("long_name", "description", "comment"))
    if written := _DATE.search(described):
        start = _from_digits(np.array([int("".join(written.groups("00")))]), "")
    else:
        start = starts[0].to_numpy().reshape(1) if len(starts) == 1 else None
    if start is None:
        stamps = xr.Variable(name, from_seconds(elapsed, np.datetime64(0, "s")))
        return Clock(name, name, stamps, dated=False, note=f"{name!r} has no date, so only its durations are known")
    stamps = xr.Variable(name, from_seconds(seconds(start) + elapsed, start))
    return Clock(name, name, stamps, note=f"{name!r} counts from {str(start[0])[:19]}, the date that the data names")


def _from_digits(values: np.ndarray, units: str) -> np.ndarray | None:
    """Dates from numbers such as 198401, 19840101 or 1984010106; or 19840101.25, where the units say so."""
    if not np.isfinite(values).all() or ((values % 1).any() and "%Y%m%d.%f" not in units):
        return None
    digits = [str(int(value)) for value in values]
    length = len(digits[0])
    if {len(each) for each in digits} != {length} or length not in (6, 8, 10, 12, 14):
        return None
    if "%" not in units and not all("1800" <= each[:4] <= "2300" for each in digits):
        return None
    full = (each + "01000000"[length - 6 :] for each in digits)
    try:
        dates = np.array([f"{s[:4]}-{s[4:6]}-{s[6:8]}T{s[8:10]}:{s[10:12]}:{s[12:]}" for s in full], "M8[s]")
    except ValueError:
        return None
    return np.asarray(dates + np.round(values % 1 * DAY).astype("m8[s]"))


def decode(variable: xr.Variable, label: str, like: xr.Variable | None = None) -> xr.Variable:
    """Times from numbers with CF units, which bounds take from their coordinate `like`."""
    described = {**(like.encoding if like is not None else {}), **(like.attrs if like is not None else {})}
    attrs = {key: described[key] for key in ("units", "calendar") if key in described} | variable.attrs
    if variable.dtype.kind in "MO" or not variable.size or " since " not in str(attrs.get("units", "")):
        return variable
    try:
        plain = xr.Variable(variable.dims, variable.to_numpy(), attrs, variable.encoding)
        times = xr.coders.CFDatetimeCoder().decode(plain).load()
    except (ValueError, OverflowError):
        raise InputError(f"The times in {label} cannot be read: their units are {attrs['units']!r}.") from None
    # Fractions of a day, as floats, miss the hour by microseconds.
    values = seconds(times.to_numpy())
    near = np.abs(values - values.round()) < 0.01
    return times.copy(data=from_seconds(np.where(near, values.round(), values), times.to_numpy()))
