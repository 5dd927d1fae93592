"""The particles that a rate is wanted for: single sizes or lognormal modes, dry or grown."""

import functools
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, RangeWarning, choose, one_of, warn
from xscav.fields.derived.column import near_ground
from xscav.fields.lookup import Inputs
from xscav.fields.vocabulary import DENSITY, DIAMETER, KAPPA, SIGMA, Term
from xscav.physics.air import hygroscopic, lognormal
from xscav.physics.constants import MICROMETRE, ROUNDING
from xscav.units import quantities
from xscav.units.quantities import Quantity

OutOfRange: TypeAlias = Literal["clamp", "nan", "error"]
DEFAULT_DIAMETERS = 10.0 ** (np.arange(-8, 9) / 4) * MICROMETRE  # 0.01 to 100 µm, four to a decade
_MOMENTS = {"number": 0, "surface": 2, "mass": 3}
_TOLERATED_TAIL = 0.01  # of a mode, outside a scheme's range


@dataclass(frozen=True, eq=False)
class Lognormal:
    """A lognormal mode, usable as any `diameter`. A rate for it is the mean over its sizes.

    `median` is the median diameter by number, or by what `median_of` names. `sigma` is the geometric standard
    deviation. Either may be a list or a field. `weight` says whose rate is wanted: that of the mode's "mass",
    "number" or "surface".
    """

    median: Quantity
    sigma: Quantity
    _: KW_ONLY
    weight: Literal["mass", "number", "surface"] = "mass"
    median_of: Literal["number", "surface", "mass"] = "number"

    def __post_init__(self) -> None:
        one_of("weight", self.weight, _MOMENTS)
        one_of("median_of", self.median_of, _MOMENTS)
        if isinstance(self.sigma, int | float):
            quantities.scalar(self.sigma, "1", "sigma (the geometric standard deviation)", SIGMA.low, SIGMA.high)


Size: TypeAlias = Quantity | Lognormal


class Particles(NamedTuple):
    """For a mode, `diameter` is the median of the weighting wanted, and `width` is ln sigma."""

    diameter: xr.Variable
    density: xr.Variable
    width: xr.Variable | None = None

    @property
    def variables(self) -> list[xr.Variable]:
        return [each for each in self if each is not None]

    def map(self, function: Any) -> "Particles":
        return Particles(*(None if each is None else function(each) for each in self))  # type: ignore[arg-type]


def argument(inputs: Inputs, name: str, value: Any, term: Term, busy: lazy.Dims, dim: str | None = None) -> xr.Variable:
    """A property of the particles, in SI. `busy` are the dimensions of the fields that it will meet."""
    if not isinstance(value, str | xr.DataArray):
        array = quantities.labelled(value, name, term.units)
        value = array.rename({name: dim or name}) if array.ndim else value
    free = tuple(d for d in getattr(value, "dims", ()) if d not in busy and d in ("diameter", "median", "density"))
    with inputs.recording(name) as record:
        variable, record.source = inputs.read(name, term, inputs.keyword_source(name, value, term, free))
    return variable


def given(
    inputs: Inputs, diameter: Size | None, density: Quantity, busy: lazy.Dims, *, label: bool = True
) -> Particles:
    """Dry particles, from a call's arguments. With `label`, a size or a list of sizes becomes a coordinate."""
    if diameter is None and "diameter" in inputs.ds.variables:
        diameter, label = "diameter", False
    elif diameter is None:
        inputs.assume("no diameter was given, so the sizes are 17 from 0.01 to 100 um")
        diameter = xr.DataArray(DEFAULT_DIAMETERS, dims="diameter", attrs={"units": "m"})
    if isinstance(diameter, list | tuple) and any(isinstance(each, Lognormal) for each in diameter):
        raise InputError("For several modes, give one Lognormal a list of medians and a list of sigmas.")
    name = "median" if isinstance(diameter, Lognormal) else "diameter"
    size = argument(inputs, name, diameter.median if isinstance(diameter, Lognormal) else diameter, DIAMETER, busy)
    if label and size.chunks is None and size.ndim <= 1 and not set(size.dims) & set(busy):
        described = (
            f"{diameter.median_of} median diameter" if isinstance(diameter, Lognormal) else "dry particle diameter"
        )
        if size.dims != (name,) or name not in inputs.grid.coords:
            inputs.grid.coords[name] = xr.Variable(size.dims, size.data, {"units": "m", "long_name": described})
    elif label and "diameter" not in busy + size.dims:
        inputs.grid.coords.pop("diameter", None)  # the data's own sizes are not the ones used
    along = str(size.dims[0]) if size.ndim == 1 and not set(size.dims) & set(busy) else None
    heavy = argument(inputs, "density", density, DENSITY, busy + size.dims, along)
    if not isinstance(diameter, Lognormal):
        return Particles(size, heavy)
    width = lazy.apply(_width, argument(inputs, "sigma", diameter.sigma, SIGMA, busy + size.dims, along))
    inputs.assume(f"the result is the mean over the {diameter.weight} of a lognormal mode")
    return mode(size, heavy, width, _MOMENTS[diameter.weight] - _MOMENTS[diameter.median_of])


