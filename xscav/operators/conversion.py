"""`units=`: a result in the units that people publish."""

import functools
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, UnitsError
from xscav.fields.vocabulary import VOCABULARY
from xscav.frame import time_axis, times
from xscav.frame.time_axis import Time
from xscav.units import unit_strings
from xscav.units.unit_strings import Unit

Units: TypeAlias = str | Sequence[str] | None
Result = TypeVar("Result", xr.DataArray, xr.Dataset)
Lengths: TypeAlias = Callable[[int], xr.Variable]  # of a year (12) or a month (1), in s

_YEAR = 365.25 * times.DAY  # as a unit string has it
_KEPT = ("duration", "area", "precipitation")  # in a result that is summed over time
_PER_TIME = re.compile(r"(\s*/\s*|\s+per\s+|[ .*])(y|yr|year|a|annum|month|d|day|h|hr|hour|s)(\^|\*\*)?(-1)?(?=$|[ /])")


class Target(NamedTuple):
    text: str
    unit: Unit | None  # None for a temperature


def _texts(units: Units) -> list[str]:
    texts: list[Any] = [] if units is None else list(units) if isinstance(units, list | tuple) else [units]
    if not all(isinstance(each, str) for each in texts):
        raise InputError(f"units must be text such as 'kg ha-1', or a list of such; got {units!r:.60}.")
    return texts


def _target(text: str) -> Target:
    if unit_strings.is_temperature(text):
        return Target(text, None)
    try:
        text = unit_strings.without_element(text)
        return Target(text, unit_strings.parse(re.sub(r"\bkt\b", "Gg", text)))  # no mass is in knots
    except UnitsError as error:
        raise UnitsError(
            f"units={text!r:.60} cannot be read: {error}. Write it like 'cm/s', 'kg ha-1' or 'mg m-2 yr-1'."
        ) from None


def check(units: Units) -> None:
    """Refuse unreadable units before anything is computed."""
    for text in _texts(units):
        _target(text)


def element(units: Units, chosen: str | None) -> str | None:
    """The element to count, which units such as 'kg N ha-1' can name too."""
    for text in _texts(units):
        if (named := unit_strings.element(text)) == "C":
            raise UnitsError(f"units={text!r} counts carbon, and xscav counts whole species, sulfur or nitrogen.")
        if named and chosen not in (None, named):
            raise UnitsError(f"units={text!r} counts {named}, but the element is {chosen!r}. Name one of them.")
        chosen = chosen or named
    return chosen


def per_area(units: Units) -> bool:
    return any(unit and unit.powers[:2] == (1, -2) for _, unit in map(_target, _texts(units)))


def is_rate(array: xr.DataArray) -> bool:
    return bool((unit := _unit_of(array)) and unit.powers[2] == -1)


def _unit_of(array: xr.DataArray) -> Unit | None:
    try:
        return _target(str(array.attrs["units"])).unit
    except (KeyError, UnitsError):
        return None


def _lengths(result: xr.DataArray | xr.Dataset, time: Time | None, months: int) -> xr.Variable | None:
    """Over the time that each value stands for; None if the result has no dates."""
    if (dates := times.covered(result.attrs)) is not None:
        ends, dims = times.seconds(dates), ()
        if "time_bnds" in getattr(result, "variables", ()):
            bounds = result["time_bnds"].transpose(..., "bnds")
            ends, dims = times.seconds(bounds.to_numpy()).clip(*ends), bounds.dims[:-1]  # type: ignore[assignment]
        return xr.Variable(dims, times.calendar_length(ends[..., 0], ends[..., 1], months, dates))
    if time is not None and time.stamps is not None and time.dated and set(time.stamps.dims) <= set(result.dims):
        return time.each(functools.partial(time_axis.calendar_lengths, months))
    for stamps in (each.variable for each in result.coords.values() if times.is_time(each.variable) and each.ndim < 2):
        moments = times.seconds(stamps.to_numpy())
        return xr.Variable(stamps.dims, times.calendar_length(moments, moments, months, stamps.to_numpy()))
    return None


def _size(unit: Unit, lengths: Lengths) -> xr.Variable:
    """In SI, with the calendar's own years and months."""
    size = xr.Variable((), unit.scale)
    for power, months in ((unit.years, 12), (unit.months, 1)):
        size = size * (lengths(months) / (_YEAR * months / 12)) ** power if power else size
    return size


def _direct(array: xr.DataArray, target: Target, lengths: Lengths) -> tuple[xr.Variable, float] | None:
    """(factor, offset), if they measure the same thing."""
    text, have = str(array.attrs.get("units", "")), _unit_of(array)
    if target.unit is None:
        if not unit_strings.is_temperature(text):
            return None
        (a, b), (c, d) = (unit_strings.conversion(each, "K", "units") for each in (text, target.text))
        return xr.Variable((), a / c), (b - d) / c
    if have is None:
        return None
    water = array.name in VOCABULARY and VOCABULARY[str(array.name)].water
    for bridge in (Unit(), *([unit_strings.WATER, unit_strings.WATER**-1] if water else ())):
        if (have * bridge).powers == target.unit.powers and have.ratio_of == target.unit.ratio_of:
            return _size(have * bridge, lengths) / _size(target.unit, lengths), 0
    return None


