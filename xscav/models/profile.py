"""A model's names, known wrong labels and aerosol species, as read from its TOML profile."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from xscav import limits, toml_files
from xscav.models import patterns
from xscav.models.patterns import Untrusted, fullmatch, matcher
from xscav.toml_files import key_problems

FORMAT = 1
Table = Mapping[str, Any]

_NUMBER = (int, float)
_CONDITIONS: dict[str, Any] = {"when": dict, "unless": dict, "if_variable": str, "unless_variable": str}
_LABELS: dict[str, Any] = {"units": str, "wrong_units": list, "scale": _NUMBER, "accumulation": str, "note": str}
_PARTICLE: dict[str, Any] = {
    **dict.fromkeys(("density", "molar_mass"), str),
    **dict.fromkeys(("activated_fraction", "ice_fraction", "dry_share", "sulfur", "nitrogen"), _NUMBER),
    "hygroscopicity": (str, *_NUMBER),
}
_SCHEMAS: dict[str, dict[str, Any]] = {
    "profile": {
        "format": int,
        **dict.fromkeys(("name", "title", "extends", "tested"), str),
        **dict.fromkeys(("aliases", "horizontal", "detect", "static", "static_files", "species", "deposition"), list),
        **{"other_files": list, "not_aerosol": list, "aerosol_in_moles": bool},
        **dict.fromkeys(("time", "vertical", "fields", "sizes"), dict),
    },
    "time": {"dimension": str, "stamp": str},
    "vertical": {"level": (str, list), "edge": str, "positive": str},
    "detect": _CONDITIONS,
    "static_files": _CONDITIONS,
    "other_files": _CONDITIONS,
    "fields": {
        **dict.fromkeys(("variable", "constant", "attribute", "stack", "classification", "refuse"), str),
        **dict.fromkeys(("sum", "plus_any", "minus"), list),
        **{"offset": _NUMBER, **dict.fromkeys(("negative_is_zero", "missing_is_zero", "logarithm", "of_cell"), bool)},
        **_LABELS,
        **_CONDITIONS,
    },
    "sizes": {
        **dict.fromkeys(("diameter", "median", "median_of", "number", "surface", "dry_median", "wet_median"), str),
        **{"sigma": _NUMBER, "limits": list, "mixed": bool, "note": str},
        **{"sigma_variable": str, "water": list, "grows": bool, "warning": str},
        **_CONDITIONS,
    },
    "species": {
        **dict.fromkeys(("variables", "name", "size", "substance", "cloud_borne", "units", "note", "warning"), str),
        "counts_as": str,
        "in_surface": bool,
        **_PARTICLE,
        **_CONDITIONS,
    },
    "deposition": {
        **dict.fromkeys(("variables", "species", "process", "element", "partial", "unfilled"), str),
        **{"substance": str, "includes": str, "needs": list},
        **dict.fromkeys(("either_sign", "per_step", "gas"), bool),
        **_LABELS,
        **_CONDITIONS,
    },
}
_REQUIRED = {"profile": ("name",), "species": ("variables", "size"), "deposition": ("variables", "species", "process")}
_SOURCES = ("variable", "sum", "constant", "attribute", "stack")
_PATTERNS = ("variables", "stack", "if_variable", "unless_variable", "includes")
_PATTERN_LISTS, _PATTERN_TABLES = ("static", "not_aerosol"), ("when", "unless")
_CHOICES = {
    **{"stamp": ("start", "middle", "end"), "positive": ("up", "down"), "process": ("dry", "wet", "convective")},
    **{"median_of": ("number", "mass"), "element": ("S", "N")},
}
_LISTS_OF_TEXT = (
    "aliases",
    "horizontal",
    "static",
    "level",
    "sum",
    "plus_any",
    "minus",
    "wrong_units",
    "limits",
    "water",
    "not_aerosol",
    "needs",
)


@dataclass(frozen=True)
class Profile:
    """docs/models.md describes each part."""

    name: str
    title: str
    family: str  # the built-in profile whose functions it uses
    text: str = ""  # the TOML of a user's profile, which travels with the Dataset
    tested: str = ""
    aliases: tuple[str, ...] = ()
    detect: tuple[Table, ...] = ()
    static: tuple[str, ...] = ()
    static_files: tuple[Table, ...] = ()
    other_files: tuple[Table, ...] = ()
    time: Table = field(default_factory=dict)
    vertical: Table = field(default_factory=dict)
    horizontal: tuple[str, ...] = ()
    fields: Mapping[str, list[Table]] = field(default_factory=dict)
    sizes: Mapping[str, list[Table]] = field(default_factory=dict)
    species: tuple[Table, ...] = ()
    deposition: tuple[Table, ...] = ()
    not_aerosol: tuple[str, ...] = ()
    aerosol_in_moles: bool = False


def applies(entry: Table, ds: xr.Dataset) -> bool:
    """Whether an entry's conditions on global attributes and variable names hold."""

    def matches(conditions: Table) -> bool:
        return all(
            name in ds.attrs and fullmatch(pattern, str(ds.attrs[name]).strip(), re.S)
            for name, pattern in conditions.items()
        )

    def holds(pattern: str) -> bool:
        return any(map(matcher(pattern), map(str, ds.variables)))

    if not matches(entry.get("when", {})) or ("unless" in entry and matches(entry["unless"])):
        return False
    if "unless_variable" in entry and holds(entry["unless_variable"]):
        return False
    return "if_variable" not in entry or holds(entry["if_variable"])


