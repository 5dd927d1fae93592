"""The dry deposition velocity on the grid, and its parts."""

import functools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, one_of
from xscav.fields import land_use
from xscav.fields.aerosol import particles
from xscav.fields.aerosol.particles import Particles, Size
from xscav.fields.derived.column import near_ground
from xscav.fields.land_use import CANOPY_KINDS, CLASS, Canopy, LandClass, LandUse, Legend
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems
from xscav.kernels import dry as kernel
from xscav.kernels.dry import DryJob, DryScheme, Land, Patch
from xscav.kernels.sizes import Sizes
from xscav.operators import results
from xscav.physics.air import surface_layer
from xscav.physics.constants import STANDARD_PRESSURE
from xscav.physics.dry import land_classes, petroff_zhang2010
from xscav.physics.dry.land_classes import ICE, OPEN_WATER, STANDS, SWAMP
from xscav.physics.dry.resistances import Choices, Components, Surface, Weather
from xscav.schemes import kinds
from xscav.schemes.below_cloud import listed
from xscav.schemes.dry import SCHEMES, AnyDryScheme, CellScheme
from xscav.units import quantities
from xscav.units.quantities import Quantity

_DESCRIPTIONS = {
    "vd": "dry deposition velocity, settling included",
    "settling": "gravitational settling velocity",
    "phoretic": "phoretic drift velocity",
    "brownian": "deposition velocity by Brownian diffusion",
    "interception": "deposition velocity by interception",
    "impaction": "deposition velocity by inertial impaction",
    "turbulent_impaction": "deposition velocity by turbulent impaction",
    "aerodynamic_resistance": "aerodynamic resistance from the surface to the reference height",
    "surface_resistance": "surface resistance",
}


@dataclass(frozen=True)
class Settings:
    """The keywords of `dry_vd` that every operator with dry deposition accepts."""

    air: str = "local"
    needle_fraction: float = 0.5
    phoretic_velocity: Quantity = f"{petroff_zhang2010.PHORETIC_VELOCITY} m s-1"
    ice_phoretic_velocity: Quantity | None = None
    height_relation: str = "resistance"

    def __post_init__(self) -> None:
        one_of("air", self.air, ("local", "fixed"))
        one_of("height_relation", self.height_relation, ("resistance", "exact"))
        quantities.scalar(self.needle_fraction, "1", "needle_fraction", 0, 1)
        self.drift(ICE), self.drift(SWAMP)

    def drift(self, code: int) -> float:
        if code == ICE and self.ice_phoretic_velocity is not None:
            return quantities.scalar(self.ice_phoretic_velocity, "m s-1", "ice_phoretic_velocity", 0, 0.01)
        wet = code in (*OPEN_WATER, ICE, SWAMP)
        return quantities.scalar(self.phoretic_velocity, "m s-1", "phoretic_velocity", 0, 0.01) if wet else 0.0

    @classmethod
    def take_from(cls, keywords: dict[str, Any]) -> "Settings":
        """Remove these settings from a call's other keywords."""
        return cls(**{name: keywords.pop(name) for name in cls.__annotations__ if name in keywords})


@dataclass(frozen=True)
class Ground:
    """The fields at the ground, for any scheme and size."""

    weather: Weather
    land: LandUse
    month: xr.Variable
    optional: dict[str, xr.Variable]  # of "leaf_area_index", "snow" and "sea_ice"
    settings: Settings
    choices: Choices
    dtype: np.dtype[Any]

    @property
    def variables(self) -> list[xr.Variable]:
        return [self.land.values, *self.weather, self.month, *self.optional.values()]

    @property
    def dims(self) -> lazy.Dims:
        return lazy.merged_dims(*self.variables[1:], self.land.values.isel({CLASS: 0}))


def ground(inputs: Inputs, settings: Settings) -> Ground:
    """Every field that dry deposition needs, or one error about all that are missing."""
    problems, local = Problems(), settings.air == "local"

    def pressure() -> xr.Variable:
        inputs.consulted |= {"pressure", "surface_pressure"}
        if not local:
            return inputs.constant(STANDARD_PRESSURE)
        if inputs.find("surface_pressure") is None:
            raise inputs.missing("surface_pressure", "Or use air='fixed', which needs none.")
        return inputs.get("surface_pressure")

    names = ("surface_air_temperature", "friction_velocity", "inverse_obukhov_length", "reference_height")
    temperature, friction, stability, height = (problems.attempt(inputs.get, name) for name in names)
    weather = Weather(temperature, problems.attempt(pressure), friction, stability, height)
    land = problems.attempt(land_use.find, inputs)
    month = problems.attempt(land_use.month, inputs, land) if land else None
    optional = problems.attempt(_optional, inputs, land) if land else {}
    problems.raise_any()
    assert month is not None
    low, high = surface_layer.STABILITY_RANGE
    inputs.assume(
        f"z/L is held within {low:g} to {high:g}, and the friction velocity above {surface_layer.CALMEST:g} m/s"
    )
    inputs.assume("each land class has its own roughness and height, and the reference height is never below its top")
    weather = Weather(*(near_ground(inputs, each) for each in weather))
    choices = Choices(float(local), float(inputs.has("reference_height")))
    return Ground(weather, land, month, optional, settings, choices, lazy.leading_dtype(friction, temperature))