def _over_the_run(ds: xr.Dataset, name: Any, target: Target, lengths: Lengths) -> tuple[xr.Variable, str] | None:
    """The factor and the units that make a sum a mean over its time, or over its area, or a mean a sum."""
    have, (text, want) = _unit_of(ds[name]), target
    if want is not None and name == "burden" and want.powers[2]:  # it is no sum over time
        text, want = _target(_PER_TIME.sub("", text))
    if have is None or want is None or have.powers[:2] not in ((1, 0), (1, -2)):
        return None
    mass, length, seconds, *others = np.subtract(want.powers, have.powers)
    if mass or any(others) or want.powers[1] not in (0, -2) or want.powers[2] not in (0, -1 * (name != "burden")):
        return None
    if length and "area" not in ds:
        return None
    factor = _size(have, lengths) / _size(want, lengths)
    factor = factor * ds.variables["duration"] ** float(seconds) if seconds else factor
    return factor * ds.variables["area"] ** (length / 2) if length else factor, text


def _scaled(offset: float, values: Any, factor: Any) -> Any:
    return values * factor + offset if offset else values * factor


def _with(array: xr.DataArray, factor: xr.Variable, offset: float, text: str) -> xr.Variable:
    factor = factor.isel({dim: 0 for dim in factor.dims if dim not in array.dims})
    kind = array.dtype if array.dtype.kind == "f" else float
    values = lazy.apply(functools.partial(_scaled, offset), array.variable, factor, dims=array.dims, dtype=kind)
    return xr.Variable(array.dims, values.data, {**array.attrs, "units": text}, array.encoding)


def converted(result: Result, units: Units, time: Time | None = None) -> Result:
    """Each variable in the one of `units` that fits it. The others stay as they are."""
    if not (texts := _texts(units)):
        return result
    if (
        isinstance(result, xr.DataArray)
        and (ends := times.covered(result.attrs)) is not None
        and result.name is not None
    ):
        whole = xr.Dataset({result.name: result, "duration": np.diff(times.seconds(ends)).item()}, attrs=result.attrs)
        return converted(whole, units)[result.name]
    notes: list[str] = []

    @functools.cache
    def lengths(months: int) -> xr.Variable:
        found, word = _lengths(result, time, months), "year" if months == 12 else "month"
        if found is None:
            notes.append(f"the data has no dates, so a {word} has {_YEAR * months / 12 / times.DAY:g} days")
            return xr.Variable((), _YEAR * months / 12)
        notes.append(f"a {word} has the length that it has in the data's calendar, at the data's time")
        return found

    arrays = dict(result.data_vars) if isinstance(result, xr.Dataset) else {result.name: result}
    is_summed = "duration" in arrays
    changed: dict[Any, xr.Variable] = {}
    for text in texts:
        _require_element(result, text)
        target, fitting = _target(text), {}
        for name, array in ((name, each) for name, each in arrays.items() if not (is_summed and name in _KEPT)):
            if direct := _direct(array, target, lengths):
                fitting[name] = _with(array, *direct, target.text)
            elif is_summed and isinstance(result, xr.Dataset) and (by := _over_the_run(result, name, target, lengths)):
                fitting[name] = _with(array, by[0], 0, by[1])
                if "cell_methods" in array.attrs and target.unit and name != "burden":
                    fitting[name].attrs["cell_methods"] = "time: mean" if target.unit.powers[2] else "time: sum"
        if not fitting:
            raise _misfit(text, arrays)
        changed |= fitting
    if isinstance(result, xr.Dataset):
        found = result.assign(changed)
    else:
        found = result.copy(data=changed[result.name].data, deep=False).assign_attrs(changed[result.name].attrs)
    if notes and "assumptions" in found.attrs:
        lines = [line for line in str(found.attrs["assumptions"]).splitlines() if line != "none"]
        found = found.assign_attrs(assumptions="\n".join(dict.fromkeys(lines + notes)))
    return found


def _require_element(result: xr.DataArray | xr.Dataset, text: str) -> None:
    named = unit_strings.element(text)
    if named and "species" in result.coords and set(np.ravel(result.coords.get("mass_of", "species"))) != {named}:
        raise UnitsError(f"units={text!r} counts {named}, and the result does not. Compute it with element={named!r}.")


def _misfit(text: str, arrays: dict[Any, xr.DataArray]) -> UnitsError:
    own = list(dict.fromkeys(str(each.attrs.get("units", "no units")) for each in arrays.values()))
    have, want = _unit_of(next(iter(arrays.values()))), _target(text).unit
    remedy = f"Give units of the same kind as {own[0]!r}."
    if have and want and have.powers[0] == want.powers[0] == 1 and want.powers[1] in (0, -2) and have.powers[1] > -3:
        remedy = {
            (-2, -1): "That is a flux. accumulated() gives masses for each area, and budget() whole masses.",
            (-2, 0): "budget() gives whole masses. A rate needs the whole Dataset of accumulated(), with its duration.",
        }.get((have.powers[1], have.powers[2]), "Pass these units to budget(), which knows the area and the time.")
    return UnitsError(f"units={text!r} does not fit the result, which is in {', '.join(map(repr, own[:3]))}. {remedy}")
