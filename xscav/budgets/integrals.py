"""What is integrated, and the integrals of many series held together, so that the work on them is done once for all."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xscav import lazy

KIND, SERIES, WINDOW = "_kind", "_series", "_window"


@dataclass(frozen=True, eq=False)
class Series:
    values: xr.Variable  # for each square metre
    ends_interval: bool = False


class Integral(NamedTuple):
    """Each along `time` (the periods), `region` or the cells, and any dimension that is neither space nor time."""

    total: xr.Variable  # NaN if nothing at all is known
    seconds: xr.Variable  # for which any of the region is known
    coverage: xr.Variable  # the share of its area and time that is known


class Batch(NamedTuple):
    """Series with the same dimensions. Both arrays begin with KIND and SERIES."""

    series: list[Series]
    sums: xr.Variable  # the three parts of an Integral
    course: xr.Variable | None = None  # of a region's sum in each WINDOW: its greatest, its rises and its falls


class Integrals:
    def __init__(self, batches: Sequence[Batch]) -> None:
        self._batches = batches
        self._places = {each: (b, n) for b, batch in enumerate(batches) for n, each in enumerate(batch.series)}

    def of(self, series: Series) -> Integral:
        return Integral(*(each[0, 0] for each in self.table([[series]])))

    def table(self, rows: Sequence[Sequence[Series | None]], absent: float = np.nan) -> Integral:
        """Along `scheme`, with one of the `rows` each, and `species`."""
        return Integral(*self._gathered([batch.sums for batch in self._batches], rows, absent))

    def courses(self, rows: Sequence[Sequence[Series | None]]) -> list[xr.Variable]:
        return self._gathered([batch.course for batch in self._batches], rows, np.nan)

    def _gathered(self, arrays: list[Any], rows: Sequence[Sequence[Series | None]], absent: float) -> list[xr.Variable]:
        places = np.array([[self._places[each] if each else (-1, -1) for each in row] for row in rows])
        used = np.unique(places[..., 0][places[..., 0] >= 0])
        found = []
        for kind in range(3):
            parts = []
            for batch in used:  # each adds nothing where another has the series
                picks = np.where(places[..., 0] == batch, places[..., 1], -1)
                task = functools.partial(_picked, kind, picks, np.where(places[..., 0] < 0, absent, 0))
                parts.append(
                    lazy.apply(
                        task, arrays[batch], drop=(KIND, SERIES), new={"scheme": len(rows), "species": len(rows[0])}
                    )
                )
            found.append(lazy.add_up(parts))
        return found


def _picked(kind: int, picks: Any, others: Any, stacked: Any) -> Any:
    found = stacked[kind][picks]
    found[picks < 0] = others[picks < 0].reshape(-1, *(1,) * (found.ndim - 2))
    return found
