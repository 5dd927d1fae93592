"""Read a recipe and check every key, before anything is opened or computed. A recipe is data, and runs no code."""

import datetime
import glob
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from xscav import toml_files
from xscav.accessor import ScavAccessor
from xscav.errors import InputError, suggestion
from xscav.fields.aerosol.catalogue import Species
from xscav.fields.aerosol.particles import Lognormal
from xscav.fields.land_use import Canopy
from xscav.fields.vocabulary import OPTIONS, VOCABULARY
from xscav.operators.dry import Settings
from xscav.schemes.below_cloud import PHASES, PowerLaw
from xscav.schemes.theory.formulation import Formulation
from xscav.studies.ridge import ridge
from xscav.toml_files import key_problems

FORMAT = 1
LONGEST = 2**20  # characters
PLOTS = ("size_curves", "field_map", "budget_bars", "time_series", "cross_section", "against_host")
_VALUE = (str, int, float, list, dict)
_DRY = tuple(Settings.__annotations__)
_REMOVAL = (*_DRY, "release", "out_of_range")
# Each table that asks for a result, and the settings that its method takes among its other keywords.
OPERATIONS = {
    "data": (),
    "wet_lambda": (),
    "wet_uncertainty": (),
    "dry_vd": _DRY,
    "dry_components": _DRY,
    "activation": (),
    "sulfur": (),
    "deposition": _REMOVAL,
    "budget": _REMOVAL,
    "accumulated": _REMOVAL,
    "deplete": _REMOVAL,
}
_KINDS: dict[str, Any] = {
    **dict.fromkeys(("surface", "by_class", "washout", "nucleation", "h2o2", "o3"), bool),
    **dict.fromkeys(
        ("emulate", "freq", "gaps", "element", "oxidation", "rule", "air", "out_of_range", "name", "variable"), str
    ),
    **dict.fromkeys(("processes", "details", "dry_scheme", "in_cloud_scheme", "species", "output"), (str, list)),
    **{"regions": (str, dict), "plots": list},
}
_INPUT: dict[str, Any] = {
    "files": (str, list),
    "model": str,
    "chunks": dict,
    "start": (str, datetime.date),
    "step": str,
    "ridge": dict,
}


@dataclass(frozen=True)
class Plot:
    kind: str
    path: Path
    variable: str | None


@dataclass(frozen=True)
class Task:
    operation: str
    arguments: Mapping[str, Any]
    outputs: list[Path]
    plots: list[Plot] = field(default_factory=list)


@dataclass(frozen=True)
class Recipe:
    source: Mapping[str, Any]  # [input], with its paths made whole
    fields: Mapping[str, Any]
    tasks: list[Task]
    text: str  # as it is recorded in the outputs
    title: str | None = None
    path: Path | None = None


def _parameters(function: Callable[..., Any]) -> dict[str, Any]:
    named = inspect.signature(function).parameters.values()
    return {p.name: _KINDS.get(p.name, _VALUE) for p in named if p.name != "self" and p.kind != p.VAR_KEYWORD}


def _required(function: Callable[..., Any]) -> tuple[str, ...]:
    named = inspect.signature(function).parameters
    return tuple(name for name in _parameters(function) if named[name].default is inspect.Parameter.empty)


