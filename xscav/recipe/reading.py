"""Read a recipe and check every key, before anything is opened or computed. A recipe is data, and runs no code."""

import datetime
import glob
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from xscav import text_files, toml_files
from xscav.accessor import ScavAccessor
from xscav.errors import InputError, suggestion
from xscav.fields.aerosol.catalogue import Species
from xscav.fields.aerosol.particles import Lognormal
from xscav.fields.land_use import Canopy
from xscav.fields.vocabulary import OPTIONS, VOCABULARY
from xscav.files import polygons, targets
from xscav.operators.dry import Settings
from xscav.schemes.below_cloud import PHASES, PowerLaw
from xscav.schemes.theory.formulation import Formulation
from xscav.studies.ridge import ridge
from xscav.toml_files import key_problems

FORMAT = 1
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
    **{
        "regions": (str, dict),
        "plots": list,
        "by": (str, dict),
        "units": (str, list),
        "at": (str, dict),
        "layout": str,
    },
}
_OF_EVERY_TASK = ("output", "plots", "at", "layout")
_LOOKS: dict[str, Any] = {**dict.fromkeys(("units", "title", "cmap"), str), "vmin": (int, float), "vmax": (int, float)}
_INPUT: dict[str, Any] = {
    "files": (str, list),
    "model": str,
    "chunks": dict,
    "start": (str, datetime.date),
    "step": str,
    "ridge": dict,
    "at": (str, dict),
}


@dataclass(frozen=True)
class Plot:
    kind: str
    path: Path
    variable: str | None
    looks: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Task:
    operation: str
    arguments: Mapping[str, Any]
    outputs: list[Path]
    plots: list[Plot] = field(default_factory=list)
    places: Path | Mapping[str, Any] | None = None
    layout: str = "cf"

    @property
    def targets(self) -> list[Path]:
        return [*self.outputs, *(plot.path for plot in self.plots)]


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
        if escaped := [name for name in names if re.search(r"[\x00-\x1f]", name)]:
            self.problems.append(
                f"{where} is {escaped[0]!r:.80}, with a control character: between double quotes, a backslash starts "
                "an escape such as \\n, \\t or \\b. Write the path with / between folders."
            )
            return []
        try:
            return [self.folder / targets.path_of(name) for name in names]
        except InputError as error:
            self.problems.append(f"In {where}: {error}")
            return []

    def file_or(self, value: Any, where: str) -> Any:
        """Text is a file's name; a table is what that file would hold."""
        return next(iter(self.paths(value, where)), None) if isinstance(value, str) else value

    def regions(self, value: Any, where: str) -> Any:
        if polygons.is_file(value):
            return self.file_or(value, where)
        if not isinstance(value, dict) or polygons.are_shapes(value):
            return value
        for name, region in value.items():
            if not isinstance(region, str) and not polygons.are_shapes(region):
                self.fits(region, dict.fromkeys(("lat", "lon", "latitude", "longitude"), list), f"the region {name!r}")
        return {name: self.file_or(each, where) if polygons.is_file(each) else each for name, each in value.items()}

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
            source["model"] = self.file_or(table["model"], "[input] model")
        source["at"] = self.file_or(table.get("at"), "[input] at")
        return source

    def task(self, operation: str, table: Any, described: list[Species]) -> Task:
        where, method = f"[{operation}]", getattr(ScavAccessor, operation, lambda: None)
        schema = _parameters(method) | {
            name: _KINDS.get(name, _VALUE) for name in (*OPERATIONS[operation], *_OF_EVERY_TASK)
        }
        if isinstance(table, dict) and (
            misplaced := [key for key in table if key in {*VOCABULARY, *OPTIONS} - set(schema)]
        ):
            self.problems.append(f"{misplaced[0]!r} belongs under [fields], not under {where}.")
            table = {key: value for key, value in table.items() if key not in misplaced}
        if not self.fits(table, schema, where, _required(method)):
            return Task(operation, {}, [])
        arguments = {key: self.value(key, value, where) for key, value in table.items() if key not in _OF_EVERY_TASK}
        if "species" in schema and described:
            named = arguments.get("species", [])
            arguments["species"] = [*([named] if isinstance(named, str) else named), *described]
        if "regions" in arguments:
            arguments["regions"] = self.regions(arguments["regions"], f"{where} regions")
        plots = [self.plot(each, f"{where} plots") for each in table.get("plots", [])]
        outputs, places = self.paths(table.get("output", []), f"{where} output"), self.file_or(table.get("at"), where)
        return Task(operation, arguments, outputs, [p for p in plots if p], places, table.get("layout", "cf"))

    def plot(self, table: Any, where: str) -> Plot | None:
        if not self.fits(table, dict.fromkeys(("kind", "file", "variable"), str) | _LOOKS, where, ("kind", "file")):
            return None
        if table["kind"] not in PLOTS:
            self.problems.append(
                f"Unknown kind {table['kind']!r} in {where}.{suggestion(table['kind'], PLOTS)} Kinds: "
                f"{', '.join(PLOTS)}."
            )
        path, looks = self.file_or(table["file"], where), {key: table[key] for key in _LOOKS if key in table}
        return path and Plot(table["kind"], path, table.get("variable"), looks)


def load(path: Path) -> Recipe:
    """The recipe in a file. Its paths count from the file's own folder."""
    return parse(text_files.read_text(path), path)


def parse(text: str, path: Path) -> Recipe:
    label = f"The recipe {path}"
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
