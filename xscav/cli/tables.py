"""Results and registries as tables for a terminal."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from rich import box
from rich.table import Table
from rich.text import Text

from xscav.frame import times
from xscav.frame.times import DAY
from xscav.models import registry
from xscav.physics.constants import MICROMETRE
from xscav.schemes import below_cloud, dry, in_cloud

MOST_ROWS = 60
_LABELS = ("scheme", "species", "quantile", "diameter", "median", "land_class")


def _table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], labels: int, count: int = 0) -> Table:
    table = Table(title=Text(title), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for n, column in enumerate(columns):
        table.add_column(Text(column), justify="left" if n < labels else "right", overflow="fold")
    for row in itertools.islice(rows, MOST_ROWS):
        table.add_row(*map(Text, row))  # as Text, so that brackets in a name are not taken for markup
    if count > MOST_ROWS:
        table.caption = f"and {count - MOST_ROWS} more rows; write a file to have them all"
    return table


def _label(coordinate: xr.DataArray) -> str:
    value = coordinate.to_numpy()[()]
    if coordinate.name in ("diameter", "median"):
        units = coordinate.attrs.get("units", "")
        return f"{value / MICROMETRE:.3g} um" if units == "m" else f"{value:.3g} {units}".strip()
    return times.show(value).removesuffix("T00:00:00").removesuffix(" 00:00:00")


def _rows(ds: xr.Dataset, dims: Sequence[Any]) -> Iterable[tuple[list[str], xr.Dataset]]:
    for index in np.ndindex(*(ds.sizes[dim] for dim in dims)):
        row = ds.isel(dict(zip(dims, index, strict=True)))
        yield [_label(row[dim]) if dim in row.coords else str(n) for dim, n in zip(dims, index, strict=True)], row


def budget(ds: xr.Dataset) -> list[Table]:
    """One table for each set of dimensions, so the sulfur terms and the ranges stand apart."""
    groups: dict[tuple[Any, ...], list[Any]] = {}
    apart = ("duration", "time_bnds", *(f"model_{kind}" for kind in _paired(ds)))
    for name in (name for name in ds.data_vars if name not in apart):
        groups.setdefault(tuple(dim for dim in ds[name].dims if dim != "quantile"), []).append(name)
    counted = f" of {ds.attrs['element']}" if "element" in ds.attrs else ""
    title = f"Deposition in kg{counted}, {ds.attrs['time_coverage_start']} to {ds.attrs['time_coverage_end']}"

    def cell(value: xr.DataArray) -> str:
        if value.name == "lifetime":
            return f"{float(value) / DAY:.3g} d"
        if "coverage" in str(value.name):
            return f"{math.floor(1000 * float(value)) / 10:g} %"
        return " to ".join(f"{each:.3g}" for each in np.unique(value.to_numpy().ravel()[[0, -1]]))

    tables = []
    for dims, names in groups.items():
        rows = ([*labels, *(cell(row[name]) for name in names)] for labels, row in _rows(ds[names], dims))
        tables.append(
            _table(title, [*map(str, (*dims, *names))], rows, len(dims), math.prod(ds.sizes[d] for d in dims))
        )
    return tables


def _paired(ds: xr.Dataset) -> dict[str, tuple[str, ...]]:
    """The processes for which a budget has the model's own deposition, and our lines that make it up."""
    ours = {"dry": ("dry",), "wet": ("below_cloud", "in_cloud")}
    return {kind: names for kind, names in ours.items() if {f"model_{kind}", *names} <= set(ds)}


def beside_the_host(ds: xr.Dataset) -> list[Table]:
    if not (paired := _paired(ds)):
        return []
    dims = ds[f"model_{next(iter(paired))}"].dims

    def cells(row: xr.Dataset, kind: str) -> list[str]:
        ours, theirs = sum(float(row[name]) for name in paired[kind]), float(row[f"model_{kind}"])
        return [f"{ours:.4g}", f"{theirs:.4g}", f"{ours / theirs:.2f}" if theirs > 0 else ""]

    columns = [*map(str, dims), *(each for kind in paired for each in (kind, f"model_{kind}", "ratio"))]
    rows = ([*labels, *(each for kind in paired for each in cells(row, kind))] for labels, row in _rows(ds, dims))
    return [_table("xscav beside the host, in kg", columns, rows, len(dims), math.prod(ds.sizes[dim] for dim in dims))]


def summary(ds: xr.Dataset) -> Table:
    """The least, mean and greatest value of each variable, for each size, species or scheme."""
    arrays = [each for each in ds.data_vars.values() if each.dtype.kind == "f"]
    dims = [dim for dim in _LABELS if all(dim in each.dims for each in arrays)]
    found: dict[str, xr.DataArray] = {}
    for each in arrays:
        others, finite = [dim for dim in each.dims if dim not in dims], each.where(np.isfinite(each))
        statistics = (
            finite.min(others),
            finite.astype(float).mean(others),
            finite.max(others),
            each.isnull().mean(others),
        )
        found |= {f"{each.name} {n}": statistic for n, statistic in enumerate(statistics)}
    computed = xr.Dataset(found).compute()

    def line(array: xr.DataArray, labels: list[str], row: xr.Dataset) -> list[str]:
        *values, missing = (float(row[f"{array.name} {n}"]) for n in range(4))
        return [str(array.name), *labels, *(f"{v:.3g}" for v in values), array.attrs.get("units", ""), f"{missing:.0%}"]

    rows = (line(each, labels, row) for each in arrays for labels, row in _rows(computed, dims))
    sizes = ", ".join(f"{dim} {size}" for dim, size in ds.sizes.items() if dim not in dims)
    columns = ["variable", *dims, "least", "mean", "most", "units", "missing"]
    return _table(
        f"Over {sizes or 'one point'}", columns, rows, len(dims) + 1, len(arrays) * math.prod(ds.sizes[d] for d in dims)
    )


def schemes() -> list[Table]:
    def sizes(limits: tuple[float, float]) -> str:
        low, high = (limit / MICROMETRE for limit in limits)
        return "any" if high == np.inf else f"{low:g}" if low == high else f"{low:g} to {high:g}"

    wet = [scheme for by_phase in below_cloud.SCHEMES.values() for scheme in by_phase.values()]
    wet += [make() for make in below_cloud.REFITS.values()]
    wet += [make(phase) for make in below_cloud.HOSTS.values() for phase in below_cloud.PHASES]
    listings: dict[str, tuple[Sequence[str], Sequence[Sequence[str]]]] = {
        "Below cloud (scheme=)": (
            ("name", "phase", "sizes, um", "source"),
            [(each.name, each.phase, sizes(each.diameter_range), each.citation) for each in wet],
        ),
        "Dry (dry_vd's scheme=, or dry_scheme=)": (
            ("name", "sizes, um", "source"),
            [(each.name, sizes(each.diameter_range), each.citation) for each in dry.SCHEMES.values()],
        ),
        "In cloud (in_cloud_scheme=)": (
            ("name", "source"),
            [(name, each.citation) for name, each in in_cloud.SCHEMES.items()],
        ),
        "Models (model=)": (("name", "reads"), [(each.name, each.title) for each in registry.built_in().values()]),
    }
    return [_table(title, columns, rows, len(columns)) for title, (columns, rows) in listings.items()]
