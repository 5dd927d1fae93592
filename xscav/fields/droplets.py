"""What the warm-cloud operators share: the nuclei, the cloud's own water and droplets, and kernels for cloudy cells."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xscav import lazy
from xscav.errors import InputError, choose
from xscav.fields.lookup import Inputs
from xscav.kernels import loops
from xscav.physics.cloud import drops, twomey1959
from xscav.physics.constants import FREEZING_POINT
from xscav.units import quantities
from xscav.units.quantities import Quantity

Ccn: TypeAlias = str | tuple[Quantity, float] | Mapping[str, Quantity]
_USUAL_WIDTH = 0.2  # of the droplets' lognormal, between the paper's two


def nuclei(ccn: Ccn) -> twomey1959.Nuclei:
    """From "continental", "maritime", or C and k in N = C (100 S)**k."""
    if isinstance(ccn, str):
        return choose("ccn", ccn, twomey1959.NUCLEI)
    pair = [ccn.get("C", ccn.get("c")), ccn.get("k")] if isinstance(ccn, Mapping) else ccn
    if not isinstance(pair, Sequence) or len(pair) != 2 or any(each is None for each in pair):
        raise InputError(f"ccn must be 'continental', 'maritime', or (C, k) such as ('500 cm-3', 0.7); got {ccn!r}.")
    return twomey1959.spectrum(
        quantities.scalar(pair[0], "m-3", "C", 1e5, 1e12), quantities.scalar(pair[1], "1", "k", 0.05, 3)
    )


def note_freezing(inputs: Inputs) -> None:
    coldest = drops.COLDEST_LIQUID - FREEZING_POINT
    inputs.assume(
        f"warm-cloud physics: cloud_water is supercooled down to {coldest:.0f} degC, below which nothing "
        "happens; ice takes no part"
    )


class Cloud(NamedTuple):
    """The liquid cloud in each cell. Water and droplets are those inside it, not the cell's means."""

    water: xr.Variable
    cover: xr.Variable
    temperature: xr.Variable
    pressure: xr.Variable


def _inside(mean: Any, cover: Any) -> Any:
    return np.where(cover == 0, 0, mean / np.maximum(cover, 0.01))


def cloud(inputs: Inputs) -> Cloud:
    water, temperature, pressure = inputs.require("cloud_water", "temperature", "pressure")
    note_freezing(inputs)
    cover = inputs.get("cloud_fraction")
    return Cloud(lazy.apply(_inside, water, cover), cover, temperature, pressure)


def _formed(updraft: Any, temperature: Any, pressure: Any, spectrum: twomey1959.Nuclei) -> Any:
    return twomey1959.droplets(updraft, temperature, pressure, spectrum).number


def number(inputs: Inputs, liquid: Cloud) -> xr.Variable:
    """Droplets [m-3] inside the cloud: the model's own, else Twomey's."""
    ccn = inputs.option("ccn")
    if inputs.has("droplet_number"):
        return lazy.apply(_inside, inputs.get("droplet_number"), liquid.cover)
    if ccn is None:
        raise inputs.missing(
            "droplet_number", "Or pass ccn='continental' or 'maritime', and it follows from the updraft."
        )
    inputs.assume("droplets are those that the local updraft activates, so a cloud in sinking air removes nothing")
    return lazy.compiled(_formed, inputs.get("updraft"), liquid.temperature, liquid.pressure, constants=(nuclei(ccn),))


def width(inputs: Inputs) -> xr.Variable:
    """ln sigma of the droplets."""
    if isinstance(ccn := inputs.option("ccn"), str):
        return inputs.constant(choose("ccn", ccn, twomey1959.DROPLET_WIDTH))
    inputs.assume(f"droplets are lognormal, with ln sigma = {_USUAL_WIDTH:g}")
    return inputs.constant(_USUAL_WIDTH)


def in_cloudy_cells(
    formula: loops.Formula,
    active: xr.Variable,
    *fields: xr.Variable,
    clear: Sequence[float],
    constants: tuple[Any, ...] = (),
) -> list[xr.Variable]:
    """A costly formula's values where `active` is not zero, and `clear` elsewhere."""
    kind = lazy.leading_dtype(active, *fields)
    task = functools.partial(_cloudy, formula, tuple(clear), constants, kind)
    stacked = lazy.apply(task, active, *fields, new={"_value": len(clear)}, dtype=kind)
    return lazy.unstack(stacked, "_value")


def _cloudy(formula: loops.Formula, clear: tuple[float, ...], constants: Any, dtype: Any, *arrays: Any) -> Any:
    active, *fields = np.broadcast_arrays(*arrays)
    out = np.multiply.outer(np.array(clear, dtype), np.ones(active.shape, dtype))
    if (chosen := active != 0).any():
        values = np.array(
            loops.evaluate(formula, *(field[chosen] for field in fields), dtype=dtype, constants=constants)
        )
        out[:, chosen] = np.where(np.isnan(active[chosen]), np.nan, values.reshape(len(clear), -1))
    return out
