"""Join the many steps of a budget into a few tasks for each chunk, however many species there are.

A step joins the task of its consumers if it has their chunks. Steps that the same tasks need share a task of their own.
What any other kind of layer needs is left as it is, so no key changes its meaning. Nothing is computed twice, but for
the few chunks from which a sample is taken.
"""

import functools
import operator
import pickle
import uuid
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from xscav import blocks
from xscav.blocks import Link, Loads, Tasks, links_of
from xscav.steps import Step, batched, is_held_only_by


class _Slot(NamedTuple):
    """Where a program keeps a value."""

    number: int


@dataclass(frozen=True, eq=False)
class _Program:
    """Steps are (the slot to fill, a function, its arguments, the slots that are then done with)."""

    name: str
    steps: list[tuple[int, Any, list[Any], list[int]]]
    results: list[int]
    single: bool

    def __dask_tokenize__(self) -> str:
        return self.name

    def __reduce__(self) -> Any:
        """A cluster pickles it with the task of each chunk, which would take a tenth as long as the task."""
        return _unpickled, self._pickled

    @functools.cached_property
    def _pickled(self) -> tuple[str, bytes]:
        """With a mark of its own, as steps remember the warnings that they have given."""
        import cloudpickle

        return uuid.uuid4().hex, cloudpickle.dumps((self.name, self.steps, self.results, self.single))

    def __call__(self, loads: Iterable[Any], *given: Any) -> Any:
        slots = {-1 - n: each for n, each in enumerate((*loads, *given))}
        for slot, function, arguments, spent in self.steps:
            first = arguments[0].number if type(function) is Step and type(arguments[0]) is _Slot else None
            how = {"overwrite": True} if first in spent and is_held_only_by(slots, first) else {}
            slots[slot] = function(*[slots[each.number] if type(each) is _Slot else each for each in arguments], **how)
            for each in spent:
                del slots[each]
        return slots[self.results[0]] if self.single else {n: slots[each] for n, each in enumerate(self.results)}


@functools.lru_cache(maxsize=16)
def _unpickled(mark: str, pickled: bytes) -> _Program:
    program = _Program(*pickle.loads(pickled))
    vars(program)["_pickled"] = mark, pickled
    return program


@dataclass(eq=False)
class _Group:
    counts: tuple[int, ...]  # of chunks along each axis of its tasks
    name: str
    results: list[str] = field(default_factory=list)
    is_array: bool = False


