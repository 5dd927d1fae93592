"""Results and registries as tables for a terminal. A table that is too wide is split, and no number is folded."""

import itertools
import math
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xscav import progress
from xscav.frame import mappings, times
from xscav.frame.times import DAY
from xscav.models import registry
from xscav.physics.constants import MICROMETRE
from xscav.schemes import below_cloud, dry, in_cloud

MOST_ROWS = 60
_LABELS = ("scheme", "species", "station", "quantile", "diameter", "median", "land_class")
_NARROWEST = 19  # for a column of labels: a date and its time


def width() -> int:
    """In a pipe or a log, as much as a table needs."""
    return shutil.get_terminal_size((200, 24)).columns


def wrapped(text: str, margin: int = 0) -> str:
    columns = max(width() - margin, 20)
    return textwrap.fill(text, columns, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def _table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], labels: int, count: int = 0) -> str:
    """The first `labels` columns are text, which may take several lines, and begin each part of a split table."""
    cells = [list(columns), *map(list, itertools.islice(rows, MOST_ROWS))]
    widths = [max(len(line) for row in cells for line in row[n].split("\n")) for n in range(len(columns))]
    room = width() - 1 - 2 * labels - max(widths[labels:], default=-2)
    while sum(widths[:labels]) > room and max(widths[:labels], default=0) > _NARROWEST // (1 + (labels > 3)):
        widths[max(range(labels), key=lambda n: widths[n] * (columns[n] != "time"))] -= 1
    parts: list[list[int]] = [list(range(labels))]
    for n in range(labels, len(columns)):
        if len(parts[-1]) > labels and sum(widths[each] + 2 for each in (*parts[-1], n)) > width() + 1:
            parts.append(list(range(labels)))
        parts[-1].append(n)

    def lines(row: list[str], part: list[int]) -> list[str]:
        texts = [textwrap.wrap(row[n], max(widths[n], 1)) if n < labels else row[n].split("\n") for n in part]
        return [
            " "
            + "  ".join(f"{text:{'<' if n < labels else '>'}{widths[n]}}" for n, text in zip(part, line, strict=True))
            for line in itertools.zip_longest(*texts, fillvalue="")
        ]

    found = [wrapped(title)]
    for part in parts:
        found += ["", *lines(cells[0], part), " " + "-" * (sum(widths[n] + 2 for n in part) - 2)]
        found += [line for row in cells[1:] for line in lines(row, part)]
    found += [f" and {count - MOST_ROWS} more rows; write a file to have them all"] * (count > MOST_ROWS)
    return "\n".join(line.rstrip() for line in found) + "\n"


def _label(coordinate: xr.DataArray) -> str:
    value = coordinate.to_numpy()[()]
    whose = coordinate["mass_of"].item() if coordinate.name == "species" and "mass_of" in coordinate.coords else value
    if coordinate.name == "species" and whose not in ("species", value):
        return f"{value} as {whose}"
    if coordinate.name in ("diameter", "median"):
        units = coordinate.attrs.get("units", "")
        return f"{value / MICROMETRE:.3g} um" if units == "m" else f"{value:.3g} {units}".strip()
    return times.show(value).removesuffix("T00:00:00").removesuffix(" 00:00:00")


def _rows(ds: xr.Dataset, dims: Sequence[Any]) -> Iterable[tuple[list[str], xr.Dataset]]:
    for index in np.ndindex(*(ds.sizes[dim] for dim in dims)):
        row = ds.isel(dict(zip(dims, index, strict=True)))
        yield [_label(row[dim]) if dim in row.coords else str(n) for dim, n in zip(dims, index, strict=True)], row


def _cell(value: xr.DataArray) -> str:
    if value.name in ("lifetime", "duration") and value.attrs["units"] == "s":
        return f"{float(value) / DAY:.3g} d"
    if "coverage" in str(value.name):
        return f"{np.floor(1000 * float(value)) / 10:g} %"
    return " to ".join(f"{each:.3g}" for each in np.unique(value.to_numpy().ravel()[[0, -1]]))


def _mass(ds: xr.Dataset) -> str:
    return str(next(iter(ds.data_vars.values())).attrs["units"])


