"""Pick the spells of precipitation in which only scavenging should act (Paramonov et al. 2011)."""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError, warn
from xscav.studies import station
from xscav.studies.station import FROZEN, SECOND, WEATHER, Array, weather
from xscav.units import quantities, unit_strings
from xscav.units.quantities import Quantity

_LONGEST_STEP = 3600.0  # s: the paper's shortest episode is then two steps


def _change(value: Quantity, target: str, name: str) -> float:
    """A limit on a difference, so that '3 degC' is 3 K."""
    array = quantities.labelled(value, name, target)
    if target == "degrees":
        array, target = station.in_degrees(array, name).drop_attrs(), "1"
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


def _numbers(data: xr.Dataset) -> Array:
    """In proportion to the number in each bin. dN/dlogDp is not, where the bins differ in width."""
    counts, sizes = station.concentration(data), np.log(station.diameters(data))
    if len(sizes) < 2 or not re.search(r"d ?(log|ln)", str(list(data["concentration"].attrs.values())), re.I):
        return counts
    numbers: Array = counts * np.gradient(np.sort(sizes))[np.argsort(np.argsort(sizes))]
    return numbers


def _warn_of_steps(time: Array, wet: Array) -> None:
    step = station.usual_step(time)
    if step > 1.1 * _LONGEST_STEP:
        warn(
            f"The steps are {step / 3600:g} h long. Showers are shorter and the air is replaced in that time, so the "
            "criteria cannot single out scavenging. Use a record with steps of an hour or less."
        )
    lost = np.count_nonzero(wet & ~station.is_whole_step(time))
    if lost > max(0.1 * wet.sum(), 2):
        warn(
            f"{lost} of {wet.sum()} wet steps are left out, being 1.5 times the usual {step / 60:g} min or longer. "
            "If the record changes its step, analyse each part by itself."
        )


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
    precipitation_stamp: str | None = None,
    concentration_stamp: str | None = None,
    local_time_offset: Quantity = "0 h",
) -> xr.Dataset:
    """Every spell of precipitation along `episode`: its `start`, `end`, whether it is `kept`, and the `reason` if not.

    The defaults are the paper's; None turns a criterion off, and its variable is then not needed. A change is
    from lowest to highest, and a deviation is from the episode's mean. A rush-hour peak is a total concentration,
    Monday to Friday, above `rush_hour_peak` times the median of the rest of the episode; the paper gives no such
    number. Local time is the record's plus `local_time_offset`.

    The two stamps say where a value's time lies in its period: "start", "middle" or "end", and "instant" for single
    scans. By default the time's bounds say; without them, precipitation and its type are for the step that ends at
    their time. A step that lies between two periods of the gauge is wet only if both are.
    """
    time = station.times(data)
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
    station.require(data, needed)
    station.require_one_axis(data)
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

    offset = quantities.scalar(local_time_offset, "s", "local_time_offset", -86400, 86400)
    stamps = station.stamps(data, precipitation_stamp, concentration_stamp)

    seconds, counts = (time - time[0]) / SECOND, _numbers(data)
    wet: Any = (stamps.around_steps(weather(data, "precipitation"), time) > 0).all(axis=0)
    _warn_of_steps(time, wet)
    wet &= station.is_whole_step(time)
    other_type = np.zeros_like(wet)
    if types is not None:
        other_type = wet & ~np.isin(stamps.around_steps(weather(data, "precipitation_type"), time), types).all(axis=0)
    busy = _in_rush_hour(time + round(offset) * SECOND, rush_hours or ())

    def failures(spell: slice) -> Iterator[str]:
        steps, total = slice(spell.start, spell.stop - 1), _total(counts[spell])
        lengths = np.diff(seconds[spell])
        failed = {
            "types": other_type[steps].any(),
            "min_duration": lengths.sum() < shortest,
            "min_wet_share": lengths[wet[steps]].sum() < wet_share * lengths.sum(),
            "rush_hours": _has_peak(total, busy[spell], peak),
            "max_growth": growth is not None and (total > growth * np.fmin.accumulate(total)).any(),
            "missing concentration": not ((total[1:] > 0) & (total[:-1] > 0)).any(),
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
    assumptions = [f"steps of {station.usual_step(time) / 60:g} min", str(stamps)]
    if types is None:
        assumptions.append("rain and snow are not told apart")
    if unchecked := [name for name, limit, _ in steadiness.values() if limit is None]:
        assumptions.append(f"a change of air can pass for scavenging, with no limit on {', '.join(unchecked)}")
    if rush_hours:
        assumptions.append(f"local time is the record's {offset / 3600:+g} h")
    return xr.Dataset(
        {
            "start": ("episode", time[[spell.start for spell in spells]]),
            "end": ("episode", time[[spell.stop - 1 for spell in spells]]),
            "kept": ("episode", reasons == ""),
            "reason": ("episode", reasons, {"long_name": "the criteria that the episode fails"}),
        },
        {"episode": np.arange(len(spells))} | {f"{name}_stamp": each for name, each in stamps._asdict().items()},
        {"references": "Paramonov, Grönholm & Virkkula 2011", "assumptions": "; ".join(assumptions)},
    )


def stamps_of(data: xr.Dataset, episodes: xr.Dataset) -> station.Stamps:
    """The stamps that the episodes were picked with. A list made by hand may have none."""
    given = (episodes.get(f"{name}_stamp") for name in station.Stamps._fields)
    return station.stamps(data, *(None if each is None else str(each.item()) for each in given))
