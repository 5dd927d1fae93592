"""Scavenging coefficients from a station's size distributions and weather, after Paramonov et al. 2011.

The record is a Dataset along `time`: `concentration` (time, diameter), `precipitation` (a rate of water),
`precipitation_type` (WMO table 4680), `temperature`, `relative_humidity`, `wind_speed`, `wind_direction` and
`pressure`, each with `units`. Call `episodes`, then `coefficients`, then `by_class` or `fit`.
"""

import itertools
from typing import Any

import numpy as np
import xarray as xr

from xscav.errors import InputError, one_of
from xscav.physics.below_cloud import field_fits
from xscav.physics.constants import FREEZING_POINT, MM_PER_HOUR
from xscav.studies import episodes as record
from xscav.studies.episodes import Array, episodes
from xscav.units import quantities
from xscav.units.quantities import Quantity

__all__ = ["by_class", "coefficients", "episodes", "fit"]

# The paper's edges, and how a class is labelled: (edges, unit, its size, its zero). Its gauge reads in 0.1 mm/h.
_CLASSES = {
    "temperature": ((-7.5, 0.0), "degC", 1.0, FREEZING_POINT),
    "precipitation": ((0.25, 0.55), "mm/h", MM_PER_HOUR, 0.0),
    "relative_humidity": ((90.0,), "%", 0.01, 0.0),
}
_PER_SECOND = {"units": "s-1"}


def coefficients(data: xr.Dataset, episodes: xr.Dataset) -> xr.DataArray:
    """The coefficient [s-1] by eq. 3, for each diameter and each step of the kept episodes, with the step's weather.

    Noise makes many values negative; dropping them would bias every mean. Dry steps inside an episode count, as
    in the paper. A step is NaN where a concentration is zero or missing, and is left out where samples are missing.
    """
    time = record.times(data)
    record.require(data, {"concentration": "", "precipitation": ""})
    if not isinstance(episodes, xr.Dataset) or not {"start", "end", "kept"} <= set(episodes.variables):
        raise InputError("episodes must be what field_data.episodes gives: a Dataset of 'start', 'end' and 'kept'.")
    if "episode" not in episodes.dims:
        episodes = episodes.expand_dims("episode")
    kept = episodes.isel(episode=episodes["kept"].values.astype(bool))
    owner = np.full(len(time) - 1, -1)
    for n, (start, end) in enumerate(zip(kept["start"].values, kept["end"].values, strict=True)):
        owner[(time[:-1] >= start) & (time[1:] <= end)] = n
    steps = np.flatnonzero((owner >= 0) & record.is_whole_step(time))
    if not steps.size:
        raise InputError("No kept episode lies in this record. Read the episodes' `reason`, and relax that criterion.")

    counts = record.concentration(data)
    logs = np.log(np.where(counts > 0, counts, np.nan))
    values = (logs[steps] - logs[steps + 1]) / ((time[steps + 1] - time[steps]) / np.timedelta64(1, "s"))[:, None]

    rate = record.weather(data, "precipitation")[steps + 1]
    coords: dict[str, Any] = {
        "time": ("time", time[steps + 1], {"long_name": "end of the step"}),
        "diameter": ("diameter", quantities.to_si(data["diameter"], "m", "diameter").values, {"units": "m"}),
        "episode": ("time", kept["episode"].values[owner[steps]]),
        "precipitation": ("time", rate, {"units": "kg m-2 s-1"}),
    }
    for name in ("temperature", "relative_humidity"):
        if name in data:
            state = record.weather(data, name)
            coords[name] = ("time", (state[steps] + state[steps + 1]) / 2, {"units": record.WEATHER[name][0]})
    if "precipitation_type" in data:
        codes = record.weather(data, "precipitation_type")[steps + 1]
        groups = [np.isin(codes, group) for group in record.TYPES.values()]
        kinds = np.where(rate > 0, np.select(groups, list(record.TYPES), "other"), "none")
        present = [set(kinds[owner[steps] == n]) - {"none"} for n in range(kept.sizes["episode"])]
        of_episode = np.array([min(names) if len(names) == 1 else "mixed" for names in present])
        coords |= {"precipitation_type": ("time", kinds), "episode_type": ("time", of_episode[owner[steps]])}
    attrs = {
        **_PER_SECOND,
        "long_name": "measured scavenging coefficient",
        "references": "Paramonov et al. 2011, eq. 3",
    }
    return xr.DataArray(values, coords, ("time", "diameter"), "wet_lambda", attrs)


def _checked(coefficients: xr.DataArray, needs: str | None) -> xr.DataArray:
    if not isinstance(coefficients, xr.DataArray) or set(coefficients.dims) != {"time", "diameter"}:
        raise InputError("Pass what field_data.coefficients gives: a DataArray along 'time' and 'diameter'.")
    if needs and needs not in coefficients.coords:
        variable = needs.replace("episode_", "precipitation_")
        raise InputError(f"The coefficients carry no {needs}. Add {variable!r} to the record and derive them again.")
    return quantities.to_si(coefficients, "s-1", "coefficients").transpose("time", "diameter")


def by_class(coefficients: xr.DataArray, by: str, *, edges: Quantity | None = None) -> xr.Dataset:
    """The `mean`, `median`, `standard_deviation` and `count` for each diameter in each `category`.

    `by` is "temperature", "precipitation" or "relative_humidity", split at the paper's `edges` or your own, a
    value on an edge going to the class above; or "precipitation_type" or "episode_type". Dry steps have no class
    of precipitation.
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
    dims = ("category", "diameter")
    return xr.Dataset(
        {
            "mean": (dims, [frame.mean() for frame in frames], _PER_SECOND),
            "median": (dims, [frame.median() for frame in frames], _PER_SECOND),
            "standard_deviation": (dims, [frame.std() for frame in frames], _PER_SECOND),
            "count": (dims, [frame.count() for frame in frames], {"units": "1"}),
        },
        {"category": ("category", list(members), {"long_name": by}), "diameter": coefficients["diameter"]},
    )


def _between_edges(variable: xr.DataArray, by: str, edges: Quantity | None) -> dict[str, Array]:
    default, unit, size, zero = _CLASSES[by]
    target, low, high = record.WEATHER[by]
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


def fit(coefficients: xr.DataArray, *, humidity: bool = False) -> xr.Dataset:
    """Least squares of eq. 5 to each diameter's mean, or with `humidity` of eq. 7 to every value.

        10**(a + d / log10(D)**2 + e / log10(D)) + g RH - h,    D in m, RH a fraction, the result in s-1

    Gives the parameters, `r_squared`, and the `observed` and `fitted` means by diameter. The parameters trade off
    against each other: compare curves, keep every digit, and stay within the measured sizes.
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
        raise InputError(f"The fit needs values at {5 if humidity else 4} or more diameters, between 0 and 1 mm.")
    if humidity and np.ptp(moisture[known.any(axis=1)]) < 0.01:
        raise InputError("The relative humidity hardly varies, so its effect cannot be fitted. Pass humidity=False.")
    observed = np.mean(values, axis=0, where=known)
    if not (scale := observed.mean()) > 0:
        raise InputError("The mean coefficient is not above zero, so there is no scavenging to fit. Add episodes.")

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
            "fitted": ("diameter", np.mean(model(best.x), axis=0, where=known), _PER_SECOND),
        },
        {"diameter": ("diameter", diameter, {"units": "m"})},
        {"references": f"Paramonov et al. 2011, eq. {7 if humidity else 5}"},
    )
