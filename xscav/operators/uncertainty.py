"""How far the theoretical formulations of Λ spread, cell by cell."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xscav import lazy, limits
from xscav.errors import InputError
from xscav.fields.aerosol.particles import Size
from xscav.fields.lookup import Inputs
from xscav.operators import results, wet
from xscav.schemes.below_cloud import PHASES
from xscav.schemes.theory import tabulated
from xscav.units.quantities import Quantity

_TOO_NARROW = (
    "from 2 to 6 um, for particles lighter than about 2000 kg m-3, the rain ensemble lies well below Wang's fit, so "
    "its spread understates the uncertainty there"
)


def label_quantiles(inputs: Inputs, quantiles: float | Sequence[float]) -> tuple[float, ...]:
    limits.check("quantiles", len(quantiles) if hasattr(quantiles, "__len__") and np.ndim(quantiles) else 1)
    try:
        chosen = tuple(float(each) for each in np.atleast_1d(quantiles))
    except (TypeError, ValueError):
        chosen = ()
    if not chosen or not all(0 <= each <= 1 for each in chosen):
        raise InputError(f"quantiles={quantiles!r:.60} must be fractions from 0 to 1, such as (0.1, 0.5, 0.9).")
    results.add_labels(inputs, "quantile", chosen, "quantile of the theoretical ensemble")
    inputs.grid.coords["quantile"].attrs["units"] = "1"
    inputs.assume(_TOO_NARROW)
    return chosen


def wet_uncertainty(
    inputs: Inputs,
    diameter: Size | None,
    quantiles: float | Sequence[float],
    surface: bool,
    density: Quantity,
    hygroscopicity: Quantity | None,
    out_of_range: str,
) -> xr.DataArray:
    chosen = label_quantiles(inputs, quantiles)
    by_phase = [tabulated.quantile_schemes(phase, chosen) for phase in PHASES]
    schemes = [dict(zip(PHASES, pair, strict=True)) for pair in zip(*by_phase, strict=True)]
    weather, size = wet.prepare(inputs, schemes, diameter, density, hygroscopicity, surface)
    inputs.assume("in mixed precipitation, each quantile of rain is added to the same quantile of snow")
    if size.width is not None and set(lazy.merged_dims(*size.variables)) & set(lazy.merged_dims(*weather.variables)):
        inputs.assume("for a mode that varies from cell to cell, quantiles are taken size by size")
    values = lazy.stack([wet.coefficient(weather, each, size, out_of_range) for each in schemes], "quantile")
    references = "; ".join(f"{phase}: {scheme.citation}" for phase, scheme in schemes[0].items())
    attrs = results.provenance(
        inputs, {"scheme": "theoretical ensemble", "references": references, "out_of_range": out_of_range}
    )
    described = {"units": "s-1", "long_name": "below-cloud scavenging coefficient across the theoretical ensemble"}
    return results.array(inputs, values, "wet_lambda", described | attrs)
