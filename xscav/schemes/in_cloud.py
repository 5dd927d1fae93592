"""The in-cloud schemes by name."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import xarray as xr

from xscav import lazy
from xscav.fields.lookup import Inputs
from xscav.kernels.loops import Formula
from xscav.schemes import kinds
from xscav.schemes.clouds import formation, mechanisms
from xscav.schemes.hosts.cmaq_cloud import CmaqCloud
from xscav.schemes.hosts.wrfchem_wet import MosaicCloud
from xscav.schemes.sinks import AllBins, Cloud


@dataclass(frozen=True)
class InCloudScheme:
    name: str
    citation: str
    read: Callable[[Inputs, AllBins], Cloud]


def from_turnover(name: str, citation: str, formula: Formula, needs: Sequence[str]) -> InCloudScheme:
    """A scheme from a formula for the rate [s-1] at which cloud water is lost, of the fields named in `needs`."""

    def turnover(inputs: Inputs) -> xr.Variable:
        return lazy.compiled(formula, *inputs.require(*needs))

    return InCloudScheme(name, citation, functools.partial(formation.Formation, turnover))


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        InCloudScheme(
            "formation",
            "activated fraction x loss of cloud water, after FLEXPART 10, GEOS-Chem and Morrison et al. 2009",
            functools.partial(formation.Formation, formation.by_flux_growth, droplets=formation.by_droplet_loss),
        ),
        InCloudScheme(
            "flux_growth",
            "activated fraction x precipitation formation / cloud water, after FLEXPART 10 and GEOS-Chem",
            functools.partial(formation.Formation, formation.by_flux_growth),
        ),
        InCloudScheme("chaumerliac1987", "Chaumerliac et al. 1987, with corrected equations", mechanisms.Mechanisms),
        InCloudScheme("cmaq", "CMAQ 5.5's resolved and convective cloud", CmaqCloud),
        InCloudScheme("wrfchem", "WRF-Chem 4.7's MOSAIC: cloud-borne aerosol leaves with the droplets", MosaicCloud),
    )
}


kinds.NAMES["in-cloud"] = SCHEMES
