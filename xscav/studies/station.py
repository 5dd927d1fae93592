"""Read a station's record: its variables, checked, and what each step between two scans stands for."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xscav.errors import InputError, UnitsError, one_of, warn
from xscav.physics.constants import MM_PER_HOUR
from xscav.units import quantities

Array = NDArray[Any]

# WMO code table 4680, grouped as in the paper's Table 2.
TYPES = {
    "snow and rain": (67, 68),
    "snow": (71, 72, 73),
    "ice grains": (74, 75, 76, 77, 78),
    "snow showers": (85, 86, 87),
}
FROZEN = tuple(code for codes in TYPES.values() for code in codes)
# Units, and the limits beyond which a value is a wrong label or a code for "missing".
WEATHER = {
    "precipitation": ("kg m-2 s-1", 0, 1000 * MM_PER_HOUR),
    "precipitation_type": ("1", 0, 99),
    "temperature": ("K", 170, 340),
    "relative_humidity": ("1", 0, 1.1),
    "wind_speed": ("m s-1", 0, 120),
    "wind_direction": ("degrees", 0, 360),
    "pressure": ("Pa", 3e4, 1.2e5),
}
_DEGREES = ("degree", "degrees", "deg", "°", "degree_true", "degrees_true")
SECOND = np.timedelta64(1, "s")
# The middle of a value's period, in steps after its stamp.
_CENTRES = {"start": 0.5, "middle": 0.0, "end": -0.5, "instant": 0.0}
_PERIOD_STAMPS = ("start", "middle", "end")
_COARSE_STEP = 1800.0  # s: a quarter of the paper's shortest episode


def times(data: xr.Dataset) -> Array:
    """The record's times, checked."""
    if not isinstance(data, xr.Dataset) or "time" not in data.dims or data["time"].dtype.kind != "M":
        raise InputError("The record must be a Dataset along a 'time' coordinate of dates (datetime64).")
    values = data["time"].values.astype("datetime64[ns]")
    if len(values) < 2 or not (np.diff(values) > np.timedelta64(0, "s")).all():
        raise InputError("The record needs two or more rising times. Use .sortby('time').drop_duplicates('time').")
    return values


def require(data: xr.Dataset, remedies: dict[str, str]) -> None:
    """Name every missing variable in one error."""
    if missing := [f"\n  {name!r}{remedy}" for name, remedy in remedies.items() if name not in data]:
        held = ", ".join(map(str, data.data_vars))
        raise InputError(f"The record lacks these variables. Add or rename them:{''.join(missing)}\nIt has: {held}.")


def in_degrees(array: xr.DataArray, name: str) -> xr.DataArray:
    if str(array.attrs.get("units")).strip().lower() not in _DEGREES:
        raise UnitsError(f"{name} must be in 'degrees', not {array.attrs.get('units')!r}. Convert and label it.")
    return array.astype(float)


def weather(data: xr.Dataset, name: str) -> Array:
    """One weather variable in SI."""
    target, low, high = WEATHER[name]
    if data[name].dims != ("time",):
        raise InputError(f"{name} must have the one dimension 'time', not {data[name].dims}. Select one station.")
    if data[name].dtype.kind not in "iuf":
        raise InputError(f"{name} must hold numbers; precipitation types are codes of WMO table 4680.")
    try:
        array = in_degrees(data[name], name) if target == "degrees" else quantities.to_si(data[name], target, name)
    except UnitsError as error:
        if name != "precipitation":
            raise
        raise UnitsError(
            f"{error} It must be a rate. Label an amount for each step with that step, such as 'mm/(10 min)'; "
            "take .diff('time') of a running total first."
        ) from error
    values = array.values
    if (outside := values[(values < low) | (values > high)]).size:
        raise InputError(
            f"{name} reaches {outside[0]:g}, outside {low:g} to {high:g} (in units of {target!r}). "
            "Correct its `units` attribute, and set missing values to NaN."
        )
    return values


def concentration(data: xr.Dataset) -> Array:
    """By time and diameter. Only ratios are used, so its units do not matter."""
    if set(data["concentration"].dims) != {"time", "diameter"} or "diameter" not in data.coords:
        raise InputError(
            "concentration must have the dimensions 'time' and 'diameter', each with a coordinate, and has "
            f"{data['concentration'].dims}. Rename its size to 'diameter', doubling a radius, and select one station."
        )
    values = data["concentration"].transpose("time", "diameter").values.astype(float)
    if ((values < 0) | np.isinf(values)).any():
        raise InputError("concentration has negative or infinite values. Set them to NaN: c.where(c >= 0).")
    values[~(values > 0).any(axis=1)] = np.nan  # a scan of nothing but zeros is an instrument that was off
    return values


