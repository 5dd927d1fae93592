"""The built-in profiles, and how one is picked for a Dataset."""

import functools
import os
from collections.abc import Callable, Sequence
from importlib import resources
from pathlib import Path

import xarray as xr

from xscav import text_files
from xscav.errors import InputError, choose
from xscav.models import cam, camx, cmaq, emep, era5, flexpart, geos, geos_levels, gfs, marks, profile, wrf
from xscav.models.profile import Profile

ModelName = str | os.PathLike[str] | None

# What data alone cannot say of a model's files. Each reads no field, and leaves its argument as it was.
_PREPARE: dict[str, Callable[[xr.Dataset], xr.Dataset]] = {
    "cam": cam.prepare,
    "camx": camx.prepare,
    "cmaq": cmaq.prepare,
    "emep": emep.prepare,
    "era5": era5.prepare,
    "flexpart": flexpart.prepare,
    "geos": geos.prepare,
    "gfs": gfs.prepare,
    "wrf": wrf.prepare,
}
_RECONCILE: dict[str, Callable[[list[xr.Dataset]], list[xr.Dataset]]] = {
    "cmaq": cmaq.reconcile,
    "geos": geos.common_levels,
}
# For models whose levels never change: the (a, b) of the edges from the ground up, by the number of layers.
FIXED_LEVELS = {"geos": geos_levels.EDGES_BY_LAYERS}


@functools.cache
def built_in() -> dict[str, Profile]:
    files = sorted((resources.files("xscav.models") / "profiles").iterdir(), key=str)
    parsed = [profile.parse(file.read_text("utf-8"), file.name, trusted=True) for file in files]
    profiles: dict[str, Profile] = {}
    for tables in sorted(parsed, key=lambda each: "extends" in each):
        profiles[tables["name"]] = profile.build(tables, profiles.get(tables.get("extends", "")))
    return profiles


def most_particular(profiles: Sequence[Profile]) -> list[Profile]:
    """Without those that another of them extends."""
    extended = {each.family for each in profiles if each.family != each.name}
    return [each for each in profiles if each.name not in extended]


def _by_name(name: str) -> Profile:
    known = {alias.replace("_", ""): each for each in built_in().values() for alias in (each.name, *each.aliases)}
    return choose("model", name.lower().replace("-", "").replace("_", ""), known)


@functools.lru_cache(maxsize=16)
def _from_text(text: str, label: str) -> Profile:
    tables = profile.parse(text, label)
    return profile.build(tables, _by_name(tables["extends"]) if "extends" in tables else None, text)


def named(model: str | os.PathLike[str]) -> Profile:
    """A built-in profile by name, or a user's by the path of its TOML file."""
    if isinstance(model, str) and not model.lower().endswith(".toml") and os.sep not in model:
        return _by_name(model)
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"model must be a profile's name or the path of a TOML file, not {model!r:.60}.")
    return _from_text(text_files.read_text(Path(model).expanduser()), f"The model profile {model}")


def detect(ds: xr.Dataset) -> Profile:
    """The profile that `open_model` used, else the one whose marks the data bears, else plain CF."""
    if marks.PROFILE in ds.attrs:
        return _from_text(ds.attrs[marks.PROFILE], "The model profile stored with the data")
    if marks.MODEL in ds.attrs:
        return _by_name(ds.attrs[marks.MODEL])
    found = most_particular([each for each in built_in().values() if any(profile.applies(r, ds) for r in each.detect)])
    if len(found) > 1:
        names = " and ".join(repr(each.name) for each in found)
        raise InputError(f"The data bears the marks of the models {names}. Say which it is with model=.")
    return found[0] if found else built_in()["cf"]


def prepare(ds: xr.Dataset, chosen: Profile) -> xr.Dataset:
    """The Dataset with usable times, coordinates and names."""
    if chosen.family not in _PREPARE or (marks.MODEL in ds.attrs and detect(ds).family == chosen.family):
        return ds
    return _PREPARE[chosen.family](ds.copy())


def reconcile(parts: list[xr.Dataset], chosen: Profile) -> list[xr.Dataset]:
    """Prepared collections of one run, brought to the same levels and labels where the model defines how."""
    return _RECONCILE[chosen.family](parts) if chosen.family in _RECONCILE else parts