def _optional(inputs: Inputs, land: LandUse) -> dict[str, xr.Variable]:
    found = {}
    inputs.consulted.add("leaf_area_index")
    seasonal = any(each in land_classes.MONTHLY_LAI for each in land.legend.classes)
    if (
        inputs.has("leaf_area_index")
        and seasonal
        and ("season" not in inputs.keywords or "leaf_area_index" in inputs.keywords)
    ):
        inputs.assume("leaf_area_index scales the land classes in its cell, each within its own yearly range")
        found["leaf_area_index"] = inputs.get("leaf_area_index")
    elif "leaf_area_index" in inputs.keywords:
        text = (
            "leaf_area_index has no effect, because this land use has a fixed leaf area; an xscav.Canopy sets its own"
        )
        inputs.assume(text, warn=True)
    for cover, name in (("snow", "snow_cover"), ("sea_ice", "sea_ice_fraction")):
        if inputs.has(name):
            inputs.assume("water and low vegetation count as ice where snow or sea ice covers them")
            found[cover] = land_use.covered(inputs, land, name)
    if "snow" in found and land.legend.layers is not None and inputs.profile.family == "cf":
        found["snow"] = lazy.apply(np.nan_to_num, found["snow"])  # masked where the model has only sea
    if "snow" in found and "sea_ice" not in found and land.legend.layers is None:
        # A cell that is all water has snow only where it is frozen. Over the sea, snow cover is often masked.
        found["sea_ice"] = lazy.apply(np.nan_to_num, found["snow"])
    return found


def _patches(scheme: DryScheme, where: Ground, land_class: LandClass) -> list[tuple[float, Patch]]:
    own = land_class if isinstance(land_class, Canopy) else None
    code, needles = (
        CANOPY_KINDS[own.kind] if own else (land_class, quantities.scalar(where.settings.needle_fraction, "1", ""))
    )
    assert isinstance(code, int)
    patches = []
    for share, part, collectors in scheme.canopies(code, needles):
        stand = own.stand if own else STANDS[part]
        if own and own.obstacle_size:
            if "size" not in collectors._fields:
                raise InputError(f"{scheme.name} has no use for a Canopy's obstacle_size. Leave it out.")
            collectors = collectors._replace(size=own.obstacle_size)
        surface = Surface(stand, collectors, where.settings.drift(part) if scheme.has_phoresis else 0.0, where.choices)
        lai = (stand.lai_most,) * 13 if own else land_classes.lai_by_month(part)
        low = part != ICE and stand.height < land_classes.LOW_VEGETATION
        patches += [(share, Patch(surface, lai, "sea_ice" if stand.waves else "snow" if low else None))] * (share > 0)
    return patches


def velocity(
    where: Ground,
    scheme: DryScheme,
    size: Particles,
    out_of_range: str | None,
    *,
    components: bool = False,
    only: Hashable = None,
) -> xr.Variable:
    """Vd [m s-1], or its Components along `_component`. With `only`, that class's part of the cell's mean."""
    patches: dict[Hashable, Any] = {each: _patches(scheme, where, each) for each in where.land.legend.classes}
    exact = where.settings.height_relation == "exact"
    job = DryJob(scheme, patches, _patches(scheme, where, ICE)[0][1], exact, components, only)
    count = len(Components._fields) if components else 1
    size = particles.within(size, scheme.diameter_range, scheme.name, out_of_range)
    cells = [*where.variables[1:], where.land.values.isel({CLASS: 0})]
    (size,), dims, size_axes = results.sizes_first([size], cells, count * where.dtype.itemsize)
    task = functools.partial(_dry_vd, job, where.land.legend, tuple(where.optional), size_axes, where.dtype)
    new: dict[Hashable, int] = {"_component": count} if components else {}
    return lazy.apply(
        task, *where.variables, *size.variables, dims=(CLASS, *dims), drop=(CLASS,), new=new, dtype=where.dtype
    )


def _dry_vd(
    job: DryJob, legend: Legend, names: tuple[str, ...], size_axes: int, dtype: Any, codes: Any, *arrays: Any
) -> Any:
    rest = (array[0] for array in arrays)
    weather, month = Weather(*(next(rest) for _ in Weather._fields)), next(rest)
    optional = {name: next(rest) for name in names}
    land = Land(legend.fractions(codes, dtype), month, optional.pop("leaf_area_index", None), optional)
    out = kernel.velocity(job, Sizes(*rest), weather, land, size_axes, dtype)
    return out if job.components else out[0]


