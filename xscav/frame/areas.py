"""The area of each cell: what its bounds or a label claim, checked against the spacing of the centres."""

import functools
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.frame import labels, sphere, verdicts
from xscav.frame.cells import Cells, degrees_in
from xscav.frame.verdicts import Assume, Verdict

END = "_end"
_CLOSE, _FAR = 1.1, 1.3  # ratios of two areas; a projection without its map factors can come near the second


def _is_regular(cells: Cells) -> bool:
    north, east = cells.north, cells.east
    if north is None or east is None or north.chunks is not None or east.chunks is not None:
        return False
    return north.ndim <= 1 and east.ndim <= 1 and not set(north.dims) & set(east.dims)


def _halfway(centres: xr.Variable | None, *, circular: bool) -> xr.Variable | None:
    """For a regular grid's axis: each row's area in a radian of longitude, or each column's radians."""
    assert centres is not None
    edges = sphere.halfway(centres.to_numpy(), circular=circular) if centres.ndim else None
    return None if edges is None else xr.Variable(centres.dims, (sphere.width if circular else sphere.band)(edges))


def regular_edges(cells: Cells) -> list[xr.Variable] | None:
    """The edges of a regular grid's rows, and of its columns, along END."""
    if not _is_regular(cells) or cells.north is None or cells.east is None or not cells.north.ndim * cells.east.ndim:
        return None
    axes = ((cells.north, False), (cells.east, True))
    edges = [(each.dims[0], sphere.halfway(each.to_numpy(), circular=circular)) for each, circular in axes]
    return None if any(ends is None for _, ends in edges) else [xr.Variable((dim, END), ends) for dim, ends in edges]


def _product(rows: xr.Variable, columns: xr.Variable) -> xr.Variable:
    return lazy.apply(np.multiply, rows, columns, dims=tuple(dict.fromkeys((*rows.dims, *columns.dims))))


def from_spacing(cells: Cells) -> xr.Variable | None:
    """The area from each centre halfway to its neighbours; NaN where that cannot be told, and None if nowhere."""
    if _is_regular(cells):
        rows, columns = _halfway(cells.north, circular=False), _halfway(cells.east, circular=True)
        return None if rows is None or columns is None else cells.restacked(_product(rows, columns))
    if cells.north is None or cells.east is None:
        return None
    sizes = lazy.common_sizes([cells.north, cells.east])
    plane = tuple(dim for dim in sizes if dim not in cells.faces)
    if len(plane) != 2 or min(sizes[dim] for dim in plane) < 2:
        return None
    dims = (*(dim for dim in sizes if dim not in plane), *plane)
    area = lazy.apply(sphere.area_between_centres, cells.north, cells.east, dims=dims, whole=plane, dtype=float)
    return cells.restacked(area.transpose(*sizes))


def from_positions(ds: xr.Dataset, cells: Cells, assume: Assume) -> tuple[xr.Variable, str] | None:
    """From the cells' corners or bounds, else from their spacing."""
    if cells.north is None or cells.east is None:
        return None
    north, east = (bounds_of(ds, cells, name) for name in cells.names.values())
    if north is not None and east is not None and north.dims == east.dims and north.shape[-1] > 2:
        area = lazy.apply(sphere.polygon_area, north, east, drop=north.dims[-1:], dtype=float)
        return checked(area, "the cells' corners", cells, None, assume), "the corners of each cell"
    if not _is_regular(cells):
        if north is not None and east is not None:
            return _product(_extent(north, sphere.band), _extent(east, sphere.width)), "the bounds of each cell"
        spacing = from_spacing(cells)
        if spacing is None or (spacing.chunks is None and spacing.isnull().any()):
            return None
        assume("cell edges lie halfway between the centres of the curvilinear grid")
        return lazy.apply(_all_known, spacing), "the spacing of latitude and longitude"
    extents = []
    for name, centres, bounds, measure in zip(
        cells.names.values(), (cells.north, cells.east), (north, east), (sphere.band, sphere.width), strict=True
    ):
        spacing = _halfway(centres, circular=measure is sphere.width)
        spacing = None if spacing is None else cells.restacked(spacing)
        if bounds is not None:
            extents.append(
                _against(_extent(bounds, measure), spacing, f"the bounds of {name!r}", centres.size, None, assume)
            )
        elif spacing is not None:
            assume(f"cell edges lie halfway between the values of {name!r}")
            extents.append(spacing)
    return (_product(*extents), "latitude and longitude") if len(extents) == 2 else None


def _all_known(area: Any) -> Any:
    if np.isnan(area).any():
        raise InputError("The spacing of latitude and longitude jumps, so it gives no cell_area. Pass cell_area=.")
    return area


