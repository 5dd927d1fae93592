"""Scavenging coefficients from a station's size distributions and weather, after Paramonov et al. 2011.

The record is a Dataset along `time`: `concentration` (time, diameter), `precipitation` (a rate of water),
`precipitation_type` (WMO table 4680), `temperature`, `relative_humidity`, `wind_speed`, `wind_direction` and
`pressure`, each with `units`. Call `episodes`, then `coefficients`, then `by_class` or `fit`;
`against_dry` says whether the record shows any scavenging at all.
"""

import itertools
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError, one_of, warn
from xscav.physics.below_cloud import field_fits
from xscav.physics.constants import FREEZING_POINT, MM_PER_HOUR
from xscav.studies import field_errors, station
from xscav.studies.episodes import episodes, stamps_of
from xscav.studies.station import SECOND, Array
from xscav.units import quantities
from xscav.units.quantities import Quantity

__all__ = ["against_dry", "by_class", "coefficients", "episodes", "fit"]

# The paper's edges, and how a class is labelled: (edges, unit, its size, its zero). Its gauge reads in 0.1 mm/h.
_CLASSES = {
    "temperature": ((-7.5, 0.0), "degC", 1.0, FREEZING_POINT),
    "precipitation": ((0.25, 0.55), "mm/h", MM_PER_HOUR, 0.0),
    "relative_humidity": ((90.0,), "%", 0.01, 0.0),
}
_PER_SECOND = {"units": "s-1"}
_STANDARD_ERROR = {**_PER_SECOND, "long_name": "standard error of the mean, from the scatter between episodes"}
_NUMBER = {"units": "1"}
# A fall to zero is the largest loss and has no logarithm, so the steps that remain give a biased mean.
_MOST_ZEROS = 0.05


def coefficients(data: xr.Dataset, episodes: xr.Dataset) -> xr.DataArray:
    """The coefficient [s-1] by eq. 3, for each diameter and each step of the kept episodes, with the step's weather.

    Noise makes many values negative; dropping them would bias every mean. Dry steps inside an episode count, as
    in the paper. A step is NaN where a concentration is zero or missing, and is left out where samples are missing.
    `zero_share` is the share of each size's steps that a zero spoils; over 5 %, the statistics leave that size out.
    """
    time = station.times(data)
    station.require(data, {"concentration": "", "precipitation": ""})
    if not isinstance(episodes, xr.Dataset) or not {"start", "end", "kept"} <= set(episodes.variables):
        raise InputError("episodes must be what field_data.episodes gives: a Dataset of 'start', 'end' and 'kept'.")
    station.require_one_axis(data)
    stamps = stamps_of(data, episodes)
    if "episode" not in episodes.dims:
        episodes = episodes.expand_dims("episode")
    kept = episodes.isel(episode=episodes["kept"].values.astype(bool))
    owner = np.full(len(time) - 1, -1)
    for n, (start, end) in enumerate(zip(kept["start"].values, kept["end"].values, strict=True)):
        owner[(time[:-1] >= start) & (time[1:] <= end)] = n
    steps = np.flatnonzero((owner >= 0) & station.is_whole_step(time))
    if not steps.size:
        raise InputError("No kept episode lies in this record. Read the episodes' `reason`, and relax that criterion.")

    counts = station.concentration(data)
    values = station.losses(counts)[steps] / ((time[steps + 1] - time[steps]) / SECOND)[:, None]
    diameter = station.diameters(data)
    smaller = np.minimum(counts[steps], counts[steps + 1])
    zero_share = (smaller == 0).sum(axis=0) / np.maximum((smaller >= 0).sum(axis=0), 1)

    gauge = stamps.around_steps(station.weather(data, "precipitation"), time)[:, steps]
    coords: dict[str, Any] = {
        "time": ("time", time[steps + 1], {"long_name": "end of the step"}),
        "diameter": ("diameter", diameter, {"units": "m"}),
        "zero_share": ("diameter", zero_share, _NUMBER),
        "episode": ("time", kept["episode"].values[owner[steps]]),
        "precipitation": ("time", gauge.mean(axis=0), {"units": "kg m-2 s-1"}),
    }
    for name in ("temperature", "relative_humidity"):
        if name in data:
            state = station.weather(data, name)
            coords[name] = ("time", (state[steps] + state[steps + 1]) / 2, {"units": station.WEATHER[name][0]})
    if "precipitation_type" in data:
        codes = stamps.around_steps(station.weather(data, "precipitation_type"), time)[:, steps]
        groups = [np.isin(codes, group).all(axis=0) for group in station.TYPES.values()]
        kinds = np.where((gauge > 0).all(axis=0), np.select(groups, list(station.TYPES), "other"), "none")
        present = [set(kinds[owner[steps] == n]) - {"none"} for n in range(kept.sizes["episode"])]
        of_episode = np.array([min(names) if len(names) == 1 else "mixed" for names in present])
        coords |= {"precipitation_type": ("time", kinds), "episode_type": ("time", of_episode[owner[steps]])}
    attrs = {
        **_PER_SECOND,
        "long_name": "measured scavenging coefficient",
        "references": "Paramonov et al. 2011, eq. 3",
        "assumptions": "; ".join([episodes.attrs.get("assumptions", str(stamps)), *_doubts(values, zero_share)]),
    }
    return xr.DataArray(values, coords, ("time", "diameter"), "wet_lambda", attrs)