def budget(ds: xr.Dataset) -> list[str]:
    """One table for each set of dimensions, so the sulfur terms and the ranges stand apart."""
    groups: dict[tuple[Any, ...], list[Any]] = {}
    apart = ("duration", "time_bnds", *(f"model_{kind}" for kind in _paired(ds)))
    for name in (name for name in ds.data_vars if name not in apart):
        groups.setdefault(tuple(dim for dim in ds[name].dims if dim != "quantile"), []).append(name)
    next(iter(groups.values())).extend(["duration"] * ("time" in ds.dims))  # the run may fill only part of a period
    counted = f" of {ds.attrs['element']}" if "element" in ds.attrs else ""
    title = f"Deposition in {_mass(ds)}{counted}, {ds.attrs['time_coverage_start']} to {ds.attrs['time_coverage_end']}"
    tables = []
    for dims, names in groups.items():
        units = [ds[name].attrs["units"] for name in names]
        heads = [
            f"{name}\n{u}" if u not in (_mass(ds), "s", "1") else name for name, u in zip(names, units, strict=True)
        ]
        rows = ([*labels, *(_cell(row[name]) for name in names)] for labels, row in _rows(ds[names], dims))
        tables.append(_table(title, [*map(str, dims), *heads], rows, len(dims), math.prod(ds.sizes[d] for d in dims)))
    return tables


def _paired(ds: xr.Dataset) -> dict[str, tuple[str, ...]]:
    """The processes for which a budget has the model's own deposition, and our lines that make it up."""
    ours = {"dry": ("dry",), "wet": ("below_cloud", "in_cloud")}
    return {kind: names for kind, names in ours.items() if {f"model_{kind}", *names} <= set(ds)}


def beside_the_host(ds: xr.Dataset) -> list[str]:
    if not (paired := _paired(ds)):
        return []
    dims = ds[f"model_{next(iter(paired))}"].dims

    def cells(row: xr.Dataset, kind: str) -> list[str]:
        ours, theirs = sum(float(row[name]) for name in paired[kind]), float(row[f"model_{kind}"])
        return [f"{ours:.4g}", f"{theirs:.4g}", f"{ours / theirs:.2f}" if theirs > 0 else ""]

    columns = [*map(str, dims), *(each for kind in paired for each in (kind, f"model_{kind}", "ratio"))]
    rows = ([*labels, *(each for kind in paired for each in cells(row, kind))] for labels, row in _rows(ds, dims))
    return [
        _table(
            f"xscav beside the host, in {_mass(ds)}", columns, rows, len(dims), math.prod(ds.sizes[dim] for dim in dims)
        )
    ]


def summary(ds: xr.Dataset) -> list[str]:
    """The least, mean and greatest value of each variable, for each size, species, scheme or station."""
    arrays = [each for each in ds.data_vars.values() if each.dtype.kind == "f" and not mappings.is_mapping(each)]
    dims = [dim for dim in _LABELS if any(dim in each.dims for each in arrays)]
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
    computed = progress.compute(xr.Dataset(found))

    def lines(array: xr.DataArray) -> Iterable[list[str]]:
        own = [dim for dim in dims if dim in array.dims]
        for labels, row in _rows(computed, own):
            *values, missing = (float(row[f"{array.name} {n}"]) for n in range(4))
            places = [labels[own.index(dim)] if dim in own else "" for dim in dims]
            yield [
                str(array.name),
                *places,
                array.attrs.get("units", ""),
                *(f"{v:.3g}" for v in values),
                f"{missing:.0%}",
            ]

    sizes = ", ".join(f"{dim} {size}" for dim, size in ds.sizes.items() if dim not in (*dims, "bnds"))
    columns = ["variable", *dims, "units", *(("least", "mean", "most", "missing") if sizes else ("value",))]
    count = sum(math.prod(each.sizes.get(dim, 1) for dim in dims) for each in arrays)
    rows = (row[: len(columns)] for each in arrays for row in lines(each))
    return [_table(f"Over {sizes or 'one point'}", columns, rows, len(dims) + 2, count)]


def schemes() -> list[str]:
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
