"""The regions of a budget, as each cell's share in each region."""

import functools
import os
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import xarray as xr

from xscav import lazy, limits
from xscav.budgets.catchments import Catchments
from xscav.errors import InputError, suggestion
from xscav.fields import reading
from xscav.fields.lookup import Inputs
from xscav.fields.vocabulary import SHARE
from xscav.files import polygons
from xscav.operators import results

Box: TypeAlias = Mapping[str, tuple[float, float]]


class HasGeometry(Protocol):
    """A shapely geometry, or a GeoDataFrame."""

    @property
    def __geo_interface__(self) -> Any: ...


Regions: TypeAlias = (
    str | os.PathLike[str] | xr.DataArray | HasGeometry | Sequence[HasGeometry] | Mapping[str, Any] | None
)

_AXES = {"lat": "latitude", "latitude": "latitude", "lon": "longitude", "longitude": "longitude"}


def masks(inputs: Inputs, regions: Regions) -> xr.Variable | None:
    """Shares along `region`, or None for the whole domain."""
    if regions is None:
        return None
    catchments = Catchments(inputs)
    named: dict[Any, xr.Variable] = {}
    if polygons.are_shapes(regions):
        named = catchments.masks(regions)
    elif isinstance(regions, Mapping) and regions:
        limits.check("regions", len(regions))
        if set(regions) <= set(_AXES) and not any(
            isinstance(each, str | Mapping | xr.DataArray) for each in regions.values()
        ):
            regions = {"box": regions}
        for name, value in ((str(name), value) for name, value in regions.items()):
            named |= catchments.masks(value, name) if polygons.are_shapes(value) else {name: _mask(inputs, name, value)}
    elif isinstance(regions, str | xr.DataArray):
        named = _from_map(inputs, regions)
    else:
        raise InputError(
            "regions must be a labelled map, polygons or their file, or a mapping from names to polygons, masks or "
            "boxes such as {'lat': (40, 50), 'lon': (-10, 5)}."
        )
    results.add_labels(inputs, "region", list(named), "region")
    catchments.report(named)
    return lazy.stack(list(named.values()), "region")


def _variable(inputs: Inputs, value: str | xr.DataArray, label: str) -> xr.Variable:
    if isinstance(value, xr.DataArray):
        return inputs.grid.adopt(value, label)
    if value not in inputs.ds.variables:
        raise InputError(
            f"{label}: the data has no variable {value!r}.{suggestion(value, inputs.ds.variables)}"
            + f" A file of polygons ends in {', '.join(polygons.SUFFIXES)}." * ("." in value)
        )
    return inputs.ds.variables[value].to_base_variable()


def _mask(inputs: Inputs, name: str, value: Any) -> xr.Variable:
    label = f"The region {name!r}"
    if isinstance(value, str | xr.DataArray):
        variable = reading.decoded(_variable(inputs, value, label), label)
        scale = 0.01 if str(variable.attrs.get("units", "")).strip() in ("%", "percent") else 1
        return reading.read(
            variable,
            reading.Reading(SHARE.named("a cell's share in a region"), label, "1", scale, before=np.nan_to_num),
        )
    if not isinstance(value, Mapping) or not value or not set(value) <= set(_AXES):
        raise InputError(
            f"{label} must be a polygon, a mask, a variable's name, or a box such as "
            f"{{'lat': (40, 50), 'lon': (-10, 5)}}."
        )
    inside = []
    for key, ends in value.items():
        try:
            low, high = map(float, ends)
        except (TypeError, ValueError):
            raise InputError(f"{label} needs two numbers for {key!r}, in degrees; got {ends!r}.") from None
        if _AXES[key] == "latitude" and not -90 <= low < high <= 90:
            raise InputError(f"{label} needs latitudes from south to north, within -90 to 90; got {ends!r}.")
        test = _within_latitudes if _AXES[key] == "latitude" else _within_longitudes
        inside.append(lazy.apply(functools.partial(test, low, high), inputs.get(_AXES[key]), dtype="f4"))
    inputs.assume(
        "a box holds the cells whose centres lie in it: its south and west edges are inside, the others are not"
    )
    return functools.reduce(lambda a, b: lazy.apply(np.multiply, a, b), inside)


_NUDGE = 2e-5  # degrees; a centre on an edge stays on one side of it in float32 too


def _within_latitudes(south: float, north: float, latitude: Any) -> Any:
    latitude = latitude.astype(float) + _NUDGE
    return (latitude >= south) & ((latitude < north) | (north == 90))


def _within_longitudes(west: float, east: float, longitude: Any) -> Any:
    width = 360 if east - west >= 360 else (east - west) % 360
    return (longitude.astype(float) + _NUDGE - west) % 360 < width


def _from_map(inputs: Inputs, regions: str | xr.DataArray) -> dict[Any, xr.Variable]:
    labels = _variable(inputs, regions, "The region map")
    if "region" in labels.dims:  # masks already
        names = (
            inputs.grid.coords["region"].to_numpy().tolist()
            if "region" in inputs.grid.coords
            else range(labels.sizes["region"])
        )
        limits.check("regions", len(names))
        return {name: _mask(inputs, str(name), xr.DataArray(labels.isel(region=n))) for n, name in enumerate(names)}
    if labels.dtype.kind == "b":
        return {"mask": labels.astype("f4")}
    if "flag_values" in labels.attrs and "flag_meanings" in labels.attrs:
        names = dict(
            zip(str(labels.attrs["flag_meanings"]).split(), np.atleast_1d(labels.attrs["flag_values"]), strict=False)
        )
    else:  # the labels make the result's shape, so they must be read now
        present = {value for value in labels.to_numpy().ravel().tolist() if value == value and value not in ("", None)}
        if any(isinstance(value, float) and not value.is_integer() for value in present):
            raise InputError("The region map holds fractions, not labels. For a mask, use regions={'name': mask}.")
        names = {int(value) if isinstance(value, float) else value: value for value in sorted(present)}
    if not names:
        raise InputError("The region map has no labels: all its values are missing.")
    limits.check("regions", len(names), "The region map")
    return {name: lazy.apply(functools.partial(np.equal, value), labels, dtype="f4") for name, value in names.items()}