def _doubts(values: Array, zero_share: Array) -> list[str]:
    """Warn of scans that cannot be taken at face value, and give the same for the result's record."""
    doubts = []
    if sparse := np.count_nonzero(zero_share > _MOST_ZEROS):
        doubts.append(f"{sparse} of {len(zero_share)} sizes read zero too often for a mean")
        warn(
            f"{doubts[-1]}: the steps that remain are biased. by_class, fit and against_dry leave those sizes out. "
            f"Sum neighbouring bins first, or select the sizes whose `zero_share` is {_MOST_ZEROS} or less."
        )
    repeated = np.count_nonzero(((values == 0).sum(axis=1) > 3) & ~(abs(values) > 0).any(axis=1))
    if repeated:
        doubts.append(f"{repeated} of {len(values)} steps repeat the scan before them")
        warn(f"{doubts[-1]}, and count as no scavenging. If the instrument stuck or gaps were filled, set them to NaN.")
    return doubts


def against_dry(data: xr.Dataset, episodes: xr.Dataset) -> xr.Dataset:
    """Each diameter's `mean` coefficient over the kept episodes, beside what the record gives with no precipitation.

    `margin` is half the mean's 95 % interval, from the scatter between episodes. `dry_mean` is the same mean over
    dry stretches of the episodes' lengths and times of day, and `noise_floor` is how far from it chance takes such a
    mean 95 % of the time. A coefficient below the floor cannot be measured with this record. `above_noise` marks
    the sizes that lose more than that; precipitation brings other air too, so the cause need not be scavenging.
    """
    measured = _checked(coefficients(data, episodes), None)
    time, episode = station.times(data), measured["episode"].values
    found = field_errors.mean(measured.values, episode)
    ends = np.searchsorted(time, measured["time"].values)
    owned = [episode == label for label in np.unique(episode)]
    spells = [slice(ends[steps][0] - 1, ends[steps][-1]) for steps in owned]
    weights = np.array([measured[steps].count("time") for steps in owned]) / np.maximum(found.steps, 1)
    gauge = stamps_of(data, episodes).around_steps(station.weather(data, "precipitation"), time)
    is_dry = (gauge == 0).all(axis=0) & station.is_whole_step(time)
    dry = field_errors.dry_weather(time, station.concentration(data), is_dry, spells, weights)
    if np.isnan(dry.noise_floor).all():
        warn(
            f"The noise floor is unknown: it needs {field_errors.FEWEST_STRETCHES} dry stretches as long as each "
            "episode, with scans above zero. Pass the record with its dry weather."
        )
    when = "the episodes' times of day" if dry.same_time_of_day else "any time of day, as too few match the episodes'"
    stretches = f"dry stretches are at {when}, and are not screened by the criteria"
    return xr.Dataset(
        {
            "mean": ("diameter", found.value, _PER_SECOND),
            "standard_error": ("diameter", found.standard_error, _STANDARD_ERROR),
            "margin": ("diameter", found.margin, _PER_SECOND),
            "dry_mean": ("diameter", dry.mean, _PER_SECOND),
            "noise_floor": ("diameter", dry.noise_floor, _PER_SECOND),
            "above_noise": ("diameter", found.value - dry.mean > dry.noise_floor),
            "count": ("diameter", found.steps, _NUMBER),
            "episodes": ("diameter", found.episodes, _NUMBER),
        },
        {"diameter": measured["diameter"]},
        {"assumptions": f"{measured.attrs['assumptions']}; {stretches}"},
    )


def _episode_of(coefficients: xr.DataArray) -> Array:
    return np.broadcast_to(coefficients.coords.get("episode", 0), coefficients.sizes["time"])


