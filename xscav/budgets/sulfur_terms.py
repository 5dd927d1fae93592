"""The sulfate that clouds make and the SO2 that rain brings down, as terms beside the aerosol's deposition."""

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.budgets.removal import Removal
from xscav.operators.sulfur import production, so2_washout
from xscav.physics.sulfur import chemistry, gas_transfer


def fluxes(removal: Removal, law: str) -> dict[str, xr.Variable]:
    """`TERMS` in kg m-2 s-1, as sulfate and SO2, or as sulfur if the call counts that."""
    inputs = removal.inputs
    cloud, found = production(inputs, law)
    made = lazy.apply(np.add, found["production_by_h2o2"], found["production_by_o3"])
    inputs.assume("`sulfate_production` and `so2_washout` are not part of `total`")
    terms = {
        "sulfate_production": removal.layers.sum(removal.layers.thickness, made),
        "so2_washout": so2_washout(inputs, cloud, found["ph"]),
    }
    if removal.options.element != "S":
        return terms
    masses = (chemistry.SULFATE_MOLAR_MASS, gas_transfer.SO2.molar_mass)
    return {
        name: flux * (chemistry.SULFUR_MOLAR_MASS / mass)
        for (name, flux), mass in zip(terms.items(), masses, strict=True)
    }
