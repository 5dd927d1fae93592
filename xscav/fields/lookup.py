"""Find a field: by keyword, by the model's profile, by its own name, by its standard name, or by derivation."""

import contextlib
import functools
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, suggestion
from xscav.fields.provenance import Field, Missing, Problems
from xscav.fields.vocabulary import OPTIONS, VOCABULARY, Term
from xscav.frame import cells, clock, levels, mappings, time_axis
from xscav.frame.cells import Cells
from xscav.frame.grid import Grid
from xscav.frame.levels import Witness
from xscav.frame.vertical import Vertical
from xscav.models import marks, registry
from xscav.models.patterns import fullmatch
from xscav.models.profile import Table, applies, is_aerosol
from xscav.units import quantities

T = TypeVar("T")
# Fields that tell which way is up: (whether they rise with height, whether they do so between any two levels)
_WITNESSES = {
    **dict.fromkeys(("pressure", "pressure_edges"), (False, True)),
    **dict.fromkeys(("height", "layer_top", "altitude_edges"), (True, True)),
    **dict.fromkeys(("hybrid_b_edges", "air_density"), (False, False)),
    "specific_volume": (True, False),
}
_NAMES_ON_LEVELS = {name for term in VOCABULARY.values() if term.place != "ground" for name in term.standard_names}
_OF_A_SLAB = ("temperature", "pressure")  # beside a single level, these may be known without it
Derived = tuple[xr.Variable, str] | None  # the values and how they were made, or None if that way is not open


@dataclass(frozen=True)
class Source:
    """Where a field stands: (label, variable, sign) for each part to add, and what the profile says of them."""

    parts: list[tuple[str, xr.Variable, int]]
    entry: Table
    found_by: str


