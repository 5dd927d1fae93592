"""`by=`: species summed by their substance, or in the user's own groups."""

import fnmatch
import functools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, suggestion
from xscav.fields.aerosol.catalogue import Entry, Selection
from xscav.fields.lookup import Inputs
from xscav.operators import results

By: TypeAlias = Literal["substance", "species"] | Mapping[str, str | Sequence[str]] | None
Lines: TypeAlias = dict[str, xr.Variable]


class Member(NamedTuple):
    name: str
    entry: Entry
    element: str | None  # whose mass its lines count, if not the whole species's

    @property
    def substance(self) -> str:
        return str(self.entry.get("counts_as") or self.entry.get("substance") or self.name)

    def matches(self, pattern: str) -> bool:
        names = (self.name, self.entry.get("variable"))
        return any(isinstance(name, str) and fnmatch.fnmatchcase(name, pattern) for name in names)


class Groups(NamedTuple):
    """What stands along `species`. Without `by`, each species is a group of its own."""

    members: list[Member]
    places: dict[str, list[int]]  # among the members

    def reduced(self, line: xr.Variable, how: np.ufunc) -> xr.Variable:
        """From a line along the members to one along the groups."""
        if list(self.places.values()) == [[n] for n in range(len(self.members))]:
            return line
        task = functools.partial(_reduced, how, list(self.places.values()))
        by_member = xr.Variable(["_member" if dim == "species" else dim for dim in line.dims], line.data)
        found = lazy.apply(
            task, by_member.transpose("_member", ...), drop=("_member",), new={"species": len(self.places)}
        )
        return found.transpose(*line.dims)

    def summed(self, row: Sequence[Lines]) -> list[Lines]:
        """From lines for each member to lines for each group."""
        found = []
        for places in self.places.values():
            names = dict.fromkeys(name for n in places for name in row[n])
            parts = {name: [row[n][name] for n in places if name in row[n]] for name in names}
            found.append({name: lazy.add_up(each) for name, each in parts.items()})
        return found

    def label(self, inputs: Inputs) -> None:
        results.add_labels(inputs, "species", list(self.places), "aerosol species")
        if any(elements := [self.members[places[0]].element for places in self.places.values()]):
            whose = [element or "species" for element in elements]
            inputs.grid.coords["mass_of"] = xr.Variable("species", whose, {"long_name": "what the mass counts"})


def _reduced(how: np.ufunc, places: list[list[int]], values: Any) -> Any:
    return np.stack([how.reduce(values[each]) for each in places])


def find(inputs: Inputs, by: By, members: list[Member], selection: Selection) -> Groups:
    """Those of the `members` that are in no group are left out."""
    if by is None or by == "species":
        return Groups(members, {each.name: [n] for n, each in enumerate(members)})
    named: dict[str, list[Member]] = defaultdict(list)
    if by == "substance":
        for each in members:
            named[each.substance].append(each)
    elif isinstance(by, Mapping) and by:
        named |= {str(name): _matching(str(name), patterns, members) for name, patterns in by.items()}
    else:
        raise InputError(
            f"by={by!r:.60} is unknown.{suggestion(by, ['substance'])} Use 'substance', or names mapped to patterns, "
            "as in {'fine': ['so4_a01', 'so4_a02'], 'dust': 'DUST_*'}."
        )
    groups_of = {each.name: [name for name in named if each.name in (e.name for e in named[name])] for each in members}
    for name, group in named.items():
        if len({each.element for each in group}) > 1:
            listed = ", ".join(f"{each.name} ({each.element or 'whole'})" for each in group)
            raise InputError(
                f"The group {name!r} would add masses of different things: {listed}. Pass element='S' or 'N'."
            )
        inputs.assume(f"{name} is the sum of {', '.join(each.name for each in group)}")
    if shared := [name for name, groups in groups_of.items() if len(groups) > 1]:
        inputs.assume(f"{', '.join(shared)}: in more than one group, so the groups are not to be added up")
    if alone := [name for name, groups in groups_of.items() if not groups]:
        inputs.assume(f"{', '.join(alone)}: in no group of `by`, and left out", warn=selection is not None)
    kept = [each for each in members if groups_of[each.name]]
    place = {each.name: n for n, each in enumerate(kept)}
    return Groups(kept, {name: [place[each.name] for each in group] for name, group in named.items()})


def _matching(name: str, patterns: str | Sequence[str], members: list[Member]) -> list[Member]:
    """A pattern may also be a substance's name."""
    patterns = [patterns] if isinstance(patterns, str) else patterns
    if not isinstance(patterns, Sequence) or not patterns or not all(isinstance(each, str) for each in patterns):
        raise InputError(f"The group {name!r} needs a pattern such as 'DST*', or a list of them; got {patterns!r:.60}.")
    chosen: set[str] = set()
    for pattern in patterns:
        found = [each for each in members if each.matches(pattern)] or [e for e in members if e.substance == pattern]
        if not found:
            names = [each.name for each in members]
            raise InputError(
                f"In the group {name!r}, no species is called {pattern!r}.{suggestion(pattern, names)} "
                f"There are: {', '.join(names)}."
            )
        chosen |= {each.name for each in found}
    return [each for each in members if each.name in chosen]