def is_aerosol(name: object, variable: xr.Variable, profile: Profile) -> bool:
    """Whether the catalogue or its own attributes know a variable as aerosol."""
    marked = "particle_density" in variable.attrs or "particle_diameter" in variable.attrs
    return marked or any(fullmatch(entry["variables"], str(name)) for entry in profile.species)


def parse(text: str, label: str, *, trusted: bool = False) -> dict[str, Any]:
    """A profile's checked tables, with each field and size as a list of alternatives."""
    tables = toml_files.parse(text, label, FORMAT)
    toml_files.refuse(_entry_problems("profile", "the profile", tables), label)
    for part in ("fields", "sizes"):
        tables[part] = {
            name: [
                {"variable": e} if isinstance(e, str) else e for e in (value if isinstance(value, list) else [value])
            ]
            for name, value in tables.get(part, {}).items()
        }
    entries = [(part, f"[{part}]", tables.get(part, {})) for part in ("time", "vertical")]
    lists = ("detect", "static_files", "other_files", "species", "deposition")
    entries += [(part, f"[[{part}]]", e) for part in lists for e in tables.get(part, [])]
    entries += [(p, f"{p}.{name}", e) for p in ("fields", "sizes") for name, es in tables[p].items() for e in es]
    limits.check("patterns", len(entries) + sum(len(tables.get(key, ())) for key in _PATTERN_LISTS), label)
    toml_files.refuse([problem for entry in entries for problem in _entry_problems(*entry)], label)
    for entry in () if trusted else (tables, *(entry for _, _, entry in entries)):
        _distrust(entry)
    return tables


def _patterns(entry: Table) -> list[Any]:
    lists = (*(entry.get(key, ()) for key in _PATTERN_LISTS), *(entry.get(key, {}).values() for key in _PATTERN_TABLES))
    return [*(entry[key] for key in _PATTERNS if key in entry), *(pattern for each in lists for pattern in each)]


def _distrust(entry: dict[str, Any]) -> None:
    entry |= {key: Untrusted(entry[key]) for key in _PATTERNS if key in entry}
    entry |= {key: [Untrusted(each) for each in entry[key]] for key in _PATTERN_LISTS if key in entry}
    entry |= {key: {k: Untrusted(v) for k, v in entry[key].items()} for key in _PATTERN_TABLES if key in entry}


def _entry_problems(part: str, where: str, entry: Any) -> list[str]:
    if problems := key_problems(entry, _SCHEMAS[part], where, _REQUIRED.get(part, ())):
        return problems
    for key in (key for key in _LISTS_OF_TEXT if isinstance(entry.get(key), list)):
        if not all(isinstance(item, str) for item in entry[key]) or (key == "sum" and not entry[key]):
            problems.append(f"{key!r} in {where} must be a list of texts in quotes, not {entry[key]!r}.")
    if "wrong_units" in entry and "units" not in entry:
        problems.append(f"{where} has wrong_units, so it needs the right `units` too.")
    if len(entry.get("limits", "ab")) != 2:
        problems.append(f"'limits' in {where} must be the least and the greatest diameter.")
    if "surface" in entry and "sigma" not in entry:
        problems.append(f"{where} has a surface, so it must be a mode: give it a median and a sigma.")
    if part == "fields" and sum(key in entry for key in _SOURCES) != 1:
        problems.append(f"{where} needs exactly one of {', '.join(_SOURCES)}.")
    if part == "sizes" and ("diameter" in entry) == ("median" in entry and "sigma" in entry):
        problems.append(f"{where} needs either a diameter, or a median and a sigma.")
    for key, choices in _CHOICES.items():
        if entry.get(key, choices[0]) not in choices:
            problems.append(f"{key!r} in {where} must be one of {', '.join(choices)}.")
    for pattern in _patterns(entry) if not problems else ():
        if problem := patterns.problem(str(pattern)):
            problems.append(f"{pattern!r:.80} in {where} is not a regular expression that can be used: {problem}.")
    for key in ("name", "size", "cloud_borne", "species") if "variables" in entry and not problems else ():
        try:
            groups = re.compile(entry["variables"])  # stand-ins for its groups, since it may never finish matching
            names = {number: f"?P<{name}>" for name, number in groups.groupindex.items()}
            re.sub("".join(f"({names.get(n + 1, '')})" for n in range(groups.groups)), entry.get(key, ""), "")
        except (re.error, IndexError) as error:
            problems.append(f"{key!r} in {where} does not fit the groups of {entry['variables']!r}: {error}.")
    return problems


def build(tables: Table, base: Profile | None = None, text: str = "") -> Profile:
    """A profile, whose entries come before those of the profile that it extends."""
    old = base or Profile("", "", tables["name"] if not text else "cf")
    return Profile(
        name=tables["name"],
        title=tables.get("title", tables["name"]),
        family=old.family,
        text=text,
        tested=tables.get("tested", ""),
        aliases=tuple(tables.get("aliases", ())),
        detect=tuple(tables.get("detect", ())),
        static=(*tables.get("static", ()), *old.static),
        static_files=(*tables.get("static_files", ()), *old.static_files),
        other_files=(*tables.get("other_files", ()), *old.other_files),
        time={**old.time, **tables.get("time", {})},
        vertical={**old.vertical, **tables.get("vertical", {})},
        horizontal=tuple(tables.get("horizontal", old.horizontal)),
        fields={**old.fields, **tables["fields"]},
        sizes={**old.sizes, **tables["sizes"]},
        species=(*tables.get("species", ()), *old.species),
        deposition=(*tables.get("deposition", ()), *old.deposition),
        not_aerosol=(*tables.get("not_aerosol", ()), *old.not_aerosol),
        aerosol_in_moles=tables.get("aerosol_in_moles", old.aerosol_in_moles),
    )
