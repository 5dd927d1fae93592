"""SO2 in cloud and rain on the grid: what dissolves, the pH, the sulfate made, and what lands."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import choose
from xscav.fields import droplets
from xscav.fields.derived import precipitation
from xscav.fields.lookup import Inputs
from xscav.fields.provenance import Problems
from xscav.kernels import loops
from xscav.operators import results
from xscav.physics.cloud import drops
from xscav.physics.sulfur import chemistry as chemistry
from xscav.physics.sulfur import gas_transfer, oxidation
from xscav.units import quantities

_USUAL_DROPLET = 15e-6  # m
_RAIN_PH = 5.0  # the paper's starting value
_SOLUTES = {"dissolved_sulfate": 0.0, "nh3": 0.0, "hno3": 0.0, "co2": chemistry.CO2}
_CITATIONS = {
    "maahs_martin": "Maahs (O3) and Martin (H2O2), as in Chaumerliac et al. 1987",
    "hoffmann": "Hoffmann, as in Kreidenweis et al. 2003",
}
TERMS = {
    "sulfate_production": "sulfate made from SO2 in cloud droplets",
    "so2_washout": "wet deposition of SO2 dissolved in rain",
}


def _mean_size(water: Any, number: Any) -> Any:
    return np.where(number == 0, _USUAL_DROPLET, np.clip(np.cbrt(water / (drops.DROP_MASS * number)), 1e-6, 1e-4))


def production(inputs: Inputs, law: str) -> tuple[droplets.Cloud, dict[str, xr.Variable]]:
    """The cell's mean production by each oxidant [kg m-3 s-1], and the pH."""
    problems, constants = Problems(), (choose("oxidation", law, oxidation.LAWS),)
    cloud, gases = problems.attempt(droplets.cloud, inputs), problems.attempt(inputs.require, "so2", "h2o2", "o3")
    problems.raise_any()
    step = quantities.scalar(inputs.option("oxidation_step", "10 min"), "s", "oxidation_step", 1e-3, 1e6)
    inputs.assume(f"production is the mean over {step:g} s in a closed cloud, as SO2 and the oxidants are used up")
    if inputs.has("droplet_number"):
        size = lazy.apply(_mean_size, cloud.water, droplets.number(inputs, cloud))
    else:
        inputs.assume(f"droplets are {_USUAL_DROPLET * 1e6:g} um across, for the limit on the transfer of gases")
        size = inputs.constant(_USUAL_DROPLET)
    formula: Any = chemistry.production_at_ph
    acidity = [inputs.get("ph")] if inputs.has("ph") else []
    if not acidity:
        absent = [f"{name} = {value:g}" for name, value in _SOLUTES.items() if not inputs.has(name)]
        inputs.assume("pH follows from the balance of ions" + (f", with {', '.join(absent)} mol/mol" if absent else ""))
        formula = chemistry.production
        acidity = [inputs.get(name) if inputs.has(name) else inputs.constant(value) for name, value in _SOLUTES.items()]
    state = (cloud.water, size, cloud.temperature, cloud.pressure, inputs.constant(step))
    *made, ph = droplets.in_cloudy_cells(
        formula, cloud.water, *gases, *acidity, *state, clear=(0, 0, np.nan), constants=constants
    )
    by_h2o2, by_o3 = (lazy.apply(np.multiply, rate, cloud.cover) for rate in made)
    return cloud, {"ph": ph, "production_by_h2o2": by_h2o2, "production_by_o3": by_o3}


def _ph_of_rain(cloud_ph: Any, cloud_water: Any) -> Any:
    """Levels first, from the ground up: the pH of the nearest liquid cloud at or above each."""
    ph, above = np.empty_like(cloud_ph), np.full(cloud_ph.shape[1:], _RAIN_PH)
    for level in reversed(range(len(ph))):
        ph[level] = above = np.where(cloud_water[level] <= drops.LEAST_WATER, above, cloud_ph[level])
    return ph


def so2_washout(inputs: Inputs, cloud: droplets.Cloud, cloud_ph: xr.Variable) -> xr.Variable:
    """SO2 [kg m-2 s-1] in the rain that reaches the ground."""
    flux = precipitation.level_rates(inputs)[0]
    so2, *column = inputs.require("so2", "layer_thickness", "temperature", "pressure")
    if (ph := inputs.direct("rain_ph")) is None:
        inputs.assume(f"rain takes up SO2 at the pH of the nearest cloud above, else {_RAIN_PH:g}; snow takes up none")
        if inputs.vertical.level is None:
            ph = lazy.apply(functools.partial(_one_layer, _ph_of_rain), cloud_ph, cloud.water)
        else:
            ph = inputs.vertical.in_column(_ph_of_rain, cloud_ph, cloud.water)
    fields = (so2, ph, flux, *column)
    if inputs.vertical.level is None:
        return lazy.apply(functools.partial(_one_layer, _down_the_column), *fields)
    return inputs.vertical.in_column(_down_the_column, *fields, drop=True)


def _one_layer(function: Any, *fields: Any) -> Any:
    layer = np.broadcast_arrays(*fields)
    return function(*(each[None] for each in layer)).reshape(layer[0].shape)


def _down_the_column(*fields: Any) -> Any:
    carried = np.zeros(fields[0].shape[1:], np.result_type(*fields))
    for level in reversed(range(len(fields[0]))):
        leaving = loops.evaluate(
            chemistry.so2_washout, carried, *(field[level] for field in fields), dtype=carried.dtype
        )
        carried = np.where(fields[3][level] == 0, carried, leaving)
    return carried * gas_transfer.SO2.molar_mass


def sulfur(inputs: Inputs, law: str, washout: bool) -> xr.Dataset:
    cloud, found = production(inputs, law)
    shares = droplets.in_cloudy_cells(
        chemistry.dissolved, cloud.water, found["ph"], cloud.water, cloud.temperature, clear=(0, 0, 0)
    )
    variables: dict[str, tuple[xr.Variable, str, str]] = {
        "ph": (found["ph"], "1", "pH of the droplets, missing outside liquid cloud"),
        **{
            f"dissolved_{gas.lower()}": (share, "1", f"share of the cloud's {gas} that is in droplets")
            for gas, share in zip(("SO2", "H2O2", "O3"), shares, strict=True)
        },
        **{
            f"production_by_{gas.lower()}": (
                found[f"production_by_{gas.lower()}"],
                "kg m-3 s-1",
                f"sulfate made by {gas}, the cell's mean",
            )
            for gas in ("H2O2", "O3")
        },
    }
    if washout:
        washed = so2_washout(inputs, cloud, found["ph"])
        variables["so2_washout"] = (washed, "kg m-2 s-1", f"{TERMS['so2_washout']}, positive down")
    described = {
        name: (values, {"units": units, "long_name": text}) for name, (values, units, text) in variables.items()
    }
    return results.dataset(
        inputs, described, results.provenance(inputs, {"scheme": law, "references": _CITATIONS[law]})
    )
