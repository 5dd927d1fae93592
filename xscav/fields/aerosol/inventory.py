"""A species as fields: its mass concentration, and its particles' size, density and water uptake."""

import functools
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, UnitsError, choose
from xscav.fields import sources
from xscav.fields.aerosol import catalogue, particles
from xscav.fields.aerosol.catalogue import Entry
from xscav.fields.aerosol.particles import Lognormal, Particles
from xscav.fields.lookup import Inputs, Source
from xscav.fields.vocabulary import DENSITY, DIAMETER, SHARE, SIGMA, Term
from xscav.kernels import passes
from xscav.models import marks
from xscav.models.profile import Table, applies
from xscav.physics.air import hygroscopic, lognormal
from xscav.physics.constants import AIR_MOLAR_MASS, LIFT
from xscav.units import quantities, unit_strings

ELEMENTS = {"S": "sulfur", "N": "nitrogen"}
# Advection leaves small negative values, which are zero. An undeclared fill value is far outside.
_MASS = Term("kg m-3", "an aerosol's mass", "10 ug m-3", -1e-8, 10, 0, place="levels", per_air=True)
_NUMBER = Term("m-3", "an aerosol's number", "1000 cm-3", -1e3, 1e14, 0, place="levels", per_air=True)
_SURFACE = Term("m-1", "an aerosol's surface", "1e-4 m2 m-3", -1e-9, 100, 0, place="levels")
_LEAST_SIGMA, _MOST_SIGMA = 1.05, 2.5  # as CMAQ holds it
_SURFACE_WITHOUT_SEMIVOLATILES = r"4\..*|5\.[0-3](\..*)?"  # versions of CMAQ
Mixture = tuple[xr.Variable, xr.Variable, xr.Variable]  # (volume for each volume of air, density, kappa)


@dataclass(frozen=True, eq=False)
class Population:
    """Particles of one size or mode. Species that are mixed in them share one, and so share their rates."""

    dry: Particles
    uptake: xr.Variable | hygroscopic.Gerber | None
    growth: xr.Variable | None = None  # the model's own wet over dry size
    drawn_from_mode: bool = False
    name: str | None = None  # of its size in the model's profile
    span: float | None = None  # of a bin, in ln d

    def wet(self, inputs: Inputs, *, ground: bool) -> Particles:
        if self.growth is None:
            return particles.grown(inputs, self.dry, self.uptake, ground=ground)
        return particles.grown(inputs, particles.grown_by(self.dry, self.growth), None, ground=ground)


@dataclass(frozen=True, eq=False)
class Bin:
    """Mass concentrations [kg m-3] in one population."""

    concentration: xr.Variable
    cloud_borne: xr.Variable | None
    population: Population
    activated_fraction: xr.Variable | None
    ice_fraction: xr.Variable | None
    size: str | None = None  # the model's mode or bin, even where the user has given it other particles


@dataclass(frozen=True, eq=False)
class Aerosol:
    name: str
    bins: list[Bin]
    entry: Entry
    element: str | None  # whose mass the data counts, if not the whole species's


def molar_mass(entry: Entry, label: str, text: str) -> float:
    if "molar_mass" not in entry:
        raise UnitsError(
            f"{label} is in {text!r}, which counts moles, so its mass needs a molar mass.\n"
            f"  Give one: xscav.Species({entry['name']!r}, molar_mass='96.06 g/mol')."
        )
    return quantities.scalar(entry["molar_mass"], "kg mol-1", "molar_mass", 1e-3, 10)


