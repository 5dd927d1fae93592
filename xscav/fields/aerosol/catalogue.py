"""Which variables are aerosol, and what each is made of: by the model's profile, by attributes, or by the user."""

import fnmatch
import functools
import tomllib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from importlib import resources
from typing import Any, TypeAlias

import xarray as xr

from xscav.errors import InputError, choose, suggestion
from xscav.fields.aerosol.particles import Lognormal, Size
from xscav.fields.lookup import Inputs
from xscav.models import gases
from xscav.models.patterns import fullmatch, matcher
from xscav.models.profile import Table, applies
from xscav.units import quantities
from xscav.units.quantities import Quantity


@dataclass(frozen=True, eq=False)
class Species:
    """What an aerosol variable is. What is left out comes from the model's catalogue, if that knows the variable.

    Attributes:
        variable: A variable's name, a DataArray, or a constant such as "10 ug m-3": a mass concentration, or a
            mass or mole mixing ratio.
        diameter: The dry diameter, or a Lognormal. Along a dimension of the variable, it gives the sizes of bins.
        density: The dry particles' density.
        hygroscopicity: kappa, or one of Gerber's types. Without it, particles do not grow.
        molar_mass: Needed for a mole mixing ratio.
        activated_fraction: The share of the mass that is inside the droplets of a liquid cloud.
        ice_fraction: The share that is inside the crystals of an ice cloud.
        cloud_borne: The variable that holds this species inside droplets, where the model has one.
        sulfur, nitrogen: Their shares of the mass, for totals as an element.
        name: The label along `species`.
    """

    variable: Quantity
    _: KW_ONLY
    diameter: Size | None = None
    density: Quantity | None = None
    hygroscopicity: Quantity | None = None
    molar_mass: Quantity | None = None
    activated_fraction: Quantity | None = None
    ice_fraction: Quantity | None = None
    cloud_borne: str | None = None
    sulfur: float | None = None
    nitrogen: float | None = None
    name: str | None = None


Selection: TypeAlias = str | Species | Sequence[str | Species] | None
Entry: TypeAlias = dict[
    str, Any
]  # a Species's fields and those of a profile's [[species]]; "own" holds the user's keys

_ATTRIBUTES = {
    **{"density": "particle_density", "diameter": "particle_diameter", "sulfur": "sulfur_fraction"},
    **{"nitrogen": "nitrogen_fraction"},
    **{name: name for name in ("hygroscopicity", "molar_mass", "activated_fraction", "ice_fraction", "cloud_borne")},
}


@functools.cache
def _substances() -> dict[str, Table]:
    return tomllib.loads((resources.files("xscav.models") / "substances.toml").read_text("utf-8"))


def matching(inputs: Inputs, entries: Sequence[Table], templates: Sequence[str]) -> dict[str, Entry]:
    """For each variable that a profile's pattern matches, the first such entry, with its groups filled in."""
    found: dict[str, Entry] = {}
    names = list(map(str, inputs.ds.data_vars))
    capitals = {name.upper() for name in names}  # WRF's names come in either case
    for entry in entries:
        for match in filter(None, map(matcher(entry["variables"]), names)) if applies(entry, inputs.ds) else ():
            if (name := match.string) not in found:
                found[name] = {**entry, **{key: match.expand(entry[key]) for key in templates if key in entry}}
                found[name]["lacks"] = [e for e in entry.get("needs", ()) if match.expand(e).upper() not in capitals]
    return found


def with_substance(entry: Table) -> Entry:
    return {**(choose("substance", entry["substance"], _substances()) if "substance" in entry else {}), **entry}


def by_name(inputs: Inputs, name: str) -> Entry:
    """What is known of a species or a gas whose concentration the data does not hold."""
    spellings = [prefix + name for prefix in ("", "SpeciesConc_", "mmr", "SURF_ug_")]
    entries = (e for e in inputs.profile.species if any(fullmatch(e["variables"], each) for each in spellings))
    entry = next((each for each in entries if applies(each, inputs.ds)), None)
    return gases.described(name) if entry is None else with_substance(entry)