def _split(counts: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(count for count in counts if count > 1)


def _in_step(link: Link, counts: tuple[int, ...]) -> bool:
    """Whether each chunk of the consumer needs its own chunk of the link, and in the same order of axes."""
    own = [(axis, shift) for axis, shift, last in link.axes if last]
    return own == [(axis, 0) for axis, count in enumerate(counts) if count > 1]


def _upstream_first(names: Sequence[str], needs: Any) -> list[str]:
    order, seen, path = [], set(), [("", iter(names))]
    while path:
        name = next(path[-1][1], None)
        if name is None:
            order.append(path.pop()[0])
        elif name not in seen:
            seen.add(name)
            path.append((name, iter(needs(name))))
    return order[:-1]


def _grouped(ours: Mapping[str, Any], sinks: list[str], token: str) -> dict[str, _Group]:
    """The group of each layer. Those with the same consumers share one, so no group can come to need itself."""
    groups: dict[str, _Group] = {}
    shared: dict[Hashable, _Group] = {}
    consumers: dict[str, set[tuple[_Group, bool]]] = defaultdict(set)
    for name in reversed(_upstream_first(sinks, lambda name: [k.name for k in links_of(ours[name]) if k.name in ours])):
        counts, label, users = ours[name].counts, f"{name.split('-')[0]}-{token}{len(groups):x}", consumers[name]
        if name in sinks:
            groups[name] = _Group(counts, label, [name], is_array=True)
        elif len(users) == 1 and (user := next(iter(users)))[1]:
            groups[name] = user[0]
        else:
            key = (_split(counts), frozenset(group for group, _ in users))
            groups[name] = shared.setdefault(key, _Group(_split(counts), label))
            groups[name].results.append(name)
        for link in links_of(ours[name]):
            consumers[link.name].add((groups[name], _in_step(link, counts)))
    return groups


def _hold_back(groups: dict[str, _Group], ours: Mapping[str, Any], layers: Mapping[str, Any]) -> None:
    """Give a task of its own to one read of each group that else waits only for verdicts.

    A verdict would free that group's tasks for all chunks at once, and dask would do them all before it read on.
    """
    members: dict[_Group, list[str]] = defaultdict(list)
    for name, group in groups.items():
        members[group].append(name)
    for group, names in members.items():
        outer = {link.name for name in names for link in links_of(ours[name])} - set(names)
        counts = {len(ours.get(name) or layers[name]) for name in outer if not blocks.is_data(name)}
        loads = [name for name in names if isinstance(ours[name], Loads) and len(ours[name]) > 1]
        if counts == {1} and loads:
            group.results = [name for name in group.results if name != loads[0]]
            groups[loads[0]] = _Group(_split(group.counts), f"read-{group.name}", [loads[0]])


def _layer(group: _Group, ours: Mapping[str, Any], groups: Mapping[str, _Group]) -> Tasks:
    def inside(name: str) -> list[str]:
        return [link.name for link in links_of(ours[name]) if groups.get(link.name) is group]

    names = _upstream_first(group.results, inside)
    slots, loads = {name: n for n, name in enumerate(names)}, [name for name in names if isinstance(ours[name], Loads)]
    axes = [axis for axis, count in enumerate(group.counts) if count > 1]
    given: dict[Link, int] = {}
    steps: list[tuple[int, Any, list[Any], list[int]]] = []
    picked: dict[tuple[Link, int], int] = {}

    def argument(link: Link, counts: tuple[int, ...]) -> _Slot:
        if (other := groups.get(link.name)) is group:
            return _Slot(slots[link.name])
        own = dict(zip((axis for axis, count in enumerate(counts) if count > 1), axes, strict=True))
        along = tuple((own.get(axis, 0), shift, last) if last else (0, 0, 0) for axis, shift, last in link.axes)
        whole = other is None or other.is_array
        outer = Link(other.name if other else link.name, along if whole else tuple(a for a in along if a[2]))
        slot = -1 - len(loads) - given.setdefault(outer, len(given))
        if other is None or whole:
            return _Slot(slot)
        if (key := (outer, other.results.index(link.name))) not in picked:
            picked[key] = len(names) + len(picked)
            steps.append((picked[key], operator.getitem, [_Slot(slot), key[1]], []))
        return _Slot(picked[key])

    for name in names:
        layer = ours[name]
        if isinstance(layer, Loads):
            steps.append((slots[name], _load, [_Slot(-1 - loads.index(name))], []))
        else:
            arguments = [argument(each, layer.counts) if isinstance(each, Link) else each for each in layer.links]
            steps.append((slots[name], layer.function, arguments, []))
    results = [slots[name] for name in group.results]
    last_use = {each.number: step for step in steps for each in step[2] if type(each) is _Slot}
    for slot in last_use.keys() - results:
        last_use[slot][3].append(slot)
    readers = blocks.Readers([ours[name] for name in loads], axes)
    return Tasks(group.name, _Program(group.name, steps, results, group.is_array), group.counts, [readers, *given])


def _is_joined(layer: Any) -> bool:
    return isinstance(layer, Tasks) and isinstance(layer.function, _Program)


def _is_sample(name: str, layers: Mapping[str, Any], needs: Mapping[str, Any]) -> bool:
    """Whether it takes values from few of its source's chunks."""
    return name.startswith("getitem-") and all(4 * len(layers[name]) <= len(layers[each]) for each in needs[name])


def _selection(name: str, tasks: Any, source: Any) -> Loads | None:
    """A user's selection from what is read, as a way of reading, unless that would read a chunk twice."""
    if not isinstance(source, Loads) or not isinstance(tasks, dict) or not tasks:
        return None
    needed = [getattr(task, "dependencies", ()) for task in tasks.values()]
    if any(len(each) != 1 for each in needed) or len(set().union(*needed)) < len(tasks):
        return None
    if any(key[0] != source.name for each in needed for key in each) or any(key[0] != name for key in tasks):
        return None
    counts = tuple(index + 1 for index in max(tasks)[1:])
    return Loads(name, counts, source.most_bytes, functools.partial(_selecting, name, tasks, source))


def _selecting(name: str, tasks: Mapping[Any, Any], source: Loads, place: tuple[int, ...]) -> Any:
    (key,) = (task := tasks[(name, *place)]).dependencies
    return functools.partial(_selected, task, key, source.reader(key[1:]))


def _selected(task: Any, key: Any, reader: Any) -> Any:
    return task({key: reader()})


def _load(reader: Any) -> Any:
    return reader()


def fused(arrays: Sequence[Any], most_bytes: float) -> list[Any]:
    """The same dask arrays. They stay as they are if one task would read more than `most_bytes`."""
    layers, needs = blocks.graphs_of(arrays)
    own = {name: getattr(layer, "mapping", None) for name, layer in layers.items()}
    sinks, users = [each.name for each in arrays], Counter(name for each in needs.values() for name in each)
    for name in (order := _upstream_first(sinks, needs.__getitem__)):
        if name.startswith("getitem-") and len(needs[name]) == 1 and users[source := next(iter(needs[name]))] == 1:
            own[name] = _selection(name, own[name], own[source]) or own[name]
    foreign = [name for name, layer in own.items() if not isinstance(layer, Tasks | Loads) or _is_joined(layer)]
    left = set(_upstream_first(foreign, needs.__getitem__))
    samples = {name for name in foreign if _is_sample(name, layers, needs)}
    whole = [*foreign, *(name for name in left if len(layers[name]) == 1)]  # a verdict is reached once
    apart = set(_upstream_first(whole, lambda name: () if name in samples else needs[name]))
    ours: dict[str, Any] = {name: layer for name, layer in own.items() if name not in apart}
    read = sum(layer.most_bytes for layer in ours.values() if isinstance(layer, Loads))
    if read > most_bytes or not (sinks := [name for name in dict.fromkeys(sinks) if name in ours]):
        return list(arrays)
    ours = batched({name: ours[name] for name in order if name in ours})
    groups = _grouped(ours, sinks, blocks.token(sinks, sorted(ours)))  # persisted inputs make other groups
    _hold_back(groups, ours, layers)
    layers, needs = {name: layers[name] for name in left}, {name: needs[name] for name in left}
    for group in dict.fromkeys(groups.values()):
        blocks.add_layer(layers, needs, _layer(group, ours, groups))
    return [
        blocks.array(layers, needs, groups[each.name].name, each.chunks, each.dtype) if each.name in groups else each
        for each in arrays
    ]