def _concentration(inputs: Inputs, entry: Entry, variable: Any) -> tuple[xr.Variable, str]:
    source = inputs.keyword_source(entry["name"], variable, _MASS)
    label, values, _ = source.parts[0]
    standard_name = str(values.attrs.get("standard_name", ""))
    plain = "kg kg-1" if "mass_fraction" in standard_name else "mol mol-1" if "mole_fraction" in standard_name else None
    described = {**({"units": entry.get("units", plain)} if entry.get("units", plain) else {}), **source.entry}
    text = sources.units_text(inputs, values, described, _MASS, label)
    scale = entry.get("dry_share", 1.0)
    if (factor := unit_strings.converts(text, "mol mol-1")) is not None:
        text, scale = "kg kg-1", scale * factor * molar_mass(entry, label, text) / AIR_MOLAR_MASS
    elif (factor := unit_strings.converts(text, "mol m-3")) is not None:
        text, scale = "kg m-3", scale * factor * molar_mass(entry, label, text)
    elif unit_strings.converts(text, "1") is not None:
        raise UnitsError(
            f"{label} is in {text!r}: a ratio of masses, or of moles? Set `units` to 'kg kg-1' or 'mol mol-1'."
        )
    relabelled = values.copy(deep=False)
    relabelled.attrs = {**values.attrs, "units": text}
    mass, _ = inputs.read(entry["name"], _MASS, Source([(label, relabelled, 1)], {**source.entry, "scale": scale}, ""))
    return mass, f"{label} [{str(values.attrs.get('units', text)).strip()}]"


def concentration(inputs: Inputs, entry: Entry, key: str = "variable") -> xr.Variable:
    variable = entry[key]
    name = f"{entry['name']}{'' if key == 'variable' else '_cloud_borne'}"
    return inputs.remember(
        _Key(name, (name, id(entry) if "own" in entry else None)), lambda: _concentration(inputs, entry, variable)
    )


@dataclass(frozen=True)
class _Key:
    """Remembers a field by what it is, and reports it under a readable name."""

    name: str = field(compare=False)
    detail: Hashable

    def __str__(self) -> str:
        return self.name


def resolve(inputs: Inputs, entry: Entry, cell_dims: lazy.Dims) -> Aerosol:
    """The species, split into its size bins. `cell_dims` are the dimensions that cannot be bins."""
    name = entry["name"]
    if "note" in entry:
        inputs.assume(f"{name}: {entry['note']}")
    if "warning" in entry and "molar_mass" not in entry.get("own", ()):
        inputs.assume(f"the species {name}: {entry['warning']}", warn=True)
    _require_the_ground(inputs, entry)
    mass = concentration(inputs, entry)
    in_droplets = concentration(inputs, entry, "cloud_borne") if "cloud_borne" in entry else None
    population = _population(inputs, entry, cell_dims + mass.dims)
    shares = [
        particles.argument(inputs, f"{name}_{key}", entry[key], SHARE, cell_dims + mass.dims, "diameter")
        if key in entry
        else None
        for key in ("activated_fraction", "ice_fraction")
    ]
    whole = Bin(mass, in_droplets, population, shares[0], shares[1], entry.get("size"))
    variable = inputs.ds.variables.get(entry["variable"]) if isinstance(entry["variable"], str) else None
    attrs = (quantities.labelled(entry["variable"], name, "kg m-3") if variable is None else variable).attrs
    return Aerosol(name, _split(whole, name, cell_dims), entry, counted_as(attrs))


def _require_the_ground(inputs: Inputs, entry: Entry) -> None:
    variable = inputs.ds.variables.get(entry["variable"]) if isinstance(entry["variable"], str) else None
    if variable is not None and marks.ALOFT in variable.attrs and "reference_height" not in inputs.keywords:
        raise InputError(
            f"{entry['name']!r} begins at the model's layer {variable.attrs[marks.ALOFT]}, not at the ground.\n"
            "  Use a file that holds the lowest layer, or pass the height of this one as reference_height=."
        )


def counted_as(attrs: Mapping[Any, Any]) -> str | None:
    """The element whose mass a variable counts, by its units or its standard name; None for the whole species's."""
    named = re.search(r"expressed_as_(sulfur|nitrogen|carbon)", str(attrs.get("standard_name", "")))
    by_mass = unit_strings.converts(str(attrs.get("units", "")), "mol mol-1") is None
    return unit_strings.element(str(attrs.get("units", ""))) or (named[1][0].upper() if named and by_mass else None)


