"""Cloud droplets from the updraft, and the share of an aerosol that they take up."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, choose
from xscav.fields import droplets
from xscav.fields.aerosol import particles
from xscav.fields.aerosol.particles import Lognormal
from xscav.fields.droplets import Ccn
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems
from xscav.fields.vocabulary import KAPPA
from xscav.kernels import loops
from xscav.operators import results
from xscav.physics.cloud import twomey1959
from xscav.physics.cloud.twomey1959 import AEROSOL_MEDIAN, AEROSOL_NUMBER, AEROSOL_WIDTH, Activation
from xscav.units.quantities import Quantity

_RULES = {"largest_first": "mass_share", "critical_size": "least_mass_share"}


def activation(
    inputs: Inputs, ccn: Ccn, diameter: Lognormal | None, hygroscopicity: Quantity | None, rule: str
) -> xr.Dataset:
    problems, mass_share = Problems(), choose("rule", rule, _RULES)
    spectrum = problems.attempt(droplets.nuclei, ccn)
    air = problems.attempt(inputs.require, "updraft", "temperature", "pressure")
    problems.raise_any()
    droplets.note_freezing(inputs)
    if (water := inputs.direct("cloud_water")) is None:
        inputs.assume("the data has no cloud_water, so every cell is taken as a cloud's base")
        water = inputs.constant(1e-4)
    if diameter is None:
        diameter = Lognormal(f"{AEROSOL_MEDIAN} m", float(np.exp(AEROSOL_WIDTH)))
        inputs.assume(f"the aerosol is the paper's: a number median of {AEROSOL_MEDIAN * 1e6:.3g} um and sigma 2")
    if not isinstance(diameter, Lognormal):
        raise InputError("activation needs the aerosol's spread of sizes: give diameter=xscav.Lognormal('0.1 um', 2).")
    if (number := inputs.direct("aerosol_number")) is None:
        inputs.assume(
            f"the activated fractions are for the paper's {AEROSOL_NUMBER / 1e6:g} particles in a cm3; pass "
            "aerosol_number="
        )
    if hygroscopicity is None:
        inputs.assume(f"the critical size is that of ammonium sulfate, kappa {twomey1959.AMMONIUM_SULFATE_KAPPA}")
    busy = lazy.merged_dims(*air)
    kappa = twomey1959.AMMONIUM_SULFATE_KAPPA if hygroscopicity is None else hygroscopicity
    with inputs.recording("aerosol") as record:
        by_number = Lognormal(diameter.median, diameter.sigma, weight="number", median_of=diameter.median_of)
        mode = particles.given(inputs, by_number, "1500 kg m-3", busy, label=False)
    record.assumptions.clear()  # those are about rates over a mode
    record.parents = [each for each in record.parents if each.name != "density"]
    assert mode.width is not None
    aerosol = (mode.diameter, mode.width, particles.argument(inputs, "hygroscopicity", kappa, KAPPA, busy))
    kind = lazy.leading_dtype(*air)
    fields = (*air, water, inputs.constant(AEROSOL_NUMBER) if number is None else number, *aerosol)
    task = functools.partial(_activation, spectrum, number is not None, kind)
    stacked = lazy.apply(task, *fields, new={"_value": len(Activation._fields)}, dtype=kind)
    described = {
        "supersaturation": ("supersaturation", "1", "peak supersaturation, as a fraction"),
        "droplet_number": ("droplet_number", "m-3", "droplets activated, inside the cloud"),
        "critical_diameter": (
            "critical_diameter",
            "m",
            "smallest dry diameter that activates; infinite where none does",
        ),
        "activated_number_fraction": ("number_share", "1", "share of the aerosol's number that is activated"),
        "activated_mass_fraction": (mass_share, "1", "share of the aerosol's mass that is activated"),
    }
    variables = {
        name: (stacked.isel(_value=Activation._fields.index(key)), {"units": units, "long_name": text})
        for name, (key, units, text) in described.items()
    }
    parameters = {
        "scheme": "twomey1959",
        "references": "Twomey 1959, as in Chaumerliac et al. 1987",
        "ccn": ccn,
        "rule": rule,
    }
    return results.dataset(inputs, variables, results.provenance(inputs, parameters))


def _activation(spectrum: twomey1959.Nuclei, capped: bool, dtype: Any, *fields: Any) -> Any:
    found = loops.evaluate(twomey1959.activation, *fields, dtype=dtype, constants=(spectrum,))
    return np.stack(found._replace(droplet_number=np.minimum(found.droplet_number, fields[4])) if capped else found)
