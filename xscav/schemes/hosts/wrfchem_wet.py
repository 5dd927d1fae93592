"""WRF-Chem's wet removal of MOSAIC aerosol on the grid. History is written after each step's removal."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.fields.aerosol import particles
from xscav.fields.aerosol.inventory import Bin, Population
from xscav.fields.derived import cloud, collection
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems
from xscav.kernels.wet import WetScheme
from xscav.physics.below_cloud import mosaic
from xscav.physics.cloud import droplet_loss
from xscav.schemes.clouds.formation import Formation
from xscav.schemes.sinks import AllBins, Coefficient, Sink

_MORRISON = "10"


def _step(inputs: Inputs) -> xr.Variable:
    inputs.assume("the chemistry runs at every time_step; if chemdt is longer, pass that as time_step=")
    return inputs.get("time_step")


def _droplet_loss(inputs: Inputs) -> xr.Variable:
    if inputs.has("droplet_loss"):
        rate, most = inputs.get("droplet_loss"), droplet_loss.MOST_IF_WRITTEN
    else:
        rate, most = collection.by_microphysics(inputs, inputs.constant(1)), droplet_loss.MOST_IF_ESTIMATED
        if (option := str(inputs.ds.attrs.get("MP_PHYSICS", _MORRISON))) != _MORRISON:
            inputs.assume(
                f"the run has mp_physics={option}, whose loss of droplets xscav does not have, and Morrison's stands "
                "in. In-cloud removal may be out by a factor of two: write QLSINK, which holds the model's own rate",
                warn=True,
            )
    return lazy.compiled(droplet_loss.before_the_step, rate, _step(inputs), constants=(most,))


class MosaicCloud:
    def __init__(self, inputs: Inputs, everything: AllBins) -> None:
        self.inputs, self.everything, self.rate = inputs, everything, _droplet_loss(inputs)
        inputs.assume("showers fall between snapshots: with hourly ones, wet deposition was 0.65 to 1.2 of WRF-Chem's")
        if str(inputs.ds.attrs.get("CU_PHYSICS", 0)) != "0":
            inputs.assume(
                "the run has a cumulus scheme, whose removal of aerosol (conv_tr_wetscav) xscav does not have. Wet "
                "deposition is that of the resolved cloud alone",
                warn=True,
            )

    @functools.cached_property
    def _by_activation(self) -> Formation:
        self.inputs.assume(
            "some species have no cloud-borne part in the data, so xscav's own activated fraction stands in. WRF-Chem "
            "without aqueous chemistry has no such removal: keep the *_cw variables if the run has them",
            warn=True,
        )
        return Formation(lambda _: self.rate, self.inputs, self.everything)

    def sinks(self, aerosol: Bin) -> list[Sink]:
        if aerosol.cloud_borne is None:
            found = self._by_activation.sinks(aerosol)[0]
            return [Sink(found.part, found.mass, found.rate, releases=False)]
        return [Sink("large_scale", aerosol.cloud_borne, self.rate, releases=False)]


@functools.cache
def washout_scheme(phase: str, width: float = 0.0) -> WetScheme:
    """With a `width`, each diameter is the median of a lognormal."""
    table = mosaic.table_of_bins(width) if width else mosaic.table()
    formulas = (mosaic.size_terms, mosaic.cell_terms, mosaic.coefficient)
    citation = "WRF-Chem 4.7's MOSAIC, after Easter et al. 2004"
    return WetScheme(
        "wrfchem", phase, citation, *formulas, (table,), mosaic.DIAMETER_RANGE, mosaic.BREAKS,
        needs=("pressure",), uses_density=True, needs_float64=False,
    )  # fmt: skip


class MosaicWashout:
    """Precipitation falls in a shaft, of which only the clear part is washed."""

    def __init__(self, inputs: Inputs, coefficient: Coefficient) -> None:
        self.inputs, self.coefficient, problems = inputs, coefficient, Problems()
        lower, self.step = problems.attempt(self._through_lower_edges), problems.attempt(_step, inputs)
        fields = problems.attempt(inputs.require, "cloud_fraction", "pressure")
        problems.raise_any()
        self.cloud, self.pressure = fields
        both = inputs.vertical.in_column(_shaft, lower, self.cloud, new={"_part": 2})
        self.flux, self.area = lazy.unstack(both, "_part")
        self._rate = functools.cache(self._loss_rate)

    def _through_lower_edges(self) -> xr.Variable:
        if (own := self.inputs.direct("sedimentation_flux")) is not None:
            return own
        total, convective = cloud.flux_ends(self.inputs)
        return total.lower if convective is None else lazy.apply(np.subtract, total.lower, convective.lower)

    def _loss_rate(self, population: Population) -> xr.Variable:
        size = population.wet(self.inputs, ground=False)
        if width := mosaic.SPREAD * (population.span or 0) * (size.width is None):
            size = particles.mode(size.diameter, size.density, self.inputs.constant(width), 1.5)._replace(width=None)
        inside = self.coefficient(washout_scheme("rain", width), size, self.flux, {"pressure": self.pressure})
        return lazy.compiled(mosaic.loss_rate, inside, self.area, self.cloud, self.step)

    def sinks(self, aerosol: Bin, *, by_phase: bool) -> list[Sink]:
        return [Sink("rain+snow", aerosol.concentration, self._rate(aerosol.population), releases=False)]


def _shaft(lower: Any, cloud_fraction: Any) -> Any:
    """The flux inside the shaft, and its area. Where cloud covers all of it, no washout need be worked out."""
    flux, area = mosaic.shaft(lower, cloud_fraction)
    return np.stack([np.where(area <= cloud_fraction, 0 * flux, flux / area), area])