def _split(whole: Bin, name: str, cell_dims: lazy.Dims) -> list[Bin]:
    mass, population = whole.concentration, whole.population
    sized = {*lazy.merged_dims(*population.dry.variables), *({"diameter"} & set(mass.dims))} - set(cell_dims)
    if not sized:
        return [whole]
    if len(sized) > 1 or not sized <= set(mass.dims):
        raise InputError(
            f"The sizes of {name!r} lie along {', '.join(map(repr, sized))}, and its values along {mass.dims}. "
            "Give one size, or a DataArray of sizes along the one dimension that holds the variable's bins."
        )
    (dim,) = sized
    lazy.common_sizes([mass, *population.dry.variables])

    def one(n: int) -> Bin:
        def pick(value: Any) -> Any:
            return value.isel({dim: n}) if isinstance(value, xr.Variable) and dim in value.dims else value

        part = Population(population.dry.map(pick), pick(population.uptake), pick(population.growth))
        return Bin(pick(mass), pick(whole.cloud_borne), part, pick(whole.activated_fraction), pick(whole.ice_fraction))

    return [one(n) for n in range(mass.sizes[dim])]


def _size_entry(inputs: Inputs, name: str) -> Table:
    alternatives = choose("size in the profile", name, inputs.profile.sizes)
    return next((each for each in alternatives if applies(each, inputs.ds)), alternatives[-1])


def _population(inputs: Inputs, entry: Entry, busy: lazy.Dims) -> Population:
    own = {"diameter", "density", "hygroscopicity"} & entry.get("own", set())
    if "size" not in entry or "diameter" in own:
        lacking = [key for key in ("diameter", "density") if key not in entry and key not in inputs.ds.variables]
        if lacking:
            raise InputError(
                f"The species {entry['name']!r} needs a {' and a '.join(lacking)}, as in "
                f"xscav.Species({entry['name']!r}, diameter='1 um', density='1500 kg m-3')."
            )
        if isinstance(entry.get("diameter"), Lognormal) and entry["diameter"].weight != "mass":
            raise InputError(f"The species {entry['name']!r} is a mass, so its Lognormal must have weight='mass'.")
        with inputs.recording(f"{entry['name']}_particles") as record:
            dry = particles.given(inputs, entry.get("diameter"), entry.get("density", "density"), busy, label=False)
            uptake = particles.hygroscopicity_of(inputs, entry.get("hygroscopicity"), busy)
        _fold(record)
        if uptake is not None and "hygroscopicity" not in own and not _knows_humidity(inputs):
            if not particles.is_hydrophobic(uptake):
                inputs.assume("particles of a size that you gave stay dry, as the data has no humidity", warn=True)
            uptake = None
        return Population(dry, uptake)
    size = _size_entry(inputs, entry["size"])
    mixed = size.get("mixed") and not own
    detail = None if mixed else id(entry) if own else (entry.get("density"), entry.get("hygroscopicity"))
    key = _Key(f"{entry['size'] if mixed else entry['name']}_particles", (entry["size"], detail))
    return inputs.remember(key, lambda: _catalogued(inputs, entry, size, busy, bool(mixed)))


def _knows_humidity(inputs: Inputs) -> bool:
    names = ("relative_humidity", "specific_humidity", "vapour_mixing_ratio")
    return any(map(inputs.has, (*names, *(f"surface_{name}" for name in names), "dew_point")))


def _fold(record: Any) -> None:
    """Describe a species's particles in one line, in place of a line for each property."""
    parts = [
        each
        for each in record.parents
        if each.source and each.name in ("diameter", "median", "sigma", "density", "hygroscopicity")
    ]
    record.source = ", ".join(each.source.removesuffix(" (keyword)") for each in parts)
    for each in parts:
        each.source = ""


