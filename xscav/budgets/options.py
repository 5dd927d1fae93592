"""What a call on species asks for: the processes, and each combination of their schemes."""

import functools
import itertools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from xscav.budgets.groups import By
from xscav.errors import InputError, choose
from xscav.fields.lookup import Inputs
from xscav.operators import dry
from xscav.schemes import below_cloud, emulations, in_cloud, kinds
from xscav.schemes.below_cloud import Pair, Schemes, listed
from xscav.schemes.dry import SCHEMES as DRY_SCHEMES
from xscav.schemes.dry import AnyDryScheme
from xscav.schemes.in_cloud import InCloudScheme

PROCESSES = ("dry", "below_cloud", "in_cloud")


class Default(str):
    """The name of a scheme that the caller has not chosen, and that an emulation therefore replaces."""


SCHEME, DRY_SCHEME, IN_CLOUD_SCHEME = map(Default, (below_cloud.DEFAULT, "petroff_zhang2010", "formation"))


@dataclass(frozen=True, eq=False)
class Case:
    """One scheme for each process."""

    name: str
    wet: Pair
    dry: AnyDryScheme
    in_cloud: InCloudScheme

    def scheme_of(self, process: str) -> Any:
        return {"dry": self.dry, "below_cloud": self.wet, "in_cloud": self.in_cloud}[process]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords that `deposition`, `budget` and `deplete` share."""

    processes: tuple[str, ...]
    element: str | None
    scheme: Schemes
    dry_scheme: str | Sequence[str]
    in_cloud_scheme: str | Sequence[str]
    settings: dry.Settings
    emulate: str | None = None
    by: By = None
    release: float | None = None  # unless it is given, each scheme has its own
    out_of_range: str = "clamp"

    @classmethod
    def take_from(cls, keywords: dict[str, Any], *, processes: str | Collection[str], **given: Any) -> "Options":
        """Remove from a call's other keywords those that are settings, not fields."""
        given |= {name: keywords.pop(name) for name in ("release", "out_of_range") if name in keywords}
        return cls(processes=_chosen(processes), settings=dry.Settings.take_from(keywords), **given)

    def for_data(self, inputs: Inputs) -> "Options":
        """With the emulated host's schemes in place of those that were not chosen."""
        if self.emulate is None:
            return self
        parts = emulations.parts(inputs, self.emulate)
        keys = [key for key in ("scheme", "dry_scheme", "in_cloud_scheme") if isinstance(getattr(self, key), Default)]
        if parts.dry_doubt and "dry_scheme" in keys and "dry" in self.processes:
            inputs.assume(parts.dry_doubt)
        if parts.host == "cmaq" and "in_cloud_scheme" in keys and "scheme" not in keys:
            inputs.assume(
                "CMAQ's cloud takes aerosol from the rain under it too, so washout there comes on top of that"
            )
        release = 0 if self.release is None else self.release
        return replace(self, emulate=parts.host, release=release, **{key: getattr(parts, key) for key in keys})

    @property
    def wet_processes(self) -> tuple[str, ...]:
        return tuple(process for process in self.processes if process != "dry")

    def require_a_process(self) -> None:
        if not self.processes:
            raise InputError("`processes` is empty. Choose from dry, below_cloud, in_cloud and wet.")

    @property
    def compared(self) -> list[bool]:
        """For the below-cloud, the dry and the in-cloud scheme, whether it is a list to compare."""
        return [isinstance(each, list | tuple) for each in (self.scheme, self.dry_scheme, self.in_cloud_scheme)]

    @functools.cached_property
    def cases(self) -> list[Case]:
        """Every combination of the schemes asked for."""
        combinations = itertools.product(
            [below_cloud.pair(each) for each in listed(self.scheme)],
            [kinds.choose("dry", name, DRY_SCHEMES) for name in listed(self.dry_scheme)],
            [kinds.choose("in-cloud", name, in_cloud.SCHEMES) for name in listed(self.in_cloud_scheme)],
        )
        found = []
        for wet, dry_scheme, cloudy in combinations:
            names = itertools.compress((wet.name, dry_scheme.name, cloudy.name), self.compared)
            found.append(Case(" / ".join(names), wet, dry_scheme, cloudy))
        return found

    def describe(self) -> dict[str, Any]:
        """Attributes that name the schemes and their settings."""
        attrs: dict[str, Any] = {"processes": ", ".join(self.processes), "out_of_range": self.out_of_range}
        citations = []
        if "dry" in self.processes:
            own = dry.parameters(list(dict.fromkeys(case.dry for case in self.cases)), self.settings)
            citations.append(own.pop("references"))
            attrs |= {"dry_scheme": own.pop("scheme"), **own}
        if "below_cloud" in self.processes:
            attrs["scheme"] = _joined(case.wet.name for case in self.cases)
            citations += [case.wet.citation for case in self.cases]
        if "in_cloud" in self.processes:
            attrs["in_cloud_scheme"] = _joined(case.in_cloud.name for case in self.cases)
            citations += [case.in_cloud.citation for case in self.cases]
        return attrs | {
            "references": _joined(citations, "\n") or None,
            "element": self.element,
            "emulate": self.emulate,
        }


def _joined(values: Iterable[str], separator: str = ", ") -> str:
    return separator.join(dict.fromkeys(values))


def _chosen(processes: str | Collection[str]) -> tuple[str, ...]:
    groups = {name: (name,) for name in PROCESSES} | {"wet": PROCESSES[1:]}
    named: set[str] = set()
    for name in [processes] if isinstance(processes, str) else processes:
        named.update(choose("process", name, groups))
    return tuple(process for process in PROCESSES if process in named)