def diameters(data: xr.Dataset) -> Array:
    """In metres."""
    values = quantities.to_si(data["diameter"], "m", "diameter").values
    if (outside := values[~((values >= 3e-10) & (values < 1e-3))]).size:
        raise InputError(f"A diameter of {outside[0]:g} m is not an aerosol's. Correct its `units` attribute.")
    return values


def usual_step(time: Array) -> float:
    """In seconds."""
    return float(np.median(np.diff(time) / SECOND))


def is_whole_step(time: Array) -> Array:
    """False for a step that spans missing samples, over which the weather is not known."""
    whole: Array = np.diff(time) / SECOND < 1.5 * usual_step(time)
    return whole


def losses(counts: Array) -> Array:
    """ln(c0 / c1) over each step, and NaN where either is zero or missing."""
    return -np.diff(np.log(np.where(counts > 0, counts, np.nan)), axis=0)


class Stamps(NamedTuple):
    """Where each variable's time stamp lies in the period that its value covers."""

    precipitation: str = "end"
    concentration: str = "instant"

    def around_steps(self, values: Array, time: Array) -> Array:
        """The two values of the gauge that each step lies between; the same one twice if it covers just that step."""
        place = 0.5 + _CENTRES[self.concentration] - _CENTRES[self.precipitation]
        whole = np.pad(is_whole_step(time), 1)
        padded = np.pad(values, 1, constant_values=np.nan)
        steps = np.arange(len(time) - 1)
        # A value from beyond the step's own two stamps must not come from across a gap.
        joined: dict[int, Any] = {-1: whole[steps], 0: True, 1: True, 2: whole[steps + 2]}
        shifts = (math.floor(place), math.ceil(place))
        return np.stack([np.where(joined[shift], padded[steps + 1 + shift], np.nan) for shift in shifts])

    def __str__(self) -> str:
        scans = "is instantaneous"
        if self.concentration != "instant":
            scans = f"is stamped at the {self.concentration} of its period"
        return f"precipitation is stamped at the {self.precipitation} of its period, and concentration {scans}"


def _stamp_by_bounds(data: xr.Dataset, time: Array) -> str | None:
    name = data["time"].attrs.get("bounds", data["time"].encoding.get("bounds"))
    if name not in data.variables or data[name].dtype.kind != "M" or data[name].shape != (len(time), 2):
        return None
    edges = (data[name].values - time[:, None]) / SECOND / usual_step(time)
    edges = edges[~np.isnan(edges).any(axis=1)]
    for stamp in _PERIOD_STAMPS if edges.size else ():
        # Bounds that do not span one step are left over from before a resampling.
        if np.allclose(np.median(edges, axis=0), _CENTRES[stamp] + np.array([-0.5, 0.5]), atol=0.1):
            return stamp
    return None


def stamps(data: xr.Dataset, precipitation: str | None, concentration: str | None) -> Stamps:
    """From the keywords, or else the time's bounds and `cell_methods`, or else as in the paper's record."""
    time = times(data)
    bounded = _stamp_by_bounds(data, time)
    method = re.search(r"time: *(\w+)", str(data["concentration"].attrs.get("cell_methods")))
    if precipitation is None:
        precipitation = bounded
    if concentration is None and method:
        concentration = "instant" if method[1] == "point" else bounded
    found = Stamps(
        one_of("precipitation_stamp", "end" if precipitation is None else precipitation, _PERIOD_STAMPS),
        one_of("concentration_stamp", "instant" if concentration is None else concentration, _CENTRES),
    )
    if None in (precipitation, concentration) and usual_step(time) >= _COARSE_STEP:
        warn(
            f"The steps are {usual_step(time) / 60:g} min long, so the time stamps decide which of them are wet, and "
            f"the record does not say what they mean. xscav assumes that {found}. Pass precipitation_stamp= and "
            "concentration_stamp= as 'start', 'middle' or 'end'; single scans are 'instant'."
        )
    return found


def require_one_axis(data: xr.Dataset) -> None:
    """Two instruments that were merged on different times leave no step with values at both ends."""
    present: dict[str, Any] = {
        "concentration": ~np.isnan(concentration(data)).all(axis=1),
        "precipitation": ~np.isnan(weather(data, "precipitation")),
    }
    for name, known in present.items():
        if not (known[1:] & known[:-1]).any():
            raise InputError(
                f"{name} never has values at two times in a row. If the instruments keep different times, average "
                "each to the same steps before merging, as with .resample(time='1h').mean(), and pass "
                "precipitation_stamp='start' and concentration_stamp='start'."
            )