def _catalogued(inputs: Inputs, entry: Entry, size: Table, busy: lazy.Dims, mixed: bool) -> tuple[Population, str]:
    if "note" in size:
        inputs.assume(f"size {entry['size']!r}: {size['note']}")
    if "warning" in size:
        inputs.assume(f"the size {entry['size']!r}: {size['warning']}", warn=True)
    members = [each for each in catalogue.known(inputs).values() if each.get("size") == entry["size"]]
    counted = size.get("number") in inputs.ds and size.get("dry_median") not in inputs.ds
    mixture = _mixture(inputs, members) if counted or (mixed and len(members) > 1) else None
    if mixture and mixed and len(members) > 1:
        density, uptake, made_of = mixture[1], mixture[2], f"a mixture of {', '.join(each['name'] for each in members)}"
    else:
        if "density" not in entry:
            raise InputError(
                f"The profile gives {entry['name']!r} no density. Add a density or a substance to its entry."
            )
        with inputs.recording("properties", attach=False):
            density = particles.argument(inputs, "density", entry["density"], DENSITY, busy)
            uptake = particles.hygroscopicity_of(inputs, entry.get("hygroscopicity"), busy)  # type: ignore[assignment]
        made_of = f"density {entry['density']}, hygroscopicity {entry.get('hygroscopicity', 0)}"
    nominal = xr.Variable((), quantities.scalar(size.get("median") or size["diameter"], "m", "the profile's size"))
    width = inputs.constant(np.log(size["sigma"])) if "sigma" in size else None
    median, how = nominal, str(size.get("diameter") or f"{size.get('median_of', 'number')} median {size['median']}")
    if size.get("dry_median") in inputs.ds:
        median, how = _read(inputs, size["dry_median"], DIAMETER), f"number median {size['dry_median']!r}"
        if size.get("sigma_variable") in inputs.ds:
            width = lazy.apply(np.log, _read(inputs, size["sigma_variable"], SIGMA))
    elif counted and mixture:
        median, width = _from_number(inputs, size, members, mixture[0], nominal, width)
        how = f"size from {size['number']!r} and the mass of {', '.join(each['name'] for each in members)}"
    elif "number" in size and "sigma" in size:
        inputs.assume(f"size {entry['size']!r}: the data has no {size['number']!r}, so the mode has its nominal size")
    growth, grown = (None, "") if "hygroscopicity" in entry.get("own", ()) else _growth(inputs, size, mixture)
    how += grown
    low, high = (quantities.scalar(limit, "m", "limits") for limit in size.get("limits", ("1 m", "1 m")))
    population = functools.partial(Population, uptake=uptake, growth=growth, name=entry["size"])
    if width is None:
        return population(Particles(median, density), span=float(np.log(high / low))), f"{how}; {made_of}"
    dry = particles.mode(median, density, width, 0 if median is nominal and size.get("median_of") == "mass" else 3)
    return population(dry), f"{how}, sigma {size['sigma']}; {made_of}"


def _growth(inputs: Inputs, size: Table, mixture: Mixture | None) -> tuple[xr.Variable | None, str]:
    """The model's own wet over dry size, if the data tells it, and the words for that."""
    if not size.get("grows", True):
        return inputs.constant(1), ", kept dry as in the model"
    waters = [name for name in size.get("water", ()) if name in inputs.ds]
    if mixture and waters and waters[0] == size["water"][0]:
        water = lazy.add_up([_read(inputs, name, _MASS) for name in waters])
        if inputs.vertical.spans(water) or not inputs.vertical.spans(mixture[0]):
            return lazy.compiled(hygroscopic.growth_by_water, mixture[0], water), f", grown by {' + '.join(waters)}"
    if size.get("dry_median") in inputs.ds and size.get("wet_median") in inputs.ds:
        wet, dry = (_read(inputs, size[key], DIAMETER) for key in ("wet_median", "dry_median"))
        return lazy.apply(np.divide, wet, dry), f", grown to {size['wet_median']!r}"
    return None, ""


def _read(inputs: Inputs, name: str, term: Term) -> xr.Variable:
    return inputs.remember(name, lambda: inputs.read(name, term, inputs.variable_source(name, "catalogue")))