def _width(sigma: Any) -> Any:
    return np.maximum(np.log(sigma), 1e-6)


def mode(median: xr.Variable, density: xr.Variable, width: xr.Variable, order: float = 3) -> Particles:
    """A mode weighted by `order` more powers of the diameter than its `median` is."""
    task = functools.partial(lognormal.weighted_median, order=order)
    return Particles(lazy.apply(task, median, width), density, width)


def at_the_ground(inputs: Inputs, particles: Particles) -> Particles:
    return particles.map(functools.partial(near_ground, inputs))


def hygroscopicity_of(inputs: Inputs, value: Any, busy: lazy.Dims = ()) -> xr.Variable | hygroscopic.Gerber | None:
    """One of Gerber's aerosol types, or kappa; None if it is not known."""
    if value is None:
        return None
    if isinstance(value, str) and not quantities.is_constant(value) and value not in inputs.ds.variables:
        return choose("hygroscopicity (or a number, kappa)", value.replace(" ", "_"), hygroscopic.GERBER_1985)
    return argument(inputs, "hygroscopicity", value, KAPPA, busy)


def is_hydrophobic(uptake: xr.Variable | hygroscopic.Gerber | None) -> bool:
    return isinstance(uptake, xr.Variable) and uptake.chunks is None and not uptake.ndim and bool(uptake == 0)


def grown(
    inputs: Inputs, dry: Particles, uptake: xr.Variable | hygroscopic.Gerber | None, *, ground: bool
) -> Particles:
    """The particles at the local humidity. A mode keeps its width and grows as its median does."""
    if ground:
        dry = at_the_ground(inputs, dry)
    if uptake is None or is_hydrophobic(uptake):
        return dry
    humidity = inputs.get("surface_relative_humidity" if ground else "relative_humidity")
    law = "kappa-Koehler theory" if isinstance(uptake, xr.Variable) else "Gerber 1985"
    inputs.assume(f"particles grow by {law}, at a relative humidity of at most {hygroscopic.HIGHEST_HUMIDITY:.0%}")
    if isinstance(uptake, xr.Variable):
        kappa = near_ground(inputs, uptake) if ground else uptake
        factor = lazy.compiled(hygroscopic.kappa_growth, humidity, kappa, dtype=humidity.dtype)
    else:
        factor = lazy.compiled(
            hygroscopic.gerber_growth, dry.diameter, humidity, constants=(uptake,), dtype=humidity.dtype
        )
    return grown_by(dry, factor)


def grown_by(dry: Particles, factor: xr.Variable) -> Particles:
    kind = factor.dtype if factor.ndim else np.dtype(float)
    diameter = lazy.apply(np.multiply, dry.diameter, factor, dtype=kind)
    return Particles(diameter, lazy.apply(hygroscopic.wet_density, dry.density, factor, dtype=kind), dry.width)


def within(particles: Particles, limits: tuple[float, float], scheme: str, policy: str | None) -> Particles:
    """Warn of, blank or refuse the sizes that a scheme was not fitted to. The kernels hold them to its range."""
    if policy is None or (one_of("out_of_range", policy, ("clamp", "nan", "error")) and limits == (0, np.inf)):
        return particles
    check = functools.partial(_within, limits, scheme, policy)
    widths = [] if particles.width is None else [particles.width]
    return particles._replace(diameter=lazy.apply(check, particles.diameter, *widths, dtype=particles.diameter.dtype))


def _within(limits: tuple[float, float], scheme: str, policy: str, diameter: Any, width: Any = None) -> Any:
    low, high = limits[0] / ROUNDING, limits[1] * ROUNDING
    if width is None and diameter.size and low <= diameter.min() and diameter.max() <= high:
        return diameter
    # A mode is outside if a limit lies nearer to its median than 2.326 widths, which leaves 1 % beyond.
    reach = 1 if width is None else np.exp(2.326 * width)
    outside = (diameter < low * reach) | (diameter * reach > high)
    diameter = np.broadcast_to(diameter, outside.shape)
    if not outside.any() or policy == "nan":
        return np.where(outside, np.nan, diameter) if outside.any() else diameter
    shown = f" ({diameter[outside].flat[0] / MICROMETRE:.4g} um)" if diameter.size < 100 else ""
    what = f"A diameter{shown}" if width is None else f"Over {_TOLERATED_TAIL:.0%} of a mode"
    text = (
        f"{what} lies outside the {limits[0] / MICROMETRE:g} to {limits[1] / MICROMETRE:g} um that {scheme} was "
        "fitted to."
    )
    if policy == "error":
        raise InputError(f"{text} Use another scheme, or out_of_range='clamp' or 'nan'.")
    warn(f"{text} The value at the nearest end is used; out_of_range='nan' or 'error' changes that.", RangeWarning)
    return diameter