def _checked(coefficients: xr.DataArray, needs: str | None) -> xr.DataArray:
    if not isinstance(coefficients, xr.DataArray) or set(coefficients.dims) != {"time", "diameter"}:
        raise InputError("Pass what field_data.coefficients gives: a DataArray along 'time' and 'diameter'.")
    if needs and needs not in coefficients.coords:
        variable = needs.replace("episode_", "precipitation_")
        raise InputError(f"The coefficients carry no {needs}. Add {variable!r} to the record and derive them again.")
    found = quantities.to_si(coefficients, "s-1", "coefficients").transpose("time", "diameter")
    if "zero_share" in found.coords:
        found = found.copy(data=np.where(found["zero_share"].values > _MOST_ZEROS, np.nan, found.values))
    return found.assign_attrs(assumptions=coefficients.attrs.get("assumptions", ""))


def by_class(coefficients: xr.DataArray, by: str, *, edges: Quantity | None = None) -> xr.Dataset:
    """The `mean`, `median`, `standard_deviation` and `count` for each diameter in each `category`.

    `by` is "temperature", "precipitation" or "relative_humidity", split at the paper's `edges` or your own, a
    value on an edge going to the class above; or "precipitation_type" or "episode_type". Dry steps have no class
    of precipitation. The mean's `standard_error` comes from the scatter between its `episodes`, and is NaN for one.
    """
    one_of("class", by, [*_CLASSES, "precipitation_type", "episode_type"])
    coefficients = _checked(coefficients, by)
    if by in _CLASSES:
        members = _between_edges(coefficients[by], by, edges)
    elif edges is None:
        members = {str(name): coefficients[by].values == name for name in np.unique(coefficients[by]) if name != "none"}
    else:
        raise InputError(f"{by} has named classes. Leave edges= out.")
    frames = [coefficients.to_pandas()[chosen] for chosen in members.values()]
    means = [field_errors.mean(coefficients.values[each], _episode_of(coefficients)[each]) for each in members.values()]
    dims = ("category", "diameter")
    return xr.Dataset(
        {
            "mean": (dims, [frame.mean() for frame in frames], _PER_SECOND),
            "median": (dims, [frame.median() for frame in frames], _PER_SECOND),
            "standard_deviation": (dims, [frame.std() for frame in frames], _PER_SECOND),
            "count": (dims, [frame.count() for frame in frames], _NUMBER),
            "standard_error": (dims, [each.standard_error for each in means], _STANDARD_ERROR),
            "episodes": (dims, [each.episodes for each in means], _NUMBER),
        },
        {"category": ("category", list(members), {"long_name": by}), "diameter": coefficients["diameter"]},
        {"assumptions": coefficients.attrs["assumptions"]},
    )


def _between_edges(variable: xr.DataArray, by: str, edges: Quantity | None) -> dict[str, Array]:
    default, unit, size, zero = _CLASSES[by]
    target, low, high = station.WEATHER[by]
    limits = quantities.to_si([f"{edge} {unit}" for edge in default] if edges is None else edges, target, "edges")
    inner = np.atleast_1d(limits.values)
    if not (np.diff([low, *inner, high]) > 0).all():
        raise InputError(
            f"edges must rise, and lie between {(low - zero) / size:g} and {(high - zero) / size:g} {unit}."
        )
    shown = [f"{round((edge - zero) / size, 9):g}" for edge in inner]
    names = [f"below {shown[0]}", *(f"{a} to {b}" for a, b in itertools.pairwise(shown)), f"from {shown[-1]}"]
    values = quantities.to_si(variable, target, by).values
    # The margin keeps a value on an edge above it after a change of units or precision.
    index = np.where(values > 0, np.digitize(values * (1 + 2e-7), inner), -1)
    return {f"{name} {unit}": index == n for n, name in enumerate(names)}


def _doubts_of_fit(values: Array, episode: Array) -> list[str]:
    """Warn where a curve through these values would look surer than they are."""
    doubts = []
    known = ~np.isnan(values)
    by_step = np.mean(values[known.any(axis=1)], axis=1, where=known[known.any(axis=1)], keepdims=True)
    episode = episode[known.any(axis=1)]
    count = len(np.unique(episode))
    # One episode has only its steps to show any scatter.
    overall = field_errors.mean(by_step, episode if count > 1 else np.arange(len(episode)))
    value, margin = overall.value.item(), overall.margin.item()
    if not value > margin:
        within = f"+/- {margin:.1e} s-1 at 95 %" if margin >= 0 else "s-1"
        doubts.append(
            f"the mean over all sizes, {value:.1e} {within} from {len(episode)} steps in {count} episodes, "
            "cannot be told from zero"
        )
        warn(f"The fit may describe noise: {doubts[-1]}. Add episodes; field_data.against_dry gives the noise floor.")
    steps = known.sum(axis=0)
    if thin := np.count_nonzero(2 * steps < steps.max()):
        doubts.append(f"{thin} sizes have under half the steps of others")
        warn(f"In the fit, {doubts[-1]}, so their means are of other weather. Select the sizes that most scans have.")
    return doubts


