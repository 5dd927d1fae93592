"""Reach a verdict on a field now if it is in memory, and else once, when it is computed."""

import functools
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import warn


class Verdict(NamedTuple):
    value: float = 0.0
    doubt: str | None = None  # becomes a warning
    note: str | None = None  # is only recorded


class Assume(Protocol):
    def __call__(self, text: str, *, warn: bool = False) -> None: ...


def sentence(text: str) -> str:
    return text[0].upper() + text[1:].rstrip(".") + "."


def reach(assume: Assume, judge: Callable[..., Verdict], *variables: xr.Variable, first: lazy.Dims = ()) -> xr.Variable:
    """The value of `judge(*arrays)` on the whole of these variables, with the dimensions `first` leading.

    A lazy result is labelled before it is computed, so a doubt about lazy fields warns but is not recorded.
    """
    dims = tuple(dict.fromkeys((*first, *lazy.merged_dims(*variables))))
    if any(each.chunks is not None for each in variables):
        return lazy.apply(functools.partial(_warned, judge), *variables, dims=dims, drop=dims, dtype=float)
    return lazy.apply(functools.partial(_recorded, assume, judge), *variables, dims=dims, drop=dims, dtype=float)


def _warned(judge: Callable[..., Verdict], *arrays: Any) -> float:
    verdict = judge(*arrays)
    if verdict.doubt:
        warn(sentence(verdict.doubt))
    return verdict.value


def _recorded(assume: Assume, judge: Callable[..., Verdict], *arrays: Any) -> float:
    verdict = judge(*arrays)
    if verdict.doubt:
        assume(verdict.doubt, warn=True)
    if verdict.note:
        assume(verdict.note)
    return verdict.value


def after(verdict: xr.Variable, variable: xr.Variable) -> xr.Variable:
    """The variable, which then cannot be computed without the verdict."""
    return lazy.apply(_checked, variable, verdict, dtype=variable.dtype) if lazy.is_lazy(verdict) else variable


def _checked(values: Any, verdict: Any) -> Any:
    return values


def sample(
    variable: xr.Variable, time: Hashable | None, whole: Iterable[Hashable | None], sizes: int = 24
) -> xr.Variable:
    """One time, and evenly spread cells: enough to judge what all times and cells share, such as their levels."""
    kept = set(whole)
    picks: dict[Hashable, Any] = {
        d: slice(None, None, -(-n // sizes)) for d, n in variable.sizes.items() if d not in kept
    }
    if time in variable.dims:
        picks[time] = slice(1)
    return variable.isel(picks)


def median(values: Any) -> float:
    """Of those that are known; NaN if none is."""
    known = np.asarray(values)[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan


class Once:
    """Gives one warning for a call, though each of its chunks may have cause."""

    def __init__(self) -> None:
        self._given = False

    def __call__(self, text: str) -> None:
        if not self._given:
            warn(sentence(text))
            self._given = True


class FirstDoubt:
    """A judge of several parts of a run, who speaks of the first that gives cause."""

    def __init__(self, judge: Callable[..., Verdict]) -> None:
        self._judge, self._spoke = judge, False

    def __call__(self, *arrays: Any) -> Verdict:
        verdict = self._judge(*arrays)
        spoke, self._spoke = self._spoke, self._spoke or bool(verdict.doubt)
        return verdict._replace(doubt=None) if spoke else verdict