def known(inputs: Inputs) -> dict[str, Entry]:
    """The aerosol in the data, by variable."""
    found = matching(inputs, inputs.profile.species, ("name", "size", "cloud_borne"))
    names: dict[str, str] = {}
    for variable, entry in list(found.items()):
        if names.setdefault(entry.get("name", variable), variable) != variable:  # the same aerosol, in other units
            del found[variable]
            continue
        found[variable] = {"name": variable, **with_substance(entry), "variable": variable}
        if entry.get("cloud_borne") not in inputs.ds:
            found[variable].pop("cloud_borne", None)
    for name, values in inputs.ds.data_vars.variables.items():
        if "particle_density" in values.attrs or "particle_diameter" in values.attrs:
            own = {key: values.attrs[attribute] for key, attribute in _ATTRIBUTES.items() if attribute in values.attrs}
            if "particle_sigma" in values.attrs and "diameter" in own:
                median_of = values.attrs.get("particle_median_of", "number")
                own["diameter"] = Lognormal(own["diameter"], float(values.attrs["particle_sigma"]), median_of=median_of)
            found[str(name)] = {"name": str(name), **found.get(str(name), {}), **own, "variable": name, "own": set(own)}
    return found


def select(inputs: Inputs, selection: Selection) -> list[Entry]:
    """The species asked for. A later one replaces an earlier one of the same name, so ["*", Species(...)] overrides."""
    catalogue = known(inputs)
    if selection is None:
        return list(catalogue.values())
    chosen: dict[str, Entry] = {}
    for item in [selection] if isinstance(selection, str | Species) else selection:
        if isinstance(item, Species):
            entries = [_described(inputs, item, catalogue)]
        elif isinstance(item, str):
            entries = [
                e for v, e in catalogue.items() if fnmatch.fnmatchcase(v, item) or fnmatch.fnmatchcase(e["name"], item)
            ]
        else:
            raise InputError(f"A species is a name, a pattern such as 'DST*', or an xscav.Species; got {item!r:.60}.")
        if not entries and item != "*":
            raise _unknown(inputs, str(item), catalogue)
        for entry in entries:
            earlier = chosen.get(entry["name"])
            if earlier and "own" in earlier and earlier is not entry and earlier is not catalogue.get(entry["name"]):
                if isinstance(item, Species):
                    raise InputError(f"Two species are both called {entry['name']!r}. Give each its own name=.")
                continue
            chosen[entry["name"]] = entry
    return list(chosen.values())


def _described(inputs: Inputs, species: Species, catalogue: dict[str, Entry]) -> Entry:
    own = {f.name: getattr(species, f.name) for f in fields(species) if getattr(species, f.name) is not None}
    variable = species.variable
    if isinstance(variable, str) and not (quantities.is_constant(variable) and variable not in inputs.ds):
        variable = next((v for v, entry in catalogue.items() if entry["name"] == variable), variable)
        if variable not in inputs.ds:
            raise InputError(f"The data has no variable {variable!r}.{suggestion(variable, inputs.ds.data_vars)}")
        base = catalogue.get(variable, {"name": variable})
    else:
        base = {"name": str(variable.name) if isinstance(variable, xr.DataArray) and variable.name else "aerosol"}
    return {**base, **own, "variable": variable, "own": {*base.get("own", ()), *own}}


def _unknown(inputs: Inputs, name: str, catalogue: dict[str, Entry]) -> InputError:
    if name in inputs.ds:
        return InputError(
            f"{name!r} is in the data, but the {inputs.profile.name} catalogue does not say what particles it is.\n"
            f"  Describe it: xscav.Species({name!r}, diameter='1 um', density='1500 kg m-3')."
        )
    names = [entry["name"] for entry in catalogue.values()]
    return InputError(f"No species is called {name!r}.{suggestion(name, names)} Found: {', '.join(names) or 'none'}.")


def none_found(inputs: Inputs, candidates: Sequence[str]) -> InputError:
    hint = f" These may be aerosol: {', '.join(candidates)}." * bool(candidates)
    what = "Describe one" if candidates else "Open the aerosol's files too, or describe a constant amount"
    return InputError(
        f"No aerosol was found: the {inputs.profile.name} catalogue knows none of the data's variables.{hint}\n"
        f"  {what}: species=xscav.Species({[*candidates, '1 ug m-3'][0]!r}, diameter='1 um', density='1500 kg m-3')."
    )