def bounds_of(ds: xr.Dataset, cells: Cells, name: Hashable) -> xr.Variable | None:
    if (bounds := labels.bounds_name(ds, name)) is None:
        return None
    coordinate = ds.variables[name].to_base_variable()
    in_space = coordinate.isel({dim: 0 for dim in coordinate.dims if dim not in (cells.dims or ())})
    found = labels.as_bounds(ds, ds.variables[bounds].to_base_variable(), in_space)
    return None if found is None else found * np.float64(degrees_in(coordinate))


def _extent(bounds: xr.Variable, measure: Any) -> xr.Variable:
    return lazy.apply(measure, bounds, drop=bounds.dims[-1:], dtype=float)


def checked(area: xr.Variable, label: str, cells: Cells, time: Hashable | None, assume: Assume) -> xr.Variable:
    """The claimed area, or the spacing's where the claim has gone stale."""
    spacing = from_spacing(cells)
    if spacing is None or cells.north is None or cells.east is None:
        return area
    sizes = lazy.common_sizes([cells.north, cells.east])
    return _against(area, spacing, label, min(n for dim, n in sizes.items() if dim not in cells.faces), time, assume)


def _against(
    claimed: xr.Variable, spacing: xr.Variable | None, label: str, points: int, time: Hashable | None, assume: Assume
) -> xr.Variable:
    if spacing is None:
        return claimed
    first = claimed.isel({time: 0}, missing_dims="ignore")
    stale = verdicts.reach(assume, functools.partial(_judge, label, points), first, spacing)
    if stale.chunks is None and not stale:
        return claimed
    return lazy.apply(_renewed, claimed, spacing, stale, dtype=claimed.dtype)


def _renewed(claimed: Any, spacing: Any, stale: Any) -> Any:
    if not stale.item():
        return np.broadcast_to(claimed, np.broadcast_shapes(claimed.shape, spacing.shape))
    return np.where(np.isnan(spacing), claimed * stale, spacing + 0 * claimed)  # a masked cell stays outside


def _judge(label: str, points: int, claimed: Any, spacing: Any) -> Verdict:
    """Its value is the spacing's area over the claimed one if the claim is stale, and else zero."""
    ratios = (spacing / claimed).ravel()
    whole, ratios = np.isfinite(ratios).all(), ratios[np.isfinite(ratios)]
    if not ratios.size or np.mean(np.abs(np.log(ratios)) < np.log(_CLOSE)) >= 0.25:
        return Verdict()
    low, ratio, high = np.quantile(ratios, [0.25, 0.5, 0.75])
    is_even, is_grid = high - low < 0.03 * ratio, points > 2  # any two places have a spacing
    is_global = whole and abs(spacing.sum() / sphere.EARTH_AREA - 1) < 0.02
    is_multiple = 1.9 < ratio < 200 and abs(ratio - round(ratio)) < 0.03 + 0.002 * ratio
    is_regridded = is_grid and high - low < 0.01 * ratio
    said = f"by the spacing of latitude and longitude the cells are {ratio:.3g} times as large as by {label}"
    if is_global or is_regridded or (is_even and is_multiple) or (ratio < 1 / _FAR and (is_grid or is_even)):
        cause = "coarsen() or a stride" if ratio > 1 else "interp() or regridding"
        return Verdict(ratio, f"{said}, as after {cause}. The spacing is used; cell_area= overrides it")
    if is_grid and ratio > _FAR:
        return Verdict(doubt=f"{said}, so they leave gaps. Each counts for its own area; cell_area= overrides that")
    return Verdict()


def once_each(area: xr.Variable, cells: Cells, assume: Assume) -> xr.Variable:
    """No area for a row or a meridian that has come before."""
    north, east = cells.north, cells.east
    if north is None or east is None or north.chunks is not None or east.chunks is not None:
        return area
    for dim, size in lazy.common_sizes([north, east]).items():
        lines = [
            each.isel({d: n // 2 for d, n in each.sizes.items() if d != dim}).set_dims({dim: size})
            for each in (north, east)
        ]
        places = sphere.rounded(lines[0].to_numpy(), False) + 1j * sphere.rounded(lines[1].to_numpy(), True)
        first = np.isin(np.arange(size), np.unique(places, return_index=True)[1]) | np.isnan(places)
        is_grid = north.ndim > 1 or _is_regular(cells)  # stations may share a place
        if first.all() or first.sum() < 2 or not is_grid:
            continue
        is_meridian = len(np.unique(lines[1].to_numpy())) == size
        assume(
            f"{size - first.sum()} of the places along {dim!r} repeat earlier ones, and count once",
            warn=not is_meridian,
        )
        area = lazy.apply(np.multiply, area, cells.restacked(xr.Variable((dim,), first)), dtype=area.dtype)
    return area
