"""The below-cloud scavenging coefficient on the grid."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.fields.aerosol import particles
from xscav.fields.aerosol.particles import Particles, Size
from xscav.fields.derived import precipitation
from xscav.fields.derived.carried import route
from xscav.fields.derived.column import near_ground
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems
from xscav.kernels import wet as kernel
from xscav.kernels.sizes import Sizes
from xscav.kernels.wet import WetScheme
from xscav.operators import results
from xscav.schemes import below_cloud
from xscav.schemes.below_cloud import DEFAULT, PHASES, Pair, Schemes
from xscav.units.quantities import Quantity

_AT_THE_GROUND = {
    "temperature": "surface_air_temperature",
    "pressure": "surface_pressure",
    "relative_humidity": "surface_relative_humidity",
}


@dataclass(frozen=True)
class Falling:
    """The precipitation that scavenges, by level or at the ground."""

    rates: Mapping[str, xr.Variable]  # without a phase that is known to be zero
    wet_fraction: xr.Variable
    needs: Mapping[str, xr.Variable]
    ground: bool
    dtype: np.dtype[Any]

    @property
    def variables(self) -> list[xr.Variable]:
        return [*self.rates.values(), self.wet_fraction, *self.needs.values()]


def falling(inputs: Inputs, schemes: Sequence[Mapping[str, WetScheme]], *, ground: bool) -> Falling:
    """Every field that these schemes need, or one error about all that are missing."""
    problems = Problems()
    found = problems.attempt(lambda: inputs.require(*PHASES) if ground else precipitation.level_rates(inputs))
    fraction = problems.attempt(inputs.get, "wet_fraction")
    rates = dict(zip(PHASES, found or (), strict=False))
    rates = {p: r for p, r in rates.items() if r.ndim or r.chunks is not None or r != 0} or dict(
        list(rates.items())[:1]
    )
    names = dict.fromkeys(name for by_phase in schemes for phase in rates or PHASES for name in by_phase[phase].needs)
    needs = {name: problems.attempt(inputs.get, _AT_THE_GROUND[name] if ground else name) for name in names}
    problems.raise_any()
    if ground:
        rates, fraction = (
            {phase: near_ground(inputs, rate) for phase, rate in rates.items()},
            near_ground(inputs, fraction),
        )
    return Falling(rates, fraction, needs, ground, lazy.leading_dtype(*rates.values()))


def record(inputs: Inputs, pair: Pair, weather: Falling, out_of_range: str) -> None:
    if pair.filled in weather.rates:
        inputs.assume(f"{pair.name} has no formula for {pair.filled}, which follows {DEFAULT}")
    for scheme in (pair.by_phase[phase] for phase in weather.rates if pair.by_phase[phase].least_rate):
        inputs.assume(f"{scheme.name} does not vanish with the rate, so {scheme.phase} under 0.01 mm/h counts as none")
    if out_of_range == "clamp":
        inputs.assume("a size outside a scheme's fitted range takes the value at the nearest end")


def coefficient(
    weather: Falling,
    schemes: Mapping[str, WetScheme],
    size: Particles,
    out_of_range: str | None,
    share: xr.Variable | None = None,
) -> xr.Variable:
    """Λ [s-1], summed over the phases that `schemes` covers, and acting on a `share` of each cell."""
    used = [(schemes[phase], rate) for phase, rate in weather.rates.items() if phase in schemes]
    if not used:
        return xr.Variable((), np.zeros((), weather.dtype))
    ranges = {(s.diameter_range, s.name) for s, _ in used}
    checked = {key: particles.within(size, *key, out_of_range) for key in sorted(ranges)}
    sizes = [checked[scheme.diameter_range, scheme.name] for scheme, _ in used]
    if not any(scheme.uses_density for scheme, _ in used):
        sizes = [each._replace(density=xr.Variable((), 1.0)) for each in sizes]
    share = xr.Variable((), np.ones((), weather.dtype)) if share is None else share
    needs = [weather.needs[name] for scheme, _ in used for name in scheme.needs]
    arrays = [weather.wet_fraction, share]
    sizes, dims, size_axes = results.sizes_first(
        sizes, [*(rate for _, rate in used), *arrays, *needs], weather.dtype.itemsize
    )
    for (scheme, rate), each in zip(used, sizes, strict=True):
        arrays += [*each.variables, rate, *(weather.needs[name] for name in scheme.needs)]
    task = functools.partial(_wet_lambda, [scheme for scheme, _ in used], len(size.variables), size_axes, weather.dtype)
    return lazy.apply(task, *arrays, dims=dims, dtype=weather.dtype)


def _wet_lambda(
    schemes: list[WetScheme], properties: int, size_axes: int, dtype: Any, fraction: Any, share: Any, *arrays: Any
) -> Any:
    rest, phases = iter(arrays), []
    for scheme in schemes:
        sizes = Sizes(*(next(rest) for _ in range(properties)))
        phases.append(kernel.Phase(scheme, sizes, next(rest), tuple(next(rest) for _ in scheme.needs)))
    return kernel.coefficient(phases, fraction, share, size_axes, dtype)


def prepare(
    inputs: Inputs,
    schemes: Sequence[Mapping[str, WetScheme]],
    diameter: Size | None,
    density: Quantity,
    hygroscopicity: Quantity | None,
    surface: bool,
) -> tuple[Falling, Particles]:
    """The precipitation, by level where the data allows, and the particles in it."""
    way = route(inputs)
    # A rate of the user's own is a question about that rate, not about where it might have formed.
    own_rate = way == "carried" and any(
        not _names_variable(inputs, name) for name in {"precipitation", *PHASES} & set(inputs.keywords)
    )
    ground = (
        surface or way is None or (own_rate and not {"cloud_base", "cloud_top", "cloud_water"} & set(inputs.keywords))
    )
    if ground and not surface and inputs.vertical.level is not None:
        inputs.assume("the result holds at the ground, since the precipitation is not known by level")
    problems = Problems()
    weather = problems.attempt(falling, inputs, schemes, ground=ground)
    busy = lazy.merged_dims(*weather.variables) if weather else ()
    dry = problems.attempt(particles.given, inputs, diameter, density, busy)
    uptake = problems.attempt(particles.hygroscopicity_of, inputs, hygroscopicity, busy)
    size = problems.attempt(particles.grown, inputs, dry, uptake, ground=ground) if dry else dry
    problems.raise_any()
    return weather, size


def _names_variable(inputs: Inputs, keyword: str) -> bool:
    return isinstance(value := inputs.keywords[keyword], str) and value in inputs.ds


def wet_lambda(
    inputs: Inputs,
    diameter: Size | None,
    scheme: Schemes,
    surface: bool,
    density: Quantity,
    hygroscopicity: Quantity | None,
    out_of_range: str,
) -> xr.DataArray:
    pairs = [below_cloud.pair(each) for each in below_cloud.listed(scheme)]
    weather, size = prepare(inputs, [pair.by_phase for pair in pairs], diameter, density, hygroscopicity, surface)
    for pair in pairs:
        record(inputs, pair, weather, out_of_range)
    values = [coefficient(weather, pair.by_phase, size, out_of_range) for pair in pairs]
    if compare := isinstance(scheme, list | tuple):
        results.add_labels(inputs, "scheme", [pair.name for pair in pairs], "below-cloud scavenging scheme")
    parameters = {
        "scheme": ", ".join(pair.name for pair in pairs),
        "references": "\n".join(pair.citation for pair in pairs),
        "hygroscopicity": hygroscopicity if isinstance(hygroscopicity, str | int | float) else None,
        "out_of_range": out_of_range,
    }
    where = " at the ground" if weather.ground else ""
    attrs = {
        "units": "s-1",
        "long_name": f"below-cloud scavenging coefficient{where}",
        **results.provenance(inputs, parameters),
    }
    return results.array(inputs, lazy.stack(values, "scheme") if compare else values[0], "wet_lambda", attrs)