def component(stacked: xr.Variable, name: str) -> xr.Variable:
    return lazy.pick(stacked, {"_component": Components._fields.index(name)})


def label_classes(inputs: Inputs, land: LandUse) -> list[LandClass]:
    classes = land.legend.classes
    results.add_labels(inputs, "land_class", [land_use.name_of(each) for each in classes], "land class")
    return classes


def parameters(schemes: Sequence[AnyDryScheme], settings: Settings) -> dict[str, Any]:
    return {
        "scheme": ", ".join(scheme.name for scheme in schemes),
        "references": "\n".join(scheme.citation for scheme in schemes),
        **{
            name: value
            for name, value in vars(settings).items()
            if any(isinstance(s, DryScheme) and (s.has_phoresis or "phoretic" not in name) for s in schemes)
        },
    }


@dataclass(frozen=True)
class Request:
    """The arguments that `dry_vd` and `dry_components` share."""

    diameter: Size | None
    density: Quantity
    scheme: str | Sequence[str]
    hygroscopicity: Quantity | None
    out_of_range: str
    settings: Settings


def _evaluate(
    inputs: Inputs, request: Request, make: Any, *, in_parts: bool
) -> tuple[dict[str, xr.Variable], dict[str, Any]]:
    """What `make(ground, scheme, particles)` gives, along `scheme` if several were asked for, and the attributes."""
    schemes = [kinds.choose("dry", name, SCHEMES) for name in listed(request.scheme)]
    problems = Problems()
    surfaces = {each: problems.attempt(each.read, inputs) for each in schemes if isinstance(each, CellScheme)}
    if surfaces and in_parts:
        raise InputError(f"{next(iter(surfaces)).name} works on whole cells and gives no components. Use dry_vd().")
    where = problems.attempt(ground, inputs, request.settings) if len(surfaces) < len(set(schemes)) else None
    busy = where.dims if where else lazy.merged_dims(*(v for each in surfaces.values() if each for v in each.variables))
    dry = problems.attempt(particles.given, inputs, request.diameter, request.density, busy)
    uptake = problems.attempt(particles.hygroscopicity_of, inputs, request.hygroscopicity, busy)
    size = problems.attempt(particles.grown, inputs, dry, uptake, ground=True) if dry else dry
    problems.raise_any()
    made = [
        {"vd": surfaces[each].velocity(size, None).total} if isinstance(each, CellScheme) else make(where, each, size)
        for each in schemes
    ]
    if not isinstance(request.scheme, str):
        results.add_labels(inputs, "scheme", [scheme.name for scheme in schemes], "dry deposition scheme")
        made = [{name: lazy.stack([each[name] for each in made], "scheme") for name in made[0]}]
    growth = request.hygroscopicity if isinstance(request.hygroscopicity, str | int | float) else None
    described = {
        **parameters(schemes, request.settings),
        "hygroscopicity": growth,
        "out_of_range": request.out_of_range,
    }
    return made[0], results.provenance(inputs, described)


def dry_vd(inputs: Inputs, request: Request) -> xr.DataArray:
    def make(where: Ground, scheme: DryScheme, size: Particles) -> dict[str, xr.Variable]:
        return {"vd": velocity(where, scheme, size, request.out_of_range)}

    made, attrs = _evaluate(inputs, request, make, in_parts=False)
    return results.array(inputs, made["vd"], "dry_vd", {"units": "m s-1", "long_name": _DESCRIPTIONS["vd"], **attrs})


def dry_components(inputs: Inputs, request: Request, by_class: bool) -> xr.Dataset:
    def make(where: Ground, scheme: DryScheme, size: Particles) -> dict[str, xr.Variable]:
        parts = functools.partial(velocity, where, scheme, size, request.out_of_range, components=True)
        more = {}
        if by_class:
            classes = label_classes(inputs, where.land)
            shares = [where.land.fraction_of(each, where.dtype) for each in classes]
            each_own = [lazy.apply(np.divide, parts(only=c), share) for c, share in zip(classes, shares, strict=True)]
            stacked, more = lazy.stack(each_own, "land_class"), {"land_fraction": lazy.stack(shares, "land_class")}
        else:
            stacked = parts()
        found = {name: component(stacked, name) for name in Components._fields}
        found["surface_resistance"] = lazy.apply(np.reciprocal, found.pop("surface_velocity"))
        return found | more

    made, attrs = _evaluate(inputs, request, make, in_parts=True)
    described = {
        name: {"units": "s m-1" if "resistance" in name else "m s-1", "long_name": text}
        for name, text in _DESCRIPTIONS.items()
    }
    described["land_fraction"] = {"units": "1", "long_name": "share of the cell in the land class"}
    return results.dataset(inputs, {name: (variable, described[name]) for name, variable in made.items()}, attrs)