def _mixture(inputs: Inputs, members: list[Entry]) -> Mixture:
    """Of particles that hold all of these species."""
    densities = [quantities.scalar(each["density"], "kg m-3", "density") for each in members]
    kappas = [quantities.scalar(each.get("hygroscopicity", 0), "1", "hygroscopicity") for each in members]
    masses = [concentration(inputs, each) for each in members]
    stacked = lazy.apply(functools.partial(passes.mixed, densities, kappas), *masses, new={"_part": 3})
    volume, density, kappa = lazy.unstack(stacked, "_part")
    return volume, density, kappa


def _from_number(
    inputs: Inputs,
    size: Table,
    members: list[Entry],
    volume: xr.Variable,
    nominal: xr.Variable,
    width: xr.Variable | None,
) -> tuple[xr.Variable, xr.Variable | None]:
    number = _read(inputs, size["number"], _NUMBER)
    if size.get("surface") in inputs.ds:
        surface = _read(inputs, size["surface"], _SURFACE)
        moments = (number, surface, _under_the_surface(inputs, members, volume))
        width = lazy.compiled(_width_from_moments, *moments, constants=(float(np.log(size["sigma"])),))
    low, high = (quantities.scalar(limit, "m", "limits") for limit in size.get("limits", ("1 nm", "100 um")))
    inputs.assume(
        "sizes from number and mass are held within each mode's limits, and count only the species in the data"
    )
    spread = inputs.constant(0) if width is None else width
    return lazy.compiled(_median, volume, number, spread, constants=(float(nominal), low, high)), width


def _under_the_surface(inputs: Inputs, members: list[Entry], volume: xr.Variable) -> xr.Variable:
    """The volume of those species that the model counts in a mode's surface."""
    counted = [each for each in members if each.get("in_surface", True)]
    if len(counted) == len(members) or not counted:
        return volume
    if marks.VERSION not in inputs.ds.attrs:
        inputs.assume(
            "the data does not tell its version of CMAQ, so its surfaces are taken to count semivolatile organics, "
            f"as from 5.4 on. For an older one, set the attribute {marks.VERSION}='5.3'",
            warn=True,
        )
        return volume
    if re.fullmatch(_SURFACE_WITHOUT_SEMIVOLATILES, str(inputs.ds.attrs[marks.VERSION])):
        inputs.assume("this version's surface areas leave out semivolatile organics, and so does each mode's width")
        return _mixture(inputs, counted)[0]
    return volume


def _width_from_moments(number: Any, surface: Any, volume: Any, nominal: float) -> Any:
    lifted = (LIFT * number, LIFT * 6 / np.pi * volume, LIFT / np.pi * surface)
    squared = np.log(lifted[0]) / 3 + 2 * np.log(lifted[1]) / 3 - np.log(lifted[2])
    width = np.clip(np.sqrt(np.maximum(squared, 0)), np.log(_LEAST_SIGMA), np.log(_MOST_SIGMA))
    return np.where((number == 0) | (surface == 0), nominal, width)


def _median(volume: Any, number: Any, width: Any, nominal: float, low: float, high: float) -> Any:
    return np.where(number == 0, nominal, np.clip(lognormal.median_from_volume(volume, number, width), low, high))


def element_share(entry: Entry, counted: str | None, wanted: str) -> float | None:
    """The factor from a species's mass, as the data counts it, to that of an element; None if it has none."""
    if counted is not None:
        return 1.0 if counted == wanted else None
    key = ELEMENTS.get(wanted, "carbon")
    return quantities.scalar(entry[key], "1", key, 0, 1) if key in entry else None


def between_masses(entry: Entry, counted: str | None, wanted: str | None) -> float | None:
    """The factor from one way of counting a species to another, where None is its whole mass; None if unknown."""
    have, want = (1.0 if each is None else element_share(entry, None, each) for each in (counted, wanted))
    return 1.0 if counted == wanted else want / have if have and want else None


def scaled(aerosol: Aerosol, factor: float) -> Aerosol:
    def times(mass: Any) -> Any:
        return None if mass is None else lazy.apply(functools.partial(np.multiply, factor), mass)

    bins = [replace(b, concentration=times(b.concentration), cloud_borne=times(b.cloud_borne)) for b in aerosol.bins]
    return replace(aerosol, bins=bins)
