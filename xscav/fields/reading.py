"""Convert one variable to SI and check its values, inside each chunk."""

import functools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xscav import hdf5, lazy
from xscav.errors import InputError, UnitsError
from xscav.fields.vocabulary import Term
from xscav.kernels import passes
from xscav.units import unit_strings

PACKING = "xscav_packing"  # in a variable's encoding: the coarsest step of its packed values
SOURCES = "xscav_sources"  # in a variable's encoding: (its name there, the files that hold it)


@dataclass(frozen=True)
class Reading:
    """How to turn one variable's values into a term's."""

    term: Term
    label: str
    text: str  # the units that the values are in
    scale: float = 1.0
    offset: float = 0.0
    before: Callable[[Any], Any] | None = None  # applied to the raw values
    sources: tuple[str, tuple[str, ...]] | None = None

    def overwriting(self, values: Any) -> Any:
        return self(values, overwrite=self.before is None)

    def __call__(self, values: Any, *, overwrite: bool = False) -> Any:
        values = np.asarray(values, float_dtype(values.dtype))
        if self.before:
            values = self.before(values)
        if not values.size:
            return values
        if values.size >= passes.LEAST_SCAN and values.flags.c_contiguous:
            values, least, most = passes.scaled_with_range(values, self.scale, overwrite=overwrite)
        else:
            if math.isnan(least := values.min()):
                least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
            else:
                most = values.max()
            values = values if self.scale == 1 else values * self.scale
        if math.isnan(least) and self.sources:
            _refuse_if_never_written(*self.sources)
        ends = [self._check(float(least)), self._check(float(most))]
        values = values + self.offset if self.offset else values
        floor, ceiling = self.term.floor, self.term.ceiling
        if (floor is not None and min(ends) < floor) or (ceiling is not None and max(ends) > ceiling):
            values = np.clip(values, floor, ceiling)
        return values

    def _check(self, raw: float) -> float:
        term, value = self.term, raw * self.scale + self.offset
        slack = 1e-6 * abs(value) if math.isfinite(value) else 0  # of float32
        is_fill = raw in (-9999, -99999) or abs(abs(raw) / 1e15 - 1) < 1e-6  # for terms whose range is too wide to tell
        if not (value + slack < term.low or value - slack > term.high or (is_fill and term.high == np.inf)):
            return value
        shown = "" if term.units == "1" else f" {term.units}"
        low = term.low if term.floor is None else max(term.low, term.floor)
        raise InputError(
            f"{self.label} holds {raw:g} {self.text!r}, which is impossible for {term.description} "
            f"({low:g} to {term.ceiling or term.high:g}{shown}).\n  {_likely_cause(raw, value, term)}"
        )


def _likely_cause(raw: float, value: float, term: Term) -> str:
    if abs(raw) >= 1e14 or raw in (-99, -999, -9999, -99999, 9999, 99999, -32767, -32768, 32767):
        return "If that marks missing data, mask it with .where(), or declare it as the variable's _FillValue."
    if term.units == "K" and value < term.low:
        return "If the values are in Celsius, set its `units` attribute to 'degC'."
    if term.units == "1" and term.high < value <= 200:
        return "If the values are percentages, set its `units` attribute to '%'."
    return "Check the values, their sign and the `units` attribute."


def _holds_a_value(name: str, path: str) -> bool:
    if Path(path).is_dir():
        variable = xr.open_zarr(path, chunks=None, decode_times=False, decode_timedelta=False)[name].variable
        return any(step.notnull().any() for step in (variable if variable.ndim > 2 else [variable]))
    if name in _filled_at_the_end(path, Path(path).stat().st_mtime_ns):
        return True
    with NETCDF4_PYTHON_LOCK, hdf5.open_file(path, apart=True) as file:
        stored = file.variables[name]
        return any(_is_filled(stored, step) for step in (range(len(stored)) if stored.ndim > 2 else [...]))


def _is_filled(stored: Any, step: Any) -> bool:
    stored.set_auto_mask(True)
    return bool(np.ma.masked_invalid(stored[step]).count())


@functools.lru_cache(maxsize=16)
def _filled_at_the_end(path: str, _changed: int) -> frozenset[str]:
    """Small fields, from one opening: a host's hundreds of depositions may all be missing at its first time."""
    with NETCDF4_PYTHON_LOCK, hdf5.open_file(path, apart=True) as file:
        fields = (each for each in file.variables.values() if each.ndim > 2 and each.dtype in ("f4", "f8"))
        return frozenset(each.name for each in fields if 0 < each.size <= 2**18 * len(each) and _is_filled(each, -1))


def _refuse_if_never_written(name: str, paths: tuple[str, ...]) -> None:
    """A chunk may be all missing, as over a masked ocean. A whole variable may not."""
    for path in paths:
        try:
            if _holds_a_value(name, path):
                return
        except (OSError, KeyError, ValueError, RuntimeError):
            return  # the file has gone, or the variable was renamed: nothing to say
    where = paths[0] + (f" and {len(paths) - 1} more files" if len(paths) > 1 else "")
    raise InputError(f"Every value of {name!r} is missing in {where}. Use other files, or pass the field by keyword.")


def float_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype("f4" if dtype.itemsize <= (4 if dtype.kind == "f" else 2) else "f8")


def decoded(variable: xr.Variable, label: str) -> xr.Variable:
    """The variable with any packing and declared fill values that xarray was told to leave."""
    if variable.dtype.kind not in "fiub":
        raise InputError(f"{label} holds {variable.dtype} values, not numbers.")
    if {"scale_factor", "add_offset", "_FillValue", "missing_value"} & set(variable.attrs):
        return xr.decode_cf(xr.Dataset({"v": variable}), decode_times=False, decode_timedelta=False)["v"].variable
    return variable


def sources_of(name: str, variable: xr.Variable) -> tuple[str, tuple[str, ...]] | None:
    encoding = variable.encoding
    if SOURCES in encoding:
        return tuple(encoding[SOURCES])
    return (
        (name, (encoding["source"],))
        if "source" in encoding and encoding.get("original_shape") == variable.shape
        else None
    )


def conversion(text: str, term: Term, label: str) -> tuple[float, float]:
    """(scale, offset) from these units to the term's."""
    if term.units == "degrees":
        if re.fullmatch(r"(deg(rees?)?[ _]?(n(orth)?|e(ast)?)?)?|1", text.strip().lower()):
            return 1.0, 0.0
        if re.fullmatch(r"rad(ians?)?", text.strip().lower()):
            return 180 / np.pi, 0.0
        raise UnitsError(f"{label} is in {text!r}, but must be in degrees north or east, or in radians.")
    for other, factor in term.also.items():
        if (scale := unit_strings.converts(text, other)) is not None:
            return scale * factor, 0.0
    return unit_strings.conversion(text, term.units, label, water=term.water)


def read(variable: xr.Variable, how: Reading) -> xr.Variable:
    """The values in SI. An impossible one raises when its chunk is computed."""
    return lazy.apply(how, variable, dtype=float_dtype(variable.dtype))


def checked(variable: xr.Variable, term: Term, label: str) -> xr.Variable:
    """Values already in SI, held to a term's range."""
    return read(variable, Reading(term, label, term.units))
