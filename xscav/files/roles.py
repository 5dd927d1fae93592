"""What each collection is to the run. Opening one more file must not change how aerosol meets the weather."""

import re
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path

import xarray as xr

from xscav.fields.vocabulary import VOCABULARY
from xscav.files.grouping import Collection
from xscav.files.headers import File
from xscav.models import marks
from xscav.models.patterns import fullmatch
from xscav.models.profile import Profile, is_aerosol

_STANDARD_NAMES = {name for term in VOCABULARY.values() for name in term.standard_names}


def of_the_run(files: Sequence[File], strays: Sequence[Path]) -> tuple[list[File], list[str]]:
    """The files that belong together, and notes of what is set aside. `strays` are no NetCDF."""
    candidates = [file for file in files if not file.is_other]
    misfits = [file for file in _misfits(candidates) if strays or file.stamps is None]  # else it was meant
    notes = [
        f"{_listed(paths)}: left out, as {reason}"
        for paths, reason in (
            (strays, "no NetCDF"),
            ([file.path for file in files if file.is_other], "no fields of the run's own cells and times"),
            ([file.path for file in misfits], "on another grid, and with nothing that xscav reads"),
        )
        if paths
    ]
    return [file for file in candidates if file not in misfits], notes


def _listed(paths: Sequence[Path]) -> str:
    return ", ".join(path.name for path in paths[:20]) + f" and {len(paths) - 20} more" * (len(paths) > 20)


def _misfits(files: Sequence[File]) -> list[File]:
    """Those whose lengths contradict the run's, and that would add nothing to it."""
    useful = {fields: _is_useful(file) for fields, file in {file.fields: file for file in files}.items()}
    sizes = {dim: size for file in files if useful[file.fields] for dim, size in file.sizes.items()}
    return [f for f in files if not useful[f.fields] and any(sizes.get(dim, n) != n for dim, n in f.sizes.items())]


def _is_useful(file: File) -> bool:
    fields = {name: file.variables[name] for name in file.fields}
    described = any(
        re.search(r"g\b|mol|pp[mbt]", str(each.attrs.get("units", "")), re.I) for each in fields.values()
    )  # it may be aerosol that the user will describe
    return described or _any_weather(fields, file.profile)


def aerosol_in(collection: Collection) -> set[Hashable]:
    variables = collection.ds.data_vars.variables
    return {name for name, each in variables.items() if is_aerosol(name, each, collection.first.profile)}


def holds_deposition(collection: Collection) -> bool:
    patterns = [entry["variables"] for entry in collection.first.profile.deposition]
    return any(
        "deposition_of" in variable.attrs or any(fullmatch(each, str(name)) for each in patterns)
        for name, variable in collection.ds.data_vars.variables.items()
    )


def _any_weather(variables: Mapping[Hashable, xr.Variable], profile: Profile) -> bool:
    entries = [entry for each in profile.fields.values() for entry in each]
    known = {name for entry in entries for name in (entry.get("variable"), *entry.get("sum", ()))} | set(VOCABULARY)
    return any(name in known or each.attrs.get("standard_name") in _STANDARD_NAMES for name, each in variables.items())


def _holds_weather(collection: Collection, dim: Hashable) -> bool:
    variables = collection.ds.data_vars.variables.items()
    return _any_weather({name: each for name, each in variables if dim in each.dims}, collection.first.profile)


def drop_copies(collections: Sequence[Collection]) -> None:
    """A chemistry model may repeat some of the weather beside its aerosol."""
    originals = {n for each in collections for n, v in each.ds.variables.items() if marks.COPY not in v.attrs}
    for each in collections:
        each.ds = each.ds.drop_vars(
            [n for n, v in each.ds.variables.items() if marks.COPY in v.attrs and n in originals]
        )


def set_aside_twins(collections: Sequence[Collection], dim: Hashable) -> list[str]:
    """Of a run's instants and means under the same names, the fuller keep the names. Gives notes of that."""
    notes = []
    for means in (each for each in collections if marks.AVERAGED in each.ds.attrs):
        twins = (c for c in collections if marks.AVERAGED not in c.ds.attrs and _shared(c, means, dim))
        if (instants := max(twins, key=lambda each: _shared(each, means, dim), default=None)) is None:
            continue
        lesser, prefix = (instants, "instant_") if _fullness(means) > _fullness(instants) else (means, "mean_")
        level = means.first.profile.vertical.get("level")
        if isinstance(level, str) and level in lesser.ds.dims and _fullness(means)[0] != _fullness(instants)[0]:
            lesser.ds = lesser.ds.rename_dims({level: prefix + level})
        timed = [name for name, each in lesser.ds.data_vars.variables.items() if dim in each.dims]
        lesser.ds, lesser.is_aside = lesser.ds.rename_vars({name: f"{prefix}{name}" for name in timed}), True
        notes.append(f"the variables of {lesser.first.path.name} and its like are named {prefix}*, and are not used")
    return notes


def _shared(one: Collection, other: Collection, dim: Hashable) -> int:
    variables = one.ds.data_vars.variables.items()
    return sum(name in other.ds and dim in each.dims and marks.COPY not in each.attrs for name, each in variables)


def _fullness(collection: Collection) -> tuple[int, int]:
    level = collection.first.profile.vertical.get("level")
    return collection.ds.sizes.get(level, 1) if isinstance(level, str) else 1, len(aerosol_in(collection))


def bystanders(collections: Sequence[Collection], dim: Hashable) -> list[Collection]:
    """Means that leave the times of instantaneous aerosol as they are, since no scheme reads them."""
    if not any(
        each.axis and each.axis.bounds is None and len(each.axis.stamps) > 1 and aerosol_in(each)
        for each in collections
    ):
        return []
    means = [each for each in collections if each.axis and each.axis.bounds is not None]
    idle = [
        each
        for each in means
        if (each.is_aside or marks.AVERAGED in each.ds.attrs or holds_deposition(each))
        and not aerosol_in(each)
        and not _holds_weather(each, dim)
    ]
    return idle if len(idle) == len(means) else []