class Inputs:
    """The fields of one Dataset for one call. It remembers what it found, and what was assumed."""

    def __init__(
        self,
        ds: xr.Dataset,
        keywords: Mapping[str, Any],
        read: Callable[["Inputs", str, Term, Source], xr.Variable],
        derivations: Mapping[str, Callable[["Inputs"], Derived]],
    ) -> None:
        self.keywords = {name: value for name, value in keywords.items() if value is not None}
        if unknown := [name for name in self.keywords if name not in VOCABULARY and name not in OPTIONS]:
            known = [*VOCABULARY, *OPTIONS]
            raise InputError("\n".join(f"Unknown keyword {name!r}.{suggestion(name, known)}" for name in unknown))
        ds = quantities.dequantified(ds)
        self.profile = registry.named(self.keywords["model"]) if "model" in self.keywords else registry.detect(ds)
        if unknown := [name for name in self.profile.fields if name not in VOCABULARY]:
            raise InputError(
                f"The profile {self.profile.name!r} has an unknown field "
                f"{unknown[0]!r}.{suggestion(unknown[0], VOCABULARY)}"
            )
        self.ds = mappings.with_positions(registry.prepare(ds, self.profile))
        time = clock.find(self.ds, self.profile).dim
        if empty := [dim for dim in self._order if not self.ds.sizes[dim] and dim != time]:
            raise InputError(
                f"The data is empty: {empty[0]!r} has length zero. If it came from sel() with a slice, check that "
                "the slice runs the way that the coordinate does, and in its units."
            )
        self.grid = Grid(self.ds)
        self.time = time_axis.find(self.ds, self.profile, self.keywords.get("averaging"))
        if self.time.dim is not None and not self.ds.sizes[self.time.dim]:
            source = ds.encoding.get("source", "The data")
            raise InputError(f"{source} has no times: {self.time.dim!r} has length zero. It is a header without data.")
        self.record = Field("result")
        for key in (marks.NOTES, marks.DOUBTS):
            self.record.assumptions |= dict.fromkeys(str(self.ds.attrs.get(key, "")).splitlines(), key == marks.DOUBTS)
        if self.time.note:
            self.record.assumptions[self.time.note] = False
        self._read, self._derivations = read, derivations
        self._stack = [self.record]
        self._known: dict[Hashable, Field] = {}
        self.consulted = {"model"}  # the keywords that had an effect

    @functools.cached_property
    def axis(self) -> Vertical:
        """The vertical, as its labels have it."""
        arrays = [value for value in self.keywords.values() if isinstance(value, xr.DataArray)]
        named = [value for value in self.keywords.values() if isinstance(value, str) and value in self.ds.variables]
        slab = "layer_thickness" in self.keywords and "layer_thickness" not in named and not arrays
        aerosol = [name for name in self.ds.data_vars if is_aerosol(name, self.ds.variables[name], self.profile)]
        along = {dim for name in aerosol for dim in self.ds.variables[name].dims}
        return levels.find(self.ds, self.profile, arrays, aerosol=along, slab=slab)

    @functools.cached_property
    def vertical(self) -> Vertical:
        """The vertical, running the way that the air shows."""
        witnesses = (
            [each for name in _WITNESSES if (each := self._witness(name))] if self.axis.level is not None else []
        )
        return levels.oriented(self.axis, witnesses, self.time.dim, self._assume_throughout)

    def _witness(self, name: str) -> Witness | None:
        try:
            source = self.source(name)
        except InputError:  # that is for the call that needs this field to report
            return None
        if source is None or any(part.dtype.kind not in "fiu" for _, part, _ in source.parts):
            return None
        label = " + ".join(label for label, _, _ in source.parts)
        return Witness(label, [part for _, part, _ in source.parts], *_WITNESSES[name])

    @functools.cached_property
    def cells(self) -> Cells:
        named = {axis: self.keywords.get(axis) for axis in ("latitude", "longitude")}
        named = {axis: name for axis, name in named.items() if isinstance(name, str) and name in self.ds.variables}
        return cells.find(self.ds, self.profile, (self.time.dim, self.axis.level, self.axis.edge), named)

    def _assume_throughout(self, text: str, *, warn: bool = False) -> None:
        self.record.assumptions[text] = warn

    @functools.cached_property
    def dtype(self) -> np.dtype[Any]:
        """The precision that constants take: that of most of the data."""
        arrays = [*self.ds.data_vars.variables.values(), *self.keywords.values()]
        floats = [a for a in arrays if isinstance(a, xr.Variable | xr.DataArray) and a.dtype.kind == "f"]
        single = sum(a.size for a in floats if a.dtype.itemsize <= 4)
        return np.dtype("f4" if 2 * single > sum(a.size for a in floats) else "f8")

    def constant(self, value: float) -> xr.Variable:
        return xr.Variable((), np.array(value, self.dtype))

    def option(self, name: str, default: Any = None) -> Any:
        self.consulted.add(name)
        return self.keywords.get(name, default)

    def assume(self, text: str, *, warn: bool = False) -> None:
        """Record an assumption with the field that is being made, or else with the result."""
        self._stack[-1].assumptions[text] = warn

    def mark_interval_means(self) -> None:
        self._stack[-1].ends_interval = True

    def get(self, name: str) -> xr.Variable:
        """The field in SI, or an error that says what to pass."""
        data: xr.Variable = self.remember(name, lambda: self._resolve(name))
        return data

    def find(self, name: str) -> xr.Variable | None:
        """The field, or None if it is absent. One that is there but wrong is still an error."""
        try:
            return self.get(name)
        except Missing:
            return None

    def has(self, name: str) -> bool:
        """Whether the field is there as such, with no derivation."""
        return self.source(name) is not None

    def origin(self, name: str) -> str:
        """The variables behind a field that has been read, for a message."""
        read = [each.source for each in self._known[name].history() if each.original is not None and each.source]
        return ", ".join(source.rsplit(" (", 1)[0] for source in read) or name

    def assumed_for(self, name: str) -> list[str]:
        """What was assumed in making a field that has been read, but not in making those that it rests on."""
        return list(self._known[name].assumptions)

    def direct(self, name: str) -> xr.Variable | None:
        return self.get(name) if self.has(name) else None

    def require(self, *names: str) -> list[xr.Variable]:
        """Several fields, or one error about all that are missing or wrong."""
        problems = Problems()
        found = [problems.attempt(self.get, name) for name in names]
        problems.raise_any()
        return found

    def remember(self, key: Hashable, make: Callable[[], tuple[T, str]]) -> T:
        """Make something once, noting what it rests on. `make` also says how it was made, or gives "" for that."""
        if key not in self._known:
            if any(each.name == str(key) for each in self._stack):
                raise self.missing(str(key))  # it would rest on itself
            with self.recording(str(key), attach=False) as field:
                field.data, field.source = make()
            self._known[key] = field
        self._stack[-1].parents.append(self._known[key])
        data: T = self._known[key].data
        return data

    @contextlib.contextmanager
    def recording(self, name: str, *, attach: bool = True) -> Iterator[Field]:
        """A record of all that is read and assumed inside the block."""
        field = Field(name)
        self._stack.append(field)
        try:
            yield field
        finally:
            self._stack.pop()
        if attach:
            self._stack[-1].parents.append(field)

    def _resolve(self, name: str) -> tuple[xr.Variable, str]:
        if source := self.source(name):
            self.consulted.add(name)
            return self.read(name, VOCABULARY[name], source)
        derived = self._derivations[name](self) if name in self._derivations else None
        if derived is None:
            raise self.missing(name)
        order = [dim for dim in self._order if dim in derived[0].dims]
        return derived[0].transpose(..., *order) if len(order) > 1 else derived[0], derived[1]

    def read(self, name: str, term: Term, source: Source) -> tuple[xr.Variable, str]:
        """A source's values in SI, and its description."""
        self._stack[-1].original = source.parts[0][1]
        labels = [
            f"{'- ' if sign < 0 else '+ ' if n else ''}{label}" for n, (label, _, sign) in enumerate(source.parts)
        ]
        units = str(source.parts[0][1].attrs.get("units", "")).strip()
        shown = " ".join(labels) + (f" [{units}]" if units and source.parts[0][1].ndim else "")
        return self._read(self, name, term, source), f"{shown} ({source.found_by})"

    @functools.cached_property
    def _order(self) -> lazy.Dims:
        """The order of dimensions in the data's fullest variable, which derived fields follow."""
        return max((v.dims for v in self.ds.data_vars.variables.values()), key=len, default=())

    def source(self, name: str) -> Source | None:
        term = VOCABULARY[name]
        if name in self.keywords and not (name == "wet_fraction" and is_word(self.keywords[name], self.ds)):
            return self.keyword_source(name, self.keywords[name], term)
        for keyword, value in self.keywords.items():
            # Naming a variable only tells where a field is. A value of the user's own replaces what the data has.
            names_variable = isinstance(value, str) and value in self.ds.variables and "land_use" not in keyword
            if keyword in VOCABULARY and name in VOCABULARY[keyword].hides and not names_variable:
                return None
        if name in self.ds.variables and marks.SETTLED in self.ds.variables[name].attrs:
            return self.variable_source(name, "kept by at()")
        for entry in self.profile.fields.get(name, ()):
            if applies(entry, self.ds) and (parts := self._parts(entry)):
                return Source(parts, entry, f"{self.profile.name} profile")
        if name in ("latitude", "longitude"):
            held = self.cells.names.get(name)
            return None if held is None else self.variable_source(held, "coordinate")
        if name in self.ds.variables and (name != "height" or self.axis.spans(self.ds.variables[name])):
            return self.variable_source(name, "its name")
        return self._by_standard_name(name, term)

    def variable_source(self, name: Hashable, found_by: str, entry: Table | None = None) -> Source:
        return Source([(repr(name), self.ds.variables[name].to_base_variable(), 1)], entry or {}, found_by)

    def keyword_source(self, name: str, value: Any, term: Term, free: lazy.Dims = ()) -> Source:
        if isinstance(value, str) and value in self.ds.variables:
            known = (e for e in self.profile.fields.get(name, ()) if e.get("variable") == value)
            return self.variable_source(value, "keyword", next(known, None))
        if is_word(value, self.ds):
            if name in ("diameter", "median") and re.fullmatch(r"\s*PM[ _]?[\d.,_p]+\s*", value[:20], re.I):
                raise InputError(
                    f"{name}={value!r} is a range of sizes, not one. Give a size, as in diameter='2.5 um', or the mode "
                    "that holds the mass, as in diameter=xscav.Lognormal('0.15 um', 1.8)."
                )
            raise InputError(
                f"{name}={value!r:.60} is neither a variable of the data nor a value such as {term.example!r}."
                + suggestion(value, self.ds.variables)
            )
        array = quantities.labelled(value, name, term.units)
        label = f"{name}={value!r}" if isinstance(value, str | int | float) else f"the array given as {name}"
        return Source(
            [(label, self.grid.adopt(array, label, free), 1)], {"given": not isinstance(value, xr.DataArray)}, "keyword"
        )

    def _parts(self, entry: Table) -> list[tuple[str, xr.Variable, int]]:
        variables = self.ds.variables
        if "constant" in entry:
            return [(entry["constant"], quantities.labelled(entry["constant"], "constant", "1").variable, 1)]
        if "attribute" in entry:
            value = self.ds.attrs.get(entry["attribute"])
            return [] if value is None else [(f"attribute {entry['attribute']}", xr.Variable((), float(value)), 1)]
        if "stack" in entry:
            return [(repr(name), variables[name], 1) for name in variables if fullmatch(entry["stack"], str(name))]
        added = entry.get("sum") or [entry["variable"]]
        if not all(name in variables for name in (*added, *entry.get("minus", ()))):
            return []
        signed = [(name, 1) for name in (*added, *entry.get("plus_any", ()))] + [
            (n, -1) for n in entry.get("minus", ())
        ]
        return [(repr(name), variables[name].to_base_variable(), sign) for name, sign in signed if name in variables]

    @functools.cached_property
    def _standard_names(self) -> dict[str, list[Hashable]]:
        index: dict[str, list[Hashable]] = {}
        bounds = {str(variable.attrs.get("bounds")) for variable in self.ds.variables.values()}
        for name, variable in self.ds.variables.items():
            if "standard_name" in variable.attrs and name not in bounds:
                index.setdefault(str(variable.attrs["standard_name"]).strip(), []).append(name)
        return index

    def _by_standard_name(self, name: str, term: Term) -> Source | None:
        variables = self.ds.variables
        found = [each for standard in term.standard_names for each in self._standard_names.get(standard, ())]
        if not found:
            return None
        axis = self.axis
        found = [each for each in found if axis.edge not in variables[each].dims and each not in axis.others]
        on_levels = [each for each in found if axis.spans(variables[each])]
        on_others = [each for each in found if set(axis.others) & set(variables[each].dims)]
        if term.place == "ground":
            only_there = not set(term.standard_names) & _NAMES_ON_LEVELS  # so `where` has copied it to the levels
            found = [each for each in found if each not in (*on_levels, *on_others)] or on_levels * only_there
        elif axis.level is not None and (on_levels or on_others or axis.count > 1 or name not in _OF_A_SLAB):
            found = on_levels or on_others  # what holds near the ground never fills the levels
        elif name in ("rain_flux", "snow_flux", "height"):
            found = []
        found = [each for each in found if self._is_named_for(name, each)] or found
        extremes = [each for each in found if _is_extreme(each, variables[each])]
        found = [each for each in found if each not in extremes] or extremes
        if len(found) > 1:
            found.sort(key=lambda each: each not in term.standard_names)
            raise InputError(
                f"{name} could be {' or '.join(map(repr, found))}, by their standard_name. "
                f"Choose one, as in {name}={found[0]!r}."
            )
        note = (
            {"note": f"{found[0]!r}, a minimum or maximum over time, stands for {name}"}
            if found == extremes != []
            else {}
        )
        return self.variable_source(found[0], "standard_name", note) if found else None

    def _is_named_for(self, name: str, variable: Hashable) -> bool:
        """Whether a keyword names it as this field's counterpart: temperature= settles the air near the ground too."""
        named = [keyword for keyword, value in self.keywords.items() if isinstance(value, str) and value == variable]
        return any(keyword in VOCABULARY and name in VOCABULARY[keyword].hides for keyword in named)

    def missing(self, name: str, more: str = "") -> Missing:
        term = VOCABULARY.get(name)
        if term is None:
            return Missing(f"{name} cannot be derived from the data.")
        entries = self.profile.fields.get(name, ())
        names = [" + ".join(e.get("sum") or [e["variable"]]) for e in entries if "sum" in e or "variable" in e]
        standard = f", or the standard_name {term.standard_names[0]!r}" if term.standard_names else ""
        return Missing(
            f"{name} ({term.description}) is missing: no variable is named {' or '.join(map(repr, [*names, name]))}"
            f"{standard.replace('or the', 'and none has the')}.\n"
            f"  Pass {name}= with a variable's name, a DataArray, or a value such as "
            f"{term.example!r}.{more and ' ' + more}"
        )


def is_word(value: Any, ds: xr.Dataset) -> bool:
    """Whether a keyword's value is text that is neither a variable's name nor a number."""
    return isinstance(value, str) and value not in ds.variables and not quantities.is_constant(value)


def _is_extreme(name: Hashable, variable: xr.Variable) -> bool:
    methods = str(variable.attrs.get("cell_methods", ""))
    return bool(re.search(r"time: (min|max)imum", methods) or re.fullmatch(r"(tas|hurs|sfcWind)(min|max)", str(name)))