class _Reader:
    """Turns tables into arguments, gathering every problem on the way."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.problems: list[str] = []

    def fits(self, table: Any, schema: toml_files.Schema, where: str, required: tuple[str, ...] = ()) -> bool:
        found = key_problems(table, schema, where, required)
        self.problems += found
        return not found

    def build(self, kind: Callable[..., Any], table: Any, where: str) -> Any:
        if not self.fits(table, _parameters(kind), where, _required(kind)):
            return None
        try:
            return kind(**{key: self.value(key, value, where) for key, value in table.items()})
        except InputError as error:
            self.problems.append(f"In {where}: {error}")
            return None

    def value(self, key: str, value: Any, where: str) -> Any:
        """A table stands for the object that Python would be given."""
        where = f"{where}, {key}"
        if key == "diameter" and isinstance(value, dict):
            return self.build(Lognormal, value, where)
        if key == "land_use" and isinstance(value, dict):
            return self.build(Canopy, value, where)
        if key == "land_use_map" and isinstance(value, dict):
            return {code: self.value("land_use", each, where) for code, each in value.items()}
        return self.scheme(value, where) if key == "scheme" else value

    def scheme(self, value: Any, where: str) -> Any:
        if isinstance(value, list):
            return [self.scheme(each, where) for each in value]
        if not isinstance(value, dict):
            return value
        if {"a", "b"} & set(value):
            return self.build(PowerLaw, value, where)
        if {"phase", "spectrum"} & set(value):
            return self.build(Formulation, value, where)
        self.fits(value, dict.fromkeys(PHASES, (str, dict)), where)
        return {phase: self.scheme(each, where) for phase, each in value.items()}

    def paths(self, value: Any, where: str) -> list[Path]:
        names = [value] if isinstance(value, str) else value
        if not all(isinstance(name, str) and name for name in names):
            self.problems.append(f"{where} must be a path in quotes, or a list of them.")
            return []
        return [self.folder / Path(name).expanduser() for name in names]

    def source(self, table: Any) -> dict[str, Any]:
        if not self.fits(table, _INPUT, "[input]"):
            return {}
        if ("files" in table) == ("ridge" in table):
            self.problems.append("[input] needs either `files` or `ridge`.")
        if ("start" in table) != ("step" in table):
            self.problems.append("In [input], `start` and `step` go together.")
        source = dict(table)
        if "ridge" in table:
            self.fits(table["ridge"], _parameters(ridge), "[input] ridge", _required(ridge))
        # The recipe's own folder is a place, even if its name holds characters that a pattern would use.
        patterns = _Reader(Path(glob.escape(str(self.folder))))
        source["files"] = patterns.paths(table.get("files", []), "[input] files")
        self.problems += patterns.problems
        if str(table.get("model")).lower().endswith(".toml"):
            source["model"] = self.paths(table["model"], "[input] model")[0]
        return source

    def task(self, operation: str, table: Any, described: list[Species]) -> Task:
        where, method = f"[{operation}]", getattr(ScavAccessor, operation, lambda: None)
        schema = _parameters(method) | {
            name: _KINDS.get(name, _VALUE) for name in (*OPERATIONS[operation], "output", "plots")
        }
        if isinstance(table, dict) and (
            misplaced := [key for key in table if key in {*VOCABULARY, *OPTIONS} - set(schema)]
        ):
            self.problems.append(f"{misplaced[0]!r} belongs under [fields], not under {where}.")
            table = {key: value for key, value in table.items() if key not in misplaced}
        if not self.fits(table, schema, where, _required(method)):
            return Task(operation, {}, [])
        arguments = {
            key: self.value(key, value, where) for key, value in table.items() if key not in ("output", "plots")
        }
        if "species" in schema and described:
            named = arguments.get("species", [])
            arguments["species"] = [*([named] if isinstance(named, str) else named), *described]
        for name, region in arguments["regions"].items() if isinstance(arguments.get("regions"), dict) else ():
            if not isinstance(region, str):
                self.fits(region, dict.fromkeys(("lat", "lon", "latitude", "longitude"), list), f"the region {name!r}")
        plots = [self.plot(each, f"{where} plots") for each in table.get("plots", [])]
        return Task(
            operation, arguments, self.paths(table.get("output", []), f"{where} output"), [p for p in plots if p]
        )

    def plot(self, table: Any, where: str) -> Plot | None:
        if not self.fits(table, dict.fromkeys(("kind", "file", "variable"), str), where, ("kind", "file")):
            return None
        if table["kind"] not in PLOTS:
            self.problems.append(
                f"Unknown kind {table['kind']!r} in {where}.{suggestion(table['kind'], PLOTS)} Kinds: "
                f"{', '.join(PLOTS)}."
            )
        if Path(table["file"]).suffix.lower() not in (".png", ".pdf", ".svg"):
            self.problems.append(f"The picture {table['file']!r} must end in .png, .pdf or .svg.")
            return None
        return Plot(table["kind"], self.paths(table["file"], where)[0], table.get("variable"))


def load(path: Path) -> Recipe:
    """The recipe in a file. Its paths count from the file's own folder."""
    label = f"The recipe {path}"
    if (path.is_file() and path.stat().st_size > 4 * LONGEST) or len(text := toml_files.read_text(path)) > LONGEST:
        raise InputError(f"{label} is longer than {LONGEST:,} characters. Is it a recipe?")
    tables, reader = toml_files.parse(text, label, FORMAT), _Reader(path.parent)
    schema: dict[str, Any] = {
        "format": int,
        "title": str,
        "species": list,
        **dict.fromkeys(("input", "fields", *OPERATIONS), dict),
    }
    reader.fits(tables, schema, "the recipe", ("input",))
    tables = {key: value for key, value in tables.items() if isinstance(value, schema.get(key, ()))}
    source = reader.source(tables["input"]) if "input" in tables else {}
    given = tables.get("fields", {})
    reader.fits(given, {name: _VALUE for name in (*VOCABULARY, *OPTIONS) if name != "model"}, "[fields]")
    fields = {key: reader.value(key, value, "[fields]") for key, value in given.items()}
    described = [reader.build(Species, each, "[[species]]") for each in tables.get("species", [])]
    tasks = [reader.task(name, table, described) for name, table in tables.items() if name in OPERATIONS]
    if not tasks and not reader.problems:
        reader.problems.append(f"It asks for nothing. Add a table such as [budget]; there are {', '.join(OPERATIONS)}.")
    toml_files.refuse(reader.problems, label)
    return Recipe(source, fields, tasks, text, tables.get("title"), path)
