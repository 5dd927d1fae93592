"""Pick the snowfalls of a station's record in which only scavenging should act (Paramonov et al. 2011)."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xscav.errors import InputError, UnitsError
from xscav.physics.constants import MM_PER_HOUR
from xscav.units import quantities, unit_strings
from xscav.units.quantities import Quantity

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
        raise InputError(f"The record lacks these variables. Add or rename them:{''.join(missing)}")


def _in_degrees(array: xr.DataArray, name: str) -> xr.DataArray:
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
    values = (
        _in_degrees(data[name], name) if target == "degrees" else quantities.to_si(data[name], target, name)
    ).values
    if (outside := values[(values < low) | (values > high)]).size:
        raise InputError(
            f"{name} reaches {outside[0]:g}, outside {low:g} to {high:g} (in units of {target!r}). "
            "Correct its `units` attribute, and set missing values to NaN."
        )
    return values


def concentration(data: xr.Dataset) -> Array:
    """By time and diameter. Only ratios are used, so its units do not matter."""
    if set(data["concentration"].dims) != {"time", "diameter"} or "diameter" not in data.coords:
        raise InputError("concentration must have the dimensions 'time' and 'diameter', each with a coordinate.")
    values = data["concentration"].transpose("time", "diameter").values.astype(float)
    if ((values < 0) | np.isinf(values)).any():
        raise InputError("concentration has negative or infinite values. Set them to NaN: c.where(c >= 0).")
    return values


def _change(value: Quantity, target: str, name: str) -> float:
    """A limit on a difference, so that '3 degC' is 3 K."""
    array = quantities.labelled(value, name, target)
    if target == "degrees":
        array, target = _in_degrees(array, name).drop_attrs(), "1"
    elif target == "K":
        scale, _ = unit_strings.conversion(
            quantities.units_of(array, target, name).removeprefix("delta_"), target, name
        )
        array = (array * scale).assign_attrs(units="K")
    return quantities.scalar(array, target, name, 0, 1 if name == "humidity_change" else np.inf)


def _from_mean(values: Array) -> Any:
    return abs(values - values.mean()).max()


def _from_mean_direction(degrees: Array) -> Any:
    bearings = np.exp(1j * np.radians(degrees))
    return abs(np.angle(bearings * bearings.mean().conj(), deg=True)).max()


def _spells(seconds: Array, wet: Array, max_gap: float) -> Iterator[slice]:
    """The samples of each run of wet steps, with the gaps inside it. Step n lies between samples n and n + 1."""
    steps = np.flatnonzero(wet)
    gaps = seconds[steps[1:]] - seconds[steps[:-1] + 1]
    for run in np.split(steps, np.flatnonzero((gaps >= max_gap) & (gaps > 0)) + 1) if steps.size else []:
        yield slice(run[0], run[-1] + 2)


def is_whole_step(time: Array) -> Array:
    """False for a step that spans missing samples, over which the weather is not known."""
    steps = np.diff(time) / np.timedelta64(1, "s")
    whole: Array = steps < 1.5 * np.median(steps)
    return whole


def _in_rush_hour(time: Array, windows: Iterable[tuple[str, str]]) -> Array:
    day = time.astype("datetime64[D]")
    minute = (time - day) / np.timedelta64(1, "m")
    inside = np.zeros(len(time), bool)
    try:
        for window in windows:
            start, end = (clock.hour * 60 + clock.minute for clock in map(datetime.time.fromisoformat, window))
            inside |= (minute - start) % 1440 <= (end - start) % 1440
    except (TypeError, ValueError) as error:
        raise InputError("rush_hours must be pairs of clock times, such as [('07:00', '09:00')].") from error
    busy: Array = inside & np.is_busday(day)
    return busy


def _total(counts: Array) -> Array:
    """The sum over the sizes that every scan has, so that a missing bin does not pass for a change."""
    scanned = ~np.isnan(counts).all(axis=1)
    total: Array = np.where(scanned, counts[:, ~np.isnan(counts[scanned]).any(axis=0)].sum(axis=1), np.nan)
    return total


def _has_peak(total: Array, busy: Array, factor: float) -> bool:
    during, outside = (total[part & ~np.isnan(total)] for part in (busy, ~busy))
    return bool(during.size and during.max() > factor * np.median(outside if outside.size else during))


def episodes(
    data: xr.Dataset,
    *,
    types: Sequence[int] | None = FROZEN,
    min_duration: Quantity = "120 min",
    max_gap: Quantity = "60 min",
    min_wet_share: Quantity = 0.75,
    temperature_change: Quantity | None = "3 K",
    humidity_change: Quantity | None = "10 %",
    wind_direction_deviation: Quantity | None = "25 degrees",
    wind_speed_deviation: Quantity | None = "1.5 m s-1",
    pressure_deviation: Quantity | None = "2.5 hPa",
    rush_hours: Sequence[tuple[str, str]] | None = (("07:00", "09:00"), ("15:30", "17:30")),
    rush_hour_peak: float = 1.5,
    max_growth: float | None = 5.0,
) -> xr.Dataset:
    """Every spell of precipitation along `episode`: its `start`, `end`, whether it is `kept`, and the `reason` if not.

    The defaults are the paper's; None turns a criterion off, and its variable is then not needed. A change is
    from lowest to highest, and a deviation is from the episode's mean. A rush-hour peak is a total concentration,
    Monday to Friday by the record's own clock, above `rush_hour_peak` times the median of the rest of the episode;
    the paper gives no such number. Precipitation and its type are for the step that ends at their time.
    """
    time = times(data)
    steadiness: dict[str, tuple[str, Quantity | None, Callable[[Array], Any]]] = {
        "temperature_change": ("temperature", temperature_change, np.ptp),
        "humidity_change": ("relative_humidity", humidity_change, np.ptp),
        "wind_direction_deviation": ("wind_direction", wind_direction_deviation, _from_mean_direction),
        "wind_speed_deviation": ("wind_speed", wind_speed_deviation, _from_mean),
        "pressure_deviation": ("pressure", pressure_deviation, _from_mean),
    }
    needed = {"precipitation": "", "concentration": ""}
    needed |= {} if types is None else {"precipitation_type": ", or pass types=None"}
    needed |= {name: f", or pass {key}=None" for key, (name, limit, _) in steadiness.items() if limit is not None}
    require(data, needed)
    steady = {
        key: (weather(data, name), _change(limit, WEATHER[name][0], key), measure)
        for key, (name, limit, measure) in steadiness.items()
        if limit is not None
    }
    if types is not None and np.asarray(types).dtype.kind not in "iu":
        raise InputError("types must be a list of codes of WMO table 4680, such as [71, 72, 73] for snow.")
    shortest = quantities.scalar(min_duration, "s", "min_duration", 0)
    wet_share = quantities.scalar(min_wet_share, "1", "min_wet_share", 0, 1)
    peak = quantities.scalar(rush_hour_peak, "1", "rush_hour_peak", 1)
    growth = None if max_growth is None else quantities.scalar(max_growth, "1", "max_growth", 1)

    seconds, counts = (time - time[0]) / np.timedelta64(1, "s"), concentration(data)
    wet = (weather(data, "precipitation")[1:] > 0) & is_whole_step(time)
    other_type = wet & (types is not None and ~np.isin(weather(data, "precipitation_type")[1:], types))
    busy = _in_rush_hour(time, rush_hours or ())

    def failures(spell: slice) -> Iterator[str]:
        steps, total = slice(spell.start, spell.stop - 1), _total(counts[spell])
        lengths = np.diff(seconds[spell])
        failed = {
            "types": other_type[steps].any(),
            "min_duration": lengths.sum() < shortest,
            "min_wet_share": lengths[wet[steps]].sum() < wet_share * lengths.sum(),
            "rush_hours": _has_peak(total, busy[spell], peak),
            "max_growth": growth is not None and (total > growth * np.fmin.accumulate(total)).any(),
            "missing concentration": np.count_nonzero(total > 0) < 2,
        }
        for key, (values, limit, measure) in steady.items():
            known = values[spell][~np.isnan(values[spell])]
            if 2 * len(known) <= len(total):
                failed[f"missing {steadiness[key][0]}"] = True
            else:
                failed[key] = measure(known) > limit * (1 + 1e-6)  # a value on the limit passes, in any units
        return (key for key, fails in failed.items() if fails)

    spells = list(_spells(seconds, wet, quantities.scalar(max_gap, "s", "max_gap", 0)))
    reasons = np.array([", ".join(failures(spell)) for spell in spells], str)
    return xr.Dataset(
        {
            "start": ("episode", time[[spell.start for spell in spells]]),
            "end": ("episode", time[[spell.stop - 1 for spell in spells]]),
            "kept": ("episode", reasons == ""),
            "reason": ("episode", reasons, {"long_name": "the criteria that the episode fails"}),
        },
        {"episode": np.arange(len(spells))},
        {"references": "Paramonov, Grönholm & Virkkula 2011"},
    )
