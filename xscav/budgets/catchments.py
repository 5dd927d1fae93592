"""Polygons as the regions of a budget."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError
from xscav.fields import land_map
from xscav.fields.lookup import Inputs
from xscav.files import polygons
from xscav.frame import outlines

_WHOLE = 0.99  # of a region; outlines that are worked out differ from the model's own by less


class Catchments:
    """Turns polygons into each cell's share in them, and notes how much of each the domain holds."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self.in_domain: dict[str, float] = {}

    @functools.cached_property
    def _cells(self) -> outlines.Outlines:
        inputs = self._inputs
        area = functools.partial(land_map.own_area, inputs)
        cells = outlines.of_cells(inputs.ds, inputs.cells, inputs.time.dim, area, "A polygon")
        inputs.assume(f"each cell counts by the share of its area within a polygon (outlines: {cells.how})")
        return cells

    @functools.cached_property
    def _mesh(self) -> Any:
        from xscav.frame.overlaps import Mesh  # it needs the geo extra

        return Mesh(self._cells)

    def masks(self, value: Any, name: str | None = None) -> dict[str, xr.Variable]:
        """With a `name`, all its polygons are that one region."""
        shapes, inputs = polygons.read(value, self._inputs.assume), self._inputs
        from xscav.frame import clipping, overlaps

        place = overlaps.Placer(shapes.crs, inputs.assume)
        by_name = shapes.by_name if name is None else {name: [e for each in shapes.by_name.values() for e in each]}
        lazy.refuse_if_too_large(8 * len(by_name) * self._cells.north.size)
        steps = inputs.ds.sizes[inputs.time.dim] if inputs.time.dim in self._cells.dims else 1
        found, outside = {}, []
        for label, geometries in by_name.items():
            region = place(geometries, f"the region {label!r}")
            if (shares := self._mesh.shares(region)).max() < 1e-9:
                outside.append(label)
                continue
            self.in_domain[label] = float(shares @ self._mesh.areas / clipping.areas([region])[0] / steps)
            found[label] = xr.Variable(self._cells.dims, shares.reshape(self._cells.north.shape).astype("f4"))
        if not found:
            raise InputError(
                f"The region {outside[0]!r} holds no cell of the domain{', nor does any other' * (len(outside) > 1)}. "
                "Its points must be (longitude, latitude), in that order, unless it states its projection."
            )
        if outside:
            inputs.assume(f"{_listed(outside)}: outside the domain, and left out of the regions", warn=True)
        return found

    def report(self, masks: dict[Any, xr.Variable]) -> None:
        """A catchment that the domain cuts gives too small a total, unless the regions are there to part the domain."""
        if not self.in_domain or not self._cells.tile:
            return
        shares = [min(round(self.in_domain.get(name, 1.0), 4), 1.0) for name in masks]
        self._inputs.grid.coords["share_in_domain"] = xr.Variable(
            "region", shares, {"units": "1", "long_name": "share of the region's area that lies within the domain"}
        )
        if cut := [f"{name} ({share:.0%})" for name, share in zip(masks, shares, strict=True) if share < _WHOLE]:
            covered = functools.reduce(np.add, (masks[name].to_numpy() for name in self.in_domain))
            self._inputs.assume(
                f"the domain holds only part of {_listed(cut)}, and only that part counts. See `share_in_domain`",
                warn=bool(covered.min() < _WHOLE),
            )


def _listed(names: list[str]) -> str:
    return ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)
