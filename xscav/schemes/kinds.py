"""Finds a scheme in its registry, and knows a name that belongs to another."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from xscav import errors

T = TypeVar("T")
NAMES: dict[str, Collection[str]] = {}  # each registry enters its own, by kind
_ARTICLES = {"wet": "a wet scheme, for below the cloud", "dry": "a dry scheme", "in-cloud": "an in-cloud scheme"}


def choose(kind: str, name: object, registry: Mapping[str, T]) -> T:
    others = [each for each, names in NAMES.items() if isinstance(name, str) and name in names]
    if others and name not in registry:
        raise errors.InputError(f"{name!r} is {_ARTICLES[others[0]]}. The {kind} schemes are: {', '.join(registry)}.")
    return errors.choose(f"{kind} scheme", name, registry)