def fit(coefficients: xr.DataArray, *, humidity: bool = False) -> xr.Dataset:
    """Least squares of eq. 5 to each diameter's mean, or with `humidity` of eq. 7 to every value.

        10**(a + d / log10(D)**2 + e / log10(D)) + g RH - h,    D in m, RH a fraction, the result in s-1

    Gives the parameters, `r_squared`, and the `observed` and `fitted` means by diameter, with the observed's
    `standard_error` and `count`. The parameters trade off against each other: compare curves, keep every digit, and
    stay within the measured sizes. It warns if the mean over all sizes cannot be told from zero.
    """
    from scipy.optimize import least_squares  # slow to import

    coefficients = _checked(coefficients, "relative_humidity" if humidity else None)
    values = coefficients.values
    moisture = np.zeros((len(values), 1))
    if humidity:
        moisture = quantities.to_si(coefficients["relative_humidity"], "1", "relative_humidity").values[:, None]
    known = ~np.isnan(values + moisture)
    used = known.any(axis=0)
    values, known = values[:, used], known[:, used]
    diameter = quantities.to_si(coefficients["diameter"], "m", "diameter").values[used]
    if len(np.unique(diameter)) < (5 if humidity else 4) or not ((diameter > 0) & (diameter < 1e-3)).all():
        raise InputError(
            f"The fit needs values at {5 if humidity else 4} or more diameters, between 0 and 1 mm. "
            "Sizes that often read zero do not count: sum neighbouring bins first."
        )
    if humidity and np.ptp(moisture[known.any(axis=1)]) < 0.01:
        raise InputError("The relative humidity hardly varies, so its effect cannot be fitted. Pass humidity=False.")
    observed = np.mean(values, axis=0, where=known)
    if not (scale := observed.mean()) > 0:
        raise InputError("The mean coefficient is not above zero, so there is no scavenging to fit. Add episodes.")

    paired = np.where(known, values, np.nan)
    errors = field_errors.mean(paired, _episode_of(coefficients))

    # The paper's a, d and e nearly cancel, so the search is over a polynomial on -1 to 1.
    domain = np.sort(1 / np.log10([diameter.min(), diameter.max()]))

    def curve(guess: Array) -> field_fits.FieldFit:
        terms = np.polynomial.Polynomial(guess[:3], domain).convert().coef
        return field_fits.FieldFit(tuple(np.pad(terms, (0, 3 - len(terms)))), 0.0, *(guess[3:] * scale))

    def model(guess: Array) -> Any:
        # Not floored at zero as the scheme is: the measurements are not either.
        (size,) = field_fits.size_terms(diameter, None, curve(guess))
        return size + field_fits.humidity_terms(0.0, moisture, curve(guess))[1]

    def misfit(guess: Array) -> Any:
        return ((model(guess) - values)[known] if humidity else model(guess)[0] - observed) / scale

    best = least_squares(misfit, [np.log10(scale), 0, 0, *[0, 0] * bool(humidity)], method="trf")
    if not best.success:
        raise InputError("The fit does not converge: the values do not have this shape. Add episodes, or drop sizes.")
    assumptions = [coefficients.attrs["assumptions"], *_doubts_of_fit(paired, _episode_of(coefficients))]
    result = curve(best.x)
    parameters: dict[str, Any] = {
        k: ((), v, {"units": "1"}) for k, v in zip("aed", result.size_polynomial, strict=True)
    }
    if humidity:
        parameters |= {"g": ((), result.humidity_slope, _PER_SECOND), "h": ((), result.offset, _PER_SECOND)}
    variance = np.var(values[known] if humidity else observed) / scale**2
    return xr.Dataset(
        {
            **dict(sorted(parameters.items())),
            "r_squared": ((), 1 - np.mean(best.fun**2) / variance if variance else np.nan, {"units": "1"}),
            "observed": ("diameter", observed, _PER_SECOND),
            "standard_error": ("diameter", errors.standard_error, _STANDARD_ERROR),
            "count": ("diameter", errors.steps, _NUMBER),
            "fitted": ("diameter", np.mean(model(best.x), axis=0, where=known), _PER_SECOND),
        },
        {"diameter": ("diameter", diameter, {"units": "m"})},
        {
            "references": f"Paramonov et al. 2011, eq. {7 if humidity else 5}",
            "assumptions": "; ".join(filter(None, assumptions)),
        },
    )
